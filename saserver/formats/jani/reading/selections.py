"""`nondet-selection`: each value that an assignment may select becomes an option of its own.

The selected number is real. Where it is rounded at once, the constraint is tried at each number that it compares with,
at each whole number, and once between each two of those, since its truth can change nowhere else.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise, product
from typing import NamedTuple

from saserver import limits
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.assignments import read_assignment
from saserver.formats.jani.reading.declarations import read_type
from saserver.formats.jani.reading.expressions import RELATIONS, Reader, operands
from saserver.formats.jani.reading.scopes import JaniVariable
from saserver.formats.terms import Term, literal

_ROUNDINGS: dict[str, Callable[[Fraction], int]] = {"floor": math.floor, "ceil": math.ceil, "trc": math.trunc}
_DEEPEST = 50
_FORM = "Round a bounded one, as in `trc(nondet i: 1 ≤ i ∧ i ≤ N)`."


class Selection(NamedTuple):
    condition: Term
    values: Mapping[Json, Term]  # for each `nondet`


class _Extent(NamedTuple):
    low: Fraction | float = -math.inf
    high: Fraction | float = math.inf


def selections(reader: Reader, assignments: list[Json]) -> list[Selection]:
    """Returns each way to select all the values in a destination's assignments, of which there may be none."""
    options = [
        [(node, *option) for option in _options(reader, node, assignment)]
        for assignment in assignments
        for node in assignment.walk()
        if node.operator == "nondet"
    ]
    if options:
        reader.context.spend(10 * math.prod(map(len, options)), assignments[0])
    return [
        Selection(terms.all_of(*(condition for *_, condition in chosen)), {node: value for node, value, _ in chosen})
        for chosen in product(*options)
    ]


def _options(reader: Reader, node: Json, assignment: Json) -> Iterator[tuple[Term, Term]]:
    """Yields each value with the condition under which it may be selected."""
    context, name, constraint = reader.context, node["var"].text, node["exp"]
    if context.kind in ("ctmc", "dtmc"):
        raise node.invalid(f"A `{context.kind}` has no choices. Use probabilities, or the type `mdp` or `ma`.")
    around = [each.operator for each in _between(node, assignment)]
    if {"ac", "nondet"} & set(around):
        raise node.unsupported("a selection within an array's constructor, or within another selection")
    assigned = read_assignment(reader, assignment)
    if read := reader.block.inputs(constraint):
        orders = (each.value for each in context.root["automata"].walk() if _is_order(each))
        if any(each.kind == "transient" for each in read) or any(Fraction(it) < assigned.order for it in (0, *orders)):
            raise node.unsupported("a selection that reads a transient variable, or follows a lower `index`")
    rounding = _ROUNDINGS.get(next(iter(around), None) or "")
    is_whole = assigned.variable.kind == "state" and set(around) <= {"+", "-", "*"}
    low, high = _allowed(reader, constraint, name, 0)
    if is_whole and not around and node.key == "value":
        own = _declared(reader, assigned.variable) or _Extent()
        low, high = (end if math.isfinite(end) else other for end, other in zip((low, high), own, strict=True))
    if not (rounding or is_whole) or high - low >= limits.COPIES:
        raise node.unsupported(f"a selection among more than {limits.COPIES:,} values", _FORM)
    points = list(map(Fraction, range(math.floor(low), math.ceil(high) + 1))) if low <= high else []
    if rounding:
        points = sorted({*points, *_thresholds(reader, constraint, name)})
        points += [(left + right) / 2 for left, right in pairwise(points)]
    conditions: dict[int, list[Term]] = {}
    for point in points:
        holds = replace(reader, bound={name: literal(point)}).condition(constraint)
        holds = holds if holds.value is None else context.freeze(holds, constraint, "a constraint")
        if holds.settled is not False:
            conditions.setdefault((rounding or int)(point), []).append(holds)
    if not conditions:
        raise constraint.invalid("No value satisfies this, so none can be selected. Widen it.")
    for value in sorted(conditions):
        yield literal(value), terms.any_of(*conditions[value])


