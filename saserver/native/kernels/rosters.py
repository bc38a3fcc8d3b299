"""A roster is a binary heap of instances, the oldest on top. An entry is a birth and a member, in one word."""

from saserver.native.layout import MEMBER_BITS, Machine
from saserver.native.records import inlined

_MEMBER = (1 << MEMBER_BITS) - 1


@inlined
def slot_of(m: Machine, entry: int) -> int:
    return m.members[entry & _MEMBER].slot


@inlined
def _seat(m: Machine, roster: int, place: int, entry: int) -> None:
    m.rolls[roster + place], m.seats[entry & _MEMBER] = entry, place


@inlined
def enlist(m: Machine, number: int, is_on: int) -> None:
    rolls, member = m.rolls, m.members[number]
    roster = member.roster
    length = rolls[roster] = rolls[roster] + 2 * is_on - 1
    if is_on:
        place, entry = length, m.tenants[member.slot].birth << MEMBER_BITS | number
    else:
        place, entry = m.seats[number], rolls[roster + length + 1]
        if place > length:
            return
        while 2 * place <= length:
            child = 2 * place
            child += int((child < length) & (rolls[roster + child + 1] < rolls[roster + child]))
            if entry < rolls[roster + child]:
                break
            _seat(m, roster, place, rolls[roster + child])
            place = child
    while place > 1 and entry < rolls[roster + (place >> 1)]:
        _seat(m, roster, place, rolls[roster + (place >> 1)])
        place >>= 1
    _seat(m, roster, place, entry)
