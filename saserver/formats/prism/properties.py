"""PRISM's properties as `.sa` formulas."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

from saserver import limits
from saserver.diagnostics import NOWHERE, ModelError, Span, error
from saserver.formats import terms
from saserver.formats.prism.expressions import AMOUNT, QUERY, STATE, Reader, marks, pinned, unknown, written
from saserver.formats.prism.network import Network, Structure
from saserver.formats.terms import ONE, TRUE, ZERO, Precedence, Term, all_of, any_of, apply, negation
from saserver.model.arithmetic import show
from saserver.semantics.report import quoted
from saserver.syntax import Node
from saserver.syntax.prism import OPERATOR, refusal

DEADLOCK = Term("deadlock", True, constants=frozenset([STATE]))

_ASKS = frozenset([QUERY])
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_OPPOSITE = {"min": "max", "max": "min", "": ""}
_SIGNS = {"+": "sum", "&": "forall", "|": "exists"}
_OF_ONE_STATE = ("min", "max", "sum", "avg", "first", "range", "state", "forall", "exists")
_FILTERS = (*_OF_ONE_STATE, "count", "print", "printall", "argmin", "argmax")
_LONGEST = 200_000  # characters in the translation of a part of a property


class Path(NamedTuple):
    text: str
    is_negated: bool = False
    next: Term | None = None  # the A of a `ctmc`'s `X A`


class Threshold(NamedTuple):
    relation: str
    value: Term


@dataclass
class PropertyReader(Reader):
    """Its terms for queries and claims have the mark QUERY."""

    network: Network = field(kw_only=True)
    structures: Sequence[Structure] = field(kw_only=True)
    named: Mapping[str, Node | ModelError] = field(kw_only=True)  # the properties, by their names in quotes
    in_states: Mapping[str, Term | ModelError] = field(kw_only=True)  # what names mean between brackets
    is_nested: bool = False  # It reads between a query's brackets.
    using: tuple[Node, ...] = ()  # the properties that are being read
    done: dict[tuple[str, bool], Term] = field(default_factory=dict)

    def formula(self, node: Node) -> str:
        """Raises ModelError."""
        reader = replace(self, using=(_shallow(node),))
        with suppress(ModelError):
            found = reader.term(node)
            if STATE not in found.constants or (found.is_bool and AMOUNT not in found.constants):
                return found.text
        # Outside brackets the state is the initial one, and `.sa` does not calculate with it.
        return replace(reader, known={**self.known, **self._at_start()}, done={}).term(node).text

    def _at_start(self) -> dict[str, Term]:
        """Returns the initial value of each name that reads the state."""
        read = [name for name, term in self.known.items() if isinstance(term, Term) and STATE in term.constants]
        start = {name: self.network.at_start.known.get(name) for name in read}
        return {name: written(it.value) for name, it in start.items() if isinstance(it, Term) and it.value is not None}

    @property
    def _inner(self) -> "PropertyReader":
        return replace(self, known=self.in_states, is_nested=True)

    def _string(self, node: Node) -> Term:
        """A property is written out where another one names it."""
        if node.text in self.known or (other := self.named.get(node.text)) is None:
            return self._name(node)
        if isinstance(other, ModelError):
            raise ModelError(*other.diagnostics)
        if other in self.using:
            raise error("invalid-value", f"{node.text} is defined by itself. Take this name out.", node.span)
        _shallow(node, other, *self.using)
        if (key := (node.text, self.is_nested)) not in self.done:
            self.done[key] = _limited(replace(self, using=(*self.using, other)).term(other), node.span)
        return self.done[key]

    def _comparison(self, node: Node) -> Term:
        """Between brackets, a query that is compared with a constant becomes a claim."""
        left, relation, right = node.children
        for one, sign, other in ((left, relation.text, right), (right, _MIRRORED[relation.text], left)):
            if self.is_nested and (query := one.ungrouped()).kind == "query" and not query.child("threshold"):
                return self._asked(query, Threshold(sign, self.constant(other, "A threshold")))
        return super()._comparison(node)

    def _equality(self, node: Node) -> Term:
        is_query = len(node.children) == 3 and any(_is_number_query(each) for each in node.children)
        return self._comparison(node) if is_query else super()._equality(node)

    def _equal(self, sign: str, left: Term, right: Term) -> Term:
        if not left.is_bool or QUERY not in left.constants | right.constants:
            return apply(sign, left, right)
        right = right if sign == "=" else negation(right)
        return _limited(any_of(all_of(left, right), all_of(negation(left), negation(right))))

    def _conditional(self, node: Node) -> Term:
        """`.sa` has no conditional around a query, so constants must decide it, or it must be one of truth values."""
        *tested, last = node.children
        found, conditions = self.term(last), self._all(tested[::2], True)
        options = list(zip(conditions, self._all(tested[1::2], found.is_bool), strict=True))
        if QUERY not in marks(found, *chain(*options)):
            return terms.cases(options, found)
        for condition, value in reversed(options):
            if condition.value is not None:
                found = value if condition.value else found
            elif found.is_bool:
                found = _limited(any_of(all_of(condition, value), all_of(negation(condition), found)), node.span)
            else:
                raise refusal("a claim that chooses between numbers", node.span, "Ask for each by itself.")
        return found

    def _query(self, node: Node) -> Term:
        if bound := node.child("threshold"):
            relation, value = bound.children
            return self._asked(node, Threshold(relation.text, self.constant(value, "A threshold")))
        if self.is_nested:
            raise refusal("calculating with a query between brackets", node.span, "Compare it with a constant.")
        return self._asked(node, None)

    def _asked(self, node: Node, threshold: Threshold | None) -> Term:
        selections = node.all("selection")
        *head, operand = node.children[: len(node.children) - len(selections)]
        if selections and (self.is_nested or not self._is_initial(selections[0].children[0])):
            raise _other_states(selections[0].span)
        match = OPERATOR.fullmatch(head[0].text)
        assert match
        letter = "S" if match[1] == "LRA" else match[1]
        suffix = next((each for each in head if each.kind == "name"), None)
        if suffix and (match[2] or suffix.text not in ("min", "max")):
            raise error("syntax", f"Expected `=?` or a threshold, but found {quoted(suffix.text)}.", suffix.span)
        if (measure := node.child("measure")) and measure.children[0].text != "exp":
            raise refusal("other measures of a reward than its mean", measure.span)
        if (structure := node.child("structure")) and letter != "R":
            raise error("syntax", "Only `R` takes a reward in braces. Remove this.", structure.span)
        extreme, inner = suffix.text if suffix else match[2] or "", self._inner
        if letter == "P":
            return self._probability(extreme, threshold, inner._path(operand))
        if letter == "S":
            return _measure(f"S{extreme}", threshold, inner.condition(operand).text)
        if letter == "T":
            return _measure(f"T{extreme}", threshold, inner._until_goal(operand))
        return _measure(f"R{{{self._reward(node)}}}{extreme}", threshold, inner._accumulation(operand))

    def _probability(self, extreme: str, threshold: Threshold | None, path: Path) -> Term:
        if path.is_negated:
            plain, opposite = path._replace(is_negated=False), _OPPOSITE[extreme]
            if not threshold:
                return apply("-", ONE, self._probability(opposite, None, plain))
            mirrored = Threshold(_MIRRORED[threshold.relation], apply("-", ONE, threshold.value))
            return self._probability(opposite, mirrored, plain)
        found = _measure(f"P{extreme}", threshold, path.text)
        if not path.next:
            return found
        # PRISM gives a deadlock a step to itself, so there the next state is the present one.
        now = _measure(f"P{extreme}", threshold, f"F<=0 {_operand(path.next)}")
        if self.is_nested:
            return _limited(any_of(all_of(DEADLOCK, now), all_of(negation(DEADLOCK), found)))
        return now if self.network.starts_in_deadlock else found

    def _quantified(self, node: Node) -> Term:
        """On a finite prefix, "some path" means a positive probability. So do the duals for "every path"."""
        is_all, operand = node.text == "A", node.children[0].ungrouped()
        path, letter = self._inner._path(operand), (operand.child("temporal") or operand.child("until")).text
        if letter != "X" and letter not in (("G", "W", "R") if is_all else ("F", "U")):
            what = f"`{node.text} [ … ]` of a path that no finite part of a run can settle"
            raise refusal(what, node.span, "Ask for its probability, as in `P>=1 [ … ]`.")
        return self._probability(*(("", Threshold(">=", ONE)) if is_all else ("max", Threshold(">", ZERO))), path)

    def _path(self, node: Node) -> Path:
        node = node.ungrouped()
        if node.kind == "not" and any(each.kind in ("unary", "binary") for each in node.walk()):
            path = self._path(node.children[0])
            return path._replace(is_negated=not path.is_negated)
        if node.kind not in ("unary", "binary"):
            return Path(f"F<=0 {_operand(self.condition(node))}")
        letter, bound = (node.child("temporal") or node.child("until")).text, node.child("bound")
        window, last = self._window(bound) if bound else "", self.condition(node.children[-1])
        if letter == "X":
            if bound:
                raise refusal("a time bound on `X`", bound.span)
            return (
                Path(f"F[1, 1] {_operand(last)}")
                if self.network.is_discrete
                else Path(f"X {_operand(last)}", next=last)
            )
        if node.kind == "unary":
            return Path(f"{letter}{window} {_operand(last)}")
        first = self.condition(node.children[0])
        if letter == "W":
            first, last = all_of(first, negation(last)), all_of(negation(first), negation(last))
        elif letter == "R":
            first, last = negation(first), negation(last)
        return Path(f"{_limited(first, node.span).at(Precedence.OR)} U{window} {_operand(last)}", letter != "U")

    def _time(self, node: Node) -> Term:
        what = "A number of steps" if self.network.is_discrete else "A time bound"
        return self.constant(node, what, is_whole=self.network.is_discrete)

    def _window(self, bound: Node) -> str:
        first, last = bound.children
        if first.kind not in ("relation", "equals"):
            return f"[{self._time(first).text}, {self._time(last).text}]"
        time = self._time(last)
        if first.text == "!=":
            raise error("syntax", "A time bound is `<=t`, `<t`, `>=t`, `>t`, `=t` or `[a, b]`.", first.span)
        if first.text == ">" and self.network.is_discrete:  # The state after k steps lasts beyond the time k.
            return f">={_single(apply('+', time, ONE))}"
        return f"[{time.text}, {time.text}]" if first.text == "=" else f"{first.text}{_single(time)}"

    def _until_goal(self, node: Node) -> str:
        node = node.ungrouped()
        if node.child("temporal").text == "F" and not node.child("bound"):
            return f"F {_operand(self.condition(node.children[-1]))}"
        if any(each.kind in ("unary", "binary") for each in node.walk()):
            raise refusal("rewards along LTL formulas or bounded paths", node.span, "Use `F GOAL` or `C<=t`.")
        raise error(
            "type-mismatch", "A reward takes `F GOAL`, `C<=t`, `C`, `I=t` or `S`, and `T` the first.", node.span
        )

    def _accumulation(self, node: Node) -> str:
        if node.kind == "name" and node.text in ("S", "LRA", "C"):
            return "C" if node.text == "C" else "S"
        form = "".join(each.text for each in node.children[:2] if each.kind in ("name", "relation", "equals"))
        if form in ("C<=", "I=") and len(node.children) == 3:
            return f"{form}{_single(self._time(node.children[2]))}"
        return self._until_goal(node)

    def _reward(self, query: Node) -> str:
        chosen, titles = query.child("structure"), [each.title for each in self.structures]
        if not self.structures:
            message = "The model has no rewards. Add some: `rewards true : 1; endrewards`."
            raise error("unknown-name", message, query.children[0].span)
        if chosen and (title := chosen.children[0]).kind == "string":
            if title.text not in titles:
                raise unknown("reward", title, titles, "Declare it with `rewards`.")
            number = titles.index(title.text) + 1
        else:
            number = int(self.constant(title, "A reward's number", is_whole=True).value or 0) if chosen else 1
        if not 1 <= number <= len(titles):
            message = f"There is no reward number {show(number)}. The model has {len(titles)}, counted from 1."
            raise error("unknown-name", message, chosen.span)
        if isinstance(name := self.structures[number - 1].name, ModelError):
            raise ModelError(*name.diagnostics)
        return name

    def _call(self, node: Node) -> Term:
        if node.text == "multi":
            raise refusal("several objectives (`multi`)", node.span, "Ask for each in a property of its own.")
        if node.text == "quantile":
            raise refusal("Storm's `quantile`", node.span, "In a .sa file, write `quantile(0.9) [F GOAL]`.")
        return self._filter(node) if node.text == "filter" else super()._call(node)

    def _filter(self, node: Node) -> Term:
        word, *arguments = node.children
        function = _SIGNS.get(word.text, word.text)
        if word.kind not in ("name", "sign") or function not in _FILTERS or len(arguments) not in (1, 2):
            raise error(
                "syntax",
                f"A filter is `filter(OP, PROPERTY, STATES)`, with OP one of {', '.join(_FILTERS)}.",
                node.span,
            )
        asked, *states = arguments
        if function in ("print", "printall"):
            return self.term(asked)
        if function.startswith("arg") or self.is_nested:
            raise refusal("a filter between brackets" if self.is_nested else f"the filter `{function}`", node.span)
        if function == "count" and (self._is_initial(asked) and not states):
            return ONE
        if states and self._is_initial(states[0]):
            if function == "count":
                raise refusal("the filter `count`", node.span, "Ask for the claim itself.")
            return self.condition(asked) if function in ("forall", "exists") else self.term(asked)
        if function not in ("forall", "exists"):
            raise _other_states(node.span)
        among, holds = self._inner.condition(states[0]) if states else TRUE, self._inner.condition(asked)
        if function == "forall":
            return _measure("P", Threshold(">=", ONE), f"G {_operand(any_of(negation(among), holds))}")
        return _measure("Pmax", Threshold(">", ZERO), f"F {_operand(all_of(among, holds))}")

    def _is_initial(self, states: Node) -> bool:
        """Whether the condition is known to hold in the initial state and in no other."""
        states, network = states.ungrouped(), self.network
        if states.kind == "string" and states.text == '"init"':
            return True
        if QUERY in self._inner.condition(states).constants:
            return False
        declared = network.scope.declared.get(states.text) if states.kind in ("name", "string") else None
        condition = (declared and declared.definition) or states
        fixes_all = len(pinned(network.scope.reader, condition, network.variables)) == len(network.variables)
        return fixes_all and network.at_start.condition(states).value is True


def _shallow(node: Node, *around: Node) -> Node:
    """Reading a query takes about twice the stack of other expressions."""
    if 2 * sum(each.depth for each in (node, *around)) > limits.NESTING:
        message = f"With the properties that it names, this is nested more than {limits.NESTING // 2} levels deep."
        raise error("limit-exceeded", f"{message} Use labels for its parts.", node.span)
    return node


def _limited(term: Term, span: Span = NOWHERE) -> Term:
    """Some translations repeat a part, so nesting them doubles the length each time."""
    if len(term.text) > _LONGEST:
        raise error("limit-exceeded", "Written out, this property is too long. Split it up.", span)
    return term


def _is_number_query(node: Node) -> bool:
    return node.ungrouped().kind == "query" and not node.ungrouped().child("threshold")


def _other_states(span: Span) -> ModelError:
    return refusal(
        "a filter over other states than the initial one", span, 'Filter by "init", or leave the filter out.'
    )


def _single(term: Term) -> str:
    """Only a number or a name stands before a state formula or a bracket without parentheses."""
    return term.text if term.level == Precedence.ATOM and "(" not in term.text else f"({term.text})"


def _operand(term: Term) -> str:
    return f"({term.text})" if term.text.startswith("-") else term.text


def _measure(head: str, threshold: Threshold | None, operand: str) -> Term:
    if not threshold:
        return Term(f"{head}=? [{operand}]", constants=_ASKS | {AMOUNT})
    text = f"{head}{threshold.relation.removeprefix('!')}{_single(threshold.value)} [{operand}]"
    claim = Term(text, True, constants=_ASKS, level=Precedence.COMPARISON)
    return negation(claim) if threshold.relation == "!=" else claim
