"""Each lint on a model that deserves it, and on the nearest ones that do not."""

import pytest

from tests.semantics.snippets import assert_diagnostics

X, XY = "clock x ~ uniform(1, 2)\n", "clock x, y ~ uniform(1, 2)\n"


def race(x, y, edges):
    return f"clock x ~ {x}\nclock y ~ {y}\ninitial location a {{ set x, y; {edges} }}"


def timed(law, rest=""):
    return f"clock x ~ {law}\ninitial location a {{ set x; on x -> a }}\n{rest}"


LINTS = {
    "unbounded-distribution": [
        timed("«exponential(1)»"),
        timed("«normal(5, 1) on [0, inf]»"),
        timed("«mixture(0.9: uniform(1, 2), 0.1: pareto(2, 1))»"),
        timed("«exponential(n + 1)»", "var n: 0..1"),
        timed("exponential(1) on [0, 9]"),
        timed("uniform(0, 1) on [0, inf]"),
        "initial location a { on rate(1) -> a }",
    ],
    "clock-not-set-here": [
        XY + "initial location a { set x, y; on x -> b }\nlocation b { on «y» -> a }",
        X + "initial location a { set x; on x -> b set «x» }\nlocation b",
        XY + "initial location a { set x, y; on x -> b }\nlocation b { keep y; on y -> a }",
    ],
    "clock-not-running": [
        X + "initial location a { keep «x»; on x -> a }",
        X + "initial location a { -> b }\nlocation b { keep «x»; on x -> a }",
        XY + "initial location a { set x, y; on x -> b }\nlocation b { -> c }\nlocation c { keep «y»; on y -> a }",
        X + "initial location a { -> b set x }\nlocation b { keep x; on x -> a }",
    ],
    "delta-too-large": [
        timed("uniform(1/2, 2)", "property p: P=? [F<=3 a] with «delta = 1»"),
        timed("uniform(0, 2)", "options «delta = 1»\nproperty p: P=? [F<=3 a]\nproperty q: P=? [F<=4 a]"),
        timed("uniform(1/2, 2)", "options «delta = 1»"),
        timed("uniform(0.1, 2)", "property p: P=? [F<=0.3 a] with delta = 0.1"),
        timed("uniform(0, 2) shifted 1", "options delta = 2\nproperty p: P=? [F<=3 a] with delta = 1"),
    ],
    "bound-not-on-grid": [
        timed("uniform(1, 2)", "property p: P=? [F<=«3/2» a] with delta = 1"),
        timed("uniform(1, 2)", "property p: P=? [F[«0.5», 2] a] with delta = 1"),
        timed("uniform(1, 2)", "property p: P=? [F<=3/2 a]"),
    ],
    "unreachable-location": [
        "initial location a\nlocation «b» { on rate(1) -> c }\nlocation «c»",
        "initial location a { when false -> b; on rate(0) -> b }\nlocation «b»",
        "automaton A[i: 1..2] { initial location a { when i = 2 -> b }; location b }",
    ],
    "unused-clock": ["clock x, «y» ~ uniform(1, 2)\ninitial location a { set x, y; on x -> a }"],
    "edge-never-fires": [
        race("uniform(1, 2)", "uniform(3, 4)", "on x -> a; «on y -> a»"),
        race("uniform(1, 2)", "deterministic(2)", "on x -> a; «on y -> a»"),
        X + "initial location a { set x; -> b; «on x -> b» }\nlocation b",
        race("deterministic(2)", "deterministic(2)", "on x -> a; on y -> a"),
        race("uniform(1, 2)", "uniform(3, 4)", "on x -> stay set x; on y -> a"),
        race("uniform(1, 2)", "uniform(3, 4)", "on x when b -> a; on y -> a") + "\nvar b: bool",
        race("uniform(1, 2)", "uniform(3, 4)", "on x: go -> a; on y -> a")
        + "\nautomaton B { initial location b { on rate(1): go -> b } }",
    ],
    "clock-still-expired": [
        X + "initial location a { set x; on x -> «stay» }",
        X + "var n: 0..3\ninitial location a { set x; on x when n < 3 -> «stay do n := n + 1» }",
        X + "var n: 0..3\ninitial location a { set x; on x when n = 0 -> stay do n := 1 }",
        X + "initial location a { set x; on x -> stay set x }",
        X + "var n: 0..1\ninitial location a { set x; on x when n = 0: go -> stay }\n"
        "automaton B { initial location b { go -> stay do n := 1 } }",
    ],
    "hidden-name": [
        "var done: bool\nautomaton B { initial location b { when «done» -> done }; location done }",
        "var done: bool\nautomaton B { initial location b { on rate(1) -> done }; location done }",
    ],
    "action-never-fires": [
        "initial location a { on rate(1): frame -> a }\nautomaton B { initial location b { «fram? -> b» } }",
        "initial location a { on rate(1): frame -> a }\nautomaton B { initial location b { frame? -> b } }",
    ],
    "zeno-cycle": [
        "initial location a { «-> b» }\nlocation b { go -> a }",
        "initial location a { «-> stay» }",
        "initial location a { -> { 1/2: a; 1/2: b } }\nlocation b",
        "var n: 0..3\ninitial location a { when n < 3 -> a do n := n + 1 }",
    ],
}


@pytest.mark.parametrize(("code", "text"), [(code, text) for code, texts in LINTS.items() for text in texts])
def test_lints(code, text):
    assert_diagnostics(text, code)


def test_the_messages_point_to_the_cause():
    (found,) = assert_diagnostics(LINTS["clock-not-set-here"][0], "clock-not-set-here")
    assert [note.span for note in found.notes] == [(2, 29, 2, 30)]
    assert_diagnostics(LINTS["delta-too-large"][0], "delta-too-large", saying="least delay of `x`")
    assert_diagnostics(LINTS["zeno-cycle"][0], "zeno-cycle", saying="a -> b -> a")


def test_a_delta_from_the_command_line_is_judged_in_place_of_the_file_s():
    assert_diagnostics("property p: P=? [F<=2 done] with delta = 2", options={"delta": "1/2"})
    assert_diagnostics("property «p»: P=? [F<=2 done]", "delta-too-large", options={"delta": 2})


def test_allow():
    text = "clock a ~ uniform(1, 2)  # why # allow(unused-clock, open-choice)\nclock «b» ~ uniform(1, 2)\n"
    assert_diagnostics(text, "unused-clock")
    assert_diagnostics(text.replace("«b»", "b") + "  // allow(unused-clock)", strict=True)
    assert assert_diagnostics(text, "unused-clock", strict=True)[0].severity == "error"
    assert_diagnostics("# allow(«unused-clok»)", "unknown-name", saying="Did you mean `unused-clock`?")
    assert_diagnostics("const a = «1/0» # allow(«invalid-value»)", "invalid-value", "unknown-name")
