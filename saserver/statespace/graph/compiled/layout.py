"""The memory that the explorer's kernel shares with Python.

A *probe* reads some cells. Their values and its number are a key, under which Python's *answer* is remembered: a token,
and further probes. A node's tokens are the key of one more answer: its shape and its arcs. In `answers`, each key
is followed by its answer's number, the count of its items, and those.
"""

from ctypes import Structure

from saserver.native.layout import Machine
from saserver.native.records import Table, record

CONTROL = 0  # the probe with which the search for a node's template starts
START = 0  # the arc that makes the initial state

# Why the kernel returns.
FINISHED, PAUSED, UNANSWERED, FULL, FAULT = range(5)


@record
class BitField(Structure):
    """Where a cell of the state lies in a packed state, less its least value."""

    word: int
    shift: int
    mask: int
    low: int
    high: int


@record
class Probe(Structure):
    gates: int  # in `lists`: those that must be worked out first
    cells: int  # in `lists` too, where the gates end
    cells_end: int


@record
class Arc(Structure):
    """What a branch of a template does to the state."""

    gates: int  # in `lists`
    gates_end: int
    writes: int
    writes_end: int
    delay: float  # the least


@record
class ArcWrite(Structure):
    """Sets a cell to constant + factor·source. A value outside the cell's range is a fault."""

    cell: int
    source: int
    factor: int
    constant: int


@record
class HashSlot(Structure):
    hash: int
    end: int  # of its key in `words`; 0 if the slot is free


@record
class HashTable(Structure):
    slots: Table[HashSlot]
    mask: int  # There are mask + 1 slots, a power of 2.
    words: Table[int]
    size: int  # in words
    old_slots: Table[HashSlot]  # While the table grows, the first `unmoved` of these are still to be moved.
    unmoved: int


@record
class GraphNode(Structure):
    shape: int
    first_target: int
    parent: int
    earliest: float


@record
class Arrival(Structure):
    time: float
    order: int  # It decides between equal times.
    node: int


@record
class Exploring(Structure):
    m: Machine  # It holds only the circuit and the values of its cells.
    # The model, as far as it is known.
    fields: Table[BitField]
    state_cells: int
    width: int  # of a packed state, in words
    lists: Table[int]
    probes: Table[Probe]
    arcs: Table[Arc]
    writes: Table[ArcWrite]
    answers: HashTable
    # The graph.
    states: HashTable  # The key of node n ends at (n + 1)·width.
    nodes: Table[GraphNode]
    node_count: int
    targets: Table[int]
    target_count: int
    arrivals: Table[Arrival]  # a binary heap
    arrival_count: int
    # The search.
    horizon: float
    most_nodes: int
    latest: float
    node: int  # the one at hand
    room: int  # The tables can take so many more branches, each with a new node.
    wanted: int  # the room that the node at hand needs
    work: int
    key: Table[int]
    key_length: int
    pending: Table[int]  # probes
    tokens: Table[int]
