"""Exports. Each value is a closed form, which Storm and our own reading of the file must both give."""

import json
import math
import warnings
from itertools import accumulate

import pytest

from saserver.diagnostics import ModelError
from saserver.formats import jani
from saserver.formats.jani.writing.export import export
from tests.jani import round_trips
from tests.jani.building import assert_values, results
from tests.support import EXAMPLES, model_of

E = math.exp(-1)


def assert_export(text, kind, directory=None, **truths):
    written = export(model_of(text, directory=directory), "test")
    assert written.kind == json.loads(written.text)["type"] == kind and not written.warnings
    back = jani.analyse(written.text)
    assert back.model and not back.diagnostics, back.diagnostics
    assert_values(results(back.model), **truths)
    with warnings.catch_warnings(action="ignore"):
        assert pytest.importorskip("momba.jani").load_model(written.text).instances
    if kind != "sta":
        from tests.jani.storm import storm_values

        theirs = storm_values(written.text)
        assert {name: theirs[name] for name in truths} == pytest.approx(truths, abs=1e-5)
    return back.model


def test_a_chain_with_copies_listeners_and_rewards():
    text = """
        automaton Node[i: 1..2] {
          clock life ~ exponential(mean = 1/i)
          initial location up { set life; on life: fail[i] -> down }
          location down { labels off }
        }
        automaton Log { var n: 0..2 = 0; initial location l { when j = 2: fail[j: 1..2]? -> stay do n := n + 1 } }
        reward cost { when Node[1].up: 3; @fail[2] when Node[1].up: 6 }
        property dead: T=? [F deadlock]
        property logged: P=? [F<=1 n = 1]
        property last: P=? [F @fail[1] & count(j: 1..2, Node[j].off) = 2]
        property spent: R{cost}=? [F deadlock]
        property early: R{cost}=? [C<=1]
        property now: R{cost}=? [I=1]
        property long: S=? [Node[n + 1].off]
        property window: P=? [Node[1].up U[1, 2] Node[1].down]
    """
    early = 3 * (1 - E) + 4 * (1 - E**3)
    assert_export(
        text, "ctmc", dead=7 / 6, logged=1 - E**2, last=2 / 3, spent=7, early=early, now=3 * E, long=1, window=E - E**2
    )


def test_a_clock_that_expires_behind_a_guard_stays_expired():
    text = """
        var open: bool = false
        clock x ~ exponential(1)
        initial location s { set x; on x when open -> done; on rate(1) when !open -> stay do open := true }
        location done
        property p: T=? [F done]
    """
    assert_export(text, "ma", p=3 / 2)  # the later of two, and not their sum


def test_a_clock_waits_for_its_partners():
    text = """
        automaton A { clock x ~ exponential(1); initial location s { set x; on x: go -> t }; location t }
        automaton B { clock y ~ exponential(2); initial location s { set y; on y: go -> t }; location t }
        property p: T=? [F A.t]
    """
    assert_export(text, "ma", p=1 + 1 / 2 - 1 / 3)


def test_a_clock_keeps_the_rate_that_it_was_set_with():
    text = """
        var n: 1..4 = 1
        clock x ~ exponential(n)
        initial location a { -> b do n := 2 }
        location b { set x; on x -> done; on rate(9) when n = 2 -> stay do n := 4 }
        location done
        property p: T=? [F done]
    """
    assert_export(text, "ma", p=1 / 2)


def test_a_choice_after_rates_that_multiply_is_made_once_and_gives_a_range():
    text = """
        automaton A { initial location s { on rate(2): go -> t }; location t }
        automaton B { initial location s { on rate(1/2): go -> t }; location t }
        automaton C { initial location s { go -> left; go -> right }; location left; location right }
        property most: Pmax=? [F<=1 left]
        property least: Pmin=? [F<=1 left]
        property range: P=? [F left]
    """
    back = assert_export(text, "ma", most=1 - E, least=0)
    assert [(each.name, each.formula.extreme) for each in back.properties] == [
        ("most", "max"),
        ("least", "min"),
        ("range", None),
    ]


def test_rates_that_lead_to_the_same_state_add_up():
    text = """
        var n: 0..1 = 0
        automaton A { initial location s { go -> t }
          location t { on rate(1) -> u; on rate(2) -> u }
          location u }
        automaton B[i: 1..2] { initial location s { on rate(i + 1) when n = 0 -> stay do n := 1 } }
        property moved: T=? [F A.u]
        property counted: T=? [F n = 1]
    """
    assert_export(text, "ma", moved=1 / 3, counted=1 / 5)


def test_rewards_of_racing_steps_and_in_a_deadlock():
    text = """
        initial location s { go -> t }
        location t { on rate(1): slow -> u; on rate(3): quick -> v }
        location u; location v
        reward r { @slow: 1; when v: 2 }
        property steps: R{r}=? [F deadlock]
        property later: R{r}=? [S]
    """
    assert_export(text, "ma", steps=1 / 4, later=3 / 2)


def test_arithmetic():
    text = """
        var n: -9..9 = -7
        var m: -99..99 = 0
        initial location a {
          on rate(sqrt(-n - 3) * exp(log(-n)) / 7 / 4) -> b do m := mod(n, 3) + 10 * mod(n + 1, -4) + 14/n - n - 1
        }
        location b
        property p: P=? [F<=2 m = 2 - 20 - 2 + 7 - 1]
    """
    assert_export(text, "ctmc", p=1 - E)


