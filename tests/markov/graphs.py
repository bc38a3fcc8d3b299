"""Small graphs made by hand or at random, and their exact values by trying every policy."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat

from saserver.context import Context
from saserver.model.expressions import TRUE
from saserver.model.measures import TIME, LongRun, RewardUntil, TotalReward, Until
from saserver.options import Options
from saserver.statespace.graph.exits import first_of
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.races import Race
from saserver.statespace.graph.shapes import Row, Shape
from saserver.statespace.graph.zero_time import zeno_cycle
from tests.support import task_of

UNTIL, MEAN, LONG_RUN = Until(TRUE, TRUE), RewardUntil(TIME, TRUE), LongRun(TIME)
_LAWS = {}


def graph_of(text, name=None):
    task = task_of(text, name)
    return race_graph(task, Options(), Context()), task.measure


def law(text, **arguments):
    from saserver.distributions import build
    from tests.support import model_of

    if text not in _LAWS:
        source = f"clock x ~ {text}\ninitial location s {{ set x; on x -> s }}"
        _LAWS[text] = build(model_of(source, **arguments).network.clocks[0].law)
    return _LAWS[text]


def race(*texts):
    return Race(tuple(map(law, texts)), first_of(len(texts)))


def markovian(*rates):
    return race(*(f"exponential({rate})" for rate in rates))


def row(*weights, reward=0, label=""):
    return Row(label, tuple(Fraction(weight, sum(weights)) for weight in weights), Fraction(reward))


def assembled(shapes, shape_of, targets):
    return RaceGraph(tuple(shapes), np.array(shape_of, np.int64), np.array(targets, np.int64), str)


def random_graph(generator, races, size=6, choices=True, unsafe=True, ends_at_goal=True):
    """`races` makes one from the generator."""
    while True:
        shapes = [_random_shape(generator, races, choices, unsafe, ends_at_goal) for _ in range(size)]
        branches = sum(len(each.probabilities) for shape in shapes for each in shape.rows)
        graph = assembled(shapes, range(size), [generator.randrange(size) for _ in range(branches)])
        if not zeno_cycle(graph) and shapes[0].rows:
            return graph


def random_markovian(generator):
    return markovian(*(generator.choice(["1", "2", "1/3", "5"]) for _ in range(generator.randint(1, 2))))


def _random_shape(generator, races, choices, unsafe, ends_at_goal):
    def rows(count):
        weights = ([generator.randint(1, 3) for _ in range(generator.choice([1, 1, 2]))] for _ in range(count))
        return tuple(row(*each, reward=generator.choice([0, 0, 0, 2]), label=str(k)) for k, each in enumerate(weights))

    goal, safe = generator.random() < 0.25, not unsafe or generator.random() < 0.9
    rate = Fraction(generator.choice([0, 0, 1, 3]))
    if (goal and ends_at_goal) or not safe or generator.random() < 0.08:
        return Shape(None, (), safe, goal, rate)
    if generator.random() < 0.4:
        return Shape(None, rows(generator.randint(2, 3) if choices and generator.random() < 0.8 else 1), safe, goal)
    timed = races(generator)
    return Shape(timed, rows(len(timed.exits)), safe, goal, rate)


def options(graph, node):
    """Each way to leave a node of a Markov automaton: its successors' probabilities, its reward and its time."""
    shape, branches = graph.shape(node), list(graph.branches(node))
    if not branches:
        return [([(Fraction(1), node)], shape.reward_rate, Fraction(1))]
    if shape.race is None:
        return [(list(zip(each.probabilities, to, strict=True)), each.reward, Fraction(0)) for each, to in branches]
    time = 1 / sum(shape.race.rates)
    shares = [(rate * time, each, to) for rate, (each, to) in zip(shape.race.rates, branches, strict=True)]
    successors = [(share * p, t) for share, each, to in shares for p, t in zip(each.probabilities, to, strict=True)]
    return [(successors, shape.reward_rate * time + sum(share * each.reward for share, each, _ in shares), time)]


def exact_values(graph, measure, extreme, fixed=None):
    """Per node. `fixed` has the places of some nodes' picks."""
    each = [options(graph, node) for node in range(len(graph))]
    for node, place in (fixed or {}).items():
        each[node] = [each[node][place]]
    values = [_chain_values(graph, chain, measure) for chain in product(*each)]
    return [(max if extreme == "max" else min)(column) for column in zip(*values, strict=True)]


def _chain_values(graph, chain, measure):
    nodes = set(range(len(graph)))
    goal = set() if isinstance(measure, LongRun | TotalReward) else set(np.flatnonzero(graph.goal).tolist())
    stops = goal | (set(np.flatnonzero(~graph.safe).tolist()) if isinstance(measure, Until) else set())
    ahead = {node: _closure(chain, node, stops) for node in nodes}
    hopeless = {node for node in nodes if not ahead[node] & goal}
    if isinstance(measure, Until):
        return _solved(chain, dict.fromkeys(hopeless, 0) | dict.fromkeys(goal, 1), None)
    if isinstance(measure, RewardUntil):
        endless = {node for node in nodes if ahead[node] & hopeless}
        means = _solved(chain, dict.fromkeys(endless | goal, 0), 1)
        return [math.inf if node in endless else mean for node, mean in enumerate(means)]
    if isinstance(measure, TotalReward):
        recurrent = {node for node in nodes if all(node in ahead[other] for other in ahead[node])}
        endless = {node for node in nodes if any(chain[other][1] for other in ahead[node] & recurrent)}
        totals = _solved(chain, dict.fromkeys(endless | recurrent, 0), 1)
        return [math.inf if node in endless else total for node, total in enumerate(totals)]
    rates = {}
    for node in nodes:
        if all(node in ahead[other] for other in ahead[node]):
            ends = dict.fromkeys(nodes - ahead[node] | {node}, 0)
            cycles = (
                chain[node][field] + sum(p * _solved(chain, ends, field)[t] for p, t in chain[node][0])
                for field in (1, 2)
            )
            rates[node] = Fraction(*cycles)
    return _solved(chain, rates, None)


def _closure(chain, start, stops):
    seen = [start]
    for node in seen:
        seen += [] if node in stops else {target for _, target in chain[node][0]}.difference(seen)
    return set(seen)


def _solved(chain, known, field):
    size = len(chain)
    matrix, right = fmpq_mat(size, size), fmpq_mat(size, 1)
    for node, option in enumerate(chain):
        matrix[node, node] = 1
        right[node, 0] = fmpq(*Fraction(known.get(node, option[field] if field else 0)).as_integer_ratio())
        for probability, target in () if node in known else option[0]:
            matrix[node, target] -= fmpq(*probability.as_integer_ratio())
    return [Fraction(int(x.p), int(x.q)) for x in matrix.solve(right).entries()]
