"""Models that between them use all that the reader knows. The tests state their values."""

from tests.jani.building import (
    array,
    automaton,
    branch,
    edge,
    expression,
    filtered,
    function,
    mean,
    model,
    reach,
    variable,
    whole,
)

CLOCK = [variable("c", "clock"), variable("x", "real")]


def machines():
    """Two copies fail at rate 1 each, and are mended at rate 2 * 3, one at a time."""
    machine = automaton(
        "Machine",
        edge("up", "down", "broken := broken + 1; on := False", rate=1),
        edge("down", "up", "broken := broken - 1; on := True; cost := 5", "mend?", rate=2),
        variables=[variable("on", "bool", True)],
    )
    crew = automaton(
        "Crew", edge("l", "l", action="mend!", rate="speed / max(broken, 1)"), values={"l": "cost := load()"}
    )
    return model(
        "ctmc",
        machine,
        crew,
        elements=[{"automaton": name} for name in ("Machine", "Machine", "Crew")],
        syncs=[("mend?", None, "mend!"), (None, "mend?", "mend!")],
        constants=[{"name": "speed", "type": "real", "value": 3}],
        variables=[variable("broken", whole(0, 2)), variable("cost", "real", transient=True)],
        functions=[function("load", "", "twice(broken)"), function("twice", "n", "2 * n")],
        ask={
            "fine": {"op": "Smin", "exp": expression("broken == 0")},
            "both": mean(1, "time", reach="broken == 2"),
            "repairs": mean("cost", "steps", reach="broken == 2"),
            "waiting": mean("cost", "time", reach="broken == 2"),
            "all": {"op": "Smax", "exp": "cost"},
            "first": reach("broken > 0", upper=1),
        },
    )


def pipeline():
    """A sender passes the head of its queue to a server, which works at that rate."""
    sender = automaton(
        "Sender",
        edge("fill", [branch("send", "q[n] := 1; n := n + 1", 0.25), branch("send", "q[n] := 2; n := n + 1", 0.75)]),
        edge("send", "idle", "item := q[n - 1] @ -1; q := [q[i + 1] if i < n - 1 else 0 for i in K]", "put"),
        variables=[variable("q", array(whole(0, 2)), "[0 for i in K]"), variable("n", "int")],
    )
    server = automaton(
        "Server",
        edge("wait", "work", "job := item @ 1", "get"),
        edge("work", "done", rate="job"),
        variables=[variable("job", whole(0, 2))],
        values={"done": "finished := True"},
    )
    return model(
        "ma",
        sender,
        server,
        syncs=[("put", "get")],
        constants=[{"name": "K", "type": "int", "value": 2}],
        variables=[variable("item", "int", transient=True), variable("finished", "bool", False, transient=True)],
        ask={"time": mean(1, "time", reach="finished")},
    )


def delay(law, goal_by=1, **more):
    """One delay with this law."""
    timer = automaton(
        "Timer",
        edge("start", "wait", f"c := 0; x := {law}"),
        edge("wait", "end", "done := True", guard="c >= x"),
        progress={"start": False, "wait": "c <= x"},
        variables=CLOCK,
    )
    questions = {"by": reach("done", upper=goal_by), "mean": mean(1, "time", reach="done")}
    return model("sta", timer, variables=[variable("done", "bool", False)], ask=questions, **more)


def counter():
    """One location, conditions in `time-progress`, and an input. It ticks at 0, and then after each U(1, 2)."""
    source = automaton(
        "Source",
        edge("l", "l", "c := 0; x := Uniform(1, 2)", "tick", guard="n < 3 and c >= x"),
        progress={"l": "implies(n < 3, c <= x)"},
        variables=CLOCK,
    )
    sink = automaton("Sink", edge("l", "l", "n := n + 1", "tick", guard="n < 3"))
    return model(
        "sta",
        source,
        sink,
        elements=[{"automaton": "Source"}, {"automaton": "Sink", "input-enable": ["tick"]}],
        syncs=[("tick", "tick")],
        variables=[variable("n", whole(0, 3))],
        ask={"by": reach("n == 3", upper=2.5)},
    )


def deciding():
    """An `mdp` with a selection, a label from two automata, and properties that bound, nest and combine."""
    pick = [branch("b", "n := trc(nondet(i, 1 <= i and i <= k)); r := 1", 0.5), branch("a", "r := 1", 0.5)]
    first = automaton("A", edge("a", pick, action="go"), edge("b", [], guard=False), values={"b": "r := 2"})
    late = "r := 2 if n > 0 else k - 1"
    second = automaton("B", edge("a", "b", "k := 3", "go"), edge("b", "a", "k := 2"), values={"b": late})
    likely = {"op": ">", "left": reach("n == 2", by="step", lower=1, upper=3), "right": 0.5}
    cheap = reach("n > 0")
    cheap["exp"]["reward-bounds"] = [{"exp": "r", "accumulate": ["steps"], "bounds": {"upper": 2}}]
    ratio = {"op": "/", "left": filtered(cheap, "max"), "right": mean("k", "exit", step_instant=2)}
    variables = [variable("n", whole(0, 3)), variable("k", whole(1, 3), 2), variable("r", "real", transient=True)]
    ask = {"nested": reach(likely), "ratio": ratio, "less": {"op": "<", "left": ratio, "right": reach("n == 1")}}
    return model("mdp", first, second, syncs=[("go", "go")], variables=variables, ask=ask)


def unsettled():
    """A `dtmc` with several initial states."""
    edges = [edge("l", "l", "n := n - 1", guard="n > 0 and b"), edge("l", "l", "b := not b", guard="not n == 0")]
    variables = [{"name": "n", "type": whole(0, 3)}, {"name": "b", "type": "bool"}]
    steps = {"name": "steps", "expression": filtered(mean(1, "steps", reach="n == 0"), "max")}
    start = {"restrict-initial": {"exp": expression("n > 1 or b")}, "properties": [steps]}
    return model("dtmc", automaton("A", *edges), variables=variables) | start
