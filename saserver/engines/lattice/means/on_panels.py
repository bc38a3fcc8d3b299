"""The chain of duels, with values that are polynomials in the survivor's time on each panel."""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from saserver.distributions.base import Distribution
from saserver.engines.lattice.means.chain import Chain
from saserver.engines.lattice.means.duels import Duels
from saserver.engines.lattice.means.kernels import DEGREE, Kernel, Rival, supremum
from saserver.engines.lattice.means.panels import Panels
from saserver.engines.lattice.means.strides import BoundedSituations
from saserver.engines.lattice.situations import Situation
from saserver.engines.obstacles import Cause, GiveUp, Limit, Obstacle, obstacle
from saserver.monitor import Monitor
from saserver.numerics.arrays import Floats, Indices, Mask
from saserver.numerics.rounding import EPSILON
from saserver.statespace.graph.race_graph import offsets

_WIDTH = DEGREE + 1
_FIRST_TOLERANCE, _LAST_TOLERANCE = 1e-8, 1e-13
_BYTES_PER_ENTRY = 100
_STEPS_FOLLOWED, _LEAST_SHARE = 40, 1e-4
# A fraction is within 12 roundings of 1, and a Bernstein polynomial of degree n ≤ 18 magnifies that 2n times. With the
# products and the quadrature sums, an entry of a kernel has less than this many roundings.
_ROUNDINGS = 800


class _Group(NamedTuple):
    """Nodes that share a kernel. The branches have a row for each node and winner."""

    nodes: Indices
    rival: Rival
    kernel: Kernel
    segments: Mask  # for each node, those that lie in its support
    time: Floats  # the mean of min(x, y) at the kernel's points
    branches: csr_array
    sources: Indices  # for each branch, its place in `nodes`
    places: Indices  # for each branch, the target's coefficients on all panels
    rewards: Floats


