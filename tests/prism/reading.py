"""Values and faults of PRISM snippets."""

from fractions import Fraction

from saserver.checking import check
from saserver.diagnostics import File
from saserver.formats import prism


def analysed(model, properties="", **constants):
    return prism.analyse(model, File("model.props", properties), constants=constants)


def answers(model, properties, **constants):
    """Each property's verdict, or its guaranteed bounds."""
    analysis = analysed(model, properties, **constants)
    assert analysis.model, analysis.diagnostics
    found = []
    for each in analysis.model.properties:
        result = check(analysis.model, each, {"precision": 1e-7}).to_json()
        assert result["guaranteed"], result
        found.append(result["verdict"] or result.get("value") or result["probabilities"][0])
    return found


def assert_answers(model, expected, **constants):
    """`expected` has the value or the verdict of each property."""
    for (text, truth), found in zip(expected.items(), answers(model, ";\n".join(expected), **constants), strict=True):
        if isinstance(truth, bool):
            assert found == ("holds" if truth else "violated"), text
        else:
            lower, upper, truth = (
                float(found["lower"]),
                float(found["upper"]),
                float(Fraction(truth) if isinstance(truth, str) else truth),
            )
            assert truth * (1 - 1e-6) - 1e-6 <= lower <= truth * (1 + 1e-12), (text, found)
            assert truth * (1 - 1e-12) <= upper <= truth * (1 + 1e-6) + 1e-6, (text, found)
