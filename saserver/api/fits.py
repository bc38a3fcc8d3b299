"""Families in place of measured delays."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from saserver.api.markup import preformatted
from saserver.api.models import Model, source_of
from saserver.diagnostics import Fix
from saserver.loading import Source
from saserver.report import fits
from saserver.semantics.measured import MeasuredClock, measured_clock
from saserver.semantics.samples import full_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(MeasuredClock):
    """A clock's `samples`, and the `candidates` for their place, closest first. It prints as `saserver fit` does."""

    _source: Source = field(kw_only=True)

    def edited(self, fix: Fix) -> Model:
        """Returns the model after a candidate's `fix`. No file changes."""
        source = self._source
        own = source.analysis.symbols.uses[self.span]
        arrays = {name: it for name, it in source.samples.items() if name not in (own.name, full_name(own))}
        return Model(replace(source, text=source.analysis.tree.source.edited(fix.edits), samples=arrays))

    def figure(self) -> "Figure":
        """The picture of `saserver fit`."""
        return fits.figure(self)

    def __repr__(self) -> str:
        return f"<Fit {self.clock}: {self.candidates[0].text}>"

    def __str__(self) -> str:
        return "\n".join(words for words, _ in fits.lines(self))

    def _repr_html_(self) -> str:
        return preformatted(str(self))


def fit(model: Model, clock: str | None = None) -> Fit:
    """Fits the usual families to a clock's samples, from a file or an array. `clock` is needed if several have some."""
    source = source_of(model)
    return Fit(**vars(measured_clock(source.analysis, clock)), _source=source)
