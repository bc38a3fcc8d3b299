"""A whole JANI model as lines of `.sa`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from saserver import limits
from saserver.diagnostics import Diagnostic, ModelError
from saserver.formats import terms
from saserver.formats.discrete_time import UNDER_UNIFORM, step_counter
from saserver.formats.jani.document import UPPER_END, Json
from saserver.formats.jani.reading import declarations, urgency
from saserver.formats.jani.reading.assignments import target
from saserver.formats.jani.reading.automata import (
    Destination,
    Element,
    JaniEdge,
    define_transients,
    read_edges,
    read_element,
)
from saserver.formats.jani.reading.expressions import Reader, numeral
from saserver.formats.jani.reading.laws import samples
from saserver.formats.jani.reading.layout import automaton_lines
from saserver.formats.jani.reading.properties import JaniReward, PropertyTranslator
from saserver.formats.jani.reading.scopes import Block, JaniVariable, TranslationContext
from saserver.formats.jani.reading.stages import staged
from saserver.formats.jani.reading.steps import Participant, SyncStep, completed, read_vectors, steps
from saserver.formats.jani.reading.timers import DeclaredClock, make_clocks
from saserver.formats.jani.reading.waiting import JaniTimer, Wait
from saserver.formats.lines import MappedLine, braced, left_out, text_of, whole_file
from saserver.formats.names import Names
from saserver.formats.terms import FALSE, ONE, ZERO, Precedence

_LEAST = ("Pmin", "Emin", "Smin")
_TYPES = ("dtmc", "mdp", "ctmc", "ma", "sta", "lts", "ctmdp", "ta", "pta", "ha", "pha", "sha")
_MEMBERS = ("variables", "functions", "restrict-initial", "name")


class JaniProperty(NamedTuple):
    node: Json
    name: str  # in `.sa`
    text: str
    rewards: list[JaniReward]
    faults: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class Translation:
    context: TranslationContext
    lines: list[MappedLine]
    questions: list[JaniProperty]
    clocks: Mapping[JaniTimer, DeclaredClock]
    unproved_stops: list[urgency.Stop] | None  # the stops of an `sta` whose urgency the syntactic check could not prove
    split_actions: list[list[str]]  # the actions of `.sa` that stand for one of JANI

    @property
    def text(self) -> str:
        return text_of(self.lines)


def translate(root: Json, constants: Mapping[str, object]) -> Translation:
    _check_header(root)
    context = TranslationContext(root, set())
    found = _translated(context, constants)
    return _translated(TranslationContext(root, context.frozen), constants) if context.frozen else found


def _check_header(root: Json) -> None:
    if numeral(root["jani-version"]) != ONE:
        raise root["jani-version"].unsupported("other versions of JANI than 1")
    if (kind := root["type"].one_of(_TYPES, "type of model")) not in _TYPES[:5]:
        raise root["type"].unsupported(f"models of type `{kind}`", "It reads `dtmc`, `mdp`, `ctmc`, `ma` and `sta`.")
    parts = ("jani-version", "metadata", "type", "features", "actions", "constants", "properties", "automata", "system")
    root.only(*parts, *_MEMBERS, "datatypes")


def _translated(context: TranslationContext, constants: Mapping[str, object]) -> Translation:
    root = context.root
    top = Reader(context, Block(root, "", Names("deadlock")))
    actions = root.named("actions")
    elements = _elements(top, constants)
    for element in elements:
        element.edges = list(read_edges(element, actions))
    clocks = make_clocks(elements)
    for edge in (edge for element in elements for edge in element.edges):
        edge.work_out()
    vectors, stops = read_vectors(context, elements, actions), urgency.read_stops(elements)
    is_urgent = context.kind != "sta" or urgency.match_by_form(context, stops, vectors, elements)

    asker = PropertyTranslator(replace(top, in_property=True))
    questions = list(_questions(asker, root))
    watched = {cell for question in questions for reward in question.rewards for cell in reward.watched or ()}
    vectors, midway = staged(list(map(completed, vectors)), watched)
    if midway != FALSE:
        questions = list(_questions(PropertyTranslator(asker.reader, midway), root))
    rewards = list(dict.fromkeys(reward for question in questions for reward in question.rewards))
    all_steps = [step for vector in vectors for step in steps(context, vector, watched)]
    edges, split, timed = _labelled([*all_steps, *_start(elements, stops)], rewards, asker.reader)
    define_transients(top, elements)
    questions = [_without_negative_rewards(question) for question in questions]

    blocks = (top.block, *(element.reader.block for element in elements))
    variables = (each for block in blocks for each in block.values.values() if isinstance(each, JaniVariable))
    transient = {cell.text for each in variables if each.kind == "transient" for cell in terms.cells(each.cells)}
    counter = Names(*(element.name for element in elements)).fresh("Steps")
    parts = {action for actions in split for action in actions}
    sections = [
        [MappedLine("# allow(unreachable-location, unused-clock, unbounded-distribution)", root)],
        top.block.lines,
        *(automaton_lines(element, edges.get(element, []), clocks, transient, parts) for element in elements),
        step_counter(counter, timed, top.block.names, root["type"]),
        *(_reward_lines(reward) for reward in rewards if not reward.is_negative),
        list(map(_property_line, questions)),
    ]
    lines = whole_file(sections, root)
    return Translation(context, lines, questions, clocks, None if is_urgent else stops, split)


def _elements(top: Reader, constants: Mapping[str, object]) -> list[Element]:
    context, root = top.context, top.context.root
    automata, system = root.named("automata"), root["system"]
    system.only("elements", "syncs")
    nodes = system["elements"].items
    if not nodes:
        raise system["elements"].invalid("The system needs an automaton. Add one.")
    if len(nodes) > limits.COPIES:
        raise system["elements"].fault("limit-exceeded", f"A system has at most {limits.COPIES:,} elements. Use fewer.")
    used = [automata[node["automaton"].one_of(automata, "automaton")] for node in nodes]
    written = {automaton: _written(automaton) for automaton in dict.fromkeys(used)}
    declarations.declare_functions(top.block)
    declarations.declare_constants(top, constants)
    declarations.declare_variables(top, *(set[str]().union(*sets) for sets in zip(*written.values(), strict=True)))
    declarations.check_initial_state(top)
    names, elements = Names(), []
    for node, automaton in zip(nodes, used, strict=True):
        node.only("automaton", "input-enable")
        automaton.only(*_MEMBERS, "locations", "initial-locations", "edges")
        context.spend(len(automaton.each("locations")) + len(automaton.each("edges")), node)
        reader = Reader(
            context, Block(automaton, names.fresh(automaton["name"].text), top.block.names.inner(), top.block)
        )
        declarations.declare_functions(reader.block)
        declarations.declare_variables(reader, *written[automaton])
        declarations.check_initial_state(reader)
        elements.append(read_element(node, reader))
    return elements


def _written(automaton: Json) -> tuple[set[str], set[str]]:
    """Returns the names that the automaton's edges assign, and those among them that are assigned samples."""
    owners = (owner for edge in automaton["edges"].items for owner in (edge, *edge.each("destinations")))
    pairs = [(target(node)[0].text, node["value"]) for owner in owners for node in owner.each("assignments")]
    return {name for name, _ in pairs}, {name for name, value in pairs if samples(value)}


