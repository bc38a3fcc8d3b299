"""Properties, and the rewards that they accumulate."""

from dataclasses import dataclass, field
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import MEASURES, RELATIONS, Reader, operands, typed
from saserver.formats.jani.reading.steps import SyncStep
from saserver.formats.lines import MappedLine
from saserver.formats.names import Names
from saserver.formats.terms import FALSE, ONE, TRUE, ZERO, Precedence, Term, apply

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_FILTERS = ("min", "max", "sum", "avg", "values", "∀", "∃", "count", "argmin", "argmax")
_DEEPEST = 50


@dataclass(eq=False)
class JaniReward:
    node: Json
    name: str
    per_time: Term
    per_exit: Term
    watched: set[str] | None  # the cells that it reads after a step; None if it is not read there
    lines: list[MappedLine] = field(default_factory=list)
    is_negative: bool = False

    def earned(self, reader: Reader, step: SyncStep) -> Term:
        """Returns the step's expected reward over its branches, which is all that a mean reward depends on."""
        if not step.outcomes:
            return ZERO
        return self.per_exit if self.watched is None else apply("+", self.per_exit, self._after(reader, step))

    def _after(self, reader: Reader, step: SyncStep) -> Term:
        values = [(chance, reader.during(store).number(self.node)) for chance, store in step.outcomes]
        self.is_negative |= any((value.value or 0) < 0 for _, value in values)
        if len({value for _, value in values}) == 1:
            return values[0][1]
        return apply("+", *(apply("*", chance, value) for chance, value in values if value.settled != 0))


class Measure(NamedTuple):
    head: str
    operand: str


