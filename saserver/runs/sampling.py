"""Runs left to chance."""

from dataclasses import replace
from fractions import Fraction
from itertools import count
from numbers import Real

from saserver.checking.plain import plain
from saserver.diagnostics import error
from saserver.engines.simulation.faults import zeno_cycle
from saserver.model.adversaries import Adversary
from saserver.model.measures import Each, LongRun
from saserver.model.properties import Model, Property
from saserver.monitor import Listener, Monitor, ignore
from saserver.runs.demands import Demand, can_judge, telling_demand
from saserver.runs.items import Sighting, sightings
from saserver.runs.paths import STUCK, Decision, Judge
from saserver.runs.records import Examples, Run
from saserver.runs.walks import Dice, LoadedDice, Moment
from saserver.statespace.positions import Position, PositionGraph, Prob0Search

_SHORT_RUN, _LONG_RUN, _MOST_STEPS = 40, 10_000, 100_000
_MOST_ENTRIES = 20_000_000  # steps, times the automata and variables that each lists
_FAIR_STEPS, _LOADED_STEPS = 10_000, 20_000  # for all the runs of one search
_SEARCHED_STATES = 2_000
_LOADED = "Such runs are rare: this one was found by favouring extreme delays and unlikely branches."


def sample_run(
    model: Model,
    adversary: Adversary | None = None,
    seed: int = 0,
    steps: int | None = None,
    until: Fraction | None = None,
    listener: Listener = ignore,
) -> Run:
    """One run, for so many steps or up to that time. Raises ModelError."""
    steps = allowed_steps(model, steps, _SHORT_RUN if until is None else _LONG_RUN)
    judge, dice, monitor = Judge.of(model, None, adversary), Dice(seed), Monitor(listener=listener)
    moments: list[Moment] = []
    with judge.faults_with_path(moments):
        moments.append(judge.walker.start(dice))
        while len(moments) <= steps:
            monitor.tick(len(moments) / steps)
            following = judge.walker.next(moments[-1], dice)
            if following is None:
                return judge.run(moments, moments[-1].time, STUCK)
            if until is not None and following.time > until:
                return judge.run(moments, until, "The time is up.")
            moments.append(following)
        _require_time_to_pass(PositionGraph(judge.walker.system), moments[-1], monitor)
    return judge.run(moments, moments[-1].time, f"The run goes on after these {steps:,} steps.")


def examples(
    model: Model, checked: Property, seed: int = 0, steps: int | None = None, listener: Listener = ignore
) -> Examples:
    """Searches among runs of at most `steps` steps, for a few seconds at most. Raises ModelError."""
    if not can_judge(checked):
        raise error("unsupported", f"`{checked.name}` has no path formula for a run to satisfy.", checked.span)
    steps, checked = allowed_steps(model, steps), plain(model, checked, "traced", None, listener, True)
    demand = telling_demand(model, checked, listener)
    judge, monitor = Judge.of(model, demand, checked.adversary), Monitor(listener=listener)
    if demand.query.each:
        return _items(judge, demand.query.each, seed, steps, monitor)
    graph = PositionGraph(judge.walker.system)
    search = Prob0Search(graph, monitor.tick)
    monitor.begin("looking for runs")
    found: dict[bool, Run] = {}
    spent = undecided = 0
    for tried in count(1):
        is_loaded = spent > _FAIR_STEPS
        # Nothing ends a long run. Every other one is short, every fourth twice as long, and so on.
        length = min(steps, _SHORT_RUN * (tried & -tried)) if isinstance(demand.query.measure, LongRun) else steps
        moments, decision = _decided(judge, search, (LoadedDice if is_loaded else Dice)(seed, tried), length, monitor)
        spent += len(moments) + 1
        if decision is None:
            with judge.faults_with_path(moments):
                _require_time_to_pass(graph, moments[-1], monitor)
            decision = judge.cut_off(moments)
        if decision is None:
            undecided += 1
        elif (satisfies := judge.satisfies(moments, decision)) not in found:
            run = judge.judged(judge.run(moments, decision.time, ""), moments, decision)
            notes = " ".join(filter(None, [run.note, _LOADED if is_loaded else None]))
            found[satisfies] = replace(run, note=notes or None)
        if len(found) == 2 or spent > _FAIR_STEPS + _LOADED_STEPS:
            break
    return Examples(demand.formula, found.get(True), found.get(False), _missing(demand, found, tried, undecided, steps))


