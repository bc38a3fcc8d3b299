"""The flat model and the state of a run, as the kernels see them.

All that is discrete lies in *cells* of 64 bits. The first cells are the state: the variables, each automaton's
location, the latest action, the adversary's history, and for each clock whether it has expired. The others are *gates*,
each a function of a weighted sum of earlier cells. A pair of fields `x` and `x_end` is a range of rows in a table.
"""

from ctypes import Structure

from saserver.native.records import Small, Table, constant_record, record

NONE, FAULT = -1, -2  # in place of a row's number

# What a gate makes of its sum.
TEST = 0  # whether it lies from `low` to `high`
ENABLING = 1  # the same, and while that holds the group `owner` is enabled
ENLISTING = 2  # the same, and while that holds the member `owner` is on its roster
COUNTED = 3  # the same, and `taken` counts its changes in the row `owner`
SUM = 4
WATCHED = 5  # the sum, and each change is news of the holder `owner`
RATE = 6  # the sum, which is the rate or the speed of the timer `owner`
POSITIVE_PART = 7
QUOTIENT = 8  # by `high`, rounded down
PRODUCT = 9  # of its two terms' cells
REAL = 10  # the operation `owner` on floats, whose bits its terms' cells hold
REMEMBERED = 11  # what Python answered for this sum
ASKED = 12  # what Python answers now: the terms have too many values for one sum to tell them apart

# The operations on floats. SIGN is that of a difference, or NO_SIGN. EITHER takes the first cell where the second is
# `low`, and else the third.
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MODULO, LEAST, GREATEST, FLOOR, EXP, LOG, ROOT = range(12)
FROM_WHOLE, EITHER, SIGN, TO_WHOLE, TO_AMOUNT = range(12, 17)
NOT_A_NUMBER, NO_SIGN = 2**63 - 1, 2

# The standard laws that a recipe draws from.
UNIFORM, EXPONENTIAL, NORMAL, LOG_GAMMA, STOCKED = range(5)

# Which instances of a pool take part in a step: the oldest that is ready, any one of those, or a given one. Or those
# that listen: all but the one that takes the step, or all.
OLDEST, ANY, NAMED, OTHERS, ALL = range(5)

# What kernels ask of Python. A question from 0 up is a gate's cell.
COLUMN, LONGEST_YET, TICK, REFILL, HAZARDS, STATE_FAULT, STEP_FAULT, LAW_FAULT, CHOICE, ZENO, HOPELESS = range(-11, 0)
ANY_STEP, LOST_ANYWAY = NONE, -3  # answers to CHOICE, besides the group that must go first

# How `advance` ends. The first five are also how a run ends.
NOT_YET, PASSED, FAILED, CUT_OFF, BLURRED, FAULTED, NEW_LEVEL, NEWS = range(8)

# The bits of a holder's news, and of its status.
CHANGED, CAME, LEFT = 1, 2, 4
SAFE, GOAL = 1, 2

# What Python has the kernels do.
PREPARE, BEGIN, ADVANCE, RUNS, LONG_RUNS, TALLY, TALLIED_RUNS = range(7)

ALWAYS = 0  # the reading that is 1
IDLE = 1e305  # a timer that does not run is due later than this
PAUSED = IDLE / 10  # and a clock with the speed 0 is due later than this
SLOTS_PER_WORD, MEMBER_BITS, KIND_BITS = 32, 24, 4
MEMO_ROWS, LOG_ROWS, TRACE_ROWS = 2**16, 2**16, 2**15
MOST_REGISTERS = 24
FIRST_REVIEW, NEVER = 32, 2**61  # in steps


@constant_record
class Gate(Structure):
    low: int
    high: int
    kind: Small
    owner: Small
    readers: Small  # in `links`: the gates that are kept up to date with this cell
    readers_end: Small
    terms: Small
    terms_end: Small


@record
class Term(Structure):
    cell: int
    factor: int


@constant_record
class Link(Structure):
    """From a cell to a gate that reads it. It repeats the gate's fields, which spares each step many slow reads."""

    factor: int
    width: int  # the gate's `high` less its `low`
    cell: Small  # the gate's
    tag: Small  # its `owner`, and its `kind` in the lowest KIND_BITS
    readers: Small
    readers_end: Small


