"""Small JANI models, with expressions in Python's syntax."""

import ast
import json

from saserver.checking import check
from saserver.formats import jani

_OPERATORS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "pow",
    ast.And: "∧",
    ast.Or: "∨",
    ast.Eq: "=",
    ast.NotEq: "≠",
    ast.Lt: "<",
    ast.LtE: "≤",
    ast.Gt: ">",
    ast.GtE: "≥",
}
_NAMED = {"implies": "⇒", **{name: name for name in ("min", "max", "log", "floor", "ceil", "abs", "sgn", "trc")}}


def expression(source):
    return _converted(ast.parse(source, mode="eval").body) if isinstance(source, str) else source


def _binary(operator, left, right):
    return {"op": operator, "left": left, "right": right}


def _converted(node):
    match node:
        case ast.Constant(value) | ast.Name(value):
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(value)):
            return -value
        case ast.UnaryOp(ast.Not(), operand):
            return {"op": "¬", "exp": _converted(operand)}
        case ast.BinOp(left, operator, right) | ast.Compare(left, [operator], [right]):
            return _binary(_OPERATORS[type(operator)], _converted(left), _converted(right))
        case ast.BoolOp(operator, [*rest, last]):
            left = ast.BoolOp(operator, rest) if rest[1:] else rest[0]
            return _binary(_OPERATORS[type(operator)], _converted(left), _converted(last))
        case ast.IfExp(test, body, otherwise):
            return {"op": "ite", "if": _converted(test), "then": _converted(body), "else": _converted(otherwise)}
        case ast.List(elements):
            return {"op": "av", "elements": list(map(_converted, elements))}
        case ast.ListComp(element, [ast.comprehension(ast.Name(name), length)]):
            return {"op": "ac", "var": name, "length": _converted(length), "exp": _converted(element)}
        case ast.Subscript(array, index):
            return {"op": "aa", "exp": _converted(array), "index": _converted(index)}
    name, arguments = node.func.id, list(map(_converted, node.args))
    if name == "nondet":
        return {"op": "nondet", "var": arguments[0], "exp": arguments[1]}
    if name in _NAMED:
        return _binary(_NAMED[name], *arguments) if arguments[1:] else {"op": name, "exp": arguments[0]}
    return (
        {"distribution": name, "args": arguments}
        if name[0].isupper()
        else {"op": "call", "function": name, "args": arguments}
    )


def whole(low, high):
    return {"kind": "bounded", "base": "int", "lower-bound": expression(low), "upper-bound": expression(high)}


def array(base):
    return {"kind": "array", "base": base}


def variable(name, kind, initial=0, **more):
    return {"name": name, "type": kind, "initial-value": expression(initial), **more}


def function(name, parameters, body, kind="int"):
    listed = [{"name": each, "type": kind} for each in parameters.split()]
    return {"name": name, "type": kind, "parameters": listed, "body": expression(body)}


def assignments(text):
    """`x := 1; y := x @ 1`, where `@` gives the index."""
    found = []
    for part in filter(None, text.split(";")):
        (target, value), *index = (part.split("@")[0].split(":="), *part.split("@")[1:])
        found.append({"ref": expression(target.strip()), "value": expression(value.strip())})
        if index:
            found[-1]["index"] = int(index[0])
    return found


def branch(target, do="", chance=None):
    weight = {} if chance is None else {"probability": {"exp": expression(chance)}}
    return {"location": target, "assignments": assignments(do), **weight}


def edge(source, target, do="", action=None, **expressions):
    destinations = [branch(target, do)] if isinstance(target, str) else target
    parts = {key: {"exp": expression(value)} for key, value in expressions.items()}
    return {"location": source, **({"action": action} if action else {}), **parts, "destinations": destinations}


def automaton(name, *edges, progress=(), values=(), **more):
    """The first edge leaves the initial location."""
    names = dict.fromkeys(each["location"] for edge in edges for each in (edge, *edge["destinations"]))
    locations = {name: {"name": name} for name in names}
    for place, condition in dict(progress).items():
        locations[place]["time-progress"] = {"exp": expression(condition)}
    for place, text in dict(values).items():
        locations[place]["transient-values"] = assignments(text)
    return {
        "name": name,
        "locations": list(locations.values()),
        "initial-locations": list(names)[:1],
        "edges": list(edges),
        **more,
    }


def model(kind, *automata, syncs=(), elements=None, ask=(), **more):
    actions = dict.fromkeys(edge["action"] for each in automata for edge in each["edges"] if "action" in edge)
    return {
        "jani-version": 1,
        "name": "test",
        "type": kind,
        "features": ["derived-operators", "arrays", "functions"],
        "actions": [{"name": action} for action in actions],
        "automata": list(automata),
        "system": {
            "elements": elements or [{"automaton": each["name"]} for each in automata],
            "syncs": [{"synchronise": list(vector)} for vector in syncs],
        },
        "properties": [{"name": name, "expression": filtered(values)} for name, values in dict(ask).items()],
        **more,
    }


def filtered(values, fun="values"):
    return {"op": "filter", "fun": fun, "states": {"op": "initial"}, "values": values}


def members(**given):
    return {key.replace("_", "-"): expression(value) for key, value in given.items()}


def reach(goal, end="max", by="time", **bounds):
    limit = {f"{by}-bounds": members(**bounds)} if bounds else {}
    return {"op": f"P{end}", "exp": {"op": "F", "exp": expression(goal), **limit}}


def mean(value, *accumulate, end="min", **until):
    return {
        "op": f"E{end}",
        "exp": expression(value),
        **({"accumulate": list(accumulate)} if accumulate else {}),
        **members(**until),
    }


def text_of(document):
    return json.dumps(document, indent=1, ensure_ascii=False)


def analysed(document, **constants):
    return jani.analyse(text_of(document), constants=constants)


def results(checkable):
    return {each.name: check(checkable, each, {}) for each in checkable.properties}


def results_of(document, **constants):
    analysis = analysed(document, **constants)
    assert analysis.model, analysis.diagnostics
    return results(analysis.model)


def assert_values(found, slack=1e-12, **truths):
    for name, truth in truths.items():
        assert not found[name].failed, found[name].diagnostics
        (figure,) = (*found[name].probabilities, *found[name].values)
        assert figure.guaranteed, name
        assert figure.lower - slack <= truth <= figure.upper + slack, (name, figure, truth)
        assert figure.lower == figure.upper or figure.upper - figure.lower <= 2e-4 * max(1, truth), (name, figure)


def assert_fault(document, code, *words, **constants):
    analysis = analysed(document, **constants)
    (found,) = [each for each in analysis.diagnostics if each.severity == "error"]
    assert analysis.model is None
    assert found.code == code and all(word in found.message for word in words), found
    return found
