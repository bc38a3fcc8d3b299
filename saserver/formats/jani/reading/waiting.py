"""Puts a guard or a `time-progress` into disjunctive normal form, over conditions and expired clocks."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader, operands
from saserver.formats.jani.reading.scopes import JaniVariable
from saserver.formats.terms import Term

_MIRRORED = {"<": ">", "≤": "≥", ">": "<", "≥": "≤"}
_NEGATED = {"<": "≥", "≤": ">", ">": "≤", "≥": "<"}
_FALLIBLE = ("/", "%", "pow", "log", "aa", "call")
_DEEPEST = 50
_FORM = "A guard may wait for `clock ≥ bound`, and `time-progress` for `clock ≤ bound`."


class JaniTimer(NamedTuple):
    """A JANI clock with the bound that it is compared with. The pair becomes one clock of `.sa`."""

    clock: JaniVariable
    bound: JaniVariable | Term  # a sample, or a constant


class ShortCircuit(Term):
    """The negation of an earlier disjunct. It leaves the disjunction unchanged, and keeps its short-circuiting."""


class Wait(NamedTuple):
    """One disjunct: all the conditions hold, and all the timers have expired."""

    conditions: tuple[Term, ...] = ()
    timers: tuple[JaniTimer, ...] = ()

    @property
    def guard(self) -> Term:
        return terms.all_of(*self.conditions) if self.conditions else terms.TRUE


def joined(parts: tuple[Wait, ...]) -> Wait:
    conditions = {(type(condition), condition): condition for part in parts for condition in part.conditions}
    return Wait(tuple(conditions.values()), tuple(dict.fromkeys(timer for part in parts for timer in part.timers)))


def waits(reader: Reader, node: Json, is_guard: bool = True) -> list[Wait]:
    """Returns the disjuncts of a guard, or of the negation of a `time-progress`."""
    if reader.context.kind != "sta":
        return [Wait((reader.condition(node),))]
    return list(dict.fromkeys(_disjuncts(reader, node, is_guard, is_guard, 0)))


def _is_clock(reader: Reader, node: Json) -> bool:
    variable = reader.block.variable(node) if node.key != "op" else None
    return variable is not None and variable.kind == "clock"


def _disjuncts(reader: Reader, node: Json, holds: bool, is_guard: bool, depth: int) -> Iterator[Wait]:
    operator = node.operator if depth < _DEEPEST else None
    is_timed = any(_is_clock(reader, part) for part in node.walk())
    is_conjunction = (operator == "∧") == holds
    if operator == "¬":
        yield from _disjuncts(reader, node["exp"], not holds, is_guard, depth + 1)
    elif operator in ("∧", "∨", "⇒") and (is_timed or is_conjunction or (depth == 0 and not is_guard)):
        parts = [node["left"], node["right"]] if operator == "⇒" else operands(node)
        disjuncts = [
            list(_disjuncts(reader, part, holds != (operator == "⇒" and at == 0), is_guard, depth + 1))
            for at, part in enumerate(parts)
        ]
        reader.context.spend(prod(map(len, disjuncts)) * len(disjuncts) if is_conjunction else 0, node)
        yield from map(joined, product(*disjuncts)) if is_conjunction else _short_circuited(reader, parts, disjuncts)
    elif is_timed:
        yield Wait(timers=(_timer(reader, node, holds, is_guard),))
    else:
        condition = reader.condition(node) if holds else terms.negation(reader.condition(node))
        if condition.settled is not False:
            yield Wait() if condition.settled else Wait((condition,))


def _short_circuited(reader: Reader, parts: list[Json], disjuncts: list[list[Wait]]) -> Iterator[Wait]:
    """Yields the disjuncts of an `or`. An operand that may fail is evaluated only if those before it are false."""
    earlier: list[Term] = []
    for part, own in zip(parts, disjuncts, strict=True):
        may_fail = any(each.key == "op" and each.value in _FALLIBLE for each in part.walk())
        reader.context.spend(may_fail * len(earlier) * len(own), part)
        yield from (
            disjunct._replace(conditions=(*earlier, *disjunct.conditions)) if may_fail else disjunct for disjunct in own
        )
        earlier += [ShortCircuit(*terms.negation(disjunct.guard)) for disjunct in own if not disjunct.timers]


def _timer(reader: Reader, node: Json, holds: bool, is_guard: bool) -> JaniTimer:
    relation = node.operator
    if relation in _MIRRORED:
        left, right = node["left"], node["right"]
        if not _is_clock(reader, left):
            left, right, relation = right, left, _MIRRORED[relation]
        relation = relation if holds else _NEGATED[relation]
        clock, sample = reader.block.variable(left), reader.block.variable(right)
        if clock and clock.kind == "clock" and (relation == "≥" or (relation == ">" and not is_guard)):
            if sample and sample.kind == "sample":
                return JaniTimer(clock, sample)
            if (bound := reader.number(right)).value is not None:
                return JaniTimer(clock, bound)
            raise right.unsupported("a clock's bound that changes", "Assign it to a real variable at the reset.")
    raise node.unsupported("this condition on a clock", _FORM)