@dataclass
class PropertyTranslator:
    reader: Reader
    midway: Term = FALSE  # It holds between the two stages of a step.
    rewards: dict[tuple[str, str, str | None], JaniReward] = field(default_factory=dict)
    used: list[JaniReward] = field(default_factory=list)  # the rewards of the latest property
    _names: Names = field(default_factory=Names)
    _is_range: bool = False

    def read(self, node: Json, is_range: bool) -> str:
        """With `is_range`, both extremes are asked for."""
        self.used, self._is_range = [], is_range
        while node.operator == "filter":
            if node["states"].operator != "initial":
                raise node["states"].unsupported("a filter over other states than the initial one")
            if (function := node["fun"].one_of(_FILTERS, "filter")) in _FILTERS[-3:]:
                raise node["fun"].unsupported(f"the filter `{function}`")
            node = node["values"]
        if node.operator in MEASURES:
            head, operand = self._measure(node)
            return f"{head}=? [{operand}]"
        return self._claim(node, 0).text

    def _claim(self, node: Json, depth: int) -> Term:
        operator = node.operator if depth < _DEEPEST else None
        if not any(part.key == "op" and part.value in MEASURES for part in node.walk()):
            if isinstance(value := self.reader.value(node), Term) and not value.is_bool and not depth:
                raise node.unsupported("a plain number as a property")
            return typed(value, True, node)
        if operator == "¬":
            return terms.negation(self._claim(node["exp"], depth + 1))
        if operator == "⇒":
            return terms.any_of(
                terms.negation(self._claim(node["left"], depth + 1)), self._claim(node["right"], depth + 1)
            )
        if operator in ("∧", "∨"):
            parts = [self._claim(part, depth + 1) for part in operands(node)]
            return terms.all_of(*parts) if operator == "∧" else terms.any_of(*parts)
        if operator not in RELATIONS or not {node["left"].operator, node["right"].operator} & set(MEASURES):
            raise node.unsupported("calculating with a measure", "Ask for it alone, or compare it with a constant.")
        measured, other, relation = node["left"], node["right"], RELATIONS[operator]
        if measured.operator not in MEASURES:
            measured, other, relation = other, measured, _MIRRORED[relation]
        (head, operand), threshold = self._measure(measured), self._constant(other, "a threshold")
        text = f"{head}{relation.removeprefix('!')}{threshold.at(Precedence.ATOM)} [{operand}]"
        claim = Term(text, True, level=Precedence.COMPARISON)
        return terms.negation(claim) if relation == "!=" else claim

    def _constant(self, node: Json, what: str) -> Term:
        if (term := self.reader.number(node)).value is None:
            raise node.unsupported(f"{what} that is not constant")
        return term

    def _measure(self, node: Json) -> Measure:
        context = self.reader.context
        letter, end = node["op"].text[0], "" if self._is_range else node["op"].text[1:]
        if letter == "P":
            node.only("op", "exp")
            return Measure(f"P{end}", self._path(node["exp"]))
        if letter == "S":
            node.only("op", "exp", "accumulate")
            if isinstance(value := self.reader.value(node["exp"]), Term) and value.is_bool:
                if node.get("accumulate") and "time" not in _accumulated(node) and not context.is_discrete:
                    raise node["accumulate"].unsupported("a long-run share of steps")
                return Measure(f"S{end}", value.text)
            ways = _accumulated(node) if node.get("accumulate") else {"steps", "time"}
            return Measure(f"R{{{self._reward(node['exp'], ways)}}}{end}", "S")
        node.only("op", "exp", "accumulate", "reach", "time-instant", "step-instant", "reward-instants")
        _refuse(node, "reward-instants")
        ways, goal, instant = _accumulated(node), node.get("reach"), self._timing(node, "instant")
        if instant and not goal:
            time = self._constant(instant, "a time").at(Precedence.SUM)
            name = self._reward(node["exp"], ways or {"time"})
            return Measure(f"R{{{name}}}{end}", f"C<={time}" if ways else f"I={time}")
        if not goal or instant or not ways:
            raise node.unsupported("this mean value", "Give `accumulate` with `reach`, or give `time-instant`.")
        operand = f"F {self.reader.condition(goal).text}"
        if (ways == {"time"} or (context.is_discrete and len(ways) == 1)) and self.reader.number(node["exp"]) == ONE:
            return Measure(f"T{end}", operand)
        return Measure(f"R{{{self._reward(node['exp'], ways)}}}{end}", operand)

    def _reward(self, node: Json, ways: set[str]) -> str:
        # In discrete time a state is left once for each unit of time in it.
        timely = ways & ({"time", "exit"} if self.reader.context.is_discrete else {"time"})
        per_time = apply("+", *(self.reader.number(node) for _ in timely))
        per_exit = self.reader.number(node) if "exit" in ways - timely else ZERO
        self.reader.during({}).number(node)  # This only raises the expression's errors.
        watched = {cell.text for variable in self.reader.block.inputs(node) for cell in terms.cells(variable.cells)}
        key = per_time.text, per_exit.text, node.source.text[node.start : node.end] if "steps" in ways else None
        if key not in self.rewards:
            name = self._names.fresh(node.value if type(node.value) is str else "earned")
            reward = self.rewards[key] = JaniReward(
                node, name, per_time, per_exit, watched if "steps" in ways else None
            )
            reward.is_negative = min(per_time.value or 0, per_exit.value or 0) < 0
        self.used.append(self.rewards[key])
        return self.rewards[key].name

    def _path(self, node: Json) -> str:
        is_negated = node.operator == "¬"
        node = node["exp"] if is_negated else node
        operator = node.operator
        if operator not in ("F", "G", "U", "W", "R"):
            raise node.unsupported("this path formula", "Use `U`, `F` or `G`.")
        sides = ("exp",) if operator in ("F", "G") else ("left", "right")
        node.only("op", *sides, "time-bounds", "step-bounds", "reward-bounds")
        _refuse(node, "reward-bounds")
        first, *_, last = [self.reader.condition(node[side]) for side in sides] * 2
        bound = self._bound(given) if (given := self._timing(node, "bounds")) else ""
        if (operator, first) in (("U", TRUE), ("R", FALSE)):
            operator = "F" if operator == "U" else "G"
        elif (operator, last) == ("W", FALSE) and not bound:
            operator, last = "G", first
        if operator in ("F", "G") and is_negated:
            operator, last = "G" if operator == "F" else "F", terms.negation(last)
        if bound and not bound.startswith("<") and self.midway != FALSE:
            # Between two stages the old state is visible again. It must not count as lasting until the lower bound.
            last = (
                terms.any_of(last, self.midway) if operator == "G" else terms.all_of(last, terms.negation(self.midway))
            )
        if operator in ("F", "G"):
            return f"{operator}{bound} {last.at(Precedence.NOT if bound else Precedence.CASES)}"
        if operator != "U" or is_negated:
            raise node.unsupported("weak until, release, or the negation of an until", "Ask for the opposite with `U`.")
        return f"{first.at(Precedence.NOT)} U{bound} {last.at(Precedence.NOT)}"

    def _timing(self, node: Json, kind: str) -> Json | None:
        """Returns the `bounds` or the `instant` in time. In discrete time, these may be given in steps."""
        in_time, in_steps = node.get(f"time-{kind}"), node.get(f"step-{kind}")
        if in_steps and (in_time or not self.reader.context.is_discrete):
            raise in_steps.unsupported(f"`step-{kind}` beside time", "Only time can be bounded.")
        return in_time or in_steps

    def _bound(self, node: Json) -> str:
        node.only("lower", "upper", "lower-exclusive", "upper-exclusive")
        low, high = (end and self._constant(end, "a time bound") for end in map(node.get, ("lower", "upper")))
        low_open, high_open = node.flag("lower-exclusive"), node.flag("upper-exclusive")
        if self.reader.context.is_discrete and low:
            # A step's state lasts until the next step, so only whole and closed ends count just the steps between them.
            low = apply("+", apply("floor", low), ONE) if low_open else apply("ceil", low)
            if high:
                high = apply("-", apply("ceil", high), ONE) if high_open else apply("floor", high)
            low_open = high_open = False
        if high and (not low or (low == ZERO and not low_open)):
            return f"{'<' if high_open else '<='}{high.at(Precedence.ATOM)}"
        if not low:
            raise node.invalid("A bound needs `lower` or `upper`. Add one.")
        if not high:
            return f"{'>' if low_open else '>='}{low.at(Precedence.ATOM)}"
        if low_open or high_open:
            # With exponential delays, a step at one given time after 0 has probability 0.
            context = self.reader.context
            start, end = (context.freeze(each, node, "a time bound").value or 0 for each in (low, high))
            if context.kind == "sta" or not 0 < start < end:
                raise node.unsupported("an exclusive end of this interval", "Make both ends inclusive.")
        return f"[{low.text}, {high.text}]"


def _accumulated(node: Json) -> set[str]:
    return {each.one_of(("steps", "time", "exit"), "way to accumulate") for each in node.each("accumulate")}


def _refuse(node: Json, *keys: str) -> None:
    for key in keys:
        if (found := node.get(key)) and found.value != []:
            raise found.unsupported(f"`{key}`", "Only time can be bounded.")
