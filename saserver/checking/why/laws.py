"""Distributions that the guaranteed methods take more easily, in place of a clock's own."""

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from saserver.checking.why.constants import law_of
from saserver.diagnostics import Edit, Fix, Span
from saserver.distributions.data.arrays import Samples
from saserver.distributions.enclosed import Enclosed
from saserver.distributions.families import FAMILIES
from saserver.model.automata import Law
from saserver.model.expressions import Constant
from saserver.semantics import Analysis
from saserver.syntax import Node
from saserver.syntax.source import Source

SMOOTH = ("exponential", "erlang", "gamma", "weibull", "lognormal")
_QUANTILES = 1 << 14
_MEANS = {
    "deterministic": ["{value}"],
    "uniform": ["({low} + {high})/2"],
    "triangular": ["({low} + {mode} + {high})/3"],
    "exponential": ["{mean}", "1/{rate}"],
    "erlang": ["{k}/{rate}", "{k}*{scale}"],
    "gamma": ["{shape}/{rate}", "{shape}*{scale}"],
    "lognormal": ["{mean}", "exp({mu} + {sigma}^2/2)"],
    "weibull": ["{factor}*{scale}"],
}


class Declared(NamedTuple):
    """The clocks with memory of one declaration."""

    names: str
    node: Node  # of the law
    law: Enclosed | None  # None if it depends on the state, on the copy or on the value that a search tries
    mean: str | None  # as a model would write it
    is_smooth: bool


def declared(analysis: Analysis, spans: set[Span], is_search: bool) -> list[Declared]:
    """Those that declare a clock at one of the spans."""
    layout, groups, found = analysis.layout, dict[Node, list[int]](), []
    blamed = {law_of(span, analysis) for span in spans}
    for index, clock in enumerate(layout.network.clocks):
        if (node := law_of(clock.span, analysis)) in blamed:
            groups.setdefault(node, []).append(index)
    for node, indices in groups.items():
        clocks = [layout.network.clocks[index] for index in indices]
        law, *others = {layout.distributions.get(index) for index in indices}
        written = clocks[0].law
        is_plain = not (written.shift or written.low or written.high)
        # An array that a program gave overrides the text, so no edit would reach it.
        if (written.family == "exponential" and is_plain) or (law and law.rate) or isinstance(written.data, Samples):
            continue
        has_names = any(part.span in analysis.symbols.uses for part in node.walk())
        fixed = law if isinstance(law, Enclosed) and not others and not (is_search and has_names) else None
        mean = _written_mean(node, written, analysis) if has_names else None
        if mean is None and fixed and (number := _mean(fixed)):
            mean = f"{number:.4g}"
        names = ", ".join(dict.fromkeys(f"`{analysis.symbols.uses[each.span].name}`" for each in clocks))
        found.append(Declared(names, node, fixed, mean, written.family in SMOOTH and is_plain))
    return found


def forgetting(clocks: Iterable[Declared]) -> Fix | None:
    changed = [each for each in clocks if each.mean]
    edits = tuple(Edit(each.node.span, f"exponential(mean = {each.mean})") for each in changed)
    return (
        Fix(f"Make {', '.join(each.names for each in changed)} exponential, with the same mean", edits)
        if edits
        else None
    )


def smoothing(clocks: Iterable[Declared]) -> Fix | None:
    """A gamma law with the shape (mean/sd)² and the scale sd²/mean has that mean and that deviation."""
    edits: list[tuple[str, Edit]] = []
    for each in clocks:
        if each.is_smooth or not each.law or each.law.low == each.law.high or not (mean := _mean(each.law)):
            continue
        if variance := _variance(each.law):
            text = f"gamma(shape = {mean**2 / variance:.4g}, scale = {variance / mean:.4g})"
            edits.append((each.names, Edit(each.node.span, text)))
    title = f"Give {', '.join(names for names, _ in edits)} a gamma distribution with the same mean and deviation"
    return Fix(title, tuple(edit for _, edit in edits)) if edits else None


def _mean(law: Enclosed) -> float | None:
    mean = sum(law.mean_excess(Fraction(0))) / 2
    return mean if 0 < mean < np.inf else None


def _variance(law: Enclosed) -> float | None:
    """Quantiles miss a long tail, so there is no figure if a coarser grid of them gives another."""
    fine, coarse = (law.quantiles((np.arange(count) + 0.5) / count).var() for count in (_QUANTILES, _QUANTILES // 16))
    return float(fine) if abs(fine - coarse) <= 0.02 * fine else None


def _written_mean(node: Node, law: Law, analysis: Analysis) -> str | None:
    """The mean in terms of the law's own arguments, so that it still follows the constants, the copy and the state."""
    call, source = node.children[0], analysis.tree.source
    if (
        call.kind != "call"
        or call.children[0].text != law.family
        or law.family not in _MEANS
        or node.child("truncation")
    ):
        return None
    given = {}
    for name, argument in zip(FAMILIES[law.family].parameters, call.children[1:], strict=False):
        is_named = argument.kind == "comparison" and argument.children[1].text == "="
        given[argument.children[0].text if is_named else name] = argument.children[2] if is_named else argument
    texts = {name: _operand(each, source) for name, each in given.items()}
    if law.family == "weibull" and given["shape"].kind == "number":
        shape = dict(law.arguments)["shape"]
        assert isinstance(shape, Constant)
        with suppress(OverflowError):
            texts["factor"] = f"{math.gamma(1 + 1 / shape.value):.4g}"
    for form in _MEANS[law.family]:
        with suppress(KeyError):
            if shift := node.child("shift"):
                return f"{form.format(**texts)} + {_operand(shift.children[0], source)}"
            return source[given[form[1:-1]].span] if form[1:-1] in given else form.format(**texts)
    return None


def _operand(node: Node, source: Source) -> str:
    return source[node.span] if node.kind in ("name", "number", "group", "index") else f"({source[node.span]})"
