"""The words that are not reserved stay names, and the formatter knows their forms."""

import re

import pytest

from saserver.semantics import analyse
from saserver.syntax.formatter import formatted
from saserver.syntax.forms import SEARCHES
from saserver.syntax.words import WORDS

_PLACES = {
    "constant": """
        const @@ = 2
        var n: @@..@@ = @@
        clock x ~ uniform(@@, 3) shifted @@ on [@@, 9]
        automaton A[i: @@..@@] { initial location a { on rate(@@): go[@@] -> { 1/@@: a; 1/@@: a } } }
        initial location s { set x; on x when @@ = n -> s do n := @@ }
        property p: P=? [@@ - 1 = n U<=@@ s]
        """,
    "variable": """
        var n, @@: 0..1
        initial location s { on rate(1) -> s do @@ := 1, n := @@; on rate(1) -> s do n := 1, @@ := 0 }
        property p: P=? [@@ = 1 U<=1@@ = 0]
        """,
    "location and action": """
        initial location s { on rate(1): @@ -> {
            1/2: @@
            1/2: s } }
        location @@ { @@ -> s }
        adversary @@ { in @@ after s, @@ prefer @@ }
        reward @@ { @@@: 1 }
        property @@: P=? [@@ U<=2@@] under @@
        property p: R{@@}>1 [F @@] & @@
        """,
    "automaton and clock": """
        automaton @@[i: 1..2] {
            clock y, @@ ~ uniform(1, 2)
            initial location a { set y, @@; on y, @@: go[i] -> a }
        }
        var S: bool
        property p: P=? [@@[1].a U S = go[1]]
        """,
}


@pytest.mark.parametrize("place", _PLACES)
@pytest.mark.parametrize("word", [*WORDS, *SEARCHES, "exit", "now", "step", "sum", "ms"])
def test_a_word_is_still_a_name(word, place):
    def read(name):
        model = analyse(re.sub("@@(?!@)", name, _PLACES[place])).model
        assert model
        return re.sub(rf"Span\(.*?\)|(?<![A-Za-z_]){name}\b(?!=)", "", repr(model))

    assert read(word) == read("plain")


_TIDY = """\
unit ms
const m[1..2, 1..2] = [[1, 2], [3, 0.5s]]
var S[1..2], r: real = 0
clock x ~ uniform(1, 2*1.5h) speed 1/count(Job)
initial location a { set x; on x: go[1, n] -> a do spawn Job(1, true), spawn Frame, S[n] := now }
automaton Job(size: 1..5, urgent: bool) pool K + 1 { initial location b { -> exit } }
property p: R{@a, @b[1]}max=? [each Job: F exit]/S=? [n]
property q: P=? [each @a: F>1<=2s P>0.5 [X T < m[1, 2]]]
property r: argmin(K: 1..9, p, step = 2)
"""


def test_the_layout_of_the_new_forms():
    spread = re.sub(r"([][(){},*/@]|\.\.)", r" \1 ", _TIDY)
    assert spread != _TIDY and formatted(spread) == _TIDY
