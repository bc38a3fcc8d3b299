"""The search through the states of a chain. `statespace/graph/chains` writes its programs and answers its questions.

A state is a row of *cells*, packed into words. `code` holds programs over the cells, and records. A *question* is a key
that ends with its subject and its length. It is kept in `words`, followed by its answer, which is 0 until Python has
given it. The search then starts again at the node at hand. A node's shape is kept as a key too.
"""

from saserver.routines.machine_code import Ints, Reals, Routine

FINISHED, PAUSED, ASKING, FULL, FAULT = 0, 1, -1, -2, -3  # why `explore` returns

# An instruction has these words, and a program ends at the address 0.
KIND, X, Y, Z, NEXT, OTHER = range(6)
BETWEEN = 0  # goes on to NEXT if y ≤ cell x ≤ z, and to OTHER if not
READY = (
    1  # offers an edge for the action x. y is its automaton, or -1 for a listener. OTHER pushes what the edge reads.
)
WRITE = 2  # gives the field y of the next state the value of cell x
SWITCH = 3  # goes on to the address code[y + cell x]
PUSH = 4  # adds cell x to the key
ASK = 5  # takes the last x words of the key for a question. The answer is twice the value for cell z, plus 1.
FAIL = 6
ADD, SUBTRACT, MULTIPLY, LEAST, GREATEST, QUOTIENT, REMAINDER = range(7, 14)  # cell z from the cells x and y

# The words of the records. A list has its length first.
WORD, SHIFT, MASK, LOW, HIGH, FIELD_SIZE = range(6)  # a field: where a cell lies in a packed state
VISIT, PARTNERS, EARNINGS, MISSING, LATEST, FIRST_EDGE, LAST_EDGE = range(7)  # an action
IS_CLOCK, WAIT = 1, 2  # a trigger, which has a VISIT too. WAIT is the piece that leads to a choice among its steps.
NUMBER, TRIGGER, IS_RULED, DELAY, ARCS = range(5)  # a piece. DELAY is in `times`, and ARCS is a list of programs.
IS_SETTLED = 1  # a head, which has a NUMBER too
AT_ONCE, ALONE = -1, -2  # in place of a trigger: a step that takes no time, and an event that can have no other step
SHAPE, VIEW, CHOICE, IDLE = range(-4, 0)  # the subjects of keys that are about no instruction or action

# The entries of `s`. First come addresses in `code`, then cells, sizes, and the state of the search.
GUARDS, VIEWING, RULES, LOCATIONS, FIELDS, CHOOSING, DEADLOCK, RUNNING = range(8)
CELLS, WIDTH, MOST_NODES, MOST_COMBINATIONS = range(8, 12)
STATE_MASK, MEMO_MASK, NODE_ROOM, TARGET_ROOM, WORD_ROOM, KEY_ROOM = range(12, 18)
NODES, TARGETS, WORDS, KEYS, QUEUED, DONE, LATER, VISITS, ACTIONS, LENGTH, ENTRY, WORK, SIZE = range(18, 31)
NOW, HORIZON = 1, 2  # in `times`, whose first entry is 0

BITS = 62  # in a word of a packed state
HALF = 2**32 - 1  # A slot has a hash above the end of its key. A row of a shape has a choice's shape above its piece.
_ALL, _FACTOR = 2**BITS - 1, 0x1E3779B97F4A7C15
_WORK_PER_INSTRUCTION, _WORK_PER_KEY, _WORK_PER_ARC = 3, 20, 50