@record
class Change(Structure):
    """By how much a cell has changed, which has still to reach its readers."""

    difference: int
    readers: int
    readers_end: int


@constant_record
class Reading(Structure):
    """An expression: constant + factor·cell, once the gates that are not kept up to date have been worked out."""

    cell: Small
    factor: int
    constant: int
    unit: float  # what 1 stands for; 0 if the number holds the bits of a float. A negative number is a fault
    gates: Small  # in `lists`
    gates_end: Small


@constant_record
class Group(Structure):
    """The steps with one action, or of one edge that has none. Each Markovian event is a group of its own."""

    parties: Small
    parties_end: Small
    is_single: Small  # it never has more than one step
    may_conflict: Small  # two of its updates may write one cell
    action: Small  # for the cell of the latest action
    fixed_reward: float
    has_extras: Small  # it has a reward or a divisor, is an item, reads `now`, or turns over
    reward: Small  # a reading of one that is not fixed, or NONE
    rate: Small  # a reading, or NONE
    branch: Small  # the only one that its steps can take, or NONE
    divisor: Small  # a reading of the second reward, or NONE
    is_item: Small  # `each` asks about its steps
    crowds: Small  # those that take the step come before those that listen
    crowds_end: Small
    reads_now: Small
    turns_over: Small  # its steps may concern instances: by an exit, a spawn, or what a holder must know
    earnings: Small  # in `lists`: for each holder, the reading of what its item earns; or NONE
    pays_all: Small  # also the items that take no part


@constant_record
class Party(Structure):
    """One automaton's edges in a group."""

    location: Small  # its cell
    is_optional: Small
    edges: Small
    edges_end: Small
    branch: Small  # the one that it is sure to take, by an edge that does not listen; or NONE
    by_location: Small  # in `lists`: its one edge there, or NONE. NONE if it has no such list


@constant_record
class Crowd(Structure):
    """One pool's edges in a group."""

    pool: Small
    role: Small
    parties: Small  # plus a slot's row: the party of its instance
    rosters: Small  # in `terms`: where one starts in `rolls`, and the reading that must be 1. For NAMED, the slot
    rosters_end: Small


@constant_record
class Pool(Structure):
    slots: int
    size: int
    roll: int  # in `rolls`: how many instances it has, and then a bit for each occupied slot


@constant_record
class Slot(Structure):
    pool: Small
    arrival: Small  # the branch that leads from the vacant location to the first one
    variables: Small  # in `terms`, with their initial values
    variables_end: Small
    cells: Small  # in `lists`: its part of the state, first what a sampled adversary sees
    hidden: Small
    cells_end: Small
    holder: Small  # or NONE
    action: Small  # the cell of the latest action if its instance took part, or NONE
    remains: Small  # the cells from here on get its variables and that action at an exit
    last_status: Small  # a reading of the holder's status by those cells


@constant_record
class Member(Structure):
    """A slot as a candidate for one roster. In `rolls`, a roster is its length and then a heap of its members."""

    roster: int
    slot: int


@record
class Tenant(Structure):
    """By slot, a link in the ring of a pool's instances. One more for each pool closes the ring."""

    birth: int  # 0 in a vacant slot
    older: int
    younger: int


@constant_record
class Turnover(Structure):
    """By branch, what it does to the pools."""

    slot: Small  # whose branch it is, or NONE
    exits: Small
    place: Small  # of its automaton in the file
    spawns: Small
    spawns_end: Small


@constant_record
class Spawn(Structure):
    pool: int
    arguments: int  # in `writes`
    arguments_end: int


@constant_record
class Edge(Structure):
    source: Small
    cell: Small  # it is ready if this lies from `low` to `high`, and the reading `ready` is 1
    low: int
    high: int
    ready: Small
    listens: Small
    branches: Small
    branches_end: Small
    branch: Small  # its only one, which is sure. Else −1 less the edge's row


