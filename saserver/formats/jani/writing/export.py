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
from saserver.formats.jani.writing.markov import idle_in, make_markovian, rate_of, replace_clocks, varying_speeds
from saserver.formats.jani.writing.properties import PropertyWriter, parts_of
from saserver.formats.jani.writing.timed import make_timed
from saserver.formats.names import Names
from saserver.model.adversaries import Adversary
from saserver.model.automata import Network
from saserver.model.expressions import Constant, Expression, Holds, LastAction, leaves
from saserver.model.measures import TIME, LongRun, Quantile, Reward, Until
from saserver.model.properties import Model, Property, Query

_CONTAINERS = ("automata", "system")


class Export(NamedTuple):
    text: str
    kind: str  # ctmc, ma or sta
    warnings: list[Diagnostic]  # one for each property that is left out


def export(model: Model, name: str) -> Export:
    """Builds in an adversary that all properties share. Raises ModelError for what JANI cannot express."""
    _require_no_pool(model.network)
    draft, rewards = Draft(model.network), _rewards(model)
    deadlock, last_actions = draft.deadlock(), _record_actions(draft, model, rewards)
    _record_rewards(draft, rewards)
    used = {clock for live in draft.live for clocks in live for clock in clocks}
    rates = {clock: rate for clock in used if (rate := rate_of(draft.clocks[clock].law))}
    is_markovian = len(rates) == len(used) and not draft.reads_now()
    varying = varying_speeds(draft, used, rates, is_markovian)
    replace_clocks(draft, rates if is_markovian else {clock: rates[clock] for clock in varying})
    objection = _adversary_objection(draft, model.properties)
    if is_markovian and any(not each.action for reward in rewards for each in reward.items):
        idle_in(draft, draft.deadlock() if varying else deadlock)
    kind = make_markovian(draft) if is_markovian else make_timed(draft)
    write = Writer(draft, None if varying else deadlock, last_actions)
    names = {reward: write.names.fresh(reward.name) for reward in rewards}
    transients = _transients(write, model, names)
    asker = PropertyWriter(write, names, kind != "ctmc")
    write.claim = asker.claim if is_markovian and not draft.has_added_steps else None
    properties, warnings = _properties(asker, model.properties, objection)
    parts = NetworkWriter(write, kind, names).parts(*transients)
    unit = f". Times are in {model.unit}." if model.unit else ""
    document = {
        "jani-version": 1,
        "name": name,
        "metadata": {"description": f"Written by saserver {__version__}{unit}"},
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


def _require_no_pool(network: Network) -> None:
    for template in (network.automata[pool.template.automaton] for pool in network.pools):
        message = f"JANI has no pools, so `{template.name}` cannot be written. Use copies or a counter in its place."
        raise error("unsupported", message, template.span)


def _queries(checked: Property) -> list[Query]:
    return [part for part in parts_of(checked.formula) if isinstance(part, Query)]


def _adversaries(checked: Property) -> set[Adversary | None]:
    return {query.adversary or checked.adversary for query in _queries(checked)} or {checked.adversary}


def _rewards(model: Model) -> list[Reward]:
    """Returns the declared rewards, and those that a query states itself, as `R{@a}` and `S` of a number do."""
    measures = (query.measure for each in model.properties for query in _queries(each) if not query.each)
    stated = (
        measure.reward
        for measure in measures
        if not isinstance(measure, Until | Quantile) and not (isinstance(measure, LongRun) and measure.is_share)
    )
    return [
        reward
        for reward in dict.fromkeys([*model.rewards, *stated])
        if reward != TIME and not any(isinstance(leaf, Holds) for leaf in leaves(*_expressions(reward)))
    ]


def _expressions(reward: Reward) -> list[Expression]:
    return [part for earning in reward.items for part in (earning.guard, earning.value)]


def _adversary_objection(draft: Draft, properties: Sequence[Property]) -> ModelError | None:
    """Builds the properties' adversary into the guards, or returns the reason why it cannot."""
    adversaries = {adversary for each in properties for adversary in _adversaries(each)}
    if len(adversaries) > 1:
        return error("unsupported", "JANI has no adversaries. Build one in with --under.")
    try:
        for adversary in filter(None, adversaries):
            build_in(draft, adversary)
    except ModelError as fault:
        return fault
    return None


def _record_actions(draft: Draft, model: Model, rewards: Sequence[Reward]) -> dict[str, Expression]:
    """Adds a variable for the latest action, and returns the condition for each `@action` that is read."""
    read = [part for each in model.properties for part in parts_of(each.formula) if not isinstance(part, Query)]
    read += [part for reward in rewards for part in _expressions(reward)]
    read += [rule.guard for each in model.properties for it in _adversaries(each) if it for rule in it.rules]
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
        earns = {reward: value for reward in rewards if (value := _earned(reward, action)) != Constant(0)}
        for edge in partners(parties)[0]:
            edge.earns = earns


def _transients(
    write: Writer, model: Model, rewards: dict[Reward, str]
) -> tuple[list[Object], dict[tuple[int, int], list[Object]]]:
    """The declarations of rewards and labels, and their values in each location."""
    declarations: list[Object] = []
    values: dict[tuple[int, int], list[Object]] = {}
    for reward, name in rewards.items():
        declarations.append({"name": name, "type": "real", "transient": True, "initial-value": 0})
        if (rate := _earned(reward, None)) != Constant(0):
            for at in range(len(model.network.automata[0].locations)):
                values.setdefault((0, at), []).append({"ref": name, "value": write(rate)})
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
            if objection and any(_adversaries(each)) and writer.has_choices:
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
