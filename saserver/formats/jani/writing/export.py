"""A whole model as JANI text."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from saserver import __version__, limits
from saserver.diagnostics import Diagnostic, ModelError, error
from saserver.formats.jani.writing.adversaries import build_in
from saserver.formats.jani.writing.automata import NetworkWriter, Object
from saserver.formats.jani.writing.draft import Draft, partners
from saserver.formats.jani.writing.expressions import Writer
from saserver.formats.jani.writing.logic import combined, either, equals
from saserver.formats.jani.writing.markov import idle_in, make_markovian, rate_of, replace_clocks
from saserver.formats.jani.writing.properties import PropertyWriter
from saserver.formats.jani.writing.timed import make_timed
from saserver.formats.names import Names
from saserver.model.expressions import Constant, Expression, LastAction, leaves
from saserver.model.measures import Reward
from saserver.model.properties import Claim, Connective, Initially, Model, Property, Query
from saserver.statespace.step.observer import interest

_CONTAINERS = ("automata", "system")


class Export(NamedTuple):
    text: str
    kind: str  # ctmc, ma or sta
    warnings: list[Diagnostic]  # one for each property that is left out


def export(model: Model, name: str) -> Export:
    """Builds in an adversary that all properties share. Raises ModelError for what JANI cannot express."""
    draft = Draft(model.network)
    deadlock, last_actions = draft.deadlock(), _record_actions(draft, model)
    _record_rewards(draft, model.rewards)
    used = {clock for live in draft.live for clocks in live for clock in clocks}
    rates = {clock: rate for clock in used if (rate := rate_of(draft.clocks[clock].law))}
    if len(rates) == len(used):
        replace_clocks(draft, rates)
    objection = _adversary_objection(draft, model.properties)
    if len(rates) == len(used) and any(not each.action for reward in model.rewards for each in reward.items):
        idle_in(draft, deadlock)
    kind = make_markovian(draft) if len(rates) == len(used) else make_timed(draft)
    write = Writer(draft, deadlock, last_actions)
    rewards = {reward.name: write.names.fresh(reward.name) for reward in model.rewards}
    properties, warnings = _properties(PropertyWriter(write, rewards, kind != "ctmc"), model.properties, objection)
    parts = NetworkWriter(write, kind, rewards).parts(*_transients(write, model, rewards))
    document = {
        "jani-version": 1,
        "name": name,
        "metadata": {"description": f"Written by saserver {__version__}"},
        "type": kind,
        "features": ["derived-operators", *(["functions"] if "functions" in parts else [])],
        **parts,
        "properties": properties,
    }
    pieces, size = [], 0
    for piece in _laid_out(document, "", is_open=True):
        pieces.append(piece)
        if (size := size + len(piece)) > limits.MODEL_BYTES:
            raise error("limit-exceeded", f"In JANI the model is larger than {limits.MODEL_BYTES // 10**6} MB.")
    return Export("".join(pieces) + "\n", kind, warnings)


def _adversary_objection(draft: Draft, properties: Sequence[Property]) -> ModelError | None:
    """Builds the properties' adversary into the guards, or returns the reason why it cannot."""
    adversaries = {each.adversary for each in properties}
    if len(adversaries) > 1:
        return error("unsupported", "JANI has no adversaries. Build one in with --under.")
    try:
        for adversary in filter(None, adversaries):
            build_in(draft, adversary)
    except ModelError as fault:
        return fault
    return None


def _conditions(formula: Query | Claim) -> Iterator[Expression]:
    if isinstance(formula, Initially):
        yield formula.condition
    elif isinstance(formula, Connective):
        yield from (condition for operand in formula.operands for condition in _conditions(operand))
    else:
        yield from interest((formula if isinstance(formula, Query) else formula.query).measure).expressions


def _record_actions(draft: Draft, model: Model) -> dict[str, Expression]:
    """Adds a variable for the latest action, and returns the condition for each `@action` that is read."""
    read = [condition for each in model.properties for condition in _conditions(each.formula)]
    read += [part for reward in model.rewards for earning in reward.items for part in (earning.guard, earning.value)]
    read += [rule.guard for each in model.properties if each.adversary for rule in each.adversary.rules]
    told = sorted({leaf.action for leaf in leaves(*read) if isinstance(leaf, LastAction)})
    if not told:
        return {}
    numbers, variable = {action: at for at, action in enumerate(told, 1)}, draft.variable("last_action", len(told))
    for edge in (edge for parties in draft.steps() for edge in partners(parties)[0]):
        for branch in edge.branches:
            branch.updates[variable] = Constant(numbers.get(edge.action or "", 0))
    return {action: equals(variable, at) for action, at in numbers.items()}


def _earned(reward: Reward, action: str | None) -> Expression:
    values = (either(each.guard, each.value, Constant(0)) for each in reward.items if each.action == action)
    return combined("+", values, 0)


def _record_rewards(draft: Draft, rewards: Sequence[Reward]) -> None:
    for action, parties in draft.actions().items():
        earns = {reward.name: value for reward in rewards if (value := _earned(reward, action)) != Constant(0)}
        for edge in partners(parties)[0]:
            edge.earns = earns


def _transients(
    write: Writer, model: Model, rewards: dict[str, str]
) -> tuple[list[Object], dict[tuple[int, int], list[Object]]]:
    """The declarations of rewards and labels, and their values in each location."""
    declarations: list[Object] = []
    values: dict[tuple[int, int], list[Object]] = {}
    for reward in model.rewards:
        declarations.append({"name": rewards[reward.name], "type": "real", "transient": True, "initial-value": 0})
        if (rate := _earned(reward, None)) != Constant(0):
            for at in range(len(model.network.automata[0].locations)):
                values.setdefault((0, at), []).append({"ref": rewards[reward.name], "value": write(rate)})
    for index, automaton in enumerate(model.network.automata):
        names: dict[str, str] = {}
        for at, location in enumerate(automaton.locations):
            for label in location.labels:
                if label not in names:
                    names[label] = write.names.fresh(label)
                    declarations.append(
                        {"name": names[label], "type": "bool", "transient": True, "initial-value": False}
                    )
                values.setdefault((index, at), []).append({"ref": names[label], "value": True})
    return declarations, values


def _properties(
    writer: PropertyWriter, properties: Sequence[Property], objection: ModelError | None
) -> tuple[list[Object], list[Diagnostic]]:
    entries: list[Object] = []
    warnings, names = [], Names(*(each.name for each in properties))
    for each in properties:
        try:
            if objection and each.adversary and writer.has_choices:
                raise objection
            entries += list(writer.entries(each, names.fresh(f"{each.name}_max")))
        except ModelError as fault:
            message = f"`{each.name}` is left out. {fault.diagnostics[0].message}"
            warnings.append(Diagnostic(fault.diagnostics[0].code, "warning", message, each.span))
    return entries, warnings


def _laid_out(value: Any, indent: str, is_open: bool) -> Iterator[str]:
    """Formats the JSON with one line for each declaration, location, edge and vector."""
    if isinstance(value, dict) and is_open:
        brackets = "{}"
        items = [(f'"{key}": ', item, key in _CONTAINERS) for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        brackets = "[]"
        items = [("", item, is_open) for item in value]
    else:
        yield json.dumps(value, ensure_ascii=False)
        return
    for at, (key, item, is_item_open) in enumerate(items):
        yield f"{',' if at else brackets[0]}\n{indent}  {key}"
        yield from _laid_out(item, f"{indent}  ", is_item_open)
    yield f"\n{indent}{brackets[1]}"