@constant_record
class Branch(Structure):
    counter: Small  # its row in `taken`, which its copies in other slots share
    weight: Small  # a reading
    writes: Small
    writes_end: Small
    changes: Small  # in `terms`, with the new value for a factor: cells whose old value is known beforehand too
    changes_end: Small
    readers: Small  # in `links`: what all those changes add to the sums of gates
    readers_end: Small
    resets: Small  # in `lists`: clocks that may have expired, and are dropped or set
    drops: Small  # and after those, the ones that are dropped
    drops_end: Small
    sets: Small  # in `terms`: clocks, each with its stock's address if that is all that it needs, or else 0
    sets_end: Small


@constant_record
class Write(Structure):
    cell: Small
    low: int
    high: int
    source: Small  # these five are as in a reading
    factor: int
    constant: int
    gates: Small
    gates_end: Small


@constant_record
class Setting(Structure):
    """How a clock gets its delay. Those of these that it lacks are NONE."""

    law: int  # the reading of its stock's address
    recipe: int  # which goes before the stock
    speed: int  # a reading
    residues: int  # a reading of the residues of the speed's inverse and of the speed, in one word


@constant_record
class Recipe(Structure):
    is_valid: int  # a reading
    delay: int  # a reading, with a fault if the draws are rejected
    residue: int  # of the reading's unit; or CONTINUOUS, or ROUNDED
    usage: int
    draws: int
    draws_end: int


@constant_record
class Draw(Structure):
    kind: int
    cell: int
    argument: int  # the reading of a shape, or the address of a stock


@record
class Usage(Structure):
    """Of the recipes for one law."""

    count: int
    longest: float


@constant_record
class Pace(Structure):
    """The clocks with one speed."""

    clocks: int  # in `lists`
    clocks_end: int


@record
class Progress(Structure):
    """Of a clock with a speed. While `speed` is 0, the last three say what it has left."""

    speed: float  # by which its timer is due
    residue: int  # of that speed
    drawn: float
    left: float
    stamp: int  # or CONTINUOUS, or ROUNDED
    span: float


@constant_record
class Rule(Structure):
    guard: int  # a reading
    options: int
    options_end: int


@constant_record
class Option(Structure):
    group: int
    weight: int  # a reading; NONE for `prefer`


@constant_record
class Phase(Structure):
    """An instant that the measure marks, or the time between two of them."""

    at_goal: int  # how the run ends in a state that is a goal and safe
    at_unsafe_goal: int
    elsewhere: int  # and in one that is only safe
    is_over: int  # the run fails as the phase begins
    gap: float  # to the next mark, or 0
    residue: int


@record
class Holder(Structure):
    """Where `each` finds an item: a slot of the pool, or one row for all the steps that it asks about."""

    status: int  # a WATCHED cell: SAFE + GOAL, as they hold for this holder's item
    last_status: int  # the same as a value, just after the step in which the item left
    reward_rate: int  # a reading of a WATCHED cell: what the item earns in time besides `Run.earned`; or NONE
    earned: float  # what steps have earned for the holder's items besides `Run.earned`
    news: int  # since the items were last judged


@record
class Law(Structure):
    """A stock of delays that Python has drawn. A fixed delay has one, which is never used up."""

    is_fixed: int
    may_be_zero: int
    piles_up: int  # its floats repeat where its values do not
    uses: int
    left: int
    delays: Table[float]
    residues: Table[int]
    mask: int  # 0 if the first residue stands for all, and else −1
    knots: int  # of the cumulative hazard of its continuous part; 0 until that is needed
    times: Table[float]
    hazards: Table[float]


@record
class Timer(Structure):
    """There is one for each clock, each Markovian event, the measure's next mark, and each pace, in this order."""

    rest: float  # what rounding took from its time in the queue
    stamp: int
    span: float  # its rounding error is in proportion to this: about the time from the stamp's origin until it is due
    started: float
    step: int  # which set it
    law: int  # the address of the law, if the delay came from its continuous part
    stock: int  # its address, wherever the delay came from; 0 for an event
    rate: float  # with which an event's delay was drawn
    is_stale: int  # an event's rate may have changed since