class PanelChain:
    noise = 2 * EPSILON

    def __init__(
        self, duels: Duels[BoundedSituations], panels: Panels, tolerance: float, memory: int, monitor: Monitor
    ) -> None:
        self._duels, self._panels, self._monitor = duels, panels, monitor
        nodes, self._columns = duels.nodes, (len(panels.edges) - 1) * _WIDTH
        monitor.tick(work=30_000 * len(nodes))
        covered = [np.array(panels.covered(node), np.int64) for node in nodes]
        self._own = [(_WIDTH * each[:, None] + np.arange(_WIDTH)).ravel() for each in covered]
        self.sizes = np.array([max(len(each), 1) for each in self._own])
        self._starts, self._rates = offsets(self.sizes)[:-1], np.array([float(rate) for rate in duels.rates])
        sided = [(n, each.target) for n, node in enumerate(nodes) for side in node.sides.values() for each in side]
        entries = sum(int(self.sizes[source] * self.sizes[target]) // 2 + self._columns for source, target in sided)
        if entries * _BYTES_PER_ENTRY > memory:
            raise GiveUp(obstacle(Cause.PANELS_DO_NOT_FIT, limit=Limit.MEMORY))
        monitor.tick(work=60 * entries + 100_000 * len(sided))
        atoms = np.array([(n, *each) for n, node in enumerate(nodes) for each in node.atoms]).T
        self._atoms = atoms[0].astype(np.int64), atoms[1], self._starts[atoms[2].astype(np.int64)], atoms[3]
        self._durations = np.array([float(node.time) for node in nodes])
        members: dict[tuple[Distribution | None, bool], list[int]] = defaultdict(list)
        for number, node in enumerate(nodes):
            if node.sides:
                members[node.rival, bool(node.support)].append(number)
        rivals = {
            law: Rival(law, duels.rival_support(nodes[number]), panels.reach, tolerance, monitor)
            for law, number in {law: numbers[0] for (law, _), numbers in members.items()}.items()
        }
        self._groups = [
            self._group(numbers, rivals[law], covered, memory // len(members)) for (law, _), numbers in members.items()
        ]
        self.roughness = np.zeros(len(panels.edges) - 1)  # each panel's residual, as a share of the greatest
        self.blames_laws = False  # whether the polynomials that replace the laws matter in a residual
        self._assemble()
        self._visits = self._visited()

    def step(self, values: Floats) -> Floats:
        self._monitor.tick(work=20_000 + 1.5 * self.coarse.nnz)
        image: Floats = self.coarse @ values
        return image

    def residuals(self, values: Floats, rewarded: bool, gains: Floats, offsets: Floats, nodes: Mask) -> Floats:
        """The true P keeps constants, so a node's first coefficient is taken off the values to keep them small."""
        rates, speeds = rewarded * self._rates - gains, rewarded * self._rates + np.abs(gains)
        sources, chances, targets, rewards = self._atoms
        centres, count = values[self._starts], len(nodes)
        changes, earned = values[targets] - centres[sources], rewarded * rewards
        plain = np.bincount(sources, chances * (changes + earned), count) + rates * self._durations
        terms = np.bincount(sources, chances * (np.abs(changes) + earned), count) + speeds * self._durations
        terms += np.maximum.reduceat(offsets, self._starts)
        rounding = (np.bincount(sources, minlength=count) + 40) * EPSILON * terms
        bounds = np.repeat(np.abs(plain + offsets[self._starts]) + rounding, self.sizes)
        roughness, from_laws = np.zeros_like(self.roughness), 0.0
        for group in self._groups:
            members, points = group.nodes, len(group.kernel.weights)
            if not nodes[members].any():
                continue
            places = np.array([self._places(number) for number in members])
            own, added = values[places] - centres[members, None], offsets[places[:, ::_WIDTH]]
            after = values[group.places] - centres[members[group.sources], None]
            size = np.zeros(len(members))
            np.maximum.at(size, group.sources, np.abs(after).max(axis=1) + rewarded * group.rewards)
            size += speeds[members] * float(self._panels.reach)
            signed = (group.branches @ (after + rewarded * group.rewards[:, None])).reshape(len(members), -1)
            norms = self._norms(group, signed, own, rates[members], plain[members, None] + added)
            roundings = _ROUNDINGS + 2 * self._columns + len(group.rival.breakpoints) + np.bincount(group.sources)
            noise = roundings * EPSILON * (2 * group.rival.size * size + np.abs(own).max(axis=1) + terms[members])
            misfit = 2 * group.rival.error * size
            # By Cauchy–Schwarz, an error e at each of the n points adds at most n·e to a norm.
            noise = points * (noise + rounding[members])
            found = norms + (noise + misfit)[:, None]
            if not offsets.any():  # A margin is easier to find if ρ does not fall as the survivor's time grows.
                found = np.maximum.accumulate(found, axis=1)
            for number, row in zip(members.tolist(), found, strict=True):
                start, panels = self._starts[number], self._own[number] // _WIDTH
                bounds[start : start + self.sizes[number]] = row[panels] if points > 1 else row[0]
            weights = self._visits[places[:, ::_WIDTH]] * nodes[members, None]
            if points > 1 and offsets.any():  # Where a margin misses by this much, raising ρ does not help.
                self.roughness[(found[nodes[members]] > offsets.max() / 6).any(axis=0)] = 1
            elif points > 1:
                roughness = np.maximum(roughness, (norms * (norms > noise[:, None]) * weights).max(axis=0))
            from_laws = max(from_laws, (misfit * weights.max(axis=1)).max() * (group.rival.error > _LAST_TOLERANCE))
        if not offsets.any():
            self.blames_laws |= 4 * from_laws > roughness.max()
            self.roughness = np.fmax(self.roughness, roughness / roughness.max())
        greatest_reward = max([rewards.max(), *(group.rewards.max() for group in self._groups)])
        longest = max(float(self._panels.reach), self._durations.max())
        spread = np.ptp(values) + rewarded * greatest_reward + speeds.max() * longest
        total: Floats = (bounds + self._duels.situations.spoiled * spread) * (1 + 100 * EPSILON)
        return total

    def _norms(self, group: _Group, signed: Floats, own: Floats, rates: Floats, constants: Floats) -> Floats:
        """Returns, for each node and panel, a bound on the residual."""
        kernel = group.kernel
        if len(kernel.weights) == 1:
            self._monitor.tick(work=500_000 + 20 * signed.size)
            means = (kernel.matrix[:, 0] * signed).sum(axis=1)
            return np.abs(means + rates * group.time[:, 0] + constants[:, 0])[:, None]
        self._monitor.tick(work=500_000 + kernel.matrix.size * (1 + len(own) / 10))
        means = (kernel.matrix.reshape(-1, signed.shape[1]) @ signed.T).reshape(*group.time.shape, -1)
        before = kernel.basis @ own.T.reshape(-1, _WIDTH, len(own))[kernel.panels]
        residuals = means - before + group.time[..., None] * rates + constants.T[kernel.panels, None]
        norms = np.zeros_like(constants)
        np.maximum.at(norms.T, kernel.panels, np.where(group.segments.T, supremum(residuals), 0))
        return norms

    def _visited(self) -> Floats:
        """Estimates how much the residual on each panel counts, from its share of its node's early visits."""
        self._monitor.tick(work=1.5 * _STEPS_FOLLOWED * self.coarse.nnz)
        backward, now = self.coarse.T, np.eye(1, len(self.time))[0]
        visits = now.copy()
        for _ in range(_STEPS_FOLLOWED):
            visits += (now := backward @ now)
        starts = offsets(np.concatenate([[_WIDTH] * (len(own) // _WIDTH) or [1] for own in self._own]))
        visits = np.repeat(np.abs(np.add.reduceat(visits, starts[:-1])), np.diff(starts))
        most = np.repeat(np.maximum.reduceat(visits, self._starts), self.sizes)
        shares = np.maximum(np.divide(visits, most, out=np.ones_like(most), where=most > 0), _LEAST_SHARE)
        situations = (node.duel.situation for node in self._duels.nodes)
        is_striding = np.repeat([isinstance(each, Situation) and bool(each.far) for each in situations], self.sizes)
        return np.where(is_striding, _LEAST_SHARE, np.nan_to_num(shares, nan=1))

    def _places(self, number: int) -> Indices:
        """A node's coefficients on all panels. Outside its support, its value is its first coefficient."""
        places = np.full(self._columns, self._starts[number])
        places[self._own[number]] += np.arange(len(self._own[number]))
        return places

    def _group(self, numbers: list[int], rival: Rival, covered: list[Indices], memory: int) -> _Group:
        nodes, edges = self._duels.nodes, self._panels.edges
        numbers = sorted(numbers, key=lambda number: nodes[number].duel.left or 0)
        times = [left for number in numbers if (left := nodes[number].duel.left) is not None]
        kernel = Kernel(rival, edges, np.concatenate([covered[n] for n in numbers]), times, memory, self._monitor)
        segments = np.array([np.isin(kernel.panels, covered[n]) for n in numbers if not times], bool)
        ramp = np.linspace(np.array(edges[:-1], float), np.array(edges[1:], float), _WIDTH).T.ravel()
        time = kernel.times * kernel.matrix.sum(axis=-1) - kernel.matrix[..., self._columns :] @ ramp
        rows, chances, targets, rewards = np.array(
            [
                (2 * place + winner, *branch)
                for place, number in enumerate(numbers)
                for winner, side in nodes[number].sides.items()
                for branch in side
            ]
        ).T
        owners = rows.astype(np.int64)
        branches = csr_array((chances, (owners, np.arange(len(rows)))), shape=(2 * len(numbers), len(rows)))
        places = np.array([self._places(int(target)) for target in targets])
        return _Group(np.array(numbers), rival, kernel, segments, time, branches, owners // 2, places, rewards)

    def _assemble(self) -> None:
        """Projects P, r and τ on the polynomials, which is Galerkin's method."""
        sources, chances, targets, rewards = self._atoms
        size = int(self.sizes.sum())
        parts = [(chances, self._starts[sources], targets)]
        self.time, steps = np.repeat(self._durations, self.sizes), np.zeros(size)
        np.add.at(steps, self._starts[sources], chances * rewards)
        for group in self._groups:
            kernel, is_point = group.kernel, len(group.kernel.weights) == 1
            matrix = kernel.matrix[:, 0] if is_point else kernel.projected(kernel.matrix)
            time = group.time if is_point else kernel.projected(group.time[..., None])
            for place, number in enumerate(group.nodes.tolist()):
                rows, start = np.array([place]) if is_point else self._own[number], self._starts[number]
                self.time[start : start + len(rows)] += time[rows, 0]
                for winner, side in self._duels.nodes[number].sides.items():
                    half = matrix[rows, winner * self._columns : (winner + 1) * self._columns]
                    masses = half.sum(axis=1)
                    for chance, target, reward in side:
                        block = half[:, self._own[target]] if len(self._own[target]) else masses[:, None]
                        row, column = np.nonzero(block)
                        parts.append((chance * block[row, column], start + row, self._starts[target] + column))
                        steps[start : start + len(rows)] += chance * reward * masses
        entries, row, column = map(np.concatenate, zip(*parts, strict=True))
        operator = coo_array((entries, (row, column)), shape=(size, size)).tocsr()
        self.coarse = (operator + diags_array(1 - operator.sum(axis=1))).tocsr()
        self.reward = np.repeat(self._rates, self.sizes) * self.time + steps


class OnPanels:
    """Refines the panels where the residuals were great."""

    def __init__(self, duels: Duels[BoundedSituations], memory: int, monitor: Monitor) -> None:
        self._duels, self._memory, self._panels = duels, memory, Panels(duels, monitor)
        self.skeleton, self._tolerance = duels.skeleton(), _FIRST_TOLERANCE
        self._latest: PanelChain | None = None
        self.delta: Fraction | None = None

    @property
    def method(self) -> str:
        return f"two clocks, {len(self._panels.edges) - 2} panels"

    def obstacle(self, cause: Cause, limit: Limit | None = None) -> Obstacle:
        panels = obstacle(Cause.PANELS, count=len(self._panels.edges) - 2, states=len(self._duels.nodes))
        return obstacle(cause, limit=limit, regions=panels)

    def next_chain(self, monitor: Monitor) -> Chain | None:
        if latest := self._latest:
            rough = np.flatnonzero(latest.roughness > 0.02).tolist()
            tighten = latest.blames_laws and self._tolerance > _LAST_TOLERANCE
            if not rough and not tighten:
                return None
            self._panels.split(rough)
            self._tolerance /= 100 if tighten else 1
        self._latest = latest = None
        self._latest = PanelChain(self._duels, self._panels, self._tolerance, self._memory, monitor)
        return self._latest