def _items(judge: Judge, each: Each, seed: int, steps: int, monitor: Monitor) -> Examples:
    """Each example is the part of one long run that an item sees."""
    assert judge.demand
    monitor.begin("looking for items")
    found: dict[bool, Run] = {}
    count = 0
    for seen in sightings(judge, each, seed, steps, monitor):
        count += seen.decision.is_final
        if seen.decision.is_final and (satisfies := judge.satisfies(seen.item.moments, seen.decision)) not in found:
            found[satisfies] = judge.judged(run_of(judge, seen), seen.item.moments, seen.decision)
            if len(found) == 2:
                break
    verb = "decides" if not found else "violates" if True in found else "satisfies"
    note = f"None of {count:,} sampled items {verb} `{judge.demand.formula}`. That does not show that there is none."
    return Examples(judge.demand.formula, found.get(True), found.get(False), note if len(found) < 2 else None)


def run_of(judge: Judge, seen: Sighting) -> Run:
    item, decision, moments, is_loaded = seen
    run = judge.run(moments, item.birth + decision.time, decision.reason)
    start = f"It follows {item.name} from its spawn." if item.slot else f"It starts at a step {item.name}."
    notes = " ".join(filter(None, [start, run.note, _LOADED if is_loaded else None]))
    return replace(run, note=notes, item=item.name if item.slot else None)


def _decided(
    judge: Judge, search: Prob0Search, dice: Dice, steps: int, monitor: Monitor
) -> tuple[list[Moment], Decision | None]:
    moments: list[Moment] = []
    assert judge.demand and judge.observer
    is_unbounded = judge.demand.has_path and not judge.observer.is_bounded
    with judge.faults_with_path(moments):
        moments.append(now := judge.walker.start(dice))
        while not (decision := judge.decision(now, now.time)) and len(moments) <= steps:
            monitor.tick()
            is_live = is_unbounded and not judge.walker.view(now.state).deadlock
            if is_live and _is_hopeless(search, now, len(moments), judge.walker.system.speeds.clocks):
                return moments, Decision(now.time, False, "From here on, no step can change the outcome.")
            waited = judge.walker.wait(now, dice)
            if decision := judge.decision(now, waited and waited[0].time):
                break
            assert waited
            moments.append(now := judge.walker.step(*waited, dice))
    return moments, decision


def _is_hopeless(search: Prob0Search, now: Moment, steps: int, speeds: frozenset[int]) -> bool:
    search.budget = min(16 * steps, _SEARCHED_STATES) if steps.bit_count() == 1 else 0
    timers = ((clock, timer) for clock, timer in now.timers.items() if clock not in speeds)
    fresh = frozenset((clock, timer.law) for clock, timer in timers if timer.start == now.time)
    return search.is_hopeless(Position(now.state, fresh))


def _missing(demand: Demand, found: dict[bool, Run], tried: int, undecided: int, steps: int) -> str | None:
    if len(found) == 2:
        return None
    verb = "decides" if not found else "violates" if True in found else "satisfies"
    cut = f" {undecided:,} of them were still undecided after {steps:,} steps." if undecided else ""
    what = f"`{demand.formula}`" if demand.bound else "the path"
    return f"None of {tried:,} sampled runs {verb} {what}. That does not show that there is none.{cut}"


def _require_time_to_pass(graph: PositionGraph, now: Moment, monitor: Monitor) -> None:
    if cycle := graph.endless_instant(now.state, _SEARCHED_STATES, monitor.tick):
        raise zeno_cycle(cycle)


def allowed_steps(model: Model, steps: int | None, usual: int = _LONG_RUN) -> int:
    most = min(_MOST_ENTRIES // (len(model.network.automata) + len(model.network.variables)), _MOST_STEPS)
    if steps is not None and not (isinstance(steps, Real) and steps >= 0):
        raise error("invalid-value", f"`steps` must be a whole number from 0 on, and {steps!r} is none.")
    if steps and steps > most:
        raise error("limit-exceeded", f"A run of this model can be shown for at most {most:,} steps. Ask for fewer.")
    return steps or min(usual, most)