@record
class Entry(Structure):
    """A node of the tournament tree that is the queue of timers."""

    due: float
    timer: int


@record
class Memo(Structure):
    question: int
    key: int
    answer: int


@record
class Run(Structure):
    now: float
    rest: float  # what rounding took from `now`
    stamp: int
    span: float
    origins: int
    births: int
    marked: int  # how many slots' cells hold the latest action
    piles_up: int
    phase: int
    steps: int
    instant_steps: int  # since time last passed
    enabled: int  # how many groups are
    stale: int  # how many timers are
    earned: float
    earned_in_cycle: float  # since the search for an idle cycle last saved the run
    spent: float  # the second reward, by which a ratio divides the first
    spent_in_cycle: float
    weight: float  # the likelihood ratio, divided among copies
    level: int  # the distance to the goal when it was last looked at
    best: int  # the least so far
    forcing: int  # 1 + how often an unlikely branch was favoured in vain; 0 if none is to be


@record
class Level(Structure):
    """How runs are split at one distance from the goal."""

    weight: float  # that a copy should have
    is_forced: int
    favours_branches: int
    reached: float  # the weight of the copies that have come this near


@record
class Node(Structure):
    """A state of the trace cache."""

    key: int
    ways: int  # one for each running timer
    count: int
    rate: float  # of the reward
    divisor: float


@record
class Way(Structure):
    """What follows when a node's timer is due, or after one outcome of a random pick."""

    timer: Small  # in the node's state
    share: float  # of the pick's outcome
    forks: Small  # If a pick comes next, it has so many outcomes, whose ways start at `next`.
    is_even: Small
    next: Small
    work: Small  # 0 until the rest is known
    is_counted: Small  # `counts` is known too
    end: Small  # of the run, or else NOT_YET
    target: Small  # a node
    earned: float
    spent: float
    settings: Small
    settings_end: Small
    groups: Small  # in `tallies`: those of its steps,
    counts: Small  # and then rows of `taken` with what they gain
    counts_end: Small


@record
class RegisterSetting(Structure):
    register: Small
    source: Small  # the register that it is copied from. If NONE, its delay is drawn
    stock: int  # or 0 for an event
    step: Small  # of the instant, which sets it
    rate: float


@record
class Traces(Structure):
    index: Table[int]  # a hash table of 1 + a node's row
    nodes: Table[Node]
    ways: Table[Way]
    settings: Table[RegisterSetting]
    tallies: Table[Term]
    states: int  # the address of each node's copy of the run's block
    most_nodes: int
    node_count: int
    way_count: int
    setting_count: int
    tally_count: int
    timers: Table[Timer]  # the registers, and when each is due
    dues: Table[float]
    node: int  # These four are as they were when the way that is open began.
    steps: int
    work: int
    taken: Table[int]
    counters: int
    toll: int  # about the nanoseconds that it takes to enter the cache and leave it again
    credit: int  # the nanoseconds that it has spared lately
    rest: int  # how many waits its latest long rest took


