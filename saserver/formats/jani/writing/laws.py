"""A clock's law as an expression that samples it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import comb
from typing import Any

from saserver import limits
from saserver.diagnostics import ModelError, error
from saserver.distributions.base import Piece
from saserver.formats.jani.writing.draft import fixed_distribution
from saserver.formats.jani.writing.expressions import Writer, binary, conjunction, ite, number
from saserver.formats.jani.writing.logic import combined
from saserver.model.automata import Clock, Law
from saserver.model.evaluation import substitute
from saserver.model.expressions import ONE, Constant, Expression, Operation

_MOST_HALVINGS = 8
_ZERO = Constant(0)


def sample(distribution: str, *arguments: Any) -> dict[str, Any]:
    return {"distribution": distribution, "args": list(arguments)}


def _folded(operator: str, *operands: Expression) -> Expression:
    return substitute(Operation(operator, operands), lambda leaf: leaf)


@dataclass
class LawWriter:
    write: Writer
    functions: list[dict[str, Any]] = field(default_factory=list)

    def of_clock(self, clock: Clock) -> Any:
        """Its speed must be constant."""
        speed = clock.speed or ONE
        return self(clock.law) if speed == ONE else binary("/", self(clock.law), self.write(speed))

    def __call__(self, law: Law) -> Any:
        if law.family in ("cdf", "pdf", "empirical"):
            return self._of_pieces(law)
        if law.scale:
            return binary("*", self.write(law.scale), self(replace(law, scale=None)))
        value = self._family(law)
        value = binary("+", self.write(law.shift), value) if law.shift else value
        if not law.low:
            return value
        name, drawn = self.write.names.fresh("within_limits"), self.write.names.fresh("drawn")
        high = [binary("<=", drawn, self.write(law.high))] if law.high else []
        call = {"op": "call", "function": name, "args": [value]}
        body = ite(conjunction([binary("<=", self.write(law.low), drawn), *high]), drawn, call)
        self.functions.append(
            {"name": name, "type": "real", "parameters": [{"name": drawn, "type": "real"}], "body": body}
        )
        return call

    def _family(self, law: Law) -> Any:
        write, given = self.write, dict(law.arguments)

        def named(distribution: str, *parameters: str) -> Any:
            return sample(distribution, *(write(given[parameter]) for parameter in parameters))

        if law.family in ("exponential", "erlang", "gamma") and "rate" not in given:
            given["rate"] = _folded("/", ONE, given.get("mean") or given["scale"])
        match law.family:
            case "deterministic":
                return write(given["value"])
            case "uniform":
                return named("Uniform", "low", "high")
            case "triangular":
                return named("Triangular", "low", "high", "mode")
            case "exponential":
                return named("Exponential", "rate")
            case "erlang":
                return named("Erlang" if isinstance(given["k"], Constant) else "Gamma", "k", "rate")
            case "gamma":
                return named("Gamma", "shape", "rate")
            case "weibull":
                return named("Weibull", "shape", "scale")
            case "pareto":
                return named("Pareto", "scale", "shape")
            case "normal":
                return named("Normal", "mean", "sd")
            case "lognormal":
                if "mean" in given:
                    spread = _folded("^", _folded("/", given["sd"], given["mean"]), Constant(2))
                    variance = Operation("log", (_folded("+", ONE, spread),))
                    given["mu"] = Operation(
                        "-", (Operation("log", (given["mean"],)), Operation("/", (variance, Constant(2))))
                    )
                    given["sigma"] = Operation("sqrt", (variance,))
                return named("LogNormal", "mu", "sigma")
            case "beta":
                return self._stretched(named("Beta", "alpha", "beta"), given.get("low", _ZERO), given.get("high", ONE))
            case "discrete":
                return self._mixed([(weight, write(value)) for value, weight in law.table])
            case "histogram":
                return self._mixed([(weight, sample("Uniform", write(a), write(b))) for a, b, weight in law.table])
        return self._mixed([(weight, self(component)) for weight, component in law.components if weight != _ZERO])

    def _stretched(self, beta: Any, low: Expression, high: Expression) -> Any:
        width = _folded("-", high, low)
        value = beta if width == ONE else binary("*", self.write(width), beta)
        return value if low == _ZERO else binary("+", self.write(low), value)

    def _mixed(self, options: list[tuple[Expression, Any]]) -> Any:
        """Builds a mixture as a balanced tree of `ite`s, each of which draws its own uniform sample."""
        options = [option for option in options if option[0] != _ZERO]
        if len(options) == 1:
            return options[0][1]
        half = len(options) // 2
        first, whole = (
            _folded("+", combined("+", (weight for weight, _ in part), 0)) for part in (options[:half], options)
        )
        chance = _folded("?", _folded("=", whole, _ZERO), _ZERO, Operation("/", (first, whole)))
        toss = binary("<", sample("Uniform", 0, 1), self.write(chance))
        return ite(toss, self._mixed(options[:half]), self._mixed(options[half:]))

    def _of_pieces(self, law: Law) -> Any:
        distribution = fixed_distribution(law)
        if distribution and len(distribution.knots) > limits.COPIES:
            raise _refusal(law, f"samples with more than {limits.COPIES:,} different values", "Use a `histogram`.")
        if not distribution or distribution.pieces is None:
            raise _refusal(law, f"a `{law.family}` that is no fixed polynomial", "Use a named family or a `histogram`.")
        options: list[tuple[Expression, Any]] = [(Constant(mass), number(at)) for at, mass in distribution.atoms]
        for piece in distribution.pieces:
            for mass, start, end, alpha, beta in _betas(law, piece, _MOST_HALVINGS):
                if alpha == beta == 1:
                    value = sample("Uniform", number(start), number(end))
                else:
                    value = self._stretched(sample("Beta", alpha, beta), Constant(start), Constant(end))
                options.append((Constant(mass), value))
        return self._mixed(options)


def _betas(law: Law, piece: Piece, halvings: int) -> Iterator[tuple[Fraction, Fraction, Fraction, int, int]]:
    """Writes a polynomial density as a mixture of beta densities, which are the Bernstein basis up to a factor.

    If a Bernstein coefficient is negative, the interval is halved.
    """
    start, end, coefficients = piece
    degree, width = len(coefficients) - 1, end - start
    powers = range(degree + 1)
    local = [width**j * sum(coefficients[i] * comb(i, j) * start ** (i - j) for i in powers[j:]) for j in powers]
    weights = [sum(Fraction(comb(k, j), comb(degree, j)) * local[j] for j in powers[: k + 1]) for k in powers]
    if min(weights) >= 0:
        yield from ((weights[k] * width / (degree + 1), start, end, k + 1, degree - k + 1) for k in powers)
    elif halvings:
        for half in (piece._replace(end=start + width / 2), piece._replace(start=start + width / 2)):
            yield from _betas(law, half, halvings - 1)
    else:
        raise _refusal(law, "a density that touches 0 within its range", "Split it there with `mixture`.")


def _refusal(law: Law, what: str, remedy: str) -> ModelError:
    return error("unsupported", f"JANI has no distribution for {what}. {remedy}", law.span)
