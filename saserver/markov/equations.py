"""The Bellman equations of an MDP: the optimum over a node's choices c of reward_c + drift_c(x) is 0.

A policy is *proper* if its equations have exactly one solution.
"""

import numpy as np
from scipy.sparse import csr_array

from saserver.markov.linear import Arithmetic, Solver, Vector
from saserver.markov.process import Process, marked
from saserver.markov.reachability import prob_positive_max, strong_components, towards
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Indices, Mask
from saserver.numerics.rounding import EPSILON, TINY, centred


class TotalEquations:
    """The equations for the total reward until one of the last nodes, which have no choices and fixed values.

    drift_c(x) = Σ p · (x[target] − x[node]). The true weights sum to 1, so their uncertainty is multiplied only by
    these differences, however many steps a run takes.
    """

    def __init__(self, process: Process, arithmetic: Arithmetic, monitor: Monitor) -> None:
        self.process, self.arithmetic, self.monitor = process, arithmetic, monitor
        self.free = int(process.owner[-1]) + 1
        self.unknowns = process.size
        self.weights, spread = centred(process.weights)
        self._roundings = (np.diff(process.first_branch) + 6) * EPSILON
        self._spread = spread + (self.weights + spread) * self._roundings[process.choice_of]
        self._solvers: dict[bytes, Solver] = {}

    def drift(self, values: Vector) -> tuple[Floats, Floats]:
        """Encloses each choice's drift under the true weights, as a centre and a radius."""
        self.monitor.tick()
        process = self.process
        differences = (values[process.targets] - values[process.sources]).astype(float, copy=False)
        return process.summed(self.weights * differences), process.summed(self._spread * np.abs(differences)) + TINY

    def rounding_noise(self, values: Vector) -> Floats:
        """Estimates how much each choice's drift changes with the last digit of the values."""
        process, sizes = self.process, np.abs(values[: self.process.size].astype(float))
        moving = self.weights * (process.targets != process.sources)
        return process.summed(moving * (sizes[process.targets] + sizes[process.sources])) * self.arithmetic.resolution

    def least_slack(self, margin: Vector) -> Floats:
        """Returns for each choice a slack that exceeds the solver's own rounding error."""
        return 32 * self.rounding_noise(margin)

    def sizes(self, values: Vector) -> Floats:
        """Returns for each choice the size of the terms of its drift."""
        return self.rounding_noise(values) / self.arithmetic.resolution

    def solver(self, policy: Indices) -> Solver:
        """Returns a map from rewards to the x with reward + drift(x) = 0 under the policy, and 0 in the last nodes."""
        key = policy.tobytes()
        if key not in self._solvers:
            self._solvers.clear()
            self._solvers[key] = self._solver(policy)
        return self._solvers[key]

    def _solver(self, policy: Indices) -> Solver:
        solve = self._until(np.arange(self.process.size) >= self.free, policy)
        ends = self.arithmetic.convert(np.zeros(self.process.size - self.free))
        return lambda rewards: np.concatenate((solve(rewards), ends))

    def _until(self, ends: Mask, policy: Indices) -> Solver:
        self.monitor.tick()
        branches = self.process.branches(policy)
        sources, targets = self.process.sources[branches], self.process.targets[branches]
        weights, ending = self.weights[branches], ends[targets]
        moving = ~ending & (sources != targets)
        matrix = csr_array((weights[moving], (sources[moving], targets[moving])), shape=(self.free, self.free))
        leak = np.bincount(sources[ending], weights[ending], self.free).astype(float)
        return self.arithmetic.solver(matrix, leak)

    def taken(self, policy: Indices) -> Mask:
        return marked(len(self.process.owner), policy)

    def made_proper(self, old: Indices, new: Indices) -> Indices:
        """Makes the new policy proper: a node that could not reach a last node keeps its choice of the old policy."""
        ending = prob_positive_max(self.process, np.arange(self.process.size) >= self.free, self.taken(new))
        return np.where(ending[: self.free], new, old)


