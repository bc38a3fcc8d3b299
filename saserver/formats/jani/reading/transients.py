"""Each transient variable that has values in states becomes a formula."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from math import inf
from typing import NamedTuple

from saserver.diagnostics import ModelError
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.assignments import read_assignment, writes
from saserver.formats.jani.reading.automata import Element
from saserver.formats.jani.reading.expressions import Reader
from saserver.formats.jani.reading.scopes import JaniVariable
from saserver.formats.lines import MappedLine
from saserver.formats.terms import FALSE, ONE, ZERO, Term, apply
from saserver.model import expressions
from saserver.model.automata import Network
from saserver.model.measures import Until
from saserver.model.properties import Initially
from saserver.monitor import Monitor
from saserver.semantics import Analysis
from saserver.semantics.report import quoted

_MOST_STATES = 1000
_Options = list[tuple[Term, Term]]  # each a condition and a value


class Clash(NamedTuple):
    """The condition under which two automata give a transient variable different values."""

    variable: Json
    condition: Term


def define_transients(top: Reader, elements: list[Element], started: Term) -> list[Clash]:
    given, clashes = _given(elements), []
    for block in (top.block, *(element.reader.block for element in elements)):
        for found in block.values.values():
            if not isinstance(found, JaniVariable) or not found.is_set_in_states or not found.initial:
                continue
            for name, initial in zip(terms.cells(found.cells), terms.cells(found.initial), strict=True):
                options = list(_by_element(given.get(name.text, {})))
                meaning = terms.cases(options, initial)
                if len({value.text for _, value in options}) > 1:
                    first = meaning.called(block.declare(f"first_{name.text}"))
                    block.lines.append(MappedLine(f"formula {first.text} = {meaning.text}", found.node))
                    others = (terms.all_of(condition, apply("!=", value, first)) for condition, value in options[1:])
                    clashes.append(Clash(found.node, terms.all_of(started, terms.any_of(*others))))
                    # `select` fails where the values differ, so a clash that the search misses gives no verdict.
                    meaning = terms.select(terms.cases([(clashes[-1].condition, ONE)], ZERO), [first])
                block.lines.append(MappedLine(f"formula {name.text} = {meaning.text}", found.node))
    return [clash for clash in clashes if clash.condition != FALSE]


def _given(elements: list[Element]) -> dict[str, dict[Element, _Options]]:
    found: dict[str, dict[Element, _Options]] = {}
    for element in elements:
        for location, node in element.locations.items():
            for each in (read_assignment(element.reader, value) for value in node.each("transient-values")):
                variable, reader = each.variable, element.reader.during({})
                value, subscripts = each.value(reader), [reader.number(index) for index in each.subscripts]
                if variable.kind != "transient" or any(read.kind == "transient" for read in reader.seen):
                    raise each.node.invalid("`transient-values` must set transient variables, and read none.")
                for cell, _, condition, new in writes(variable.cells, variable.cells, subscripts, value, each.node):
                    option = terms.all_of(element.at(location), condition), new
                    found.setdefault(cell, {}).setdefault(element, []).append(option)
    return found


def _by_element(given: dict[Element, _Options]) -> Iterator[tuple[Term, Term]]:
    """Yields for each element the condition under which it gives a value, and that value."""
    for element, options in given.items():
        conditions = [condition for condition, _ in options]
        is_total = set(conditions) >= set(map(element.at, element.locations))
        yield terms.TRUE if is_total else terms.any_of(*conditions), terms.cases(options[:-1], options[-1][1])


def check_clashes(analysis: Analysis, network: Network, clashes: list[Clash]) -> None:
    """Looks for a clash in the first states of a model without clocks, to name it in JANI's own words."""
    from saserver.statespace.step.readers import reader
    from saserver.statespace.step.system import System
    from saserver.statespace.task import Task
    from saserver.statespace.untimed import UntimedAbstraction, breadth_first

    system = System(Task(network, Until(expressions.FALSE, expressions.FALSE), None), whole=True)
    successors, found = UntimedAbstraction(system, Monitor(), inf).successors, None
    with suppress(ModelError):  # A check reports any other fault, with its path.
        claims = ((clash.variable, analysis.formula(clash.condition.text).formula) for clash in clashes)
        tests = [(node, reader(claim.condition)) for node, claim in claims if isinstance(claim, Initially)]
        states = islice(breadth_first(system.start.target, successors), _MOST_STATES)
        found = next(((node, state) for state in states for node, holds in tests if holds(state)), None)
    if found:
        name, state = quoted(found[0]["name"].text), system.describe(found[1])
        raise found[0].invalid(f"Two automata give {name} different values in {state}. Let only one set it there.")
