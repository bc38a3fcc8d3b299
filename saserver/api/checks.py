"""Checking a property."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import TYPE_CHECKING, overload

from saserver import checking, results
from saserver.api.markup import html_table
from saserver.api.models import Model, asked, overrides, selected, source_of
from saserver.diagnostics import ModelError
from saserver.loading import Source
from saserver.report import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {"holds": "#2da44e", "violated": "#e5534b", "undecided": "#bf8700", None: "#888"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(results.Result):
    """The outcome of a check, with the fields of `saserver check --json`."""

    @property
    def lower(self) -> float:
        """The lower bound. The property must have exactly one probability or value."""
        return self._only.lower

    @property
    def upper(self) -> float:
        """The upper bound. The property must have exactly one probability or value."""
        return self._only.upper

    def __float__(self) -> float:
        """The exact value, a simulation's estimate, or else the middle of the bounds."""
        if len(self.figures) != 1:
            raise TypeError(
                f"`{self.name}` has {len(self.figures)} figures, so it is no one number. Read its `figures`."
            )
        if self.search and not self.precise:
            raise ValueError(f"`{self.name}` is undecided, so it is no one number. Read its `lower` and `upper`.")
        return float(self.figures[0])

    def figure(self) -> "Figure":
        """Plots the values that a search tried, with its answer."""
        from saserver.report.sweep_plot import search_figure

        if not self.search:
            raise ValueError(f"`{self.name}` has no search to plot. Use `sweep` for a property against a constant.")
        return search_figure(self)

    @property
    def _only(self) -> results.Value:
        parts = self.figures
        if len(parts) != 1:
            raise AttributeError(f"`{self.name}` has {len(parts)} figures. Read its `probabilities` and `values`.")
        return parts[0]

    def __repr__(self) -> str:
        return f"<Result {self.name}: {text.summary(self)}>"

    def __str__(self) -> str:
        return "\n  ".join([f"{self.name}: {text.summary(self)}", *self._details()])

    def _repr_html_(self) -> str:
        head = f"<b>{escape(self.name)}</b>: {escape(text.summary(self))}"
        details = "".join(f'<br><span style="opacity: 0.75">{escape(line)}</span>' for line in self._details())
        style = f"border-left: 4px solid {_COLOURS[self.verdict]}; padding: 2px 8px"
        return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{head}{details}</div>'

    def _details(self) -> list[str]:
        return [*text.lines(self), *(found.message for found in self.diagnostics)]


class Results(dict[str, Result]):
    """Results by the name or the formula that was checked. In a notebook it shows as a table."""

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {text.summary(result)}" for name, result in self.items()) or "<no results>"

    def _repr_html_(self) -> str:
        rows = [[name, text.summary(result), result.reason or ""] for name, result in self.items()]
        return html_table(["property", "result", ""], rows)


@overload
def check(model: Model, name_or_formula: str, *, under: str | None = None, **options: object) -> Result: ...  # type: ignore[overload-overlap]
@overload
def check(
    model: Model, name_or_formula: Iterable[str] | None = None, *, under: str | None = None, **options: object
) -> Results: ...
def check(
    model: Model, name_or_formula: Iterable[str] | None = None, *, under: str | None = None, **options: object
) -> Result | Results:
    """Checks a property of `model`, which comes from `load` or `loads`, or several, or by default all.

    `name_or_formula` is the name of one of its properties, or a formula such as "P=? [F<=5 done]", or a list of those.
    `under` names an adversary, which replaces the property's own. The `options` are those of a property, and `jobs`,
    `scheduler`, `max_states` and `max_memory`: for example `precision=1e-6`. Raises ModelError for a fault that stops
    the check. Among several, such a fault gives a result that has `failed`, and the others go on.
    """
    source = source_of(model)
    settings = overrides(source, options)
    if not isinstance(name_or_formula, str):
        checks = {each: _prepared(source, each, under) for each in asked(source, name_or_formula)}
        return Results({each: _public(source, run(settings)) for each, run in checks.items()})
    result = checking.check(*selected(source, name_or_formula, under), settings)
    if result.failed:
        raise ModelError(*(found for found in result.diagnostics if found.severity == "error"))
    return _public(source, result)


def _prepared(source: Source, name_or_formula: str, under: str | None) -> Callable[[dict[str, object]], results.Result]:
    """A mistake in the call is raised at once. One in a declared property becomes its result."""
    try:
        return partial(checking.check, *selected(source, name_or_formula, under))
    except ModelError as fault:
        if not any(each.name == name_or_formula and not each.property for each in source.analysis.properties):
            raise
        found = fault.diagnostics
        return lambda _: results.Result(name=name_or_formula, precise=False, reason=found[0].message, diagnostics=found)


def _public(source: Source, result: results.Result) -> Result:
    return Result(**{**vars(result), "diagnostics": tuple(source.analysis.sifted(result.diagnostics))})
