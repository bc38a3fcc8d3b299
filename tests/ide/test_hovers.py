"""Hovers and renames that must not mislead."""

import pytest

from saserver import ide
from saserver.diagnostics import ModelError
from saserver.semantics import analyse
from tests.support import result_of


def at(text, word):
    analysis = analyse(text)
    return analysis, *analysis.tree.source.position(text.rindex(word))


def test_a_copy_of_a_property_does_not_show_the_verdict_of_the_first():
    first = "initial location a { on rate(1) -> b }\nlocation b\nproperty p: P>0.1 [F<=2 b]\n"
    results = {"p": result_of(first)}
    assert "holds" in ide.hover(*at(first, "p:"), results).markdown
    assert "holds" not in ide.hover(*at(first + "property p: P>0.99 [F<=2 b]", "p:"), results).markdown


@pytest.mark.parametrize(
    ("edges", "partner", "words"),
    [
        ("set x, y; on x -> b; on y -> stay set y", "", "50.0%"),
        ("set x; on x -> b; go? -> b", "on rate(9): go -> stay", "listens for"),
        ("on rate(1): go -> b; on rate(1): quit -> b", "on rate(9): go -> stay", "multiply"),
    ],
)
def test_chances_to_win_say_what_they_assume(edges, partner, words):
    text = f"""clock x, y ~ uniform(1, 2)
        automaton Other {{ initial location o {{ {partner} }} }}
        location b
        initial location start {{ {edges} }}"""
    shown = ide.hover(*at(text, "start")).markdown
    assert words in shown and "tie" not in shown


def test_a_rename_that_mends_one_name_may_not_capture_another():
    text = """
        automaton A { initial location up { on rate(1): fail -> down }; location down }
        automaton B { initial location up { on rate(1) -> off }; location off }
        property p: P=? [F<=1 fail]
        property q: P=? [G<=1 up]"""
    with pytest.raises(ModelError, match="already has a meaning"):
        ide.rename(*at(text, "up {"), "fail")


def test_a_rename_may_not_capture_deadlock():
    text = "initial location a { on rate(1) -> b }\nproperty p: P=? [F deadlock]\nlocation b"
    with pytest.raises(ModelError, match="already has a meaning"):
        ide.rename(*at(text, "b"), "deadlock")
