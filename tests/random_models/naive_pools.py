"""The Markov chain of a model with pools and speeds, written straight from the language's definition.

It reads the model as it is declared, and shares nothing with saserver.statespace or saserver.model.pools. All clocks
are exponential, and choices are uniform. A state is the global variables, the members, and the latest action. A member
is an automaton, or an instance of a pool, and the instances are in order of age.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, diags_array, eye_array
from scipy.sparse.linalg import factorized
from scipy.stats import poisson

from saserver import distributions
from saserver.model.evaluation import substitute
from saserver.model.expressions import At, Constant, LastAction, Read, Total
from saserver.model.measures import LongRun, Until


class Member(NamedTuple):
    automaton: int
    location: int
    values: tuple = ()  # an instance's own, as (variable, value)
    clocks: tuple = ()  # as (clock, rate), with None once it has expired
    is_item: bool = False


class State(NamedTuple):
    values: tuple
    members: tuple
    action: str | None = None
    gone: Member | None = None  # the item, once it has left


def solver(matrix):
    return factorized((eye_array(matrix.shape[0]) - matrix).tocsc())


class Chain:
    def __init__(self, network, observed=()):
        self.observed = observed  # the actions that states record
        self.network, self.pools = network, {pool.template.automaton: pool for pool in network.pools}
        self.moves, self.value, self.starts = cache(self.moves), cache(self.value), cache(self.starts)
        others = [Member(at, each.initial) for at, each in enumerate(network.automata) if at not in self.pools]
        state = State(tuple(each.initial for each in network.variables), tuple(others))
        self.start = state._replace(members=tuple(self.entered(each, state, ()) for each in others))

    def value(self, expression, state, member=None):
        def known(leaf):
            match leaf:
                case Read(variable):
                    return dict(member.values if member else ()).get(variable, state.values[variable])
                case At(automaton, places) if automaton in self.pools:
                    return member.location in places
                case At(automaton, places):
                    return next(each for each in state.members if each.automaton == automaton).location in places
                case LastAction(action):
                    return state.action == action
                case Total(pool, summand):
                    own = self.network.pools[pool].template.automaton
                    return sum(self.value(summand, state, each) for each in state.members if each.automaton == own)

        return substitute(expression, lambda leaf: Constant(known(leaf))).value

    def seen_action(self, state, parts):
        item, action = self.item(state), parts[0][1].action
        locations = self.network.automata[item.automaton].locations if item else ()
        is_own = any(edge.action == action for place in locations for edge in place.edges)
        return action if not is_own or any(state.members[at].is_item for at, _ in parts) else None

    def entered(self, member, state, also_set, enters=True):
        place = self.network.automata[member.automaton].locations[member.location]
        clocks = {clock: rate for clock, rate in member.clocks if not enters or clock in place.keeps}
        for clock in (*place.sets * enters, *also_set):
            law = self.network.clocks[clock].law.mapped(lambda it: Constant(self.value(it, state, member)))
            clocks[clock] = distributions.build(law).rate
        return member._replace(clocks=tuple(sorted(clocks.items())))

    def steps(self, state):
        """Each as (the takers, the listeners), which are lists of (place among the members, edge)."""
        ready, leaders = defaultdict(list), defaultdict(set)
        for at, automaton in enumerate(self.network.automata):
            for edge in (edge for place in automaton.locations for edge in place.edges if not edge.listens):
                leaders[edge.action].add(at)
        for at, member in enumerate(state.members):
            for edge in self.network.automata[member.automaton].locations[member.location].edges:
                has_expired = all(dict(member.clocks)[clock] is None for clock in edge.clocks)
                if has_expired and self.value(edge.guard, state, member):
                    ready[edge.action].append((at, edge))
        yield from (([pair], []) for pair in ready.pop(None, ()))
        for action, pairs in ready.items():
            parties = [
                [(at, edge) for at, edge in pairs if state.members[at].automaton == leader and not edge.listens]
                for leader in sorted(leaders[action])
            ]
            for takers in product(*parties) if parties else ():
                heard = defaultdict(list)
                for at, edge in pairs:
                    if edge.listens and at not in dict(takers):
                        heard[at].append((at, edge))
                yield from ((list(takers), list(listeners)) for listeners in product(*heard.values()))

    def oldest(self, state, steps):
        def has_elder(at):
            own = state.members[at].automaton
            return any(other < at and state.members[other].automaton == own for t, _ in steps for other, _ in t)

        return [step for step in steps if not any(has_elder(at) for at, _ in step[0])]

    def moves(self, state):
        """Whether time passes, and each (rate or probability, next state, the action, the newborn's places)."""
        if state.gone:
            return True, []
        events = defaultdict(list)
        for takers, listeners in self.steps(state):
            events[tuple((at, id(edge)) for at, edge in takers if edge.rate)].append((takers, listeners))
        takes_time, found = () not in events, []
        for steps in events.values() if takes_time else [events[()]]:
            rated = [(at, edge) for at, edge in steps[0][0] if edge.rate]
            rate = math.prod(self.value(edge.rate, state, state.members[at]) for at, edge in rated)
            steps = self.oldest(state, steps)
            for takers, listeners in steps if rate else ():
                found += self.outcomes(state, takers + listeners, Fraction(rate) / len(steps))
        for at, member in enumerate(state.members if takes_time else ()):
            for clock, rate in member.clocks:
                speed = self.network.clocks[clock].speed
                if rate and (rate := rate * (self.value(speed, state, member) if speed else 1)):
                    expired = member._replace(clocks=tuple((c, None if c == clock else r) for c, r in member.clocks))
                    members = (*state.members[:at], expired, *state.members[at + 1 :])
                    found.append((rate, state._replace(members=members), None, []))
        return takes_time, found

    def outcomes(self, state, parts, weight):
        parts = sorted(parts, key=lambda pair: (state.members[pair[0]].automaton, pair[0]))
        for branches in product(*(edge.branches for _, edge in parts)):
            values, members, born, entries, chance = list(state.values), list(state.members), [], {}, weight
            for (at, _), branch in zip(parts, branches, strict=True):
                member = state.members[at]
                own, chance = dict(member.values), chance * self.value(branch.weight, state, member)
                for update in branch.updates:
                    (own if update.variable in own else values)[update.variable] = self.value(
                        update.value, state, member
                    )
                for spawn in branch.spawns:
                    template = self.network.pools[spawn.pool].template
                    given = [self.value(each, state, member) for each in spawn.arguments]
                    given += [self.network.variables[each].initial for each in template.variables[len(given) :]]
                    initial = self.network.automata[template.automaton].initial
                    born.append(Member(template.automaton, initial, tuple(zip(template.variables, given, strict=True))))
                location = member.location if branch.target is None else branch.target
                members[at] = member._replace(location=location, values=tuple(own.items()))
                entries[at] = branch.sets, branch.target is not None
            entries |= dict.fromkeys(range(len(members), len(members) + len(born)), ((), True))
            members += born
            stay = [at for at, each in enumerate(members) if not self.has_left(each)]
            gone = next((each for each in members if each.is_item and self.has_left(each)), None)
            told = action if (action := self.seen_action(state, parts)) in self.observed else None
            after = State(tuple(values), tuple(members[at] for at in stay), told, gone)
            members = [self.entered(members[at], after, *entries[at]) if at in entries else members[at] for at in stay]
            if chance:
                yield chance, after._replace(members=tuple(members)), action, range(len(stay) - len(born), len(stay))

    def has_left(self, member):
        last = len(self.network.automata[member.automaton].locations) - 1
        return member.automaton in self.pools and member.location == last

    def reachable(self, starts, is_final=lambda _: False):
        numbers = {state: at for at, state in enumerate(starts)}
        for state in (states := list(numbers)):
            for _, target, *_ in () if is_final(state) else self.moves(state)[1]:
                if numbers.setdefault(target, len(states)) == len(states):
                    states.append(target)
        return numbers

    def jumps(self, numbers, reward=(), is_final=lambda _: False):
        """The jump chain, the mean time in each state, and the mean reward of a visit."""
        entries, times, earned = [(0.0, 0, 0)], np.zeros(len(numbers)), np.zeros(len(numbers))
        for state, at in numbers.items():
            takes_time, moves = (True, []) if is_final(state) else self.moves(state)
            total = sum(move[0] for move in moves)
            items = [each for each in reward if moves and self.value(each.guard, state)]
            times[at] = 1 / total if takes_time and moves else 0
            earned[at] = times[at] * sum(self.value(each.value, state) for each in items if not each.action)
            for weight, target, action, _ in moves:
                entries.append((float(weight / total), at, numbers[target]))
                paid = [each for each in items if action and each.action == action]
                earned[at] += weight / total * sum(self.value(each.value, state) for each in paid)
        chances, *places = zip(*entries, strict=True)
        return coo_array((chances, places), shape=(len(numbers),) * 2).tocsr(), times, earned

    def item(self, state):
        return state.gone or next((each for each in state.members if each.is_item), None)

    def visits(self, matrix):
        """The stationary law of a jump chain with one closed class."""
        solve, visits = solver((1 - 1e-9) * matrix.T), np.ones(matrix.shape[0])
        for _ in range(3):  # inverse iteration
            visits = solve(visits / visits.sum())
        return visits / visits.sum()

    def starts(self, each):
        shares, numbers = defaultdict(float), self.reachable([self.start])
        for state, visits in zip(numbers, self.visits(self.jumps(numbers)[0]), strict=True):
            moves = self.moves(state)[1]
            for weight, target, action, born in moves if visits > 1e-14 else ():
                share = visits * weight / sum(move[0] for move in moves)
                if action in each.actions:
                    shares[target] += share
                for at in born if each.pool is not None else ():
                    members = (
                        *target.members[:at],
                        target.members[at]._replace(is_item=True),
                        *target.members[at + 1 :],
                    )
                    shares[target._replace(members=members)] += share
        return {state: share / sum(shares.values()) for state, share in shares.items()}

    def answer(self, query):
        measure = query.measure
        if isinstance(measure, LongRun):
            matrix, times, earned = self.jumps(self.reachable([self.start]), measure.reward.items)
            return (visits := self.visits(matrix)) @ earned / (visits @ times)

        def holds(condition, state):
            return self.value(condition, state, self.item(state))

        def is_final(state):
            return holds(measure.goal, state) or (isinstance(measure, Until) and not holds(measure.safe, state))

        starts = self.starts(query.each) if query.each else {self.start: 1}
        numbers = self.reachable(starts, is_final)
        matrix, times, earned = self.jumps(
            numbers, (getattr(measure, "reward", None) and measure.reward.items) or (), is_final
        )
        goal, weights = np.array([holds(measure.goal, state) for state in numbers], float), list(starts.values())
        if not isinstance(measure, Until) or measure.window.high is None:
            values = solver(matrix)(goal if isinstance(measure, Until) else earned)
            return values[: len(starts)] @ weights
        rests, fastest = (times > 0) | (matrix.sum(axis=1) == 0), 1 / times[times > 0].min(initial=1)
        landing, moving = (
            solver(diags_array(1.0 * ~rests) @ matrix),
            np.divide(1 / fastest, times, 0 * times, where=times > 0),
        )
        values, total, mean = landing(goal * rests), 0, fastest * float(measure.window.high)
        for chance in poisson.pmf(range(int(3 * mean) + 40), mean):  # uniformisation
            total += chance * values[: len(starts)] @ weights
            values = landing(rests * (values + moving * (matrix @ values - values)))
        return total
