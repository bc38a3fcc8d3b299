"""Resolves the name of a pool, and `count` and `sum` over its instances."""

from dataclasses import replace
from typing import TypeVar

from saserver.model.expressions import Total
from saserver.semantics.environment import Environment
from saserver.semantics.report import quoted
from saserver.semantics.symbols import Instance
from saserver.semantics.typed import FAILED, Type, Typed, constant
from saserver.syntax import Node

E = TypeVar("E", bound=Environment)

FORMS = {
    "count": "`count(j: low..high, condition)`, or for a pool as `count(Job)` or `count(Job, condition)`",
    "sum": "`sum(j: low..high, number)`, or for a pool as `sum(Job, number)`",
}


def pool_named(env: Environment, name: Node, user: str) -> Instance | None:
    """Returns the pool's template, or None after reporting an error."""
    symbols = env.context.symbols
    automata = symbols.globals["automaton"]
    if not (symbol := automata.get(name.text)) or not (scope := symbol.scope):
        if name.text not in symbols.doubtful:
            pools = (each for each, it in automata.items() if it.scope and it.scope.pool)
            env.context.report.unknown(name, "pool", pools, f"Declare it: `automaton {name.text} pool 10 {{ … }}`.")
        return None
    symbols.uses[name.span] = symbol
    if symbol.is_broken:
        return None
    if not scope.pool:
        remedy = "Count its copies with an index." if scope.binder and user == "`count`" else "Add `pool SIZE` to it."
        env.mismatch(f"{user} needs a pool, and {quoted(name.text)} is none. {remedy}", name.span)
    elif not scope.instances:
        env.too_early(scope, name)
    return scope.instances[0] if scope.pool and scope.instances else None


def within(env: E, pool: Instance) -> E:
    """The environment in which the pool's names mean those of the instance that is counted or followed."""
    bound = {name: value for name, value in env.bound.items() if name not in pool.scope.names}
    return replace(env, pools=(pool, *env.pools), bound=bound)


def total(env: Environment, call: Node) -> Typed:
    """`count(Job)`, `count(Job.served)`, `count(Job, CONDITION)` or `sum(Job, NUMBER)`."""
    function, *arguments = call.children
    first, *rest = arguments or [call]
    name, terms = (first.children[0], [first, *rest]) if first.kind == "part" else (first, rest)
    is_value = name.text not in env.context.symbols.globals["automaton"] and env.means_something(name.text)
    if name.kind != "name" or is_value or len(terms) > 1 or (function.text == "sum" and not terms):
        return env.mismatch(f"Write this as {FORMS[function.text]}.", call.span)
    if not (pool := pool_named(env, name, f"`{function.text}`")):
        return FAILED
    wanted: Type = "number" if function.text == "sum" else "condition"
    term = within(env.plain(), pool).typed(terms[0], wanted) if terms else constant(True)
    if not term.type:
        return FAILED
    size, own = 1 + pool.scope.size * (term.size + 1), env.instance.scope
    reads_own = own.pool and own is not pool.scope and any(each.text in own.names for each in call.walk())
    if reads_own and not env.affords(size, call.span):  # Each instance then has a sum of its own.
        return FAILED
    found = Typed(Total(pool.scope.pool_index, term.expression), "number", term.depth + 2, size, term.observes)
    return env.within_limits(found, call.span)
