"""The editor knows units, arrays, speeds, reals, pools and the further questions."""

import re

import pytest

from saserver import ide
from saserver.diagnostics import ModelError
from saserver.ide.occurrences import occurrences
from saserver.semantics import analyse
from tests.ide.test_writing_help import at_mark, offered
from tests.support import result_of

MODEL = """\
unit ms
const K = 2
const limit = 0.2s
const pace[1..2] = [1/1s, 2/1s]
var sent: real
var q[1..2]: 0..3 = [1, 2]
clock gap ~ uniform(2s, 4s)
initial location open {
  set gap
  on gap when count(Job) < K: arrive -> open do spawn Job(1, true), sent := now, q[q[1]] := 1
  on gap when count(Job) = K -> open
}
automaton Job(size: 1..2, urgent: bool) pool K {
  var tries: 0..1
  clock work ~ uniform(1, 2) speed 1/count(Job.served)
  initial location waiting { on rate(pace[size]) -> served }
  location served { set work; on work: leave -> exit }
}
property late: P=? [each Job: F>limit exit]
property load: S=? [sum(Job, size)]/R{@leave}=? [S]
property good: late < 0.5 & P>0 [X open]
property room: least(K: 1..9, good, step = 2)
"""
ANALYSIS = analyse(MODEL)


def place(word):
    return ANALYSIS.tree.source.position(MODEL.index(word))


def typed(statement):
    """The model with a statement that is being typed: in the pool, in the top location, or last."""
    if statement.startswith("pool: "):
        return MODEL.replace("leave -> exit }", f"leave -> exit\n{statement[6:]}\n}}")
    return MODEL.replace("  set gap\n", f"  set gap\n{statement}\n") if "->" in statement else MODEL + statement


def keywords(text):
    analysis = analyse(text)
    return [analysis.tree.source[each.span] for each in ide.semantic_tokens(analysis) if each.type == "keyword"]


def test_the_words_are_coloured_only_where_they_are_keywords():
    words = {"unit", "ms", "real", "spawn", "now", "pool", "speed", "exit", "each", "X", "least", "step"}
    assert ANALYSIS.diagnostics == () and words <= set(keywords(MODEL))
    plain = "const speed = 1; var now, X: bool\ninitial location exit { when now | X: spawn -> exit }"
    assert words.isdisjoint(keywords(plain))
    numbers = [ANALYSIS.tree.source[each.span] for each in ide.semantic_tokens(ANALYSIS) if each.type == "number"]
    assert "0.2s" in numbers


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ("unit", "bare number"),
        ("0.2s", "200 ms"),
        ("limit", "Value: 200 ms"),
        ("pace", "`[0.001, 0.002]`"),
        ("sent", "A float, starting at 0"),
        ("real", "holds a float"),
        ("now", "time of this step"),
        ("q[1..2]", "From 0 to 3, starting at `[1, 2]`"),
        ("gap", "Mean: 3 s"),
        ("spawn", "Adds an instance"),
        ("Job", "A pool of up to 2"),
        ("pool", "come and go"),
        ("size", "From 1 to 2. Each instance gets its value from `spawn`"),
        ("work", "at the speed `1/count(Job.served)`"),
        ("speed", "0 pauses it"),
        ("served {", "depends on the speed of `Job.work`"),
        ("leave", "one instance of `Job` at a time"),
        ("exit", "removes this instance"),
        ("each", "typical item"),
        ("X", "next step"),
        ("least", "least(constant: low..high, claim, step =)"),
        ("step", "distance"),
        ("late", "`exit` holds at some time after 200 ms, counted from a typical instance of `Job`"),
        ("load", "Asks for the value of `S=? [sum(Job, size)]/R{@leave}=? [S]`"),
        ("good", "`late` is below 0.5, and the probability that `open` holds after the next step is above 0"),
        ("room", "the least `K`, from 1 to 9 in steps of 2, for which `good` holds"),
    ],
)
def test_hovers(word, words):
    assert words in ide.hover(ANALYSIS, *place(word)).markdown


def test_a_result_shows_the_whole_its_operands_and_what_a_search_tried():
    text = """
    const K = 1
    initial location up { on rate(1) -> down }; location down { on rate(K) -> up }
    property odds: S=? [up]/S=? [down]
    property enough: least(K: 1..4, odds > 2.5)
    """
    odds, enough = (ide.readout(result_of(text, name)) for name in ("odds", "enough"))
    assert re.match(r"`odds`: \*\*(1\b|\\\[0.99)", odds) and "`S=? [up]`: " in odds and "`S=? [down]`: " in odds
    assert "**K = 3**" in enough and "With `K` = 3, `" in enough and re.search(r"(?m)^- K = 2: .*violated", enough)


