"""Builds the embedded MDP of a race graph, and translates its policies into the model's names."""

import math

import numpy as np

from saserver.context import Context
from saserver.markov.process import Process, marked
from saserver.markov.races import outcome
from saserver.markov.reachability import reached
from saserver.numerics.arrays import Indices, Ranges, offsets, ranges
from saserver.numerics.rounding import enclose, product, total, widened
from saserver.results import Advice
from saserver.statespace.graph.race_graph import RaceGraph
from saserver.statespace.graph.shape_table import Piece

MOST_ADVICE = 200
_WORK_PER_BRANCH = 60


def embedded(graph: RaceGraph, tolerance: float | None, context: Context) -> Process:
    """Returns the embedded MDP. An instant node has one choice per row, and a timed node has a single choice.

    A final node gets a self-loop that takes one unit of time. With no tolerance the races are not integrated, and only
    the graph of the result is meaningful.
    """
    context.tick(work=_WORK_PER_BRANCH * len(graph.targets))
    first_choice = offsets(np.where(graph.instant, np.diff(graph.first_row), 1))
    owner, final = np.repeat(np.arange(len(graph)), np.diff(first_choice)), np.flatnonzero(graph.final)
    first_row = np.append(graph.first_row[owner] + np.arange(len(owner)) - first_choice[owner], graph.first_row[-1])
    first_branch = graph.first_branch[first_row] + offsets(graph.final[owner].astype(np.int64))
    places = graph.first_branch[graph.first_row[final]]
    if tolerance:
        chances, stays = _races(graph, tolerance, context)
    else:
        chances, stays = np.ones((2, len(graph.node_of_row))), np.array([~graph.instant] * 2, float)
    context.tick()
    weights = widened(np.repeat(chances, np.diff(graph.first_branch), axis=1) * graph.probabilities, 2)
    reward, time, rate = np.zeros((2, len(owner))), stays.take(owner, axis=1), reward_rates(graph).take(owner, axis=1)
    if any(piece.row.reward for piece in graph.table.pieces):
        choice_of_row = np.repeat(np.arange(len(owner)), np.diff(first_row))
        summed = np.array([np.bincount(choice_of_row, end, len(owner)) for end in product(chances, row_rewards(graph))])
        reward = np.where(summed == 0, 0.0, widened(summed, np.diff(first_row).max()))
    context.tick()
    reward = total(reward, product(rate, time)) if rate.any() else reward
    if not len(final):
        return Process(len(graph), owner, first_branch, graph.targets, weights, reward, time, rate)
    weights = np.array([np.insert(end, places, 1) for end in weights])
    return Process(
        len(graph), owner, first_branch, np.insert(graph.targets, places, final), weights, reward, time, rate
    )


def _races(graph: RaceGraph, tolerance: float, context: Context) -> tuple[Ranges, Ranges]:
    """Bounds the probability of each row within its choice, and the mean time for which each node lasts."""
    table, found = graph.table, {}
    for race in graph.general_races:
        context.tick()
        found[race] = outcome(race, context, tolerance)

    def of_exit(piece: Piece) -> tuple[float, ...]:
        known = piece.race and found.get(piece.race)
        return (known.lower[piece.exit], known.upper[piece.exit], *known.stay) if known else (1, 1, 0, 0)

    chances, stays = np.ones((2, len(table.piece_of))), np.array([table.counts == 0] * 2, float)
    leading = table.piece_of[table.first_piece[:-1][table.timed]]
    if found:
        exits = table.per_piece(of_exit).T
        chances = np.where(np.repeat(table.timed, table.counts), exits[:2].take(table.piece_of, axis=1), 1)
        stays[:, table.timed] = exits[2:, leading]
    if (rates := table.rates).any():
        # A sum of n rates is within n roundings of the true one, and a quotient by it within n + 2.
        totals, roundings = table.summed(rates), table.counts.max() + 2
        divisors = np.where(totals > 0, totals, 1)
        chances = np.where(rates > 0, widened([rates / np.repeat(divisors, table.counts)] * 2, roundings), chances)
        stays = np.where(totals > 0, widened([1 / divisors] * 2, roundings), stays)
    rows = ranges(table.first_piece[graph.shape_of], np.diff(graph.first_row))
    return chances.take(rows, axis=1), stays.take(graph.shape_of, axis=1)


def row_rewards(graph: RaceGraph) -> Ranges:
    ends = graph.table.per_piece(lambda piece: enclose(piece.row.reward) if piece.row.reward else (0, 0))
    return ends.reshape(-1, 2).T.take(graph.piece_of_row, axis=1)


def reward_rates(graph: RaceGraph) -> Ranges:
    ends = np.array([enclose(head.reward_rate) if head.reward_rate else (0.0, 0.0) for head in graph.table.heads])
    return ends.T.take(graph.table.head_of[graph.shape_of], axis=1)


def advice(graph: RaceGraph, node: int, place: int, start: float = 0.0, end: float = math.inf) -> Advice:
    piece = graph.table.pieces[graph.piece_of_row[graph.first_row[node] + place]]
    return Advice(graph.describe(node), piece.row.label, start, end)


def decisions(process: Process, policy: Indices) -> list[tuple[int, int]]:
    """Lists the open choices that the policy reaches and decides, nearest first, as (node, index of its row)."""
    if not process.has_choices:
        return []
    followed = marked(len(process.owner), policy[policy >= 0]) | (policy < 0)[process.owner]
    met = reached(process, np.array([0]), followed)
    nodes = met[(np.diff(process.first_choice)[met] > 1) & (policy[met] >= 0)][:MOST_ADVICE]
    return list(zip(nodes.tolist(), (policy[nodes] - process.first_choice[nodes]).tolist(), strict=True))