@Routine
def explore(
    most_work: int, s: Ints, times: Reals, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints,
    slots: Ints, states: Ints, shape_of: Ints, first_target: Ints, parent: Ints, earliest: Reals, targets: Ints,
    queue: Ints, later: Ints,
) -> int:  # fmt: skip
    """Expands the nodes in the order of their earliest arrival. `first_target` is -1 for those that it has not met."""
    width = s[WIDTH]
    if not s[NODES]:  # The initial state lies ready.
        slots[_place(slots, s[STATE_MASK], states, states, 0, width)] += width
        s[NODES], s[QUEUED], first_target[0] = 1, 1, -1
    while s[WORK] < most_work and s[NODES] <= s[MOST_NODES]:
        if s[DONE] == s[QUEUED] and not _advance(s, times, earliest, queue, later):
            return FINISHED
        node = queue[s[DONE]]
        for cell in range(s[CELLS]):
            field = s[FIELDS] + FIELD_SIZE * cell
            packed = states[node * width + code[field + WORD]]
            cells[cell] = code[field + LOW] + (packed >> code[field + SHIFT] & code[field + MASK])
        s[WORK] += _WORK_PER_KEY + 2 * s[CELLS]
        if not shape_of[node]:
            shape = _shape(s, code, cells, key, found, memo, words, states)
            if shape < 0:
                return shape
            shape_of[node] = shape
        if first_target[node] < 0:
            first_target[node] = s[TARGETS]
        branch, first = first_target[node], shape_of[node] - words[shape_of[node] - 1]
        for row in range(first + 1, shape_of[node] - 2):
            piece, choice = words[row] & HALF, words[row] >> 32
            time = times[NOW] + times[0 if words[first] == s[CHOOSING] else code[piece + DELAY]]
            for arc in range(piece + ARCS + 1, piece + ARCS + 1 + code[piece + ARCS]):
                branch += 1
                if branch <= s[TARGETS]:  # It was followed before the latest question.
                    continue
                target = s[NODES]
                if target == s[NODE_ROOM] or branch > s[TARGET_ROOM]:
                    return FULL
                for word in range(width):
                    states[target * width + word] = states[node * width + word]
                s[LENGTH] = 0
                reason = _run(code[arc], s, code, cells, key, found, memo, words, states)
                if reason:
                    return reason
                if not choice:  # Only one node leads to a choice, so that needs no slot.
                    place = _place(slots, s[STATE_MASK], states, states, target * width, width)
                    if not slots[place] & HALF:
                        slots[place] += (target + 1) * width
                    target = (slots[place] & HALF) // width - 1
                is_new = target == s[NODES]
                if is_new:
                    s[NODES] += 1
                    shape_of[target], first_target[target] = choice, -1
                if is_new or (s[LATER] and time < earliest[target]):
                    earliest[target], parent[target] = time, node
                    if time == times[NOW]:
                        queue[s[QUEUED]] = target
                        s[QUEUED] += 1
                    elif is_new:
                        later[s[LATER]] = target
                        s[LATER] += 1
                targets[branch - 1], s[TARGETS] = target, branch
                s[WORK] += _WORK_PER_ARC
        s[DONE] += 1
    return PAUSED


@Routine
def rehash(old: Ints, count: int, slots: Ints, mask: int) -> int:
    for index in range(count):
        if old[index] & HALF:
            place = old[index] >> 32 & mask
            while slots[place]:
                place = (place + 1) & mask
            slots[place] = old[index]
    return 0


def _advance(s: Ints, times: Reals, earliest: Reals, queue: Ints, later: Ints) -> bool:
    """Queues the nodes that are due next, if there are any by the horizon."""
    past, kept = times[NOW], 0
    s[WORK] += 4 * s[LATER]
    for index in range(s[LATER]):
        time = earliest[later[index]]
        if time > past and (time < times[NOW] or times[NOW] == past):
            times[NOW] = time
    if times[NOW] == past or times[NOW] > times[HORIZON]:
        return False
    for index in range(s[LATER]):
        node = later[index]
        if earliest[node] == times[NOW]:
            queue[s[QUEUED]] = node
            s[QUEUED] += 1
        elif earliest[node] > times[NOW]:
            later[kept] = node
            kept += 1
    s[LATER] = kept
    return True