@record
class Machine(Structure):
    # The run. These lie in one block of `size` words at the address `state`, so that it can be copied.
    run: Run
    values: Table[int]
    sums: Table[int]  # A test's is less its `low`, and that of a SUM, WATCHED or RATE has its `low` added.
    enabled: Table[int]
    places: Table[int]  # by group: its place in `enabled`, while it is there
    stale: Table[int]
    timers: Table[Timer]
    queue: Table[Entry]  # the root is at 1, and the timers follow from `leaves` on
    progress: Table[Progress]
    tenants: Table[Tenant]
    rolls: Table[int]
    seats: Table[int]  # by member: its place in the heap, while it is there
    marked: Table[int]
    state: int
    size: int
    # The model.
    gates: Table[Gate]
    terms: Table[Term]
    links: Table[Link]
    readings: Table[Reading]
    lists: Table[int]
    groups: Table[Group]
    parties: Table[Party]
    edges: Table[Edge]
    branches: Table[Branch]
    writes: Table[Write]
    rules: Table[Rule]
    options: Table[Option]
    settings: Table[Setting]
    recipes: Table[Recipe]
    draws_of: Table[Draw]
    paces: Table[Pace]
    crowds: Table[Crowd]
    pools: Table[Pool]
    slots: Table[Slot]
    members: Table[Member]
    turnovers: Table[Turnover]
    spawns: Table[Spawn]
    pool_count: int
    slot_count: int
    cells_outside: int  # these three are as in a slot, for the rest of the state
    hidden: int
    cells_end: int
    now: int  # the cell from which updates read the time, or NONE
    tolerance: float  # times with one stamp tie if they differ by no more than this share of their spans
    rounds: int  # a delay or a speed reads a real
    first_clocks: int  # the branch that sets the clocks of the initial state
    rule_count: int
    is_uniform: int
    is_even: int  # the adversary picks evenly among the enabled groups
    state_cells: int
    cells: int
    action: int  # the cell of the latest action
    expired: int  # the cell of the first clock
    clocks: int
    mark: int  # the last timer that runs. Event i is group i, and has the timer `clocks` + i
    leaves: int
    faulty: int  # a cell: the state has a fault
    alert: int  # a cell: it has one, or is a goal, or is not safe
    # The measure.
    safe: int  # a cell
    goal: int
    distance: int
    reward_rate: int  # a reading, or NONE
    divisor_rate: int  # the same for the second reward
    reads_last_rate: int  # a run earns only the rate of reward in its last state
    phases: Table[Phase]
    holders: Table[Holder]
    followed: int  # the pool whose slots the holders are
    follows: int  # while this is 1, `walk` ends with NEWS after each step that brings some
    notices: int  # how many holders have news
    noticed: Table[int]  # which ones
    # The experiment.
    host: int  # the id of the function that answers questions
    address: int  # of this record
    seed: int
    draws: int
    strategy: int  # if not 0, it picks the adversary that makes open choices
    shake: int  # if not 0, it picks how delays and branches are distorted
    forgives: int  # a fault only ends the run
    pace: float  # the usual number of steps in a unit of time
    most_steps: int
    review: int  # after so many steps, Python is asked whether a run can still reach the goal
    count: int  # of runs to do
    done: int
    work: int  # steps and waits
    next_tick: int
    length: float  # of a stretch
    warm_up: float  # its mean length
    early_shake: int  # the most steps that are shaken at the start of a run
    late_shake: int  # and how many between its two stretches
    prefix: int  # if not 0, a run goes on in several ways after so many steps
    suffixes: int  # how many
    least_rate: float
    usages: Table[Usage]
    ends: Table[int]
    results: Table[float]  # two for each run, or four for each stretch of a long one
    finals: Table[int]  # the state at the end of each stretch
    items: int  # the address of what `kernels.items` needs, or 0
    regeneration: int  # the same for `kernels.regeneration`
    taken: Table[int]  # by branch, and then by counted gate
    is_counting: int
    levels: Table[Level]
    level_count: int  # 0 unless runs are split
    copies: Table[int]  # how many are still to be made of each saved state
    stack: int  # the address of those states
    stack_rows: int
    # Room to work in.
    initial: int  # the address of a copy of the run's block, as are the next two
    spare: int
    earlier: int
    earlier_run: Run
    earlier_values: Table[int]
    earlier_timers: Table[Timer]
    earlier_queue: Table[Entry]
    earlier_tenants: Table[Tenant]
    quiet: int  # waits since the latest random number
    traces: Traces
    rest: int  # waits until the next look at the trace cache
    open_way: int  # the one that is being recorded, or NONE
    memos: Table[Memo]
    log: Table[int]  # the groups of the latest steps
    pending: Table[Change]
    written: Table[Term]
    found: Table[int]
    chosen: Table[int]
    shares: Table[float]
    takers: Table[int]  # by pool, the slot of the instance that takes the step
    joined: Table[int]  # the parties of the instances that take part
    barred: Table[int]  # groups that must wait for an older instance
    arguments: Table[int]  # of the step's spawns
    tallies: int  # the address of what `kernels.tallies` needs, or 0