def test_a_long_chain_of_cases_becomes_a_shallow_tree():
    cases = " : ".join(f"n <= {at} ? {at}" for at in range(1, 120))
    text = f"var n: 0..999 = 77\ninitial location a {{ on rate({cases} : 1) -> b do n := 0 }}\nlocation b\n"
    assert_export(f"{text}property p: P=? [F<=(1/77) b]", "ctmc", p=1 - E)
    braces = ((letter == "{") - (letter == "}") for letter in export(model_of(text), "test").text)
    assert max(accumulate(braces)) < 25


@pytest.mark.parametrize(
    ("law", "by_one"),
    [
        ("triangular(0, 1, 4)", 1 / 4),
        ("erlang(2, scale = 1/3)", 1 - 4 * E**3),
        ("gamma(2, 3) shifted 1/2", 1 - 2.5 * E**1.5),
        ("weibull(2, 3)", 1 - E ** (1 / 9)),
        ("pareto(3, 1/2)", 7 / 8),
        ("lognormal(mean = 2, sd = 2 * sqrt(3))", 1 / 2),
        ("beta(2, 1, 1/2, 5/2)", 1 / 16),
        ("normal(0, 1) on [0, inf]", math.erf(1 / math.sqrt(2))),
        ("exponential(1) shifted 1/2 on [0, 3/2]", (1 - E**0.5) / (1 - E)),
        ("discrete(0: 0.1, 1: 0.2, 2: 0.7)", 0.3),
        ("histogram([0, 2]: 1, [2, 3]: 2, [1/2, 1]: 1)", 3 / 8),
        ("mixture(0.2: uniform(0, 4) on [0, 2], 0.8: deterministic(2)) shifted 1/2", 1 / 20),
        ("pdf(3 * (t - 1/2)^2 * 2/7) on [0, 2]", 1 / 14),
        ("cdf(t^2 / 4) on [0, 2]", 1 / 4),
        ('empirical("times.csv")', 1 / 4),
        ("uniform(0, n)", 1 / 3),
    ],
)
def test_distributions(law, by_one, tmp_path):
    (tmp_path / "times.csv").write_text("0\n2\n3\n")
    locations = "initial location a { -> b do n := 3 }\nlocation b { set x; on x -> c }\nlocation c"
    assert_export(f"var n: 1..3 = 1\nclock x ~ {law}\n{locations}\nproperty p: P=? [F<=1 c]", "sta", tmp_path, p=by_one)


def test_a_rate_in_an_sta_follows_what_another_automaton_does():
    text = """
        var speed: 0..2 = 0
        automaton Switch {
          clock x ~ deterministic(1)
          initial location off { set x; on x -> running do speed := 2 }
          location running
        }
        automaton Work { initial location s { on rate(speed) -> done }; location done }
        property p: T=? [F done]
    """
    assert_export(text, "sta", p=3 / 2)


def test_the_time_progress_of_an_export_is_accepted_by_its_form():
    from saserver.formats.jani.document import parse
    from saserver.formats.jani.reading.translation import translate

    for path in sorted(EXAMPLES.glob("*.sa")):
        model = model_of(path.read_text(encoding="utf-8"), directory=EXAMPLES)
        if not model.network.pools and not any(clock.speed for clock in model.network.clocks):
            assert translate(parse(export(model, "test").text), {}).unproved_stops is None, path.name


@pytest.mark.parametrize(("law", "kind", "truth"), [("exponential(1)", "ma", 1 / 2), ("uniform(0, 2)", "sta", 1 / 2)])
def test_an_adversary_of_preferences_is_built_in(law, kind, truth):
    text = f"""
        var n: 0..1 = 0
        clock x, y ~ {law}
        initial location s {{ set x, y; on x: left -> l; on x: right -> r; on y: other -> r do n := 1 }}
        location l; location r
        adversary a {{ when n = 1 prefer right; in s prefer left, right }}
        property p: P=? [F l] under a
    """
    assert_export(text, kind, p=truth)


def test_a_property_that_jani_lacks_is_left_out_with_a_warning():
    text = """
        initial location s { a -> t; b -> t }
        location t
        property fair: P=? [F @a] under uniform
        property slow: quantile(0.5) [F t]
        property sure: P>=1 [G s | t] & !exists [F false]
    """
    written = export(model_of(text), "test")
    assert [(each.span.line, each.severity) for each in written.warnings] == [(4, "warning"), (5, "warning")]
    assert {name: result.verdict for name, result in results(jani.analyse(written.text).model).items()} == {
        "sure": "holds"
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("clock x ~ cdf(sqrt(t)) on [0, 1]\ninitial location s { set x; on x -> s }", "no fixed polynomial"),
        (
            "automaton A { clock x ~ uniform(1, 2); initial location s { set x; on x: go -> s } }\n"
            "automaton B { initial location s { on rate(1): go -> s } }",
            "cannot synchronise",
        ),
        ("automaton A[i: 1..2] { initial location s { on rate(1): go -> s; go? -> s } }", "listens"),
    ],
)
def test_what_jani_cannot_express_is_refused(text, words):
    with pytest.raises(ModelError, match=words):
        export(model_of(text), "test")


@pytest.mark.parametrize(
    ("features", "seeds"),
    [(round_trips.MARKOVIAN, range(12)), (round_trips.GENERAL, [1, 2, 4, 6, 8, 10, 15])],
    ids=["markovian", "general"],
)
def test_random_models(features, seeds):
    outcomes = [round_trips.round_trip(seed, features, 1 + seed % 2) for seed in seeds]
    assert sum(outcome.endswith("agrees") for outcome in outcomes) >= 4, outcomes
