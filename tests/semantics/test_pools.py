"""Pools, speeds and reals: what they are read as, their mistakes, and the lints on them."""

from fractions import Fraction

import pytest

from saserver.model.automata import Pool, Slot, Spawn
from saserver.model.expressions import TRUE, At, Constant, Now, Operation, Read, Total
from saserver.model.measures import Each
from saserver.semantics import analyse
from tests.semantics.snippets import assert_diagnostics, model_with

QUEUE = """
var n: 0..3 = 0
initial location open { on rate(1) when count(Job) < 3: arrive -> stay do spawn Job(n + 1, true) }
automaton Job(size: 1..5, urgent: bool) pool 3 {
  var tries: 0..2 = 1
  clock work ~ uniform(1, 2) speed 1/count(Job.served)
  initial location waiting { when sum(Job, size) > size -> served }
  location served { set work; on work: leave -> exit }
}
"""


def in_an_automaton(body):
    return f"automaton A {{ {body} }}" + QUEUE


def on_an_edge(rest):
    return in_an_automaton(f"initial location a {{ on rate(1) -> {rest} }}")


def test_a_pool_is_its_template():
    network = analyse(QUEUE).layout.network
    assert network.pools == (Pool(Slot(1, (1, 2, 3), (0,)), 3),)
    assert [(each.name, each.initial) for each in network.variables[1:]] == [
        ("Job.size", 1),
        ("Job.urgent", 0),
        ("Job.tries", 1),
    ]
    (arrival,) = network.automata[0].locations[0].edges
    assert arrival.guard == Operation("<", (Total(0, TRUE), Constant(3)))
    assert arrival.branches[0].spawns == (Spawn(0, (Operation("+", (Read(0), Constant(1))), TRUE)),)
    waiting, served, gone = network.automata[1].locations
    assert waiting.edges[0].guard == Operation(">", (Total(0, Read(1)), Read(1)))
    assert served.edges[0].branches[0].target == 2 and (gone.name, gone.edges) == ("exit", ())
    assert network.clocks[0].speed == Operation("/", (Constant(1), Total(0, At(1, frozenset([1])))))


def test_each_reads_the_template():
    analysis = analyse(QUEUE + "property p: P=? [each Job: size = 2 U exit]")
    query = analysis.model.properties[0].formula
    assert query.each == Each(0) and query.measure.goal == At(1, frozenset([2]))
    assert query.measure.safe == Operation("=", (Read(1), Constant(2)))
    assert analysis.formula("T=? [each @arrive, @leave: F @leave]").formula.each.actions == {"arrive", "leave"}


def test_no_total_is_left_for_the_engines():
    analysis = analyse(QUEUE + "adversary a { when count(Job) = 1 prefer leave }\nproperty p: S=? [count(Job)] under a")
    checked = (analysis.model, analysis.properties[0].property, analysis.formula("S=? [count(Job) = 1] under a"))
    assert "Total(" in repr(analysis.layout.network) and "Total(" not in repr(checked)


def test_a_declared_exit_wins():
    text = """
    initial location a { on rate(1) -> a do spawn J }
    automaton J pool 1 { location exit; initial location b { -> exit } }
    """
    assert analyse(text).layout.network.automata[1].locations[1].edges[0].branches[0].target == 0


def test_a_counted_name_hides_an_index_and_keeps_the_others():
    text = (
        QUEUE
        + "automaton S[i: 1..2] { formula f = sum(size: 1..1, count(Job, size = i))\n"
        + "initial location s { when f = 9 -> stay } }"
    )
    guard = analyse(text).layout.network.automata[3].locations[0].edges[0].guard
    assert guard.operands[0] == Total(0, Operation("=", (Read(1), Constant(2))))


def test_a_real_and_now():
    text = """
    var a, b: real = 1/4
    formula age = now - a
    initial location s { on rate(1) -> s do a := now, b := sqrt(age) }
    """
    model = model_with(text)
    assert [(each.is_real, each.initial) for each in model.network.variables] == [(True, Fraction(1, 4))] * 2
    assert model.network.automata[0].locations[0].edges[0].branches[0].updates[0].value == Now()
    assert not model.is_rounded


def test_speed_may_go_on_the_next_line_and_1_is_none():
    model = model_with(
        """
        clock x ~ uniform(1, 2)
          speed 3
        clock y ~ uniform(1, 2) speed 1
        initial location s { set x, y; on x, y -> s }
        """
    )
    assert [clock.speed for clock in model.network.clocks] == [Constant(3), None]


