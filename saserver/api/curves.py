"""A probability against time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from saserver import results
from saserver.api.models import Model, overrides, selected, source_of
from saserver.checking.latencies import Percentile, latency
from saserver.model.properties import Property
from saserver.report import latency_plot, plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Curve(results.Curve):
    """At each of `times`, the value lies between `lower` and `upper`. In a notebook it shows as its plot."""

    percentiles: tuple[Percentile, ...] = field(default=(), kw_only=True)  # of the items' latency, for `each`
    never: tuple[float, float] | None = field(default=None, kw_only=True)  # the share that never reaches the goal
    late: tuple[float, float] | None = field(default=None, kw_only=True)  # that has not by the property's bound
    percentiles_if_done: tuple[Percentile, ...] = field(default=(), kw_only=True)  # if a percentile is never reached
    _property: Property = field(kw_only=True)

    def figure(self, log: bool = False, tail: bool = False) -> "Figure":
        """Plots the curve as `saserver plot` does.

        `log` makes the vertical axis logarithmic, and `tail` shows 1 − p.
        """
        if self.percentiles and not (log or tail):
            return latency_plot.latency_figure(self, self.percentiles, self._property)
        return plot.curve_figure(self, self._property, log, tail)

    def __repr__(self) -> str:
        return f"<Curve {self._property.name}: {len(self.times)} times from {self.times[0]:g} to {self.times[-1]:g}>"

    def _repr_svg_(self) -> str:
        return plot.picture(self.figure(), ".svg").decode()


def curve(
    model: Model, name_or_formula: str, *, until: object = None, under: str | None = None, **options: object
) -> Curve:
    """Computes a property's value as a function of its time bound.

    `until` is the last time, by default the property's own bound, and for the latency of `each` one in the tail. The
    other arguments are as for `check`.
    """
    checkable, checked = selected(source := source_of(model), name_or_formula, under)
    found = latency(checkable, checked, overrides(source, options), until=until)
    figures = {name: value for name, value in found._asdict().items() if name != "curve"}
    return Curve(**vars(plot.thinned(found.curve)), **figures, _property=checked)
