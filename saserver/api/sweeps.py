"""A property over ranges of constants."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from saserver.api.checks import Result
from saserver.api.markup import html_table
from saserver.api.models import Model, asked, named, overrides, selected, source_of, with_constants
from saserver.checking import ranges, sweeps
from saserver.model import properties
from saserver.model.arithmetic import show
from saserver.report import table, text
from saserver.results import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A result for each combination of the constants' values. In a notebook it shows as a table."""

    constants: Mapping[str, tuple[int | Fraction | bool, ...]]
    _rows: tuple[Row, ...]
    _names: tuple[str, ...] | None = None  # if several properties were asked for
    _times: tuple[str, ...] = ()  # the constants whose values carried a unit

    @property
    def properties(self) -> tuple[str, ...]:
        """The names or the formulas that were checked."""
        return self._names or (self._rows[0].result.name,)

    def __getitem__(self, name: str) -> "Sweep":
        """The sweep of one of the `properties`."""
        if name not in self.properties:
            raise KeyError(f"`{name}` was not swept. Name one of: {', '.join(self.properties)}.")
        return replace(self, _rows=tuple(row for row in self._rows if row.result.name == name), _names=None)

    @property
    def results(self) -> tuple[Result, ...]:
        """The property varies fastest, and then the last constant. An error gives a result that has `failed`."""
        return tuple(Result(**vars(row.result)) for row in self._rows)

    @property
    def lower(self) -> NDArray[np.float64]:
        """The lower bounds, or NaN where a result has no single figure.

        There is an axis for each constant, and a last one for the property if a list or all were asked for.
        """
        return self._array("lower")

    @property
    def upper(self) -> NDArray[np.float64]:
        """The upper bounds, in the shape of `lower`."""
        return self._array("upper")

    def _array(self, bound: str) -> NDArray[np.float64]:
        figures = np.array([getattr(result, bound, np.nan) for result in self.results], float)
        return figures.reshape([len(values) for values in (*self.constants.values(), self._names) if values])

    def to_records(self) -> list[dict[str, str | float | bool | None]]:
        """The rows of `saserver sweep`'s table, as `pandas.DataFrame` takes them."""
        return table.records(self._rows)

    def figure(self, against: str | None = None) -> "Figure":
        """Plots the results against the constant named `against`, by default the first that varies."""
        from saserver.report.sweep_plot import sweep_figure

        if against not in (None, *self.constants):
            raise ValueError(f"`{against}` was not swept. Name one of: {', '.join(self.constants)}.")
        return sweep_figure(self._rows, against, self._times)

    def __repr__(self) -> str:
        return f"<Sweep over {', '.join(self.constants)}: {len(self._rows)} results>"

    def _repr_html_(self) -> str:
        count, rows = len(self.properties), []
        for first in range(0, len(self._rows), count):
            results = [row.result for row in self._rows[first : first + count]]
            reasons = " ".join(dict.fromkeys(filter(None, (result.reason for result in results))))
            rows.append([*map(show, self._rows[first].constants.values()), *map(text.summary, results), reasons])
        return html_table([*self.constants, *self.properties, ""], rows)


def sweep(
    model: Model,
    name_or_formula: Iterable[str] | None = None,
    constants: Mapping[str, object] | None = None,
    *,
    under: str | None = None,
    **options: object,
) -> Sweep:
    """Checks a property for every combination of the constants' values, or a list of properties, or by default all.

    `constants` maps each name to a collection of values, or to text such as "1:0.25:2". The other arguments are as for
    `check`.
    """
    if constants is None and isinstance(name_or_formula, Mapping):
        name_or_formula, constants = None, name_or_formula
    source, given, is_one = source_of(model), named(constants), isinstance(name_or_formula, str)
    names = [name_or_formula] if isinstance(name_or_formula, str) else asked(source, name_or_formula)
    grid = ranges.grid(given, model.unit)

    def load(values: sweeps.Constants) -> tuple[properties.Model, list[properties.Property]]:
        variant = with_constants(source, values)
        found = [selected(variant, name, under) for name in names]
        checkable = replace(variant.model, is_rounded=any(each.is_rounded for each, _ in found))
        return checkable, [
            each if is_one else replace(each, name=name) for name, (_, each) in zip(names, found, strict=True)
        ]

    rows = sweeps.sweep(load, grid, overrides(source, options))
    return Sweep(grid, tuple(rows), None if is_one else tuple(names), tuple(ranges.times(given)))