def _shape(s: Ints, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints, states: Ints) -> int:
    """Returns where the node's shape ends in `words`. Its key has a head, and then a piece for each row.

    `found` lists the actions that have a ready edge, then the pieces that those offer, and then the rows.
    """
    s[VISITS] += 1
    s[ACTIONS] = s[LENGTH] = cells[s[RUNNING]] = cells[s[DEADLOCK]] = 0  # The reward of a step may read that.
    reason = _run(s[GUARDS], s, code, cells, key, found, memo, words, states)
    if reason:
        return reason
    first = end = s[ACTIONS]
    is_instant = False
    for index in range(first):
        action = found[index]
        if code[action + MISSING]:
            continue
        if _combinations(code[action + FIRST_EDGE], code) > s[MOST_COMBINATIONS]:
            return FAULT
        count = _combination(code[action + FIRST_EDGE], 0, code, key)
        while count:
            key[0], s[LENGTH] = count, count + 1
            for place in range(1, count + 1):
                if code[key[place] + OTHER]:
                    reason = _run(code[key[place] + OTHER], s, code, cells, key, found, memo, words, states)
                    if reason:
                        return reason
            offer = _answer(action, code[action + EARNINGS], s, code, cells, key, found, memo, words, states)
            if offer < 0:
                return offer
            for place in range(offer + 1, offer + 1 + code[offer]):
                found[end] = code[place]
                is_instant |= code[code[place] + TRIGGER] == AT_ONCE
                end += 1
            while count and not _has_rival(key[count], code):
                count -= 1
            count = _combination(code[key[count] + Z], count - 1, code, key) if count else 0
    cells[s[DEADLOCK]], s[LENGTH] = 0 if end > first else 1, 0
    head = _answer(VIEW, s[VIEWING], s, code, cells, key, found, memo, words, states)
    if head < 0:
        return head
    rows = 0
    if end > first and not code[head + IS_SETTLED]:
        if is_instant:  # Maximal progress leaves only the steps that take no time.
            rows = _options(AT_ONCE, end, s, code, cells, key, found, memo, words, states)
        else:
            rows = _race(end, s, code, cells, key, found, memo, words, states)
    if rows < 0:
        return rows
    key[0], s[LENGTH] = head, rows + 1
    return _entry(SHAPE, 0, s, key, memo, words)


def _has_rival(edge: int, code: Ints) -> bool:
    """Tells whether the action's next ready edge is of the same partner."""
    return bool(code[edge + Z] and code[code[edge + Z] + Y] == code[edge + Y] >= 0)


def _combinations(edge: int, code: Ints) -> float:
    """Counts the ways to take one ready edge of each partner."""
    ways, rivals = 1.0, 1
    while edge:
        ways, rivals = (ways, rivals + 1) if _has_rival(edge, code) else (ways * rivals, 1)
        edge = code[edge + Z]
    return ways


def _combination(edge: int, count: int, code: Ints, key: Ints) -> int:
    """Adds to the `count` edges in `key` this one, each later partner's first, and those of listeners."""
    while edge:
        count += 1
        key[count] = edge
        while _has_rival(edge, code):
            edge = code[edge + Z]
        edge = code[edge + Z]
    return count


def _race(
    end: int, s: Ints, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints, states: Ints
) -> int:
    """Lists a row for each trigger in `key`, and returns their count."""
    rows = clocks = delays = 0
    for index in range(s[ACTIONS], end):
        row = found[index]
        trigger = code[row + TRIGGER]
        delays |= code[row + DELAY]
        if trigger != ALONE:
            if code[trigger + VISIT] == s[VISITS]:
                continue
            code[trigger + VISIT] = s[VISITS]
            clocks += code[trigger + IS_CLOCK]
            count = _options(trigger, end, s, code, cells, key, found, memo, words, states)
            if count < 0:
                return count
            row = key[1]
            if count > 1:
                key[0], s[LENGTH] = s[CHOOSING], count + 1
                choice = _entry(SHAPE, 0, s, key, memo, words)
                if choice < 0:
                    return choice
                row = code[trigger + WAIT] | choice << 32
        found[end + rows] = row
        rows += 1
    if delays and rows > 1:  # A fixed delay races with something else.
        return FAULT
    if clocks < cells[s[RUNNING]]:
        for index in range(s[ACTIONS], end):
            key[index - s[ACTIONS] + 1] = found[index]
        key[0], s[LENGTH] = end - s[ACTIONS], end - s[ACTIONS] + 1
        reason = _answer(IDLE, s[LOCATIONS], s, code, cells, key, found, memo, words, states)
        if reason < 0:
            return reason
    for index in range(rows):
        key[index + 1] = found[end + index]
    return rows


def _options(
    trigger: int, end: int, s: Ints, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints,
    states: Ints,
) -> int:  # fmt: skip
    """Lists in `key` the options that are open when the trigger fires, and returns their count."""
    count = is_ruled = 0
    for index in range(s[ACTIONS], end):
        if code[found[index] + TRIGGER] == trigger:
            count += 1
            key[count] = found[index]
            is_ruled |= code[found[index] + IS_RULED]
    if count < 2 or not is_ruled:
        return count
    key[0], s[LENGTH] = count, count + 1
    left = _answer(CHOICE, s[RULES], s, code, cells, key, found, memo, words, states)
    if left < 0:
        return left
    for index in range(1, code[left] + 1):
        key[index] = code[left + index]
    return code[left]


