"""Reads what a property measures."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from saserver import limits
from saserver.diagnostics import Edit, Fix, Span
from saserver.model.arithmetic import show
from saserver.model.expressions import ONE, TRUE, Constant, Expression, Scalar
from saserver.model.measures import (
    TIME,
    Each,
    LongRun,
    Measure,
    Quantile,
    Reward,
    RewardAt,
    RewardBy,
    RewardItem,
    RewardUntil,
    TotalReward,
    Until,
    Window,
)
from saserver.model.properties import Calculation, Query
from saserver.semantics.actions import matches
from saserver.semantics.expressions import Resolver, unquoted
from saserver.semantics.locations import weight
from saserver.semantics.pools import pool_named, within
from saserver.semantics.ranges import range_of
from saserver.semantics.results import has_results
from saserver.semantics.typed import Typed, constant
from saserver.syntax import Node
from saserver.syntax.forms import QueryForm
from saserver.syntax.tokens import without_comments
from saserver.syntax.tree import joined, start_of

_SHAPES = {
    "": "Only `P`, `T`, `S`, `R{…}` and `quantile(…)` can be asked for, as in `P=? [F done]`.",
    "P": "A probability needs a path formula: `F B`, `G A`, `A U B` or `X A`, as in `P=? [F<=5 done]`.",
    "quantile": "A quantile has one level, and `F B` or `A U B` with no time bound: `quantile(0.9) [F done]`.",
    "T": "A mean time takes `F B` with no time bound, as in `T=? [F done]`.",
    "S": "`S` takes a state formula or a number, as in `S=? [up]`.",
    "R": "A reward takes `[F B]` with no time bound, `[C<=c]`, `[C]`, `[I=c]` or `[S]`.",
}


@dataclass
class QueryReader:
    """Its methods return None after they report an error."""

    resolver: Resolver
    rewards: Mapping[str, Reward]
    bounds: list[tuple[Fraction, Span]]  # Each time bound that is read is appended here.

    def query(self, form: QueryForm, span: Span) -> Query | Calculation | None:
        operand, source = form.operand, self.resolver.context.source
        text = without_comments(source[joined(form.each.span, operand.span) if form.each else operand.span])
        reader, each = self._items(form) if form.each else (self, None)
        if form.each and not each:
            return None
        if form.operator == "S" and operand.kind != "path":
            return self._long_run(form, text, span)
        is_always = operand.child("temporal").text == "G"
        measure = reader._measure(form, is_always)
        is_next = bool(operand.child("next"))
        return Query(measure, is_always, form.extreme, text, span, each, is_next) if measure else None

    def _items(self, form: QueryForm) -> tuple["QueryReader", Each | None]:
        """Returns the reader for the path of one item, and the items."""
        resolver, (what,) = self.resolver, form.each.children
        names = resolver.context.symbols.globals
        if form.operator == "S" or (form.operator == "R" and form.operand.kind != "path"):
            message = "`each` goes with `P`, `quantile`, `T` and `R{…}=? [F …]`, which follow one item. Remove it."
            resolver.mismatch(message, form.each.span)
        elif what.kind == "steps":
            actions = self._actions(what)
            if not actions and {each.children[0].text for each in what.children} <= resolver.context.sparse_actions:
                resolver.fault("invalid-value", "No edge has this action, so no item comes. Name another.", what.span)
            if all(guard == TRUE for guard in actions.values()):
                return self, Each(actions=frozenset(actions)) if actions else None
            resolver.mismatch("The index of an action after `each` must be constant. Use constants alone.", what.span)
        elif what.text in names["action"] and what.text not in names["automaton"]:
            fix = Fix(f"Change to `@{what.text}`", (Edit(start_of(what.span), "@"),))
            message = f"`{what.text}` is an action, not a pool. Write `each @{what.text}`."
            resolver.context.report.add("type-mismatch", message, what.span, fixes=[fix])
        elif pool := pool_named(resolver, what, "`each`"):
            return replace(self, resolver=replace(within(resolver, pool), item=pool)), Each(pool.scope.pool_index)
        return self, None

    def _actions(self, steps: Node) -> dict[str, Expression]:
        """Returns the actions that `@a, @b` names, each with the condition under which it does."""
        found: dict[str, list[Typed]] = {}
        for action in steps.children:
            for match in matches(self.resolver, action.children[0], action.children[1:]):
                for conditions, names in match.cases:
                    for name in names:
                        found.setdefault(name, []).append(self.resolver.all_of(conditions, action.span))
        return {name: self._any_of(conditions, steps.span) for name, conditions in found.items()}

    def _any_of(self, conditions: list[Typed], span: Span) -> Expression:
        if any(each.value for each in conditions):
            return TRUE
        return (
            self.resolver.operation("|", conditions, "condition", span) if conditions[1:] else conditions[0]
        ).expression

    def _long_run(self, form: QueryForm, text: str, span: Span) -> Query | Calculation | None:
        resolver, found = self.resolver, self.resolver.resolve(form.operand)
        if found.type == "condition":
            share = LongRun(Reward("share", (RewardItem(ONE, found.expression),)), True)
            return Query(share, False, form.extreme, text, span)
        if has_results(found.expression):
            resolver.mismatch("Within `[ ]`, a query needs a threshold, as in `P>0.9 [F done]`.", form.operand.span)
            return None
        if not found.type:
            return None
        # A reward cannot be negative, and the mean of x is that of x + c, less c.
        least = range_of(found.expression, resolver.context)[0]
        lift = -math.floor(least) if -math.inf < least < 0 else 0
        lifted = resolver.applied("+", [found, constant(lift)], "number", span) if lift else found
        title = f"{text} + {lift}" if lift else text
        mean = LongRun(Reward(title, (RewardItem(lifted.expression, span=form.operand.span),), form.operand.span))
        query = Query(mean, False, form.extreme, title, span)
        return Calculation("-", (query, Constant(lift)), text, span) if lift else query

    def probability(self, node: Node, value: Scalar | None) -> Fraction | None:
        value = None if value is None else weight(self.resolver, node, constant(value)).value
        return None if value is None else Fraction(value)

    def amount(self, node: Node, value: Scalar | None, what: str) -> Fraction | None:
        if value is not None and value < 0:
            self.resolver.fault("invalid-value", f"{what} cannot be {show(value)}. Make it 0 or more.", node.span)
            return None
        return None if value is None else Fraction(value)

    def _misshapen(self, form: QueryForm) -> None:
        first = next((node for node in form.operand.walk() if not node.children), form.operand)
        is_next = form.operator == "P" and first.text == "X" and not self.resolver.means_something("X")
        message = "Put what follows `X` in parentheses, as in `X (-n < 0)`." if is_next else _SHAPES[form.operator]
        self.resolver.mismatch(message, (form.operand if form.operator else form.head).span)

    def _measure(self, form: QueryForm, is_always: bool) -> Measure | None:
        operator, operand = form.operator, form.operand
        if operator == "R":
            return self._of_reward(form)
        if operator == "T":
            return self._until_goal(form, TIME)
        if operator == "P" and operand.kind == "path":
            return self._until(operand)
        is_plain = operand.kind == "path" and not (is_always or operand.child("bound") or operand.child("next"))
        if operator == "quantile" and is_plain and len(form.head.children) == 2:
            node = form.head.children[1]
            level, until = (
                self.probability(node, self.resolver.number(node, "A quantile's level")),
                self._until(operand),
            )
            return Quantile(until.safe, until.goal, level) if until and level is not None else None
        self._misshapen(form)
        return None

    def _until(self, path: Node) -> Until | None:
        resolver = self.resolver
        safe = resolver.typed(path.children[0], "condition") if path.child("until") else None
        window = self._window(path.child("bound")) if path.child("bound") else Window()
        goal = resolver.typed(path.children[-1], "condition")
        if path.child("temporal").text == "G":
            goal = resolver.applied("!", [goal], "condition", path.span)
        if not window or not goal.type or (safe and not safe.type):
            return None
        return Until(safe.expression if safe else TRUE, goal.expression, window)

    def _time(self, node: Node) -> Fraction | None:
        time = self.amount(node, self.resolver.number(node, "A time bound"), "A time bound")
        if time and not limits.is_sized(time):
            message = f"A time bound is 0 or between 1e-100 and 1e100, but this is {show(time)}. Choose another unit."
            self.resolver.fault("limit-exceeded", message, node.span)
            return None
        if time:
            self.bounds.append((time, node.span))
        return time

    def _window(self, bound: Node) -> Window | None:
        if interval := bound.child("interval"):
            return self._interval(interval.children[0], interval.children[1], interval.span)
        if bound.children[2:]:
            return self._between(bound)
        relation, end = bound.children
        if relation.text == "!=":
            self.resolver.mismatch("A time bound is `<=c`, `<c`, `>=c`, `>c` or `[a, b]`.", relation.span)
            return None
        if end.kind == "inf" and relation.text[0] == "<":
            return Window()
        if (time := self._time(end)) is None:
            return None
        if relation.text[0] == ">":
            return Window(time, low_open=relation.text == ">")
        return Window(time if relation.text == "=" else Fraction(0), time, high_open=relation.text == "<")

    def _between(self, bound: Node) -> Window | None:
        after, first, before, last = bound.children
        if after.text[0] != ">" or before.text[0] != "<":
            self.resolver.mismatch("A time bound with two ends is written like `F>1<=2`.", bound.span)
            return None
        window = self._interval(first, last, bound.span)
        return window and replace(
            window, low_open=after.text == ">", high_open=before.text == "<" and last.kind != "inf"
        )

    def _interval(self, first: Node, last: Node, span: Span) -> Window | None:
        low, high = self._time(first), None if last.kind == "inf" else self._time(last)
        if low is not None and high is not None and low > high:
            message = f"This interval runs from {show(low)} back to {show(high)}. Put the earlier time first."
            self.resolver.fault("invalid-value", message, span)
            return None
        return None if low is None or (high is None and last.kind != "inf") else Window(low, high)

    def _until_goal(self, form: QueryForm, reward: Reward | None) -> Measure | None:
        if form.operand.child("temporal").text != "F" or form.operand.child("bound"):
            self._misshapen(form)
            return None
        until = self._until(form.operand)
        return RewardUntil(reward, until.goal) if until and reward else None

    def _of_reward(self, form: QueryForm) -> Measure | None:
        reward, operand = self._reward(form.head), form.operand
        if operand.kind == "name" and operand.text in ("S", "C"):
            return (LongRun if operand.text == "S" else TotalReward)(reward) if reward else None
        if operand.kind == "comparison" and len(operand.children) == 3:
            letter, relation, end = operand.children
            if letter.kind == "name" and (letter.text, relation.text) in (("C", "<="), ("I", "=")):
                time = self._time(end)
                return (
                    None if time is None or not reward else (RewardBy if letter.text == "C" else RewardAt)(reward, time)
                )
        return self._until_goal(form, reward)

    def _reward(self, head: Node) -> Reward | None:
        context = self.resolver.context
        if head.kind != "reward_operator":
            if len(self.rewards) == 1:
                return next(iter(self.rewards.values()))
            self.resolver.mismatch("Say which reward, as in `R{energy}=? [S]`.", head.span)
            return None
        if steps := head.child("steps"):
            actions = self._actions(steps)
            items = tuple(RewardItem(ONE, guard, action, steps.span) for action, guard in actions.items())
            return Reward(without_comments(context.source[steps.span]), items, steps.span)
        name = unquoted(head.children[1])
        if name.text in self.rewards:
            context.symbols.uses[name.span] = context.symbols.globals["reward"][name.text]
        elif name.text not in context.symbols.doubtful:
            remedy, fixes = "Declare it, as in `reward energy { when up: 1 }`.", []
            if name.text in context.symbols.globals["action"]:
                remedy = f"To count the steps with that action, write `R{{@{name.text}}}`."
                fixes = [Fix(f"Change to `@{name.text}`", (Edit(head.children[1].span, f"@{name.text}"),))]
            context.report.unknown(name, "reward", self.rewards, remedy, fixes)
        return self.rewards.get(name.text)