class RateEquations(TotalEquations):
    """The gain and bias equations of end components. x has a bias per node, then a rate (gain) per component.

    drift_c(x) = Σ p · (x[target] − x[node]) − time_c · rate.
    """

    _MIXING_STEPS = 40

    def __init__(self, process: Process, component: Indices, arithmetic: Arithmetic, monitor: Monitor) -> None:
        super().__init__(process, arithmetic, monitor)
        self.component = component
        self.unknowns += int(component.max()) + 1
        self.time, spread = centred(process.time)
        self._time_spread = spread + (self.time + spread) * self._roundings

    def drift(self, values: Vector) -> tuple[Floats, Floats]:
        centre, radius = super().drift(values)
        rates = values[self.free :].astype(float)[self.component[self.process.owner]]
        return centre - self.time * rates, radius + self._time_spread * np.abs(rates)

    def least_slack(self, margin: Vector) -> Floats:
        """A reference node's equation collects the rounding of a whole cycle, even if its own terms are all 0."""
        rates = np.abs(margin[self.free :].astype(float))[self.component[self.process.owner]]
        return super().least_slack(margin) + 4096 * self.arithmetic.resolution * rates * float(self.time.max())

    def sizes(self, values: Vector) -> Floats:
        """The rate counts for at least the shortest time, so that no size is 0 unless the rate is."""
        rates = np.abs(values[self.free :])[self.component[self.process.owner]]
        return super().sizes(values) + rates * np.maximum(self.time, self.time[self.time > 0].min(initial=1))

    def _solver(self, policy: Indices) -> Solver:
        # By the renewal-reward theorem, the rate is the mean reward between visits to one node over the mean time.
        references = self._reference_nodes(policy)
        solve = self._until(marked(self.free, references), policy)
        times = solve(self.time[policy])

        def rates_and_values(rewards: Floats) -> Vector:
            earned = solve(rewards)
            rates = earned[references] / times[references]
            values = earned - rates[self.component] * times
            values[references] *= 0
            return np.concatenate((values, rates))

        return rates_and_values

    def _reference_nodes(self, policy: Indices) -> Indices:
        """Picks a recurrent, often visited node in each component, as long cycles make the system ill-conditioned."""
        self.monitor.tick()
        branches = self.process.branches(policy)
        entries = self.weights[branches], (self.process.targets[branches], self.process.sources[branches])
        step = csr_array(entries, shape=(self.free, self.free))
        mass = (self._closed_classes(policy) >= 0).astype(float)
        for _ in range(self._MIXING_STEPS):
            self.monitor.tick()
            mass = (mass + step @ mass) / 2
        return self._best_per_component(mass)

    def _best_per_component(self, scores: Floats) -> Indices:
        order = np.lexsort((-scores, self.component))
        return order[np.unique(self.component[order], return_index=True)[1]]

    def _closed_classes(self, policy: Indices) -> Indices:
        """Labels each node with its bottom strongly connected component (BSCC) under the policy, or with -1."""
        self.monitor.tick()
        branches = self.process.branches(policy)
        sources, targets = self.process.sources[branches], self.process.targets[branches]
        labels = strong_components(self.free, sources, targets)
        left = marked(self.free, labels[sources[labels[sources] != labels[targets]]])
        return np.where(left[labels], -1, labels)

    def made_proper(self, old: Indices, new: Indices) -> Indices:
        """Makes the policy unichain in each component. It prefers a BSCC with an improved choice, for its rate."""
        classes = self._closed_classes(new)
        best = self._best_per_component((classes >= 0) * (1.0 + (old != new)))
        arriving = prob_positive_max(self.process, marked(self.free, best), self.taken(new))
        return np.where(arriving, new, towards(self.process, arriving, np.ones(len(self.process.owner), bool)))
