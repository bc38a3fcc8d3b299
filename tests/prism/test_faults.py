"""Mistakes and unsupported features: each gets one message, at its place in its own file."""

import json
import pickle

import pytest

import saserver
from saserver.cli import main
from saserver.diagnostics import file_of
from saserver.syntax import Source
from tests.prism.reading import analysed

MODEL = """dtmc
const int N = 2;
formula full = x = N;
module M
  x : [0..N];
  [go] !full -> 0.5 : (x' = x + 1) + 0.5 : true;
endmodule
label "full" = full;
rewards "steps" [go] true : 1; endrewards
"""


@pytest.mark.parametrize(
    ("old", "new", "code", "marked", "words"),
    [
        ("[0..N];", "[0..N]", "syntax", "]", "`;` is missing"),
        ("(x' = x + 1)", "x' = x + 1", "syntax", "x", "parentheses"),
        ("x = N", "x == N", "syntax", "==", "Write `=`"),
        ("endmodule", "", "syntax", "label", "`endmodule`"),
        ("const int N", "const int init", "syntax", "init", "keyword"),
        ("!full", "!ful", "unknown-name", "ful", "Did you mean `full`?"),
        ("x + 1", "flor(x)", "unknown-name", "flor(x)", "Did you mean `floor`?"),
        ("[go] true", "[og] true", "unknown-name", "og", "action"),
        ("!full", "x", "type-mismatch", "x", "condition is needed"),
        ("x' = x + 1", "x' = full", "type-mismatch", "full", "number is needed"),
        ("x' = x + 1", "N' = 1", "type-mismatch", "N", "only its own variables"),
        ("endmodule", "endmodule module O [] true -> (x' = 0); endmodule", "type-mismatch", "x", "another module's"),
        ("[0..N]", "[0..x]", "type-mismatch", "x", "must be constant"),
        ("N = 2", "N = 5/2", "invalid-value", "5/2", "does not round"),
        ("N = 2", "N", "invalid-value", "N", "--const N=10"),
        ("x = N;", "!full;", "invalid-value", "full", "by itself"),
        ("+ 0.5 :", "+ 0.4999 :", "invalid-value", "[go] !full", "sum to 0.9999"),
        ("[0..N]", "[0..N] init 3", "out-of-range", "x : [0..N] init 3;", "starts at 3"),
        ("x + 1)", "1) & (x' = 2)", "conflicting-update", "(x' = 2)", "twice"),
        ("endmodule", "endmodule module O = M [go = run] endmodule", "duplicate-name", "module O", "every variable"),
        ("endmodule", "endmodule module O = O [x = y] endmodule", "invalid-value", "O", "copy of itself"),
        ("endmodule", "endmodule module O = M [x = y, N = K] endmodule", "unknown-name", "K", "`K`"),
        ("endmodule", "endmodule system M || M endsystem", "duplicate-name", "M", "twice"),
        ('label "full"', 'label "init"', "duplicate-name", '"init"', "built in"),
        ("endmodule", "endmodule ctmc", "duplicate-name", "ctmc", "already has its type"),
        ("endmodule", "endmodule init x > N endinit", "invalid-value", "init x > N", "No state"),
        ("endmodule", "endmodule init x > 0 endinit", "unsupported", "init x > 0", "several initial states"),
        ("dtmc", "pta", "unsupported", "pta", "timed automata"),
        ("[0..N]", "clock", "unsupported", "clock", "timed automata"),
        ("dtmc", "observables x endobservables", "unsupported", "observables", "partially observable"),
        ("-> 0.5", "-> [0.4, 0.6]", "unsupported", "[", "intervals"),
        ("N = 2", f"N = {'-' * 300}2", "limit-exceeded", "-", "nested"),
    ],
)
def test_a_fault_in_the_model(old, new, code, marked, words):
    text = MODEL.replace(old, new, 1)
    analysis = analysed(text, 'P=? [ F "full" ]')
    (found,) = analysis.diagnostics
    assert (found.code, file_of(found.span), analysis.checkable) == (code, None, None)
    assert Source(text)[found.span].startswith(marked)
    assert words in found.message


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ('P=? [ G F "full" ]', "unsupported", "LTL"),
        ("P=? [ (F x = 1) & (F x = 2) ]", "unsupported", "LTL"),
        ("P=? [ F (x = 1 & F x = 2) ]", "unsupported", "LTL"),
        ("P=? [ x = 0 U x = 1 U x = 2 ]", "unsupported", "LTL"),
        ("R=? [ x < 1 U x = 1 ]", "unsupported", "LTL"),
        ('P=? [ F^{rew{"steps"}<=2} "full" ]', "unsupported", "bounds on rewards"),
        ('P=? [ F{"steps"}<=2 "full" ]', "unsupported", "bounds on rewards"),
        ('multi(Pmax=? [ F "full" ], R{"steps"}<=2 [ C ])', "unsupported", "several objectives"),
        ('filter(avg, P=? [ F "full" ], x > 0)', "unsupported", "other states"),
        ('P=? [ F "full" {x = 1} ]', "unsupported", "other states"),
        ('A [ F "full" ]', "unsupported", "`A [ … ]`"),
        ('P=? [ F 2 * P=? [ X "full" ] > 1 ]', "unsupported", "calculating"),
        ('P>0.5 [ F "full" ] ? 1 : 0', "unsupported", "a claim"),
        ('R{"debt"}=? [ C<=1 ]', "unsupported", "negative rewards"),
        ('P=? [ F "ful" ]', "unknown-name", 'Did you mean `"full"`?'),
        ("R{3}=? [ S ]", "unknown-name", "has 2"),
        ('P=? [ F<=1.5 "full" ]', "invalid-value", "whole number"),
        ('P=? [ F<=T "full" ]', "invalid-value", "--const T=10"),
        ('P>2 [ F "full" ]', "invalid-value", "[0, 1]"),
        ('"loop": !"loop"', "invalid-value", "by itself"),
        ('P=? [ F "full"', "syntax", "`]`"),
        ("P=? [ F x = ]", "syntax", "a value"),
    ],
)
def test_a_fault_in_a_property_leaves_the_others(text, code, words):
    properties = f'const int T;\nP=? [ F "full" ];\n{text}\n"last": R=? [ F "full" ];'
    analysis = analysed(f'{MODEL} rewards "debt" true : -1; endrewards', properties)
    (found,) = analysis.diagnostics
    assert (found.code, file_of(found.span).path, found.span.line) == (code, "model.props", 3)
    assert words in found.message
    assert [each.name for each in analysis.checkable.properties] == ["p1", "last"]
    assert file_of(pickle.loads(pickle.dumps(found)).span) == file_of(found.span)


