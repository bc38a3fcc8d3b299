"""Translates properties: their filters, claims, arithmetic, measures and paths."""

from dataclasses import dataclass, field
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import MEASURES, RELATIONS, Reader, operands, typed
from saserver.formats.jani.reading.rewards import JaniReward, Tally
from saserver.formats.jani.reading.starts import Start
from saserver.formats.jani.reading.windows import read_interval, time_bound
from saserver.formats.names import Names
from saserver.formats.terms import FALSE, ONE, TRUE, ZERO, Precedence, Term, all_of, any_of, apply, negation

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_FILTERS = ("min", "max", "sum", "avg", "values", "∀", "∃", "count", "argmin", "argmax")
_UNARY = ("abs", "floor", "ceil")
_ARITHMETIC = {"pow": "^", **{name: name for name in ("+", "-", "*", "/", "min", "max", *_UNARY)}}
_DEEPEST = 50
_SEVERAL = "Ask for the `max` of a maximum or the `min` of a minimum, or compare one with a constant under `∀` or `∃`."


class Measure(NamedTuple):
    head: str
    operand: str


class _Place(NamedTuple):
    """Where a part of a property stands."""

    depth: int = 0
    is_nested: bool = False  # within a measure
    end: str | None = None  # It replaces the measure's own `min` or `max`.

    @property
    def deeper(self) -> "_Place":
        return self._replace(depth=self.depth + 1)

    @property
    def inside(self) -> "_Place":
        return _Place(self.depth + 5, True)


