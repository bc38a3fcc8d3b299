"""The discrete part of a step: which edges can take it, and what their branches write."""

from saserver.native.kernels.cells import announce, assign, read, work_out_listed
from saserver.native.kernels.pools import gather
from saserver.native.layout import ALWAYS, FAULT, Edge, Group, Machine, Party
from saserver.native.loops import upto
from saserver.native.records import inlined, kernel


@inlined
def is_ready(m: Machine, edge: Edge) -> bool:
    """For an edge of its automaton's location, in a group that is enabled."""
    return edge.low <= m.values[edge.cell] <= edge.high and (edge.ready == ALWAYS or read(m, edge.ready) == 1)


@kernel
def ready_edges(m: Machine, party: Party) -> int:
    """Puts them in `found`, and counts them."""
    here, count = m.values[party.location], 0
    for row in upto(party.edges, party.edges_end):
        if m.edges[row].source == here and is_ready(m, m.edges[row]):
            m.found[count] = row
            count += 1
    return count


@inlined
def party_at(m: Machine, group: Group, row: int) -> Party:
    """The parties that `gather` has found follow the group's own."""
    return m.parties[row if row < group.parties_end else m.joined[row - group.parties_end]]


@kernel
def count_steps(m: Machine, group: Group) -> float:
    """Of an enabled group. Edges that all only listen make no step."""
    steps = listening = 1.0
    for row in upto(group.parties, group.parties_end + gather(m, group)):
        party = party_at(m, group, row)
        count = ready_edges(m, party)
        if count:
            passive = count
            if not party.is_optional:
                for place in upto(count):
                    passive -= 1 - m.edges[m.found[place]].listens
            steps, listening = steps * count, listening * passive
    return steps - listening


@inlined
def write(m: Machine, group: Group, count: int) -> int:
    """Does the updates of the first `count` branches in `chosen`, all at once. Gives how many changes wait for
    `propagate`, or FAULT, and then the state is as it was.
    """
    written, size = m.written, 0
    for place in upto(count):
        branch = m.branches[m.chosen[place]]
        for row in upto(branch.writes, branch.writes_end):
            update = m.writes[row]
            work_out_listed(m, update.gates, update.gates_end)
            value = update.constant + update.factor * m.values[update.source]
            if not update.low <= value <= update.high:
                return FAULT
            written[size].cell, written[size].factor = update.cell, value
            size += 1
    if group.may_conflict and _is_conflict(m, size):
        return FAULT
    waiting = assign(m, m.action, group.action, 0) if m.values[m.action] != group.action else 0
    for place in upto(size):
        waiting = assign(m, written[place].cell, written[place].factor, waiting)
    for place in upto(count):
        branch = m.branches[m.chosen[place]]
        m.taken[branch.counter] += m.is_counting
        for row in upto(branch.changes, branch.changes_end):
            m.values[m.terms[row].cell] = m.terms[row].factor
        for row in upto(branch.resets, branch.drops):
            waiting = assign(m, m.expired + m.lists[row], 0, waiting)
        if branch.readers != branch.readers_end:
            waiting = announce(m, 1, branch.readers, branch.readers_end, waiting)
    return waiting


@kernel
def _is_conflict(m: Machine, size: int) -> bool:
    """A cell of the state has no other use for its sum."""
    conflicts = 0
    for place in upto(size):
        m.sums[m.written[place].cell] = m.written[place].factor
    for place in upto(size):
        conflicts += int(m.sums[m.written[place].cell] != m.written[place].factor)
    return conflicts > 0