def _answer(
    subject: int, at: int, s: Ints, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints,
    states: Ints,
) -> int:  # fmt: skip
    """Completes the key by the program `at`, and returns its answer."""
    reason = _run(at, s, code, cells, key, found, memo, words, states) if at else 0
    if reason:
        return reason
    end = _entry(subject, 0, s, key, memo, words)
    if end < 0:
        return end
    return words[end] if words[end] else ASKING


def _run(
    at: int, s: Ints, code: Ints, cells: Ints, key: Ints, found: Ints, memo: Ints, words: Ints, states: Ints
) -> int:
    """Runs a program. Returns 0, or the reason why it could not."""
    steps = 0
    while at:
        kind, x, y, z, onward = code[at], code[at + X], code[at + Y], code[at + Z], at + NEXT
        steps += 1
        if kind == BETWEEN:
            if not y <= cells[x] <= z:
                onward = at + OTHER
        elif kind == READY:
            if code[x + VISIT] == s[VISITS]:
                code[code[x + LAST_EDGE] + Z] = at
            else:
                code[x + VISIT], code[x + FIRST_EDGE] = s[VISITS], at
                code[x + MISSING], code[x + LATEST] = code[x + PARTNERS], -1
                found[s[ACTIONS]] = x
                s[ACTIONS] += 1
            code[x + LAST_EDGE], code[at + Z] = at, 0
            if y > code[x + LATEST]:
                code[x + LATEST] = y
                code[x + MISSING] -= 1
        elif kind == WRITE:
            if not code[y + LOW] <= cells[x] <= code[y + HIGH]:
                return FAULT
            word, shift = s[NODES] * s[WIDTH] + code[y + WORD], code[y + SHIFT]
            states[word] = states[word] & ~(code[y + MASK] << shift) | (cells[x] - code[y + LOW]) << shift
        elif kind == SWITCH:
            onward = y + cells[x]
        elif kind == PUSH:
            key[s[LENGTH]] = cells[x]
            s[LENGTH] += 1
        elif kind == ASK:
            end = _entry(at, s[LENGTH] - x, s, key, memo, words)
            if end < 0 or not words[end]:
                return min(end, ASKING)
            cells[z] = words[end] >> 1
        elif kind == FAIL:
            return FAULT
        else:
            cells[z] = _combined(kind, cells[x], cells[y])
        at = code[onward]
    s[WORK] += _WORK_PER_INSTRUCTION * steps
    return 0


def _combined(kind: int, left: int, right: int) -> int:
    if kind == ADD:
        return left + right
    if kind == SUBTRACT:
        return left - right
    if kind == MULTIPLY:
        return left * right
    if kind == LEAST:
        return min(left, right)
    if kind == GREATEST:
        return max(left, right)
    return left // right if kind == QUOTIENT else left % right


def _entry(subject: int, start: int, s: Ints, key: Ints, memo: Ints, words: Ints) -> int:
    """Takes the words from `start` off the key, and returns where they end in `words`. They are added if need be."""
    length = s[LENGTH] - start + 2
    key[s[LENGTH]], key[s[LENGTH] + 1], s[LENGTH] = subject, length, start
    place = _place(memo, s[MEMO_MASK], words, key, start, length)
    if not memo[place] & HALF:
        if s[KEYS] == s[KEY_ROOM] or s[WORDS] + length >= s[WORD_ROOM]:
            return FULL
        for index in range(length):
            words[s[WORDS] + index] = key[start + index]
        memo[place] += s[WORDS] + length
        s[WORDS] += length + 1
        s[KEYS] += 1
    s[WORK] += _WORK_PER_KEY + 2 * length
    s[ENTRY] = memo[place] & HALF
    return s[ENTRY]


def _place(slots: Ints, mask: int, words: Ints, key: Ints, start: int, length: int) -> int:
    """Returns the key's slot, or a free one that now has its hash. Keys of unlike lengths differ in their last word."""
    digest = 0
    for index in range(start, start + length):
        digest = (digest ^ key[index]) * _FACTOR & _ALL  # These bits are the same whether or not the product wraps.
        digest ^= digest >> 29
    digest = (digest * _FACTOR & _ALL) >> 31
    place = digest & mask
    while slots[place] & HALF:
        if slots[place] >> 32 == digest:
            begin, left = (slots[place] & HALF) - length, length
            while left and words[begin + left - 1] == key[start + left - 1]:
                left -= 1
            if not left:
                return place
        place = (place + 1) & mask
    slots[place] = digest << 32
    return place
