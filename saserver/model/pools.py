"""Gives each pool its slots: copies of its template, added to the end of the network, so that no index changes."""

import operator
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar, cast

from saserver.diagnostics import Span
from saserver.model.automata import Automaton, Branch, Edge, Location, Network, Pool, Slot, Update, Variable
from saserver.model.expressions import TRUE, At, Constant, Expression, Operation, Read, Total
from saserver.model.properties import Model, Variants

T = TypeVar("T")


def with_slots(model: Model) -> Model:
    """Takes a model whose pools are as they are declared. In the result, every `Total` is a plain sum."""
    if not model.network.pools:
        return model
    automata, clocks, variables = map(
        list[Any], (model.network.automata, model.network.clocks, model.network.variables)
    )
    pools = []
    for index, pool in enumerate(model.network.pools):
        declared, slots, is_closed = automata[pool.template.automaton], [], _total_of(index)
        template = replace(pool.template, rank=len(variables))
        automata[template.automaton] = vacant = replace(declared, initial=len(declared.locations) - 1)
        variables.append(Variable(f"{declared.name}.rank", 0, pool.size - 1, 0, span=declared.span))
        for number in range(1, pool.size + 1):
            name, first = f"{declared.name}[{number}]", len(variables)
            own_clocks = tuple(range(len(clocks), len(clocks) + len(template.clocks)))
            rank = first + len(template.variables)
            slots.append(slot := Slot(len(automata), tuple(range(first, rank)), own_clocks, rank))
            for parts, indices in (clocks, template.clocks), (variables, (*template.variables, template.rank)):
                parts += [_renamed(moved(parts[at], template, slot, is_closed), declared, name) for at in indices]
            automata.append(replace(moved(vacant, template, slot, is_closed), name=name))
        pools.append(Pool(template, pool.size, tuple(slots), declared.initial))
    network = Network(tuple(automata), tuple(clocks), tuple(variables), tuple(pools))
    return with_sums(replace(model, network=network), network)


def with_sums(part: T, network: Network) -> T:
    """Writes out each `Total` in any part of a model. The network has its slots."""
    sums: dict[Total, Expression] = {}

    def written(each: Any) -> Any:
        if not isinstance(each, Total):
            return each
        if each not in sums:
            pool = network.pools[each.pool]
            term = _if_occupied(each.summand, pool.template, network)
            terms = tuple(moved(term, pool.template, slot, _total_of(each.pool)) for slot in all_slots(pool))
            sums[each] = Operation("+", _mapped(terms, written, lambda it: isinstance(it, Total)))
        return sums[each]

    return _mapped(part, written, lambda it: isinstance(it, Total)) if network.pools else part


def all_slots(pool: Pool) -> tuple[Slot, ...]:
    return (pool.template, *pool.slots)


def occupied(slot: Slot, network: Network) -> At:
    return At(slot.automaton, frozenset(range(len(network.automata[slot.automaton].locations) - 1)))


def moved(part: T, source: Slot, target: Slot, is_closed: Callable[[Any], bool] = lambda _: False) -> T:
    """Returns a part of a model with one slot's names in place of another's, but not inside what `is_closed`."""
    variables = dict(zip(source.variables, target.variables, strict=True))
    clocks = dict(zip(source.clocks, target.clocks, strict=True))

    def own(indices: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(clocks[clock] for clock in indices)

    def change(each: Any) -> Any:
        match each:
            case Read(variable) | Update(variable) if variable in variables:
                return replace(each, variable=variables[variable])
            case At(source.automaton, locations):
                return At(target.automaton, locations)
            case Branch() if each.sets:
                return replace(each, sets=own(each.sets))
            case Edge() if each.clocks:
                return replace(each, clocks=own(each.clocks))
            case Location() if each.sets or each.keeps:
                return replace(each, sets=own(each.sets), keeps=own(each.keeps))
        return each

    return _mapped(part, change, is_closed)


def _total_of(pool: int) -> Callable[[Any], bool]:
    """In a sum over a pool, that pool's names mean the instance that is counted."""
    return lambda part: isinstance(part, Total) and part.pool == pool


def _if_occupied(summand: Expression, slot: Slot, network: Network) -> Expression:
    holds_one = occupied(slot, network)
    if summand == TRUE:
        return holds_one
    if isinstance(summand, At) and summand.automaton == slot.automaton:
        return At(slot.automaton, summand.locations & holds_one.locations)
    return Operation("?", (holds_one, summand, Constant(0)))


def _renamed(part: Any, declared: Automaton, name: str) -> Any:
    return replace(part, name=name + part.name.removeprefix(declared.name))


def _mapped(part: T, change: Callable[[Any], Any], is_closed: Callable[[Any], bool]) -> T:
    """Applies `change` to each record, the inner ones first. What is shared or unchanged stays so."""
    done: dict[int, Any] = {}

    def visit(each: Any) -> Any:
        kind: Any = type(each)
        if kind is tuple:
            new = tuple(map(visit, each))
            return each if all(map(operator.is_, each, new)) else new
        if (names := _inner_fields(kind)) is None:
            return each
        if id(each) not in done:
            inner = () if is_closed(each) else names
            changed = {name: new for name in inner if (new := visit(old := getattr(each, name))) is not old}
            done[id(each)] = change(replace(each, **changed) if changed else each)
        return done[id(each)]

    return cast(T, visit(part))


@cache
def _inner_fields(kind: type) -> tuple[str, ...] | None:
    """Returns the fields of a record that may hold an expression, and None for a type that holds none."""
    if not is_dataclass(kind) or kind in (Constant, Pool):
        return None
    plain = (str, int, bool, Span, str | None, int | None, tuple[int, ...], tuple[str, ...], frozenset[int], Variants)
    return tuple(field.name for field in fields(kind) if field.type not in plain)
