"""Gives the samples that a program passes to the clocks that it names."""

from collections.abc import Mapping
from dataclasses import replace

from saserver.diagnostics import NOWHERE, ModelError
from saserver.model.automata import DataFile
from saserver.semantics.context import AnalysisContext
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Symbol
from saserver.syntax import Node


def full_name(clock: Symbol) -> str:
    return f"{clock.scope.name}.{clock.name}" if clock.scope and clock.scope.name else clock.name


def given_samples(context: AnalysisContext, arrays: Mapping[str, object]) -> dict[str, DataFile]:
    """A clock is named as `x` or `Server.work`, and its samples serve every copy."""
    from saserver.distributions.data.arrays import samples_of

    qualified = {full_name(clock): clock for scope in context.symbols.scopes for clock in scope.members["clock"]}
    found: dict[str, DataFile] = {}
    for name, array in arrays.items():
        named = [qualified[name]] if name in qualified else [it for it in qualified.values() if it.name == name]
        if len(named) != 1:
            remedy = f"Its clocks are {', '.join(list(qualified)[:20])}." if qualified else "It has none."
            context.report.unknown(Node("name", NOWHERE, name), "clock in the model called", qualified, remedy)
            continue
        try:
            found[full_name(named[0])] = samples_of(array)
        except ModelError as fault:
            message = f"{quoted(name)} cannot take these samples. {fault.diagnostics[0].message}"
            context.report.include(replace(fault.diagnostics[0], message=message, span=named[0].span))
    return found
