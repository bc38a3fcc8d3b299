"""What Numba compiles for the explorer. It returns to Python for an answer or for room, and then retries the node."""

import math

from saserver.native.kernels.cells import mix, work_out
from saserver.native.records import Table, inlined, kernel
from saserver.statespace.graph.compiled import layout
from saserver.statespace.graph.compiled.layout import Arc, Arrival, Exploring, HashSlot, HashTable

_WORK_PER_CELL, _WORK_PER_KEY, _WORK_PER_ARC, _WORK_PER_ARRIVAL = 4, 25, 100, 60


@kernel
def explore(e: Exploring, most_work: int) -> int:
    if not e.node_count:
        _follow(e, e.arcs[layout.START])
    while e.work < most_work and e.node_count <= e.most_nodes:
        if not e.arrival_count:
            return layout.FINISHED
        e.node, node = e.arrivals[0].node, e.nodes[e.arrivals[0].node]
        if node.shape:
            _drop_first_arrival(e)
            continue
        e.latest = node.earliest
        if e.latest > e.horizon:
            return layout.FINISHED
        _unpack(e)
        answer, words = _template(e), e.answers.words
        if not answer:
            return layout.UNANSWERED
        e.wanted = words[answer + 1]
        if e.wanted > e.room:
            return layout.FULL
        _drop_first_arrival(e)
        node.shape, node.first_target = words[answer], e.target_count
        for item in range(e.wanted):
            if not _follow(e, e.arcs[words[answer + 2 + item]]):
                return layout.FAULT
    return layout.PAUSED


@kernel
def move_slots(table: HashTable, most: int) -> int:
    """Returns how many old slots are still to be moved."""
    for _ in range(most):
        if not table.unmoved:
            break
        table.unmoved -= 1
        old = table.old_slots[table.unmoved]
        if old.end:
            place = old.hash & table.mask
            while table.slots[place].end:
                place = (place + 1) & table.mask
            table.slots[place].hash, table.slots[place].end = old.hash, old.end
    return table.unmoved


@kernel
def _slot(table: HashTable, key: Table[int], length: int) -> HashSlot:
    """Returns the key's slot, or a free one for it. Keys of different lengths must differ in their last word."""
    digest = 0
    for word in range(length):
        digest = mix(digest, key[word] + 1)
    place = digest & table.mask
    while table.slots[place].end:
        slot = table.slots[place]
        if slot.hash == digest:
            unmatched = length
            while unmatched and table.words[slot.end - length + unmatched - 1] == key[unmatched - 1]:
                unmatched -= 1
            if not unmatched:
                return slot
        place = (place + 1) & table.mask
    table.slots[place].hash = digest
    return table.slots[place]


@inlined
def _unpack(e: Exploring) -> None:
    for cell in range(e.state_cells):
        field = e.fields[cell]
        e.m.values[cell] = field.low + (e.states.words[e.node * e.width + field.word] >> field.shift & field.mask)
    e.work += _WORK_PER_CELL * e.state_cells


@kernel
def _work_out_gates(e: Exploring, first: int, end: int) -> None:
    for row in range(first, end):
        work_out(e.m, e.lists[row])
    e.work += _WORK_PER_CELL * (end - first)


@kernel
def _template(e: Exploring) -> int:
    """Returns where the node's template lies in `answers`, or 0 if Python must first add `key` and its answer there."""
    key, words = e.key, e.answers.words
    e.pending[0], waiting, tokens = layout.CONTROL, 1, 0
    while True:
        is_last = not waiting
        if is_last:
            for token in range(tokens):
                key[token] = e.tokens[token]
            length = tokens + 1
            key[tokens] = -length
        else:
            waiting -= 1
            probe = e.probes[e.pending[waiting]]
            _work_out_gates(e, probe.gates, probe.cells)
            length = probe.cells_end - probe.cells + 1
            for place in range(length - 1):
                key[place] = e.m.values[e.lists[probe.cells + place]]
            key[length - 1] = e.pending[waiting]
        e.work += _WORK_PER_KEY + _WORK_PER_CELL * length
        slot = _slot(e.answers, key, length)
        answer = slot.end
        if not answer:
            e.key_length, slot.end = length, e.answers.size + length
            return 0
        if is_last:
            return answer
        e.tokens[tokens], count = words[answer], words[answer + 1]
        for item in range(count):  # The first probe goes on top.
            e.pending[waiting + item] = words[answer + 1 + count - item]
        tokens, waiting = tokens + 1, waiting + count


@kernel
def _follow(e: Exploring, arc: Arc) -> bool:
    """Adds a branch from the node at hand. Returns False if an update has a fault."""
    key, width, states = e.key, e.width, e.states
    for word in range(width):
        key[word] = states.words[e.node * width + word]
    _work_out_gates(e, arc.gates, arc.gates_end)
    for row in range(arc.writes, arc.writes_end):
        write = e.writes[row]
        field, value = e.fields[write.cell], write.constant + write.factor * e.m.values[write.source]
        if value < field.low or value > field.high:
            return False
        key[field.word] = key[field.word] & ~(field.mask << field.shift) | (value - field.low) << field.shift
    slot = _slot(states, key, width)
    if not slot.end:
        for word in range(width):
            states.words[states.size + word] = key[word]
        states.size += width
        slot.end = states.size
        e.nodes[e.node_count].earliest = math.inf
        e.node_count += 1
    target, time = slot.end // width - 1, e.latest + arc.delay
    if time < e.nodes[target].earliest:
        e.nodes[target].earliest, e.nodes[target].parent = time, e.node
        _add_arrival(e, time, target)
    e.targets[e.target_count] = target
    e.target_count += 1
    e.room -= 1
    e.work += _WORK_PER_ARC + _WORK_PER_CELL * width
    return True


@inlined
def _add_arrival(e: Exploring, time: float, node: int) -> None:
    heap, place = e.arrivals, e.arrival_count
    e.arrival_count += 1
    while place and time < heap[(place - 1) >> 1].time:
        _copy(heap[(place - 1) >> 1], heap[place])
        place = (place - 1) >> 1
    heap[place].time, heap[place].order, heap[place].node = time, e.target_count, node


@kernel
def _drop_first_arrival(e: Exploring) -> None:
    e.arrival_count -= 1
    e.work += _WORK_PER_ARRIVAL
    heap, last, place, child = e.arrivals, e.arrivals[e.arrival_count], 0, 1
    while child < e.arrival_count:
        # The last entry is still in the table, so the second child can always be read.
        child += _is_before(heap[child + 1], heap[child])
        if not _is_before(heap[child], last):
            break
        _copy(heap[child], heap[place])
        place, child = child, 2 * child + 1
    _copy(last, heap[place])


@inlined
def _is_before(one: Arrival, other: Arrival) -> bool:
    return (one.time < other.time) | ((one.time == other.time) & (one.order < other.order))


@inlined
def _copy(source: Arrival, target: Arrival) -> None:
    target.time, target.order, target.node = source.time, source.order, source.node
