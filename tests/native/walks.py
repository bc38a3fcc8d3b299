"""Walks a model through the kernels, and has `System` check every step.

For long runs: python -m tests.native.walks 1000
"""

import sys
from fractions import Fraction

import pytest

from saserver.native import layout
from saserver.native.host import Host
from saserver.native.reals import float_of
from saserver.statespace.step.system import System
from tests.random_models.pools import pool_model
from tests.support import task_of


def host_of(text, seed=0):
    """Its runs go on past the goal, and past any time bound."""
    host = Host(System(task_of(text), literal=True), [layout.Phase(), layout.Phase()])
    host.reseed((seed,))
    return host


def take_step(host):
    host.m.quiet = 0  # No idle cycle is skipped, so the time that passes is one wait's.
    host.m.most_steps, steps = host.run.steps + 1, host.run.steps
    return host.perform(layout.ADVANCE) == layout.CUT_OFF or host.run.steps > steps


def remainders(host):
    """What each clock has left that is set and has not expired."""
    m, found = host.m, {}
    for clock in range(m.clocks):
        if (due := m.queue[m.leaves + clock].due) < layout.IDLE:
            speed = 1 if m.settings[clock].speed == layout.NONE else m.progress[clock].speed
            found[clock] = (due - host.run.now) * speed if speed else m.progress[clock].left
    return found


def assert_same_state(host):
    system, m, state = host.system, host.m, host.state
    view = system.view(state)
    assert (host.values[m.safe], host.values[m.goal]) == (view.safe, view.goal)
    assert remainders(host).keys() == system.unexpired(state)
    steps = [it.parts for it in system.transitions(state) if not it.event and it.waits_for <= state.expired]
    assert sorted(m.enabled[: host.run.enabled]) == sorted(
        {host.flat.group_of[s[0].edge.action or s[0]] for s in steps}
    )
    rates, events = [], {frozenset(event.parts): float(event.rate) for event in system.events(state)}
    for group, edges in enumerate(host.flat.rated_edges):
        reading = m.readings[m.groups[group].rate]
        value = int(host.values[reading.cell])
        copies = {copy for edge in edges for copy in host.flat.pools.copies(edge)}
        own = [events.pop(parts) for parts in list(events) if parts <= copies and len(parts) == len(edges)]
        rates.append((value * reading.unit if reading.unit else float_of(value), sum(own)))
    assert not events and all(ours == pytest.approx(theirs) for ours, theirs in rates)


def assert_possible_step(host):
    """False if the run is over."""
    system, before, left, now, earned = host.system, host.state, remainders(host), host.run.now, host.run.earned
    waits = not host.run.enabled
    if not take_step(host):
        return False
    after, group, time = host.state, host.m.log[host.run.steps - 1], host.run.now - now
    assert waits or not time
    for clock in left:
        left[clock] -= time * (system.speeds.of(clock, before) if clock in system.speeds.clocks else 1)
    ready = system.expire(before, [clock for clock, rest in left.items() if waits and rest <= 1e-11])
    ready, later = ready._replace(now=after.now), remainders(host)
    events = [None] if group >= host.flat.events else [it for it in system.events(ready) if _is_of(host, it, group)]
    for effect in (effect for event in events for option in system.options(ready, event) for effect in option):
        target = effect.target._replace(values=effect.update(ready)) if effect.update else effect.target
        zero, first = system.with_clocks_set(target, effect.sets).maybe_zero, effect.step[0]
        is_ours = group < host.flat.events or host.flat.group_of[first.edge.action or first] == group
        if is_ours and after._replace(expired=after.expired - zero, now=0) == target._replace(now=0):
            laws = {clock: system.laws[clock].split(target)[1] for clock in effect.sets - after.expired}
            is_kept = all(
                rest == pytest.approx(left[clock], abs=1e-9) for clock, rest in later.items() if clock not in laws
            )
            if is_kept and all(law.low - 1e-9 <= later[clock] <= law.high + 1e-9 for clock, law in laws.items()):
                break
    else:
        raise AssertionError(f"no step leads from {ready} to {after} with those delays")
    if not (view := system.view(before)).settled:
        assert host.run.earned - earned == pytest.approx(float(view.reward_rate * Fraction(time) + effect.reward))
    return True


def _is_of(host, event, group):
    edges = host.flat.rated_edges[group]
    return len(event.parts) == len(edges) and all(set(host.flat.pools.copies(it)) & set(event.parts) for it in edges)


def walk(host, runs, steps):
    """Gives how many steps were checked."""
    count = 0
    for _ in range(runs):
        host.perform(layout.BEGIN)
        assert host.state._replace(expired=frozenset()) == host.system.start.target._replace(maybe_zero=frozenset())
        for _ in range(steps):
            assert_same_state(host)
            if not assert_possible_step(host):
                break
            count += 1
    return count


def pool_text(seed):
    """A random pool, with reals in every other one, and a question that reads it all."""
    text = pool_model(seed, is_markovian=seed % 3 == 0).partition("property")[0]
    if seed % 2:
        for old, new in _WITH_REALS.items():
            text = text.replace(old, new)
    return f"{text}property p: R{{load}}=? [F deadlock & @drop] under uniform"


_WITH_REALS = {
    "var mode": "var level: real = 1\nvar mode",
    "var tries": "var since: real = 0.5\n  var tries",
    "start -> busy": "start -> busy do since := now, level := 0.5 * level + 1 / (2 + sum(Job, now - since))",
    "rate(kind)": "rate(kind / (1 + since))",
    "speed kind": "speed kind * level",
    "uniform(1, 2)": "uniform(level, 2 * level)",
    "deterministic(1)": "deterministic(level)",
    "erlang(2, 2)": "erlang(2, 2) shifted level",
    "1/2: exit; 1/2: waiting": "1 / (1 + level): exit; level / (1 + level): waiting",
    "sum(Job, kind + tries)": "sum(Job, kind + min(since, 3))",
}


if __name__ == "__main__":
    print(sum(walk(host_of(pool_text(seed), seed), 2, 40) for seed in range(int(sys.argv[1]))), "steps agree")
