"""A measure with claims in it lies between two without: in each undecided state, they take the worse or better case."""

from dataclasses import replace
from functools import partial

from saserver.checking.nested.conditions import either
from saserver.checking.nested.judges import Judge
from saserver.checking.nested.parts import Role, mapped
from saserver.checking.nested.surveys import Scope
from saserver.checking.verdicts import Atom, inner_claims, require_few_undecided, with_single_claims, with_truths
from saserver.context import Context
from saserver.diagnostics import ModelError, error
from saserver.model.automata import Network, Pool, Slot
from saserver.model.evaluation import placed, substitute
from saserver.model.expressions import FALSE, TRUE, At, Constant, Expression, Holds, LastAction, Operation, Read, leaves
from saserver.model.measures import Measure
from saserver.model.properties import Calculation, Comparison, Inequality, Quantity, Query, queries
from saserver.options import Options
from saserver.statespace.step.observer import interest
from saserver.statespace.task import Task

Sides = tuple[Expression, Expression]  # where a claim surely holds, and where it may


def is_nested(measure: Measure) -> bool:
    return bool(inner_claims(*interest(measure).expressions))


class Bracket:
    def __init__(self, task: Task, options: Options, context: Context) -> None:
        self._task, self._options, self._context = task, options, context
        self._judges: dict[Judge, None] = {}  # those that the latest measures rest on, the deepest first

    def measures(self) -> tuple[Measure, Measure]:
        """A measure whose value is at most the task's, and one whose value is at least that."""
        self._judges.clear()
        return self._measures(self._task.measure, Scope(self._task.adversary))

    def refine(self) -> bool:
        """Tells whether an inner claim got decided in more states."""
        return any(judge.refine() for judge in self._judges)

    @property
    def why_undecided(self) -> str | None:
        return next(filter(None, (judge.why_undecided for judge in self._judges)), None)

    def _measures(self, measure: Measure, scope: Scope) -> tuple[Measure, Measure]:
        measure = mapped(measure, lambda expression, _: with_single_claims(expression))
        sides = {leaf: self._placed_sides(leaf, scope) for leaf in inner_claims(*interest(measure).expressions)}
        low, high = (mapped(measure, partial(_bounding, sides, is_high)) for is_high in (False, True))
        return low, high

    def _placed_sides(self, leaf: Holds, scope: Scope) -> Sides:
        assert isinstance(leaf.claim, Atom)
        try:
            return self._sides(leaf.claim, scope)
        except ModelError as fault:
            raise placed(fault, next((query.span for query in queries(leaf.claim)), leaf.span)) from None

    def _sides(self, atom: Atom, scope: Scope) -> Sides:
        asked = list(queries(atom))
        for query in asked:
            self._require_judgeable(query)
        if len(adversaries := {query.adversary or scope.adversary for query in asked}) > 1:
            message = "The operands of a nested claim have different adversaries."
            raise error("unsupported", f"{message} Give them the same `under`.")
        if (adversary := adversaries.pop()) != scope.adversary:
            scope = Scope(adversary, is_anywhere=True)
        brackets = {query: self._measures(query.measure, scope) for query in asked}
        if isinstance(atom, Inequality):
            if any(low != high for low, high in brackets.values()):
                return FALSE, TRUE
            plain = {query: replace(query, measure=low) for query, (low, _) in brackets.items()}
            return self._judged(replace(atom, left=_with(atom.left, plain), right=_with(atom.right, plain)), scope)
        rises = (atom.relation in (">", ">=")) != atom.query.complement
        worse, better = (replace(atom.query, measure=each) for each in brackets[atom.query][:: 1 if rises else -1])
        judged = [self._judged(Comparison(query, atom.relation, atom.threshold), scope) for query in (worse, better)]
        return judged[0][0], judged[1][1]

    def _require_judgeable(self, query: Query) -> None:
        if query.each:
            raise error("unsupported", "A claim about `each` cannot be nested. Make it a property of its own.")
        if (each := self._task.each) and each.pool is not None:
            network = self._task.network
            if _reads_item(query.measure, network.pools[each.pool], network):
                message = "A nested claim cannot read the instance that `each` follows."
                raise error("unsupported", f"{message} Ask about the pool as a whole, with `count`.")

    def _judged(self, atom: Atom, scope: Scope) -> Sides:
        network, context = self._task.network, self._context
        judge = context.once((Judge, network, atom, scope), lambda: Judge(network, atom, scope, self._options, context))
        self._judges[judge] = None
        return judge.conditions


def _reads_item(measure: Measure, pool: Pool, network: Network) -> bool:
    """Whether it reads one of the pool's actions, or the template's slot other than in a sum over all the slots."""
    template, seen = pool.template, interest(measure)
    edges = (edge for location in network.automata[template.automaton].locations for edge in location.edges)
    actions = {edge.action for edge in edges if edge.action}

    def is_at(slot: Slot, leaf: Expression) -> bool:
        return isinstance(leaf, At) and leaf.automaton == slot.automaton

    def reads(part: Expression) -> bool:
        if isinstance(part, Operation):
            is_sum = part.operator == "+" and len(part.operands) == len(pool.slots) + 1
            last = list(leaves(part.operands[-1])) if is_sum else []
            is_total = any(is_at(pool.slots[-1], it) for it in last) and not any(map(reads, last))
            return not is_total and any(map(reads, part.operands))
        if isinstance(part, LastAction):
            return part.action in actions
        return is_at(template, part) or (isinstance(part, Read) and part.variable in template.variables)

    return any(map(reads, seen.expressions)) or any(item.action in actions for item in seen.items)


def _with(quantity: Quantity, plain: dict[Query, Query]) -> Quantity:
    if isinstance(quantity, Calculation):
        return replace(quantity, operands=tuple(_with(operand, plain) for operand in quantity.operands))
    return plain[quantity] if isinstance(quantity, Query) else quantity


def _bounding(sides: dict[Holds, Sides], is_high: bool, expression: Expression, role: Role) -> Expression:
    """The expression's greatest or least value over the cases of the claims that are undecided in a state."""
    claims = list(dict.fromkeys(inner_claims(expression)))
    undecided = [claim for claim in claims if sides[claim][0] != sides[claim][1]]
    require_few_undecided(len(undecided))
    is_greatest = is_high != (role == "lowers")
    operator = ("min", "max")[is_greatest] if role == "amount" else "&|"[is_greatest]

    def over(part: Expression, claims: list[Holds]) -> Expression:
        if not claims:
            return substitute(part, lambda leaf: sides[leaf][0] if isinstance(leaf, Holds) else leaf)
        surely, possibly = sides[claims[0]]
        then, otherwise = (over(with_truths(part, {claims[0]: truth}), claims[1:]) for truth in (True, False))
        both = _joined(operator, then, otherwise)
        if both in (then, otherwise):
            return either(possibly if both == then else surely, then, otherwise)
        return either(surely, then, either(possibly, both, otherwise))

    return over(expression, undecided) if claims else expression


def _joined(operator: str, left: Expression, right: Expression) -> Expression:
    whole = Operation(operator, (left, right))
    is_simple = isinstance(left, Constant) or isinstance(right, Constant)
    return substitute(whole, lambda leaf: leaf) if is_simple else whole
