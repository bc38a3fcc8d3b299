from saserver.statespace import blocked_actions as search
from tests.support import model_of, result_of

SHARED = """automaton A {
  var n: 0..200 = 0
  initial location s { on rate(1) when n < 200 -> s do n := n + 1; on rate(1) when n = LAST: meet -> s }
}
automaton B { initial location u { meet -> u } }
property p: P=? [F<=100 @meet]
"""


def test_a_model_that_is_read_again_gets_its_warning_at_the_new_place():
    text = SHARED.replace("LAST", "201")
    lines = [search.blocked_actions(model_of("\n" * count + text).network)[0].span.line for count in (0, 4, 0)]
    assert lines == [3, 7, 3]


def test_a_model_that_is_read_again_needs_no_search_for_what_its_twin_has_shown(monkeypatch):
    text = SHARED.replace("LAST", "200")
    result_of(text)
    monkeypatch.setattr(search, "breadth_first", None)
    assert search.blocked_actions(model_of(f"# edited\n{text}").network) == []
