"""The items of an `each`. A state either runs in the background, or *follows* one item from its beginning.

A branch in the background has one more copy for each item that it begins, which leads to a state that follows it. So
the weights of such a move sum to 1 plus its mean number of items.
"""

from dataclasses import replace

from saserver.model.adversaries import Adversary, Rule
from saserver.model.automata import Network, Spawn
from saserver.model.evaluation import substitute
from saserver.model.expressions import Expression, LastAction, Operation
from saserver.model.measures import Each
from saserver.statespace.step.state import State
from saserver.statespace.step.steps import Step


def _hidden(action: str) -> str:
    return f"{action} of another"


def seeing_all(adversary: Adversary, items: "Items") -> Adversary:
    """Returns the adversary that knows the pool's actions by both of their names."""

    def either(leaf: Expression) -> Expression:
        if isinstance(leaf, LastAction) and leaf.action in items.own_actions:
            return Operation("|", (leaf, LastAction(_hidden(leaf.action))))
        return leaf

    def rule(old: Rule) -> Rule:
        weights = old.weights and tuple(substitute(weight, either) for weight in old.weights)
        return replace(old, guard=substitute(old.guard, either), weights=weights)

    return replace(adversary, rules=tuple(map(rule, adversary.rules)))


class Items:
    def __init__(self, network: Network, each: Each) -> None:
        self._each = each
        self._template = None if each.pool is None else network.pools[each.pool].template.automaton
        own = None if self._template is None else network.automata[self._template]
        self._vacant = own and own.initial
        self.own_actions = {edge.action for location in (own.locations if own else ()) for edge in location.edges}

    def begun(self, step: Step, spawns: list[Spawn]) -> list[int | None]:
        """Returns the items that a branch begins, each by its place among the spawns, or as None if it is the step."""
        if self._each.pool is None:
            return [None] * (step[0].edge.action in self._each.actions)
        return [place for place, spawn in enumerate(spawns) if spawn.pool == self._each.pool]

    def seen_action(self, step: Step, follows: bool) -> str | None:
        """An action of the item's pool goes by another name unless the item takes part, so the measure misses it."""
        action = step[0].edge.action
        is_hidden = action in self.own_actions and not (follows and any(p.automaton == self._template for p in step))
        return _hidden(action) if action and is_hidden else action

    def has_left(self, state: State) -> bool:
        return state.follows and self._template is not None and state.locations[self._template] == self._vacant