def _questions(asker: PropertyTranslator, root: Json) -> Iterator[JaniProperty]:
    declared, names = root.named("properties"), Names()
    ranges = {
        lower.text: name
        for name, node in declared.items()
        if (lower := node.get(UPPER_END)) and lower.text in declared and _differ_in_end(declared[lower.text], node)
    }
    for name, node in declared.items():
        if name not in ranges.values():
            try:
                text = asker.read(node["expression"], name in ranges)
                text += UNDER_UNIFORM * (asker.reader.context.kind == "dtmc")
                yield JaniProperty(node, names.fresh(name), text, asker.used)
            except ModelError as fault:
                yield JaniProperty(node, names.fresh(name), "", [], fault.diagnostics)


def _differ_in_end(lower: Json, upper: Json) -> bool:
    least, most = lower["expression"].flat(), upper["expression"].flat()
    return least != most == [(key, value.replace("min", "max") if value in _LEAST else value) for key, value in least]


def _start(elements: list[Element], stops: list[urgency.Stop]) -> Iterator[SyncStep]:
    """If clocks run from the start, this adds a first step of all automata that sets them."""
    if not any(element.keeps.get(element.initial) for element in elements):
        return
    parties = []
    for element in elements:
        node, first, start = (
            element.locations[element.initial],
            element.initial,
            element.reader.block.names.fresh("start"),
        )
        entry = Destination(node, first, sets=tuple(element.keeps.get(first, ())))
        element.locations, element.initial = {start: node, **element.locations}, start
        parties.append(Participant(element, [JaniEdge(node, start, None, Wait(), None, [entry])]))
        stops.append(urgency.Stop(element, start, Wait()))
    yield SyncStep(node, "start", parties)


class _Labelling(NamedTuple):
    edges: dict[Element, list[tuple[JaniEdge, str]]]  # each with its action
    split: list[list[str]]  # groups of actions, of which it is worth a warning only if none ever fires
    timed: list[str]  # the actions that take one unit of time


def _labelled(all_steps: list[SyncStep], rewards: list[JaniReward], reader: Reader) -> _Labelling:
    """Gives an action to each step that needs one, and adds the step's reward items. Steps may share a JANI name."""
    names, found, by_name = Names(), _Labelling({}, [], []), dict[str | None, list[str]]()
    for step in all_steps:
        earned = [(reward, value) for reward in rewards if (value := reward.earned(reader, step)).settled != 0]
        is_timed = reader.context.is_discrete and step.takes_time
        is_named = step.name or earned or is_timed
        action = names.fresh(step.name or f"{step.parties[0].element.name}_step") if is_named else ""
        if is_timed:
            found.timed.append(action)
        # An action of one automaton is shared with the counter of steps alone, which never blocks it.
        by_name.setdefault("its own" if is_timed and not step.parties[1:] else step.name, []).append(action)
        for reward, value in earned:
            reward.lines.append(MappedLine(f"@{action}: {value.text}", reward.node))
        for party in step.parties:
            labelled = ((edge, action + "?" * party.listens) for edge in party.edges)
            found.edges.setdefault(party.element, []).extend(labelled)
    found.split.extend(actions for name, actions in by_name.items() if name and actions[1:])
    return found


def _without_negative_rewards(question: JaniProperty) -> JaniProperty:
    for reward in question.rewards:
        if reward.is_negative:
            return question._replace(faults=reward.node.unsupported("negative rewards").diagnostics)
    return question


def _reward_lines(reward: JaniReward) -> list[MappedLine]:
    per_time = (
        [MappedLine(f"when true: {reward.per_time.at(Precedence.OR)}", reward.node)] if reward.per_time != ZERO else []
    )
    return braced(f"reward {reward.name}", per_time + reward.lines, reward.node)


def _property_line(question: JaniProperty) -> MappedLine:
    if question.faults:
        return left_out(question.name, question.faults[0], question.node)
    return MappedLine(f"property {question.name}: {question.text}", question.node)
