"""Long-run average reward: the optimal rate in each maximal end component, then the optimal choice of component.

An *ending* is a way to stay in an end component for ever. A choice is *heavy* if its mean time may be infinite.
"""

from dataclasses import dataclass, replace

import numpy as np

from saserver.markov.certificates import certified
from saserver.markov.equations import RateEquations
from saserver.markov.process import Process, marked, numbered
from saserver.markov.reachability import EndComponents, end_components, prob1_max, prob_positive_max, towards
from saserver.markov.values import Solving, Values, total_reward
from saserver.model.properties import OPPOSITE, Extreme
from saserver.monitor import Monitor
from saserver.numerics.arrays import Indices, Mask, Ranges


@dataclass(frozen=True, eq=False)
class _Endings:
    """The endings of an MDP, with bounds on their reward rates."""

    choices: Indices  # for each ending, a choice inside its component that represents it
    rates: Ranges
    of_node: Indices  # for each node, the ending that it belongs to, or -1
    policy: Indices  # for each node, its choice in that ending


def long_run(process: Process, is_share: bool, solving: Solving) -> Values:
    monitor, heavy = solving.monitor, np.isinf(process.time[1])
    components = end_components(process, np.ones(len(process.owner), bool), monitor)
    light = end_components(process, components.inside & ~heavy, monitor) if heavy.any() else components
    endings = _with_heavy(_best_rates(process, light, solving), process, components, heavy)
    if is_share:
        endings = replace(endings, rates=np.minimum(endings.rates, 1))
    values = _best_ending(process, components, endings, solving)
    ranges = np.array([np.zeros(process.size), np.full(process.size, np.inf)])
    ranges[1, _transient(process, process.reward[1] > 0, components, solving.extreme, monitor)] = 0
    if is_share:
        outside_share = (process.time[1] > 0) & (process.rate[0] < 1)
        ranges[0, _transient(process, outside_share, components, OPPOSITE[solving.extreme], monitor)] = 1
    return values.narrowed(Values.within(ranges, values.policy))


def _transient(process: Process, choices: Mask, components: EndComponents, extreme: Extreme, monitor: Monitor) -> Mask:
    """Marks the nodes from which these choices occur finitely often, under all adversaries (max) or some (min)."""
    everything = np.ones(len(process.owner), bool)
    if extreme == "max" or not process.has_choices:
        return ~prob_positive_max(process, process.owners(components.inside & choices), everything)
    without = end_components(process, components.inside & ~choices, monitor)
    return prob1_max(process, process.owners(without.inside), everything, monitor)


def _best_rates(process: Process, components: EndComponents, solving: Solving) -> _Endings:
    nodes = np.flatnonzero(process.owners(components.inside))
    image, of_node, policy = np.full((3, process.size), -1)
    if not len(nodes):
        return _Endings(nodes, np.zeros((2, 0)), of_node, policy)
    image[nodes], of_node[nodes] = np.arange(len(nodes)), numbered(components.labels[nodes])
    solving.monitor.tick()
    inner, origin = process.merged(image, len(nodes), components.inside)
    solving.monitor.tick()
    equations = RateEquations(inner, of_node[nodes], solving.arithmetic, solving.monitor)
    first = inner.first_choice[:-1]
    found = certified(equations, np.zeros(equations.unknowns), equations.made_proper(first, first), solving.extreme)
    policy[nodes] = origin[found.policy]
    members = nodes[np.unique(of_node[nodes], return_index=True)[1]]
    return _Endings(policy[members], found.ranges[:, len(nodes) :], of_node, policy)


def _with_heavy(endings: _Endings, process: Process, components: EndComponents, heavy: Mask) -> _Endings:
    """Adds the heavy endings. Sojourns of infinite mean take all the time in the limit, so only their rates count."""
    choices = np.flatnonzero(components.inside & heavy)
    _, first, group = np.unique(components.labels[process.owner[choices]], return_index=True, return_inverse=True)
    sure = np.isinf(process.time[0, choices])  # The other heavy choices may have a finite mean.
    rates = np.array([np.full(len(first), np.inf), np.zeros(len(first))])
    np.minimum.at(rates[0], group, np.where(sure, process.rate[0, choices], 0))
    np.maximum.at(rates[1], group, np.where(sure, process.rate[1, choices], np.inf))
    return replace(endings, choices=np.append(endings.choices, choices[first]), rates=np.hstack((endings.rates, rates)))


def _best_ending(process: Process, components: EndComponents, endings: _Endings, solving: Solving) -> Values:
    hull = np.repeat([[endings.rates[0].min()], [endings.rates[1].max()]], process.size, axis=1)
    coarse = Values.within(hull, np.full(process.size, -1))
    if len(endings.choices) == 1:  # Every run ends up there, whatever it chooses on its way.
        return Values.within(hull, endings.policy)
    if not np.isfinite(hull).all():
        return coarse
    # The choice that represents an ending now earns its rate once and leads to a new absorbing node.
    everything = np.ones(len(process.owner), bool)
    stopping = marked(len(process.owner), endings.choices)
    reward = np.zeros_like(process.reward)
    reward[:, endings.choices] = endings.rates
    targets = np.where(stopping[process.choice_of], process.size, process.targets)
    stopped = replace(process, size=process.size + 1, targets=targets, reward=reward)
    merged = EndComponents(np.append(components.labels, -1), components.inside & ~stopping)
    known = np.append(np.full(process.size, np.nan), 0)
    found = total_reward(stopped, known, everything, merged, np.full(stopped.size, -1), solving)
    policy = found.policy[:-1]
    chosen = np.isin(endings.choices, policy)
    policy = np.where(np.append(chosen, False)[endings.of_node], endings.policy, policy)
    # The path to an exit may use a choice that represents an ending.
    lacking = towards(process, policy >= 0, components.inside)
    return Values(found.ranges[:, :-1], found.initial, np.maximum(policy, lacking)).narrowed(coarse)