@pytest.mark.parametrize(
    ("statement", "wanted", "unwanted"),
    [
        ("‸", ["automaton Job pool 10 { initial location waiting { … } }"], ["unit"]),
        ("var x: ‸", ["real", "bool"], []),
        ("clock y ~ uniform(1, 2) ‸", ["speed", "shifted"], []),
        ('clock y ~ empirical("a.csv", unit = ‸', ["ms", "s"], ["K"]),
        ("automaton Frame ‸", ["pool"], []),
        ("automaton Frame(‸", [], ["K"]),
        ("on gap -> ‸", ["open"], ["exit"]),
        ("pool: on work -> ‸", ["exit", "served"], []),
        ("pool: on work -> exit do ‸", ["tries", "spawn"], ["size", "Job"]),
        ("on gap -> open do spawn ‸", ["Job"], ["sent"]),
        ("on gap -> open do q[1] := 1, sent := 2*(‸", ["now"], []),
        ("on gap -> open do sent := 1, q[1] := ‸", ["sent"], ["now"]),
        ("formula f = count(‸", ["Job"], ["size"]),
        ("formula f = count(Job.‸", ["served", "urgent"], ["K"]),
        ("formula f = sum(Job, ‸", ["size", "K"], []),
        ("formula f = max(j: 1..2, q[‸", ["j"], ["late"]),
        ("property p: P=? [‸", ["F", "X", "each", "good"], ["exit", "served"]),
        ("property p: S=? [q[‸", ["K"], ["F", "each"]),
        ("property p: T=? [each ‸", ["Job", "@arrive"], ["open"]),
        ("property p: T=? [each Job: ‸", ["F"], ["G", "each"]),
        ("property p: T=? [each Job: F ‸", ["exit", "served", "size"], []),
        ("property p: T=? [each @arrive: F ‸", ["@leave"], ["exit", "served"]),
        ("property p: 1 - ‸", ["late", "load", "P"], ["room", "p"]),
        ("property p: late < ‸", ["load", "K"], ["sent"]),
        ("property p: R{@arrive, ‸", ["@leave"], ["K"]),
        ("property p: ‸", ["least(K: 1..40, claim)"], []),
        ("property p: argmin(‸", ["K", "limit"], ["pace", "sent"]),
        ("property p: argmin(K: 1..2, load, ‸", ["step =", "good"], []),
    ],
)
def test_completions(statement, wanted, unwanted):
    labels = set(offered(typed(statement)))
    assert labels >= set(wanted) and labels.isdisjoint(unwanted)


def test_a_unit_and_a_spawn_s_arguments_are_offered():
    assert "unit" in offered("‸") and offered("unit ‸")[:3] == ["ns", "us", "ms"]
    (job,) = ide.completions(*at_mark(typed("on gap -> open do spawn ‸")))
    assert job.snippet == "Job(${1:size}, ${2:urgent})"


@pytest.mark.parametrize(
    ("statement", "label", "parameter"),
    [
        ("on gap -> open do spawn Job(1, ‸", "Job(size: 1..2, urgent: bool)", "urgent: bool"),
        ("formula f = sum(Job, ‸", "sum(pool, number)", "number"),
        ("formula f = count(j: 1..2, ‸", "count(j: low..high, condition)", "condition"),
        ("formula f = min(j: 1..2, ‸", "min(j: low..high, number)", "number"),
        ("formula f = min(1, ‸", "min(a, b, …)", "b"),
        ("property p: argmax(K: 1..2, ‸", "argmax(constant: low..high, query, claim, step =)", "query"),
        ("property p: argmax(K: 1..2, load, step = ‸", "argmax(constant: low..high, query, claim, step =)", "step ="),
    ],
)
def test_signatures(statement, label, parameter):
    found = ide.signature_help(*at_mark(typed(statement)))
    signature = found.signatures[found.active]
    assert (signature.label, signature.parameters[found.parameter]) == (label, parameter)


@pytest.mark.parametrize("name", ["K", "limit", "pace", "q", "Job", "size", "served", "leave", "late", "good"])
def test_a_rename_reaches_every_use(name):
    *_, last = re.finditer(rf"\b{name}\b", MODEL)
    position = ANALYSIS.tree.source.position(last.start())
    assert ANALYSIS.tree.source.edited(ide.rename(ANALYSIS, *position, "other")) == re.sub(
        rf"\b{name}\b", "other", MODEL
    )
    assert ANALYSIS.tree.source[ide.definition(ANALYSIS, *position)] == name


@pytest.mark.parametrize(("old", "new"), [("served", "exit"), ("limit", "now"), ("late", "open"), ("open", "exit")])
def test_a_rename_may_not_capture_a_word(old, new):
    with pytest.raises(ModelError, match="already has a meaning"):
        ide.rename(ANALYSIS, *place(old), new)


def test_names_are_found_in_a_statement_with_a_mistake():
    text = typed("on gap when count(Job, urgent) -> open do spawn Job(") + "property p: late +"
    analysis = analyse(text)
    names = [(span.line, symbol.name) for span, symbol in occurrences(analysis).items()]
    assert [name for line, name in names if line == 10] == ["gap", "Job", "urgent", "open", "Job"]
    assert names[-1][1] == "late"


def test_the_outline_and_what_is_written():
    job = next(item for item in ide.outline(ANALYSIS) if item.name == "Job")
    assert job.detail == "pool K" and [(it.name, it.detail) for it in job.children[:2]] == [
        ("size", "1..2"),
        ("urgent", "bool"),
    ]
    assert [each.is_write for each in ide.highlights(ANALYSIS, *place("q[1..2]"))] == [True, True, False]


@pytest.mark.parametrize(("wrong", "right"), [("each arrive", "each @arrive"), ("R{leave}", "R{@leave}")])
def test_an_action_without_its_mark_has_a_quick_fix(wrong, right):
    form = "property p: T=? [{}: F open]" if "each" in wrong else "property p: {}=? [S]"
    analysis = analyse(MODEL + form.format(wrong))
    fix = ide.quick_fixes(analysis, analysis.diagnostics)[0]
    assert fix.is_preferred and analysis.tree.source.edited(fix.fix.edits) == MODEL + form.format(right)
