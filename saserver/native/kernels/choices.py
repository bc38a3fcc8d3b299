"""Picking one of the enabled steps, and a branch of each of its edges."""

import math

from saserver.native import layout
from saserver.native.kernels.cells import NO_CLOCKS, WHOLE_STATE, hash_of_state, mix, read, read_amount, remembered
from saserver.native.kernels.chance import by_shares, evenly, unit_interval
from saserver.native.kernels.pools import bar_younger, draw_takers, gather, lift_bars
from saserver.native.kernels.step import count_steps, is_ready, party_at, ready_edges
from saserver.native.layout import FAULT, NONE, Edge, Group, Machine, Party
from saserver.native.loops import upto
from saserver.native.records import inlined, kernel

_UNLIKELY = 0.01


@inlined
def _is_enabled(m: Machine, group: int) -> bool:
    return m.places[group] < m.run.enabled and m.enabled[m.places[group]] == group


@kernel
def _by_rule(m: Machine) -> int:
    """The group that the first rule to apply picks. NONE if no rule does."""
    for number in upto(m.rule_count):
        rule = m.rules[number]
        first = rule.options
        while first < rule.options_end and not _is_enabled(m, m.options[first].group):
            first += 1
        applies = read(m, rule.guard) if first < rule.options_end else 0
        if applies < 0:
            return FAULT
        if applies:
            if m.options[first].weight == NONE:
                return m.options[first].group
            total = 0.0
            for row in upto(first, rule.options_end):
                share = read_amount(m, m.options[row].weight) if _is_enabled(m, m.options[row].group) else 0.0
                if share < 0:
                    return FAULT
                m.shares[row - first], total = share, total + share
            if total > 0:
                return m.options[first + by_shares(m, rule.options_end - first)].group
    return NONE


@kernel
def _opinion(m: Machine) -> int:
    """A number that a sampled adversary goes by. An odd one sees the state, but no clock. An even one sees nothing."""
    return hash_of_state(m, m.strategy, NO_CLOCKS) if m.strategy & 1 else m.strategy


@kernel
def choose_group(m: Machine, event: int) -> int:
    """The group that takes the next step, where there may be several steps. Or FAULT, or LOST_ANYWAY."""
    barred = 0
    if event != NONE:
        draw_takers(m, m.groups[event])
    elif m.pool_count and m.run.enabled > 1:
        barred = bar_younger(m)
    group = m.enabled[0] if event == NONE else event
    if (event == NONE and m.run.enabled > 1) or not m.groups[group].is_single:
        group = _by_adversary(m, event)
    lift_bars(m, barred)
    return group


@inlined
def _by_adversary(m: Machine, event: int) -> int:
    count, group = m.run.enabled, event
    if event == NONE:
        group = m.enabled[0] if count == 1 else _by_rule(m)
    if group == FAULT:
        return FAULT
    if not m.is_uniform and not m.strategy and (group == NONE or count_steps(m, m.groups[group]) > 1):
        first = remembered(m, layout.CHOICE, hash_of_state(m, event, WHOLE_STATE + int(event != NONE)), event)
        if first != layout.ANY_STEP and (first < 0 or _is_enabled(m, first)):
            return first
    if group != NONE:
        return group
    if m.strategy:
        opinion, group = _opinion(m), m.enabled[0]
        for place in upto(1, count):
            if mix(opinion, m.enabled[place]) > mix(opinion, group):
                group = m.enabled[place]
        return group
    for place in upto(count):
        candidate = m.groups[m.enabled[place]]
        m.shares[place] = 1.0 if candidate.is_single else count_steps(m, candidate)
    return m.enabled[by_shares(m, count)]


@kernel
def _choose_edge(m: Machine, party: Party, tries: int) -> int:
    """Evenly among those that are ready. NONE if there is none."""
    ready = ready_edges(m, party)
    if ready <= 1:
        return m.found[0] if ready else NONE
    return m.found[int(ready * unit_interval(mix(_opinion(m), tries))) if m.strategy else evenly(m, ready)]


@inlined
def choose_branches(m: Machine, group: Group) -> int:
    """Picks one of the group's steps evenly, and draws its branches into `chosen`. Gives their number, or FAULT."""
    count = tries = leading = unsure = 0
    end = group.parties_end + (gather(m, group) if group.crowds != group.crowds_end else 0)
    while not leading:
        count = 0
        for row in upto(group.parties, end):
            party = party_at(m, group, row)
            if party.branch != NONE:
                m.chosen[count], count, leading = party.branch, count + 1, 1
                continue
            if party.by_location == NONE:
                tries += 1
                number = _choose_edge(m, party, tries)
            else:
                number = m.lists[party.by_location + m.values[party.location]]
                if number != NONE and party.is_optional and not is_ready(m, m.edges[number]):
                    continue
            if number != NONE:
                edge = m.edges[number]
                m.chosen[count], count = edge.branch, count + 1
                leading, unsure = leading + 1 - edge.listens, unsure | edge.branch
    for place in upto(count if unsure < 0 else 0):
        if m.chosen[place] < 0:
            m.chosen[place] = _draw_branch(m, m.edges[-1 - m.chosen[place]])
            if m.chosen[place] == FAULT:
                return FAULT
    return count


@kernel
def _draw_branch(m: Machine, edge: Edge) -> int:
    run, count = m.run, edge.branches_end - edge.branches
    # The favours 1/(4·k^1.25) have a finite sum, so the likelihood ratio of a run that is never lucky stays bounded.
    favour = 0.25 / (count - 1) / (run.forcing * math.sqrt(math.sqrt(run.forcing))) if run.forcing else 0.0
    total, has_unlikely = 0.0, False
    for place in upto(count):
        share = read_amount(m, m.branches[edge.branches + place].weight)
        if share < 0:
            return FAULT
        if share > 0 and m.shake:
            share = 1.0
        elif 0 < share < _UNLIKELY and share < favour:
            share, has_unlikely = favour, True
        m.shares[place], total = share, total + share
    place = by_shares(m, count)
    if has_unlikely:
        weight = read_amount(m, m.branches[edge.branches + place].weight)
        run.weight *= weight * total / m.shares[place]
        run.forcing = 0 if weight < m.shares[place] else run.forcing + 1
    return edge.branches + place