@pytest.mark.parametrize(
    ("constants", "code"),
    [({"N": "0.5"}, "invalid-value"), ({"N": "true"}, "invalid-value"), ({"n": 1}, "unknown-name")],
)
def test_a_given_constant_must_fit(constants, code):
    assert [each.code for each in analysed(MODEL, **constants).diagnostics] == [code]


@pytest.mark.parametrize(("before", "after"), [("1 + (", ")"), ("min(1, ", ")"), ("(true ? ", " : 0)"), ("-", "")])
def test_deep_nesting_is_read_or_refused(before, after):
    for depth, codes in ((95, []), (195, []), (400, ["limit-exceeded"])):
        deep = f"{before * depth}1{after * depth}"
        assert [each.code for each in analysed(f"{MODEL} formula deep = {deep};").diagnostics] == codes
    claim = "P>0 [ F " * 45 + "full" + " ]" * 45
    assert not analysed(MODEL, claim).diagnostics


def test_all_mistakes_but_those_of_syntax_are_shown_at_once():
    text = MODEL.replace("N = 2", "N; const double p").replace("0.5 : (", "p : (").replace("[go] true", "[go] y")
    analysis = analysed(text.replace("!full", "x < 2"))
    assert [each.message.split("`")[1] for each in analysis.diagnostics] == ["N", "p", "y"]
    assert [(each.name, each.type) for each in analysis.open_constants] == [("N", "int"), ("p", "double")]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.pm").write_text(MODEL)
    (tmp_path / "m.props").write_text('P=? [ G F "full" ];\n"steps": R=? [ F "full" ];\n')
    return ["m.pm", "--properties", "m.props"]


def test_reports_name_the_file_of_properties(files, capsys, tmp_path):
    assert main(["check", *files, "--junit", "out.xml"]) == 2
    shown = capsys.readouterr().out
    assert "m.props:1:9: error: saserver does not support LTL" in shown
    assert '1 | P=? [ G F "full" ];' in shown
    assert "steps  4" in shown
    assert "m.props:1:9" in (tmp_path / "out.xml").read_text()
    assert main(["lint", *files, "--json", "--sarif", "out.sarif"]) == 2
    assert json.loads(capsys.readouterr().out)["files"][0]["diagnostics"][0]["path"] == "m.props"
    assert '"uri": "m.props"' in (tmp_path / "out.sarif").read_text()


