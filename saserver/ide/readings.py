"""A property in plain words."""

from collections.abc import Mapping
from fractions import Fraction

from saserver.diagnostics import Span
from saserver.ide.markdown import code
from saserver.model.arithmetic import show
from saserver.model.expressions import Constant
from saserver.model.measures import LongRun, Quantile, RewardAt, RewardBy, RewardUntil, TotalReward, Until, Window
from saserver.model.properties import Calculation, Property, Query, Search
from saserver.report import text
from saserver.semantics import Analysis
from saserver.semantics.laws import named_argument
from saserver.syntax import Node
from saserver.syntax.forms import CONNECTIVES, QueryForm, form_of
from saserver.syntax.tokens import without_comments

_RELATIONS = {"<": "below", "<=": "at most", ">": "above", ">=": "at least", "=": "exactly", "!=": "not"}
_EXTREMES = {None: "", "min": "least ", "max": "greatest "}


def reading(analysis: Analysis, checked: Property, question: Node) -> str:
    words, node = _Paraphraser(analysis, {query.span: query for query in checked.queries}), question.children[0]
    if isinstance(checked.formula, Search):
        sentence = words.search(checked.formula, node.ungrouped())
    elif isinstance(checked.formula, Query | Calculation | Constant):
        sentence = f"Asks for {words.quantity(node)}."
    else:
        sentence = f"Claims that {words.claim(node)}."
    if checked.adversary:
        sentence += f" The adversary {code(checked.adversary.name)} makes the choices."
    elif checked.queries and not any(query.extreme or query.adversary for query in checked.queries):
        sentence += " Any open choice may go either way."
    return sentence


class _Paraphraser:
    def __init__(self, analysis: Analysis, queries: Mapping[Span, Query]) -> None:
        self._analysis, self._queries = analysis, queries

    def _code(self, node: Node) -> str:
        return code(without_comments(self._analysis.tree.source[node.ungrouped().span]))

    def _time(self, time: Fraction) -> str:
        unit = self._analysis.context.unit
        return text.time(float(time), unit) if unit else show(time)

    def _has_results(self, node: Node) -> bool:
        symbols = (self._analysis.symbols.uses.get(each.span) for each in node.walk())
        is_named = any(symbol and symbol.kind == "property" for symbol in symbols)
        return is_named or any(each.span in self._queries for each in node.walk())

    def _asked(self, written: Node) -> tuple[QueryForm, Query] | None:
        query = self._queries.get(written.ungrouped().span) or self._queries.get(written.span)
        return (form, query) if query and (form := form_of(written)) else None

    def search(self, search: Search, call: Node) -> str:
        asked = [it for at, it in enumerate(call.children[2:]) if not at or not _is_step(it)]
        last = search.first + (search.count - 1) * search.step
        values = f"from {show(search.first)} to {show(last)} in steps of {show(search.step)}"
        if search.objective is None:
            which = f"the {search.goal} {code(search.constant)}, {values}, for which {self.claim(asked[0])}"
            return f"Searches for {which}. It assumes that the verdict changes once."
        best = f"{self.quantity(asked[0])} is {'least' if search.goal == 'argmin' else 'greatest'}"
        among = f", among those for which {self.claim(asked[1])}" if asked[1:] else ""
        return f"Searches for the {code(search.constant)}, {values}, at which {best}{among}."

    def quantity(self, node: Node) -> str:
        return self._measure(*asked) if (asked := self._asked(node)) else f"the value of {self._code(node)}"

    def claim(self, written: Node, is_inner: bool = False) -> str:
        node = written.ungrouped()
        if not self._has_results(written):
            return f"{self._code(node)} holds at the start"
        if asked := self._asked(written):
            return f"{self._measure(*asked)} is {_RELATIONS[asked[0].relation]} {self._operand(asked[0].threshold)}"
        if node.kind == "comparison" and not form_of(node):
            left, relation, right = node.children
            return f"{self._operand(left)} is {_RELATIONS[relation.text]} {self._operand(right)}"
        if node.kind not in CONNECTIVES:
            return f"{self._code(node)} holds"
        parts = [self.claim(child, True) for child in node.children]
        if node.kind == "not":
            words = f"it is false that {parts[0]}"
        elif node.kind == "implication":
            words = f"if {' and '.join(parts[:-1])}, then {parts[-1]}"
        else:
            words = (", and " if node.kind == "conjunction" else ", or ").join(parts)
        return f"({words})" if is_inner else words

    def _operand(self, node: Node) -> str:
        if asked := self._asked(node):
            return self._measure(*asked) if not asked[0].relation else self._code(node)
        return node.text if node.kind == "number" else self._code(node)

    def _measure(self, form: QueryForm, query: Query) -> str:
        whole = f"the {_EXTREMES[query.extreme]}{self._of_one_run(form, query)}"
        if not form.each:
            return whole
        (items,) = form.each.children
        typical = f"instance of {self._code(items)}" if items.kind == "name" else f"step {self._code(items)}"
        return f"{whole}, counted from a typical {typical} in the long run"

    def _of_one_run(self, form: QueryForm, query: Query) -> str:
        measure, operand = query.measure, form.operand
        if isinstance(measure, Until):
            return f"probability that {self._path(operand, measure.window)}"
        if isinstance(measure, Quantile):
            return f"time by which, with probability {show(measure.level)}, {self._path(operand, None)}"
        if isinstance(measure, LongRun) and form.operator == "S":
            is_share, what = measure.is_share, self._code(operand)
            return f"long-run share of time in which {what} holds" if is_share else f"long-run mean of {what}"
        amount = "time" if form.operator == "T" else code(measure.reward.name)
        amount = f"number of steps {amount}" if form.head.child("steps") else amount
        if isinstance(measure, RewardUntil):
            return f"mean {amount} until {self._code(operand.children[-1])} holds"
        if isinstance(measure, RewardBy):
            return f"mean {amount} earned up to time {self._time(measure.time)}"
        if isinstance(measure, RewardAt):
            return f"mean rate of {amount} at time {self._time(measure.time)}"
        if isinstance(measure, TotalReward):
            return f"mean {amount} of the whole run"
        return f"long-run {amount} per {self._analysis.context.unit or 'unit of time'}"

    def _path(self, path: Node, window: Window | None) -> str:
        goal = self._code(path.children[-1])
        if path.child("next"):
            return f"{goal} holds after the next step"
        if path.child("temporal").text == "G":
            return f"{goal} holds at all times{self._times(window or Window())}"
        when = f"holds at some time{self._times(window)}" if window else "has held"
        return f"{goal} {when}" + (f", with {self._code(path.children[0])} until then" if path.child("until") else "")

    def _times(self, window: Window) -> str:
        since = "" if window.from_start else f" {'after' if window.low_open else 'from'} {self._time(window.low)}"
        if window.high is None:
            return f"{since} on" if since and not window.low_open else since
        return f"{since} {'before' if window.high_open else 'up to'} {self._time(window.high)}"


def _is_step(argument: Node) -> bool:
    return (pair := named_argument(argument)) is not None and pair[0].text == "step"
