"""Bad files get a diagnostic that says what is wrong, and where."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from saserver.formats import jani
from saserver.formats.jani.document import Numeral, parse
from tests.jani import samples
from tests.jani.building import (
    analysed,
    assert_fault,
    assert_values,
    expression,
    function,
    results,
    results_of,
    text_of,
)

EDGE = ("automata", 0, "edges", 0)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


def changed(*path, to):
    document = owner = samples.machines()
    for key in path[:-1]:
        owner = owner[key]
    if to is None:
        del owner[path[-1]]
    else:
        owner[path[-1]] = to
    return document


def plain(node):
    if isinstance(node.value, dict):
        return {key: plain(value) for key, value in node.value.items()}
    if isinstance(node.value, list):
        return list(map(plain, node.value))
    return json.loads(node.value) if isinstance(node.value, Numeral) else node.value


@settings(derandomize=True, deadline=None, max_examples=60)
@given(VALUES, st.sampled_from([None, 2]), st.booleans())
def test_json_is_read_as_the_standard_library_reads_it(value, indent, is_ascii):
    text = json.dumps(value, indent=indent, ensure_ascii=is_ascii)
    assert all(json.loads(text[node.start : node.end]) == plain(node) for node in parse(text).walk())
    assert plain(parse(text)) == value


@pytest.mark.parametrize(
    ("text", "line", "column"),
    [
        ("", 1, 1),
        ('{"a": 1,\r\n  }', 2, 3),
        ('{"a": [1 2]}', 1, 10),
        ('{"a": NaN}', 1, 7),
        ("{} x", 1, 4),
        ('{"a": 1, "a": 2}', 1, 15),
        ("[]", 1, 1),
    ],
)
def test_a_text_that_is_no_json_object(text, line, column):
    (found,) = jani.analyse(text).diagnostics
    assert (found.code, *found.span[:2]) == ("invalid-jani", line, column)


@pytest.mark.parametrize(
    ("document", "code", "words"),
    [
        (changed("type", to="pta"), "unsupported", "`pta`"),
        (changed("type", to="ctcm"), "invalid-jani", "$.type"),
        (changed("jani-version", to=2), "unsupported", "version"),
        (changed("system", to=None), "invalid-jani", "`system`"),
        (changed(*EDGE, "rate", to=None), "invalid-jani", "$.automata[0].edges[0]"),
        (changed(*EDGE, "gaurd", to={"exp": False}), "invalid-jani", "`gaurd`"),
        (changed(*EDGE, "action", to="fly"), "invalid-jani", "no action `fly`"),
        (changed(*EDGE, "priority", to={"exp": 1}), "unsupported", "edge-priorities"),
        (changed(*EDGE, "rate", "exp", to=True), "invalid-jani", "a number is needed"),
        (changed(*EDGE, "rate", "exp", to=-1), "invalid-value", "$.automata[0].edges[0]"),
        (changed(*EDGE, "rate", "exp", to={"op": "sin", "exp": 1}), "unsupported", "`sin`"),
        (changed(*EDGE, "rate", "exp", to={"op": "sine", "exp": 1}), "invalid-jani", "`sine`"),
        (
            changed(*EDGE, "rate", "exp", to={"op": "nondet", "var": "i", "exp": True}),
            "unsupported",
            "nondet-selection",
        ),
        (changed(*EDGE, "rate", "exp", to=expression("Uniform(0, 1)")), "invalid-jani", "cannot sample"),
        (changed(*EDGE, "rate", "exp", to=expression("twice(1, 2)")), "invalid-jani", "takes 1"),
        (changed(*EDGE, "rate", "exp", to=expression("9 ** 9 ** 9")), "limit-exceeded", "digits"),
        (changed(*EDGE, "rate", "exp", to=expression("[0 for i in 1e9][0]")), "limit-exceeded", "elements"),
        (changed("functions", 1, to=function("twice", "n", "twice(n)")), "unsupported", "recursion"),
        (changed("functions", 0, to=function("load", "", "load()")), "limit-exceeded", "nested"),
        (changed("variables", 0, "type", to="real"), "unsupported", "real variable"),
        (changed("variables", 0, "initial-value", to=3), "invalid-jani", "int from 0 up to 2"),
        (changed("variables", 0, "name", to="speed"), "invalid-jani", "twice"),
        (changed("automata", 0, "initial-locations", to=["up", "down"]), "unsupported", "several initial"),
        (changed("system", "syncs", 0, "synchronise", to=["mend?"]), "invalid-jani", "3 elements"),
        (changed("constants", 0, "value", to=None), "invalid-value", "--const speed="),
    ],
)
def test_invalid_is_told_from_unsupported(document, code, words):
    assert_fault(document, code, words)


def test_a_fault_has_the_line_and_column_of_its_value():
    document = changed(*EDGE, "destinations", 0, "location", to="döwn")
    found = assert_fault(document, "invalid-jani", "$.automata[0].edges[0].destinations[0].location")
    assert (
        text_of(document).splitlines()[found.span.line - 1][found.span.column - 1 : found.span.end_column - 1]
        == '"döwn"'
    )


def test_given_constants_must_exist_and_fit():
    assert_fault(samples.pipeline(), "unknown-name", "`k`", "K", k=1)
    for value in ("1.5", "true", "many"):
        assert_fault(samples.pipeline(), "invalid-value", "type is int", K=value)


def test_a_byte_order_mark_and_crlf_change_nothing():
    text = "\ufeff" + text_of(samples.machines()).replace("\n", "\r\n")
    assert jani.analyse(text).model == analysed(samples.machines()).model is not None


def test_a_long_sum_is_not_nesting_but_deep_nesting_is_refused():
    text = text_of(changed(*EDGE, "rate", "exp", to="HERE"))
    long_sum = '{"op": "+", "left": ' * 4999 + "0.0002" + ', "right": 0.0002}' * 4999
    assert_values(results(jani.analyse(text.replace('"HERE"', long_sum)).model), both=4.5)
    for depth, codes in ((190, []), (5000, ["limit-exceeded"])):
        nested = '{"op": "abs", "exp": ' * depth + '"broken"' + "}" * depth
        assert [each.code for each in jani.analyse(text.replace('"HERE"', nested)).diagnostics] == codes


def test_functions_that_double_in_size_are_refused():
    doubling = [function(f"f{at}", "n", f"f{at + 1}(n + n)") for at in range(60)]
    document = changed(*EDGE, "rate", "exp", to=expression("f0(broken)"))
    document["functions"] += [*doubling, function("f60", "n", "n")]
    assert_fault(document, "limit-exceeded", "written out")


def test_an_invalid_property_does_not_stop_the_others():
    analysis = analysed(changed("properties", 0, "expression", "values", "exp", to="brkoen"))
    assert [each.code for each in analysis.diagnostics] == ["invalid-jani"]
    assert results(analysis.checkable).keys() == results_of(samples.machines()).keys() - {"fine"}
