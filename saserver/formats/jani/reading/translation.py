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
    read_edges,
    read_element,
)
from saserver.formats.jani.reading.expressions import Reader, numeral
from saserver.formats.jani.reading.laws import samples
from saserver.formats.jani.reading.layout import automaton_lines
from saserver.formats.jani.reading.properties import PropertyTranslator
from saserver.formats.jani.reading.rewards import JaniReward, Tally
from saserver.formats.jani.reading.scopes import Block, JaniVariable, TranslationContext
from saserver.formats.jani.reading.stages import staged
from saserver.formats.jani.reading.starts import Start, read_start
from saserver.formats.jani.reading.steps import Participant, SyncStep, completed, read_vectors, steps
from saserver.formats.jani.reading.timers import DeclaredClock, make_clocks
from saserver.formats.jani.reading.transients import Clash, define_transients
from saserver.formats.jani.reading.waiting import JaniTimer, Wait, joined
from saserver.formats.lines import MappedLine, braced, left_out, text_of, whole_file
from saserver.formats.names import Names
from saserver.formats.terms import FALSE, ONE

_LEAST = ("Pmin", "Emin", "Smin")
_TYPES = ("dtmc", "mdp", "ctmc", "ma", "sta", "lts", "ctmdp", "ta", "pta", "ha", "pha", "sha")
_MEMBERS = ("variables", "functions", "restrict-initial", "name")


class JaniProperty(NamedTuple):
    node: Json
    name: str  # in `.sa`
    text: str
    rewards: list[JaniReward]
    tallies: list[Tally]
    faults: tuple[Diagnostic, ...] = ()


@dataclass(frozen=True)
class Translation:
    context: TranslationContext
    lines: list[MappedLine]
    questions: list[JaniProperty]
    clocks: Mapping[JaniTimer, DeclaredClock]
    unproved_stops: list[urgency.Stop] | None  # the stops of an `sta` whose urgency the syntactic check could not prove
    split_actions: list[list[str]]  # the actions of `.sa` that stand for one of JANI
    clashes: list[Clash]
    start: Start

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
    automata = Names(*(element.name for element in elements))
    start = read_start([top, *(element.reader for element in elements)], automata.fresh("Start"))
    for element in elements:
        element.edges = list(read_edges(element, actions))
    clocks = make_clocks(elements) if context.kind == "sta" else {}
    for edge in (edge for element in elements for edge in element.edges):
        edge.work_out()
        if start.lines:
            edge.wait = joined((Wait((start.started,)), edge.wait))
    vectors, stops = read_vectors(context, elements, actions), urgency.read_stops(elements)
    is_urgent = context.kind != "sta" or urgency.match_by_form(context, stops, vectors, elements)

    reader = replace(top, in_property=True)
    questions = list(_questions(PropertyTranslator(reader, start, automata), root))
    watched = {cell for reward in _rewards(questions) for cell in reward.watched or ()}
    vectors, midway = staged(list(map(completed, vectors)), watched)
    if midway != FALSE:
        questions = list(_questions(PropertyTranslator(reader, start, automata, midway), root))
    # `uniform` would settle the initial state too, so such a chain gets an adversary that chooses among its actions.
    by_action = context.kind == "dtmc" and start.is_open
    all_steps = [step for vector in vectors for step in steps(context, vector, watched, by_action)]
    edges, split, timed = _labelled([*all_steps, *_start(elements, stops)], _rewards(questions), reader)
    clashes = define_transients(top, elements, start.started)
    questions = list(map(_with_reward_faults, questions))
    sound = [question for question in questions if not question.faults]
    adversary = _even_choice(timed, root["type"]) if by_action and timed[1:] else []
    under = " under evenly" if adversary else UNDER_UNIFORM * (context.kind == "dtmc" and not by_action)

    blocks = (top.block, *(element.reader.block for element in elements))
    variables = (each for block in blocks for each in block.values.values() if isinstance(each, JaniVariable))
    transient = {cell.text for each in variables if each.kind == "transient" for cell in terms.cells(each.cells)}
    parts = {action for actions in split for action in actions}
    sections = [
        [MappedLine("# allow(unreachable-location, unused-clock, unbounded-distribution)", root)],
        top.block.lines,
        *(automaton_lines(element, edges.get(element, []), clocks, transient, parts) for element in elements),
        start.lines,
        step_counter(automata.fresh("Steps"), timed, top.block.names, root["type"]),
        *(tally.lines(reader) for question in sound for tally in question.tallies),
        adversary,
        *(reward.lines() for reward in dict.fromkeys(each for question in sound for each in question.rewards)),
        [_property_line(question, under) for question in questions],
    ]
    lines = whole_file(sections, root)
    return Translation(context, lines, questions, clocks, None if is_urgent else stops, split, clashes, start)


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
    written = {automaton: _written(automaton, context.kind == "sta") for automaton in dict.fromkeys(used)}
    declarations.declare_functions(top.block)
    declarations.declare_constants(top, constants)
    declarations.declare_variables(top, *(set[str]().union(*sets) for sets in zip(*written.values(), strict=True)))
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
        elements.append(read_element(node, reader))
    return elements


def _written(automaton: Json, may_sample: bool) -> tuple[set[str], set[str]]:
    """Returns the names that the automaton's edges assign, and those among them that are assigned samples."""
    owners = (owner for edge in automaton["edges"].items for owner in (edge, *edge.each("destinations")))
    pairs = [(target(node)[0].text, node["value"]) for owner in owners for node in owner.each("assignments")]
    return {name for name, _ in pairs}, {name for name, value in pairs if may_sample and samples(value)}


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
                yield JaniProperty(node, names.fresh(name), text, asker.used, asker.tallies)
            except ModelError as fault:
                yield JaniProperty(node, names.fresh(name), "", [], [], fault.diagnostics)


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
            reward.by_action[action] = value
        for party in step.parties:
            labelled = ((edge, action + "?" * party.listens) for edge in party.edges)
            found.edges.setdefault(party.element, []).extend(labelled)
    found.split.extend(actions for name, actions in by_name.items() if name and actions[1:])
    return found


def _rewards(questions: list[JaniProperty]) -> list[JaniReward]:
    counted = (tally.reward for question in questions for tally in question.tallies)
    return list(dict.fromkeys([*(reward for question in questions for reward in question.rewards), *counted]))


def _with_reward_faults(question: JaniProperty) -> JaniProperty:
    for reward in _rewards([question]):
        if reward.is_negative:
            return question._replace(faults=reward.node.unsupported("negative rewards").diagnostics)
    for tally in question.tallies:
        if tally.reward.is_random:
            fault = tally.reward.node.unsupported("a bound on a reward that differs between the branches of a step")
            return question._replace(faults=fault.diagnostics)
    return question


def _even_choice(actions: list[str], node: Json) -> list[MappedLine]:
    shares = (MappedLine(f"1: {action}", node) for action in actions)
    return braced("adversary evenly", braced("choose", shares, node), node)


def _property_line(question: JaniProperty, under: str) -> MappedLine:
    if question.faults:
        return left_out(question.name, question.faults[0], question.node)
    return MappedLine(f"property {question.name}: {question.text}{under}", question.node)