@dataclass
class PropertyTranslator:
    reader: Reader
    start: Start
    automata: Names  # the names that automata have taken
    midway: Term = FALSE  # It holds between the two stages of a step.
    used: list[JaniReward] = field(default_factory=list)  # the rewards of the latest property
    tallies: list[Tally] = field(default_factory=list)  # and its tallies
    _rewards: dict[tuple[str, str, str | None], JaniReward] = field(default_factory=dict)
    _names: Names = field(default_factory=Names)

    def read(self, node: Json, is_range: bool) -> str:
        """With `is_range`, both extremes are asked for."""
        self.used, self.tallies = [], []
        found = self._formula(node, _Place(end="" if is_range else None))
        if not found.is_bool and not _measures(node):
            raise node.unsupported("a plain number as a property")
        return found.text

    def _formula(self, node: Json, place: _Place) -> Term:
        operator = node.operator
        if place.depth > _DEEPEST:
            raise node.fault("limit-exceeded", "This property is nested too deeply. Write it flatter.")
        if operator == "filter":
            return self._formula(*self._unfiltered(node, place))
        if not _asks(node):
            value = self.reader.value(node)
            value = typed(value, not isinstance(value, Term) or value.is_bool, node)
            if value.value is None and not place.is_nested and self.start.lines:
                raise node.unsupported("a condition on the state, where `restrict-initial` picks it")
            return value
        if operator in MEASURES:
            if place.is_nested:
                raise node.unsupported("a number that is measured within a measure", "Compare it with a constant.")
            head, operand = self._measure(node, place)
            return Term(f"{head}=? [{operand}]")
        if operator == "¬":
            return negation(self._claim(node["exp"], place))
        if operator == "⇒":
            return any_of(negation(self._claim(node["left"], place)), self._claim(node["right"], place))
        if operator in ("∧", "∨"):
            parts = [self._claim(part, place) for part in operands(node)]
            return all_of(*parts) if operator == "∧" else any_of(*parts)
        if operator in RELATIONS:
            return self._comparison(node, place)
        if operator in _ARITHMETIC:
            sides = ("exp",) if operator in _UNARY else ("left", "right")
            return apply(_ARITHMETIC[operator], *(self._number(node[side], place) for side in sides))
        if operator == "log":
            return apply("/", *(apply("log", self._number(node[side], place)) for side in ("left", "right")))
        if operator in ("U", "W", "R", "F", "G", "∀", "∃"):
            self.reader.value(node)  # This refuses it by name.
        raise node.unsupported("this calculation with a measure", f"It has {', '.join(_ARITHMETIC)} and log.")

    def _claim(self, node: Json, place: _Place) -> Term:
        return typed(self._formula(node, place.deeper), True, node)

    def _number(self, node: Json, place: _Place) -> Term:
        found = typed(self._formula(node, place.deeper), False, node)
        if found.value is None and not _measures(node):
            raise node.unsupported("a calculation with both a measure and a variable")
        return found

    def _unfiltered(self, node: Json, place: _Place) -> tuple[Json, _Place]:
        """Takes the filters off. Over one initial state they change nothing, and over several they pick an extreme."""
        if node.operator != "filter" or place.depth > _DEEPEST:
            return node, place
        if node["states"].operator != "initial":
            raise node["states"].unsupported("a filter over other states than the initial ones")
        if (function := node["fun"].one_of(_FILTERS, "filter")) in _FILTERS[-3:]:
            raise node["fun"].unsupported(f"the filter `{function}`")
        if place.is_nested:
            raise node.unsupported("a filter within a measure")
        values = node["values"]
        if self.start.is_open:
            is_bound = values.operator in ("<", "≤", ">", "≥")
            if function in ("min", "max") and values.operator in MEASURES:
                place = place._replace(end=function)
            elif function in ("∀", "∃") and is_bound and _compares_one(values["left"], values["right"]):
                is_lower = (values.operator in (">", "≥")) == (values["left"].operator in MEASURES)
                place = place._replace(end="min" if is_lower == (function == "∀") else "max")
            else:
                raise node.unsupported("this filter over several initial states", _SEVERAL)
        return self._unfiltered(values, place.deeper)

    def _comparison(self, node: Json, place: _Place) -> Term:
        relation = RELATIONS[node["op"].text]
        (left, own), (right, other) = (self._unfiltered(node[side], place) for side in ("left", "right"))
        if _compares_one(left, right):
            if left.operator not in MEASURES:
                left, own, right, relation = right, other, left, _MIRRORED[relation]
            (head, operand), threshold = self._measure(left, own), self.reader.fixed(right, "a threshold")
            text = f"{head}{relation.removeprefix('!')}{threshold.at(Precedence.ATOM)} [{operand}]"
            claim = Term(text, True, level=Precedence.CASES if place.is_nested else Precedence.COMPARISON)
        elif relation not in ("=", "!="):
            return apply(relation, self._number(left, own), self._number(right, other))
        elif (first := self._formula(left, own.deeper)).is_bool:
            second = self._claim(right, other)
            claim = any_of(all_of(first, second), all_of(negation(first), negation(second)))
        else:
            first, second = self._number(left, own), self._number(right, other)
            claim = all_of(apply("<=", first, second), apply(">=", first, second))
        return negation(claim) if relation == "!=" else claim

    def _measure(self, node: Json, place: _Place) -> Measure:
        context, letter, own_end = self.reader.context, node["op"].text[0], node["op"].text[1:]
        is_named = place.end is None or (own_end == "max" and not place.end)  # A range is written with `min`.
        end = own_end if is_named else place.end or ""
        # The choice of the initial state is one more choice of the adversary, who has only one aim.
        has_one_aim = place.end and (end == own_end or context.kind in ("ctmc", "dtmc"))
        if self.start.is_open and not place.is_nested and not has_one_aim:
            raise node.unsupported("this measure over several initial states", _SEVERAL)
        if place.is_nested and self.midway != FALSE:
            raise node.unsupported("a measure within a measure, in a model whose steps are drawn in two stages")
        if letter == "P":
            node.only("op", "exp")
            return Measure(f"P{end}", self._path(node["exp"], place))
        if letter == "S":
            node.only("op", "exp", "accumulate")
            if (value := self._formula(node["exp"], place.inside)).is_bool:
                if node.get("accumulate") and "time" not in _accumulated(node) and not context.is_discrete:
                    raise node["accumulate"].unsupported("a long-run share of steps")
                return Measure(f"S{end}", all_of(self.start.started, value).text)
            ways = _accumulated(node) if node.get("accumulate") else {"steps", "time"}
            return Measure(f"R{{{self._reward(node['exp'], ways)}}}{end}", "S")
        return self._mean(node, end, place)

    def _mean(self, node: Json, end: str, place: _Place) -> Measure:
        node.only("op", "exp", "accumulate", "reach", "time-instant", "step-instant", "reward-instants")
        is_discrete, ways, goal = self.reader.context.is_discrete, _accumulated(node), node.get("reach")
        if node.each("reward-instants"):
            raise node["reward-instants"].unsupported("`reward-instants`")
        if (steps := node.get("step-instant")) and (node.get("time-instant") or not is_discrete):
            raise steps.unsupported("`step-instant` beside time", "Give only a `time-instant`.")
        instant = steps or node.get("time-instant")
        if instant and not goal:
            time = self.reader.fixed(instant, "a time")
            time = apply("floor", time) if is_discrete and not steps else time
            name, text = self._reward(node["exp"], ways or {"time"}), time.at(Precedence.SUM)
            return Measure(f"R{{{name}}}{end}", f"C<={text}" if ways else f"I={text}")
        if instant or not ways:
            raise node.unsupported("this mean value", "Give `accumulate`, with or without `reach`, or give an instant.")
        if not goal:
            return Measure(f"R{{{self._reward(node['exp'], ways)}}}{end}", "C")
        operand = f"F {all_of(self.start.started, self._claim(goal, place.inside)).text}"
        if (ways == {"time"} or (is_discrete and len(ways) == 1)) and self.reader.number(node["exp"]) == ONE:
            return Measure(f"T{end}", operand)
        return Measure(f"R{{{self._reward(node['exp'], ways)}}}{end}", operand)

    def _reward(self, node: Json, ways: set[str]) -> str:
        # In discrete time a state is left once for each unit of time in it.
        timely = ways & ({"time", "exit"} if self.reader.context.is_discrete else {"time"})
        self.used.append(self._accumulation(node, len(timely), "exit" in ways - timely, "steps" in ways))
        return self.used[-1].name

    def _accumulation(self, node: Json, over_time: int, on_exit: int, on_steps: bool) -> JaniReward:
        """The numbers say how often the state's value is earned in each way."""
        per_time, per_exit = (apply("+", *[self.reader.number(node)] * count) for count in (over_time, on_exit))
        per_time = terms.cases([(self.start.started, per_time)], ZERO)
        self.reader.during({}).number(node)  # This only raises the expression's errors.
        watched = {cell.text for variable in self.reader.block.inputs(node) for cell in terms.cells(variable.cells)}
        key = per_time.text, per_exit.text, node.written if on_steps else None
        if key not in self._rewards:
            name = self._names.fresh(node.value if type(node.value) is str else "earned")
            reward = self._rewards[key] = JaniReward(node, name, per_time, per_exit, watched if on_steps else None)
            reward.is_negative = min(per_time.value or 0, per_exit.value or 0) < 0
        return self._rewards[key]

    def _path(self, node: Json, place: _Place) -> str:
        is_negated = node.operator == "¬"
        node = node["exp"] if is_negated else node
        operator = node.operator
        if operator not in ("F", "G", "U", "W", "R"):
            raise node.unsupported("this path formula", "Use `U`, `F` or `G`.")
        sides = ("exp",) if operator in ("F", "G") else ("left", "right")
        node.only("op", *sides, "time-bounds", "step-bounds", "reward-bounds")
        first, *_, last = [self._claim(node[side], place.inside) for side in sides] * 2
        timing, steps = node.get("time-bounds"), node.get("step-bounds")
        if self.reader.context.is_discrete and not timing:
            timing, steps = steps, None
        bound = time_bound(self.reader, timing) if timing else ""
        tallied = [self._tallied(each["bounds"], self._counted(each), place) for each in node.each("reward-bounds")]
        tallied += [self._tallied(steps, JaniReward(steps, "steps", ZERO, ONE, None), place)] if steps else []
        if (operator, first) in (("U", TRUE), ("R", FALSE)):
            operator = "F" if operator == "U" else "G"
        elif (operator, last) == ("W", FALSE) and not bound and not tallied:
            operator, last = "G", first
        if operator in ("F", "G") and is_negated:
            operator, last, is_negated = "G" if operator == "F" else "F", negation(last), False
        # Between two stages the old state is visible again. It must not count as lasting until the lower bound.
        lasts = negation(self.midway) if bound and not bound.startswith("<") else TRUE
        counts = all_of(self.start.started, lasts, *(condition for pair in tallied for condition in pair))
        if operator == "G":
            return f"G{bound} {any_of(negation(counts), last).at(Precedence.NOT if bound else Precedence.CASES)}"
        if operator not in ("F", "U") or is_negated:
            raise node.unsupported("weak until, release, or the negation of an until", "Ask for the opposite with `U`.")
        safe = all_of(first if operator == "U" else TRUE, *(upper for _, upper in tallied))
        safe, goal = any_of(negation(self.start.started), safe), all_of(counts, last)
        if safe == TRUE:
            return f"F{bound} {goal.at(Precedence.NOT if bound else Precedence.CASES)}"
        return f"{safe.at(Precedence.NOT)} U{bound} {goal.at(Precedence.NOT)}"

    def _counted(self, bound: Json) -> JaniReward:
        bound.only("exp", "accumulate", "bounds")
        ways = _accumulated(bound)
        if not ways or ("time" in ways and not self.reader.context.is_discrete):
            raise bound.unsupported("a bound on a reward that grows with time", "Accumulate `steps` or `exit`.")
        return self._accumulation(bound["exp"], 0, len(ways - {"steps"}), "steps" in ways)

    def _tallied(self, bounds: Json, reward: JaniReward, place: _Place) -> tuple[Term, Term]:
        """Returns the conditions that the reward so far has reached its lower bound, and keeps its upper one."""
        if place.is_nested:
            raise bounds.unsupported("a bound on steps or rewards within another measure")
        (low, high, low_open, high_open), names = read_interval(self.reader, bounds), self.reader.block.names.inner()
        most = high or low or ZERO
        tally = Tally(self.automata.fresh(f"Tally_of_{reward.name}"), reward, most, names, names.fresh("so_far"))
        self.tallies.append(tally)
        total = Term(f"{tally.name}.{tally.total}")
        return (
            apply(">" if low_open else ">=", total, low) if low else TRUE,
            apply("<" if high_open else "<=", total, high) if high else TRUE,
        )


def _measures(node: Json) -> bool:
    return any(part.key == "op" and part.value in MEASURES for part in node.walk())


def _asks(node: Json) -> bool:
    return any(part.key == "op" and part.value in (*MEASURES, "filter") for part in node.walk())


def _compares_one(left: Json, right: Json) -> bool:
    """Whether one side is a measure, and the other has none."""
    return any(one.operator in MEASURES and not _asks(other) for one, other in ((left, right), (right, left)))


def _accumulated(node: Json) -> set[str]:
    return {each.one_of(("steps", "time", "exit"), "way to accumulate") for each in node.each("accumulate")}
