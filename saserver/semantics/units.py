"""Reads the names of units: that of the model, and that of a data file."""

from saserver.diagnostics import Edit, Fix
from saserver.model.arithmetic import checked
from saserver.model.expressions import Number
from saserver.model.units import SECONDS, UNITS, factor
from saserver.semantics.expressions import Resolver, unquoted
from saserver.semantics.report import Report, quoted
from saserver.syntax import Node, SyntaxTree
from saserver.syntax.blocks import unit_line
from saserver.syntax.messages import listed, meant_unit


def model_unit(tree: SyntaxTree, report: Report) -> str | None:
    names = [node.child("name") for node in tree.declarations if node.kind == "unit" and not node.child("broken")]
    for name in names[1:]:
        message = f"The model already has the unit {quoted(names[0].text)}, on line {names[0].span.line}. Remove one."
        report.add("duplicate-name", message, name.span)
    return _unit(names[0], names[0].text, report) if names else None


def data_factor(resolver: Resolver, node: Node) -> Number | None:
    """Returns what `unit = …` multiplies the samples by, or None after reporting an error."""
    context, name = resolver.context, unquoted(node)
    unit = _unit(name, name.text if name.kind == "name" else context.source[node.span], context.report)
    if unit and not context.unit and not context.has_unit:
        message = f"The data is in {quoted(unit)}, but the model does not say what a bare number means."
        fixes = [unit_line(context.source, unit)]
        context.report.add("invalid-distribution", f"{message} Add a line such as `unit {unit}`.", node.span, (), fixes)
    return checked(factor(unit, context.unit)) if unit and context.unit else None


def _unit(node: Node, text: str, report: Report) -> str | None:
    if text in SECONDS:
        return text
    meant = meant_unit(text)
    advice = f"Did you mean `{meant}`?" if meant else f"Use {listed(UNITS)}."
    fixes = [Fix(f"Change to `{meant}`", (Edit(node.span, meant),))] if meant else []
    report.add("unknown-name", f"There is no unit {quoted(text)}. {advice}", node.span, fixes=fixes)
    return None
