"""Splits a synchronisation that does not fit one step of `.sa` into two stages, which happen at one instant.

In the first stage, each participant draws its branch, records it in a variable, and changes nothing else. In the
second, all take their recorded branches. That step neither branches nor has listeners, and it still reads the state
from before the synchronisation. An edge with a rate selects its values there too.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from saserver.formats import terms
from saserver.formats.jani.reading.assignments import fixed_assignment
from saserver.formats.jani.reading.automata import Destination, JaniEdge
from saserver.formats.jani.reading.steps import Participant, Vector, completed, fits_one_step
from saserver.formats.jani.reading.waiting import Wait, joined
from saserver.formats.terms import FALSE, ONE, TRUE, ZERO, Term, apply, literal


class _Stages(NamedTuple):
    drawing: Participant
    following: Participant
    has_drawn: Term


def staged(vectors: list[Vector], watched: Collection[str]) -> tuple[list[Vector], Term]:
    """Returns vectors that each fit one step, and the condition that holds between two stages."""
    firsts, seconds, midway = [], [], FALSE
    for vector in vectors:
        if fits_one_step(vector, watched):
            firsts.append(vector)
            continue
        stages = [_split(party, vector) for party in vector.parties]
        firsts.append(
            Vector(vector.node, f"{vector.name or 'step'}_draw", [each.drawing for each in stages], earns=False)
        )
        seconds.append(completed(vector._replace(parties=[each.following for each in stages], takes_time=False)))
        midway = terms.any_of(midway, next(each.has_drawn for each in stages if not each.drawing.listens))
    if seconds:
        firsts = [_held_back(vector, midway) for vector in firsts]
    return firsts + seconds, midway


def _split(party: Participant, vector: Vector) -> _Stages:
    reader, count = party.element.reader, sum(len(edge.destinations) for edge in party.edges)
    note = reader.block.helper(f"{vector.name or 'step'}_branch", f"0..{count}", ZERO, vector.node)
    (cell,) = terms.cells(note.cells)
    drawing, following = list[JaniEdge](), list[JaniEdge]()
    numbers = iter(range(1, count + 1))
    for edge in party.edges:
        draws = []
        for each, number in zip(edge.destinations, numbers, strict=False):
            noting, erasing = (fixed_assignment(each.node, reader, note, value) for value in (number, 0))
            draws.append(Destination(each.node, edge.source, each.probability, [noting]))
            for condition, assignments in each.options or [(TRUE, each.assignments)]:
                sure = replace(each, probability=ONE, assignments=[*assignments, erasing], options=[])
                is_noted = Wait((apply("=", cell, literal(number)), condition))
                following.append(_worked_out(replace(edge, wait=is_noted, rate=None), [sure]))
        drawing.append(_worked_out(edge, draws))
    follower = Participant(party.element, following, is_optional=party.listens)
    return _Stages(party._replace(edges=drawing), follower, apply(">", cell, ZERO))


def _worked_out(edge: JaniEdge, destinations: list[Destination]) -> JaniEdge:
    changed = replace(edge, destinations=destinations)
    changed.work_out()
    return changed


def _held_back(vector: Vector, midway: Term) -> Vector:
    """Disables the vector between two stages. An edge with a rate needs no such guard, since no time passes there."""
    leader = next(party for party in vector.parties if not party.listens)
    pause = Wait((terms.negation(midway),))
    edges = [edge if edge.rate else replace(edge, wait=joined((edge.wait, pause))) for edge in leader.edges]
    return vector._replace(
        parties=[party._replace(edges=edges) if party is leader else party for party in vector.parties]
    )