def test_every_command_takes_the_properties_that_it_can(files, capsys, tmp_path):
    assert main(["check", *files, "--property", "steps", "--const", "N=3"]) == 0
    assert "steps  6" in capsys.readouterr().out
    assert main(["sweep", *files, "--property", "steps", "--const", "N=1,5"]) == 0
    assert ",10" in capsys.readouterr().out
    assert main(["trace", *files, "--property", "steps"]) == 0
    assert main(["convert", *files, "-o", "m.sa"]) == 0
    assert "# The property p1 is left out: saserver does not support LTL" in (tmp_path / "m.sa").read_text()
    model = saserver.load("m.pm", {"N": 1}, properties="m.props")
    assert model.properties == ("p1", "steps")
    assert saserver.check(model.with_constants(N=4), "steps").lower == pytest.approx(8)
    with pytest.raises(saserver.ModelError, match=r"m\.props:1:9"):
        saserver.check(model, "p1")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["check", "m.props"], "--properties m.props"),
        (["check", "."], "no .sa or .jani file"),
        (["check", "m.pm", "--properties", "none.props"], "Cannot read none.props"),
        (["fmt", "m.pm"], "saserver convert"),
    ],
)
def test_a_mistaken_call(files, capsys, words, said):
    assert main(words) == 2
    assert said in "".join(capsys.readouterr())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_saved_in_other_ways_give_the_same_model(files, tmp_path, encoding, line_end):
    plain = saserver.load("m.pm", properties="m.props").text
    for name, other in (("m.pm", "M.PRISM"), ("m.props", "M.PROPS")):
        text = (tmp_path / name).read_text().replace("  ", "\t") + "// déjà"
        (tmp_path / other).write_bytes(text.replace("\n", f" {line_end}").encode(encoding))
    saved = saserver.load("M.PRISM", properties="M.PROPS").text
    assert [line for line in saved.splitlines() if line and "# d" not in line] == list(filter(None, plain.splitlines()))


@pytest.mark.parametrize(
    ("line", "column", "in_properties", "words"),
    [
        (5, 11, False, "const int N = 2;\n```\n\nIts value is 2."),
        (6, 5, False, "The action `go`, of `M`."),
        (6, 25, False, "x : [0..N];"),
        (4, 8, False, "The module `M`, with `x`."),
        (1, 5, True, "Reward number 1"),
        (1, 20, True, 'label "full" = full;'),
    ],
)
def test_hovers(line, column, in_properties, words):
    span, text = analysed(MODEL, 'R{"steps"}=? [ F "full" ]').hover(line, column, in_properties)
    assert (span.line, bool(file_of(span))) == (line, in_properties)
    assert words in text


MISTAKES = """ctmc
const int N = 3 // !
const double r = 1 +; // !
module A
  x : [0..N] init 0;
  y : bool // !
  b : bool;
  [a] x < N -> r : (x' = x + 1) // !
  [b] x > 0 && y -> r : x' = x - 1; // !
  const int K = 2; // !
  [c] true -> 1 : (y' = !y) +
              2 (y' = y); // !
  [d] true -> 1 : true;
endmodule
module B
  z : [0..1];
  [] z = 0 -> 1 : (z' == 1); // !
  [] z = 1 -> 1 : true;
module C = B [z = w] endmodule // !
modul D // !
  d : bool;
  [] d -> 1 : true;
endmodule
rewards "r"
  true 1; // !
  [a] true : 2;
  [a] true : ; // !
endrewards
label "l" = x = 1;
label m = x = 2; // !
"""


def test_each_statement_with_a_syntax_error_gets_one_message():
    marked = [number for number, line in enumerate(MISTAKES.split("\n"), 1) if line.endswith("// !")]
    assert [(each.code, each.span.line) for each in analysed(MISTAKES).diagnostics] == [("syntax", n) for n in marked]


def test_reading_stops_after_many_syntax_errors_and_at_once_in_another_language():
    assert len(analysed("dtmc module M\n" + "x : ;\n" * 500 + "endmodule").diagnostics) == 50
    assert len(analysed("package Perl;\nuse strict;\nmy $x = 1;\n1;\n").diagnostics) == 1


@pytest.mark.parametrize(
    ("name", "properties", "words"),
    [
        ("model.ma", None, "Markov automata in PRISM's language"),
        ("model.MA", "P=? [F x = 1]", "Markov automata in PRISM's language"),
        ("model.modest", None, "Modest"),
        ("model.txt", None, "ends in one of .prism"),
        ("model.sa", "P=? [F x = 1]", "ends in one of .prism"),
    ],
)
def test_a_file_in_another_language_gets_one_message_that_names_it(name, properties, words):
    with pytest.raises(saserver.ModelError) as raised:
        saserver.loads(MODEL, path=name, properties=properties)
    (only,) = raised.value.diagnostics
    assert words in only.message


def test_a_sa_model_still_opens_under_such_a_name():
    assert saserver.loads("initial location a\nproperty p: P=? [F a]", path="model.ma").properties == ("p",)