def _between(node: Json, assignment: Json) -> Iterator[Json]:
    while node.parent and (node := node.parent) is not assignment:
        yield node


def _is_order(node: Json) -> bool:
    return node.key == "index" and node.parent is not None and "ref" in node.parent.value


def _uses(node: Json, name: str) -> list[Json]:
    return [part for part in node.walk() if type(part.value) is str and part.value == name and part.key != "op"]


def _thresholds(reader: Reader, constraint: Json, name: str) -> Iterator[Fraction]:
    """Yields the constants that the selected number is compared with. All else that it meets must be whole."""
    for use in _uses(constraint, name):
        assert use.parent
        if isinstance(use.key, str) and use.parent.operator in _ROUNDINGS:
            continue
        if isinstance(use.key, str) and use.parent.operator in RELATIONS:
            other = use.parent["right" if use.key == "left" else "left"]
            if not _uses(other, name) and (extent := _extent(reader, other, 0)):
                yield from (Fraction(end) for end in extent if math.isfinite(end))
                continue
        raise use.unsupported("this use of a selected number", "Compare it with a constant or a whole number.")


def _allowed(reader: Reader, constraint: Json, name: str, depth: int) -> _Extent:
    """Encloses the numbers that satisfy the constraint."""
    operator = constraint.operator if depth < _DEEPEST else None
    if operator in ("∧", "∨"):
        lows, highs = zip(*(_allowed(reader, part, name, depth + 1) for part in operands(constraint)), strict=True)
        return _Extent(max(lows), min(highs)) if operator == "∧" else _Extent(min(lows), max(highs))
    if operator in RELATIONS and operator != "≠":
        for own, other, above in (("left", "right", "<≤"), ("right", "left", ">≥")):
            is_bound = constraint[own].value == name and not _uses(constraint[other], name)
            if is_bound and (extent := _extent(reader, constraint[other], 0)):
                if operator == "=":
                    return extent
                return _Extent(high=extent.high) if operator in above else _Extent(low=extent.low)
    return _Extent()


def _extent(reader: Reader, node: Json, depth: int) -> _Extent | None:
    """Encloses a constant, or an expression whose values are all whole. It returns None for any other."""
    if not reader.block.inputs(node):
        value = _bound(reader, reader.number(node), node)
        return None if depth and value.denominator != 1 else _Extent(value, value)
    operator = node.operator if depth < _DEEPEST else None
    if variable := reader.block.variable(node):
        return _declared(reader, variable)
    if operator == "aa":
        return _extent(reader, node["exp"], depth + 1)
    if operator not in ("+", "-", "min", "max"):
        return None
    left, right = (_extent(reader, node[side], depth + 1) for side in ("left", "right"))
    if not left or not right:
        return None
    if operator in ("min", "max"):
        return _Extent(*map(min if operator == "min" else max, left, right))
    if operator == "-":
        return _Extent(left.low - right.high, left.high - right.low)
    return _Extent(left.low + right.low, left.high + right.high)


def _declared(reader: Reader, variable: JaniVariable) -> _Extent | None:
    kind = read_type(reader, variable.node["type"])
    low = _bound(reader, kind.low, variable.node) if kind.low else -math.inf
    high = _bound(reader, kind.high, variable.node) if kind.high else math.inf
    return _Extent(low, high) if kind.base == "int" else None


def _bound(reader: Reader, term: Term, node: Json) -> Fraction:
    """An extent's other end may be infinite, so this one must fit a float."""
    value = Fraction(reader.context.freeze(term, node, "a bound").value or 0)
    if abs(value) > limits.LARGEST:
        raise node.fault("limit-exceeded", "The bounds of a selection must lie within ±1e100. Use a smaller one.")
    return value