@pytest.mark.parametrize(
    ("marked", "code", "saying"),
    [
        ("formula f = «size»" + QUEUE, "unknown-name", "`sum(Job, size)`"),
        ("formula f = «Job.waiting»" + QUEUE, "type-mismatch", "`count(Job, waiting)`"),
        ("adversary a { in «waiting» prefer leave }" + QUEUE, "unknown-name", "Each instance"),
        ("formula f = count(«Jb»)" + QUEUE, "unknown-name", "Did you mean `Job`?"),
        ("formula f = «sum(Job)»" + QUEUE, "type-mismatch", "`sum(Job, number)`"),
        ("property p: P=? [F «exit»]" + QUEUE, "unknown-name", "each Job"),
        ("property p: S=? [«each Job:» served]" + QUEUE, "type-mismatch", "goes with"),
        ("property p: P=? [each «arrive»: F leave]" + QUEUE, "type-mismatch", "`each @arrive`"),
        ("automaton B[«i: 1..2»] pool 3 { initial location b }", "type-mismatch", "no copies"),
        ("automaton B«(i: 1..2)» { initial location b }", "type-mismatch", "Only a pool"),
        ("automaton B(i: «real») pool 2 { initial location b }", "type-mismatch", "whole number"),
        ("automaton B pool «0» { initial location b }", "invalid-value", "1 or more"),
        ("automaton B pool «1001» { initial location b }", "limit-exceeded", "1,000"),
        ("automaton B «pol» 9 { initial location b { -> exit } }", "syntax", "Did you mean `pool`?"),
        ("automaton «B» pool 2 { initial location b { -> b do spawn B } }", "unreachable-location", "starts empty"),
        (
            "automaton B(k: 1..2) pool 2 { initial location b { -> exit do «k» := 1 } }",
            "type-mismatch",
            "never changes",
        ),
        (QUEUE.replace("0..2 = 1", "0..5 = «size»"), "type-mismatch", "is a parameter"),
        (on_an_edge("«exit»"), "unknown-name", "Only a pool"),
        (on_an_edge("a do «spawn Job»"), "type-mismatch", "`spawn Job(size, urgent)`"),
        (on_an_edge("a do spawn Job(«6», true)"), "out-of-range", "1..5"),
        (on_an_edge("a do spawn Job(1, «1»)"), "type-mismatch", "condition"),
        (on_an_edge("a do spawn «A»"), "type-mismatch", "`pool SIZE`"),
        (on_an_edge("a «spawn» Job(1, true)"), "syntax", "do spawn Job"),
        (on_an_edge("a do n := floor(«now»)"), "type-mismatch", "update of a `real`"),
        (QUEUE.replace("-> exit", "-> exit set «work»"), "clock-not-set-here", "exits"),
        (in_an_automaton("formula f = now; initial location a { when «f» > 1 -> a }"), "type-mismatch", "reads `now`"),
        ("var r: real = «1e400»", "invalid-value", "finite"),
        (QUEUE.replace("1/count(Job.served)", "«-1»"), "invalid-value", "0 or more"),
        (QUEUE.replace("1/count(Job.served)", "2 «shifted» 1"), "syntax", "comes last"),
    ],
)
def test_mistakes(marked, code, saying):
    assert_diagnostics(marked, code, saying=saying)


_RACE = "clock x ~ uniform(1, 2){}; clock y ~ uniform(3, 4){}; initial location a {{ set x, y; on x -> a; {} }}"
_AGAIN = "clock x ~ uniform(1, 2); var r: real; initial location a {{ set x; on x when {} -> {} }}"


@pytest.mark.parametrize(
    "text",
    [
        in_an_automaton(_RACE.format(" speed n", "", "on y -> a")),
        in_an_automaton(_RACE.format("", " speed 9", "on y -> a")),
        in_an_automaton(_AGAIN.format("count(Job) = 0", "stay do spawn Job(1, true)")),
        in_an_automaton(_AGAIN.format("count(Job.waiting) = 0", "stay do spawn Job(1, true)")),
        in_an_automaton(_AGAIN.format("r = 0", "stay do r := now")),
        in_an_automaton(
            "clock x ~ uniform(1, 2) speed 0; initial location a { set x; on x -> b }; location b { -> b }"
        ),
        QUEUE.replace("-> served }", "-> served; leave? -> stay }"),
        "options delta = 2\nclock x ~ uniform(1, 2) speed 1/2\ninitial location a { set x; on x -> a }",
        "options delta = 2\ninitial location a { on rate(1) -> a do spawn J(2) }\n"
        "automaton J(k: 1..3) pool 9 { clock x ~ uniform(k, 4); initial location b { set x; on x -> exit } }",
    ],
)
def test_no_false_alarm(text):
    assert_diagnostics(text)


@pytest.mark.parametrize(
    ("marked", "code"),
    [
        (in_an_automaton(_RACE.format("", "", "«on y -> a»")), "edge-never-fires"),
        (in_an_automaton(_AGAIN.format("count(Job) < 3", "«stay do spawn Job(1, true)»")), "clock-still-expired"),
        (
            "initial location a { on rate(1) -> a do spawn J }\nautomaton J pool 2 { initial location b { «-> b» } }",
            "zeno-cycle",
        ),
        (
            "options «delta = 1»\nclock x ~ uniform(1, 2) speed 2\ninitial location a { set x; on x -> a }",
            "delta-too-large",
        ),
    ],
)
def test_lints(marked, code):
    assert_diagnostics(marked, code)
