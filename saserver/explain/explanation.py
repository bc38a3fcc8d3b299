"""How the paper's algorithms bound a property, worked through step by step."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction

from saserver.checking import check
from saserver.checking.methods import Method
from saserver.checking.plain import plain
from saserver.checking.planner import REGION_TREE, SNAPSHOTS, Plan, joined
from saserver.checking.properties import CACHE
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.engines.base import Request, Tolerance
from saserver.engines.obstacles import Obstacle
from saserver.explain.matrices import matrices
from saserver.explain.records import Explanation, Part, Totals
from saserver.explain.tree import tree
from saserver.model.evaluation import placed
from saserver.model.measures import Until
from saserver.model.properties import Comparison, Model, Property, Query, comparisons
from saserver.monitor import SECOND, OutOfTime, Progress, watched_by
from saserver.options import Options
from saserver.results import Verdict
from saserver.statespace.graph.exploration import race_graph
from saserver.statespace.reductions.reals import without_unread_reals
from saserver.statespace.task import Task, task_of

_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CHECKING_SECONDS = 5.0


def explain(
    model: Model,
    checked: Property,
    overrides: Mapping[str, object] | None = None,
    listener: Callable[[Progress], None] = lambda progress: None,
) -> Explanation:
    """The region tree, or the matrices if the property names them or a `delta`, or the tree does not apply.

    Raises ModelError if neither does.
    """
    checked = plain(model, checked, "explained", overrides, listener)
    options = Options().updated(dict(checked.options)).updated(overrides or {})
    context = Context(options.timeout, listener, cache=CACHE)
    asked: list[Query | Comparison] = (
        [checked.formula] if isinstance(checked.formula, Query) else list(comparisons(checked.formula))
    )
    paths = [each for each in asked if isinstance(_query(each).measure, Until)]
    try:
        if not paths:
            raise error(
                "unsupported",
                f"`{checked.name}` asks for no probability of a path, and only those can be explained. "
                "Use `saserver check`, or explain one such as `P=? [F<=5 done]`.",
            )
        with watched_by(context):
            parts = tuple(
                _part(without_unread_reals(task_of(model.network, _query(p), checked.adversary)), p, options, context)
                for p in paths
            )
    except OutOfTime:
        message = f"There was nothing to show yet after {options.timeout:g} s. Raise `timeout`, or try a smaller model."
        raise error("limit-exceeded", message, checked.span) from None
    except ModelError as fault:
        raise placed(fault, checked.span) from None
    is_open = any(part.verdict == "undecided" for part in parts)
    note = _outlook(model, checked, context.seconds_left, listener) if is_open else None
    return Explanation(checked.name, checked.adversary.name if checked.adversary else None, parts, note)


def _outlook(model: Model, checked: Property, seconds: float, listener: Callable[[Progress], None]) -> str | None:
    """An explanation stops where a reader would, so it may leave open what a check decides."""
    context = Context(min(seconds, _CHECKING_SECONDS), listener, budget=_CHECKING_SECONDS * SECOND, cache=CACHE)
    result = check(model, checked, context=context)
    if result.verdict not in ("holds", "violated"):
        return None
    how = "A check" if result.guaranteed else "A statistical check"
    verdict = "holds" if result.verdict == "holds" else "is violated"
    return f"{how} goes further, and finds that `{checked.name}` {verdict}."


def _query(asked: Query | Comparison) -> Query:
    return asked if isinstance(asked, Query) else asked.query


def _part(task: Task, asked: Query | Comparison, options: Options, context: Context) -> Part:
    assert isinstance(task.measure, Until)
    query, window = _query(asked), task.measure.window
    as_tree = _is_tree(task, options, context)
    graph = race_graph(task, options, context)

    def own(totals: Totals) -> Totals:
        return replace(totals, passed=totals.failed, failed=totals.passed) if query.complement else totals

    shown_tree = shown_matrices = None
    if as_tree or window.is_empty:
        shown_tree, notes = tree(graph, window, options.depth, lambda so_far: _is_settled(asked, own(so_far)), context)
        totals = shown_tree.levels[-1]
    else:
        shown_matrices, totals, notes = matrices(graph, window, options, context)
    return Part(
        formula=query.text,
        engine="region" if shown_tree else "snapshot",
        totals=own(totals),
        is_complement=query.complement,
        comparison=None if isinstance(asked, Query) else f"{asked.relation} {asked.threshold}",
        verdict=_verdict(asked, own(totals)),
        notes=tuple(notes),
        tree=shown_tree,
        matrices=shown_matrices,
    )


def _is_tree(task: Task, options: Options, context: Context) -> bool:
    wants_tree = options.engine == "region"
    wants_matrices = options.engine in ("snapshot", "matrix") or (options.delta is not None and not wants_tree)
    against_tree = [] if wants_matrices else _obstacles(REGION_TREE, task, options, context)
    if not wants_matrices and not against_tree:
        return True
    against_matrices = _obstacles(SNAPSHOTS, task, options, context)
    if not wants_tree and not against_matrices:
        return False
    remedy = "`saserver trace` shows a run instead" if against_matrices else "Use `--engine snapshot` for the matrices"
    reasons = joined(against_tree if wants_tree else against_matrices)
    raise error("unsupported", f"The paper's algorithms cannot explain this: {reasons}. {remedy}.")


def _obstacles(method: Method, task: Task, options: Options, context: Context) -> list[Obstacle]:
    request = Request("max", Tolerance(), replace(options, engine=method.engine))
    return Plan(task, request, context).obstacles(method)


def _verdict(asked: Query | Comparison, totals: Totals) -> Verdict | None:
    if isinstance(asked, Query):
        return None
    holds = _RELATIONS[asked.relation]
    truths = {holds(end, asked.threshold) for end in (Fraction(totals.passed), 1 - Fraction(totals.failed))}
    return "undecided" if len(truths) > 1 else "holds" if truths.pop() else "violated"


def _is_settled(asked: Query | Comparison, totals: Totals) -> bool:
    return _verdict(asked, totals) in ("holds", "violated")
