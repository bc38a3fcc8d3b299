"""Translates a sampling expression of JANI into a distribution of `.sa`."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from saserver import limits
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.clamps import split_mass
from saserver.formats.jani.reading.expressions import Reader, operands
from saserver.formats.terms import ONE, ZERO, Precedence, Term, apply, literal
from saserver.semantics.report import quoted

_Arguments = Callable[..., Sequence[Term]]
_HALF = literal(Fraction(1, 2))


def _all_scaled(scale: Term, *arguments: Term) -> list[Term]:
    return [apply("*", scale, each) for each in arguments]


def _rate_scaled(scale: Term, *arguments: Term) -> list[Term]:
    return [*arguments[:-1], arguments[-1] if scale == ONE else apply("/", arguments[-1], scale)]


# Each family has its number of arguments and its name in `.sa`. The function gives the arguments there, for a multiple.
_FAMILIES: dict[str, tuple[int, str, _Arguments]] = {
    "Uniform": (2, "uniform", _all_scaled),
    "Exponential": (1, "exponential", _rate_scaled),
    "Erlang": (2, "erlang", _rate_scaled),
    "Gamma": (2, "gamma", _rate_scaled),
    "ChiSquared": (1, "gamma", lambda scale, k: _rate_scaled(scale, apply("*", _HALF, k), _HALF)),
    "Weibull": (2, "weibull", lambda scale, shape, size: [shape, apply("*", scale, size)]),
    "Rayleigh": (1, "weibull", lambda scale, sigma: [literal(2), apply("*", scale, sigma, apply("sqrt", literal(2)))]),
    "Pareto": (2, "pareto", lambda scale, size, shape: [shape, apply("*", scale, size)]),
    "LogNormal": (2, "lognormal", lambda scale, mu, sigma: [apply("+", mu, apply("log", scale)), sigma]),
    "Triangular": (3, "triangular", lambda scale, low, high, mode: _all_scaled(scale, low, mode, high)),
    "Beta": (2, "beta", lambda scale, *shapes: shapes if scale == ONE else [*shapes, ZERO, scale]),
    "Normal": (2, "normal", _all_scaled),
}
_OTHER_FAMILIES = (
    *("Bernoulli", "Binomial", "NegativeBinomial", "Poisson", "Geometric", "Hypergeometric", "ConwayMaxwellPoisson"),
    *("Zipf", "FoldedNormal", "Cauchy", "Chi", "FisherSnedecor", "InverseGamma", "Laplace", "Stable"),
    "StudentT",
)
_DEEPEST = 50
_CALCULATIONS = "It may be shifted and scaled, clamped with `min` and `max`, and mixed with `ite`."
_NEGATIVE = (
    "A `Normal` sample can be negative, and a delay cannot. Pass it to a function that draws again, "
    "`f(s) = ite(0 ≤ s, s, f(Normal(…)))`, or take `max(0, …)`."
)


class Component(NamedTuple):
    weight: Term
    law: str


def samples(node: Json) -> bool:
    return any(part.key == "distribution" for part in node.walk())


def mixture(components: list[Component]) -> str:
    if len(components) == 1:
        return components[0].law
    return f"mixture({', '.join(f'{weight.at(Precedence.OR)}: {law}' for weight, law in components)})"


def fixed_delay(value: Term) -> str:
    return f"deterministic({value.at(Precedence.SUM)})"


class _Change(NamedTuple):
    """It turns a sample s into `scale * s + shift`, and then holds that between the floor and the ceiling."""

    scale: Term = ONE
    shift: Term = ZERO
    floor: Term | None = None
    ceiling: Term | None = None

    def of(self, value: Term) -> Term:
        value = apply("+", self.shift, apply("*", self.scale, value))
        value = apply("max", self.floor, value) if self.floor else value
        return apply("min", self.ceiling, value) if self.ceiling else value


def read_law(reader: Reader, node: Json) -> str:
    return mixture(list(_components(reader, node, ONE, _Change(), 0)))


def _components(
    reader: Reader, node: Json, weight: Term, change: _Change, depth: int, is_cut: bool = False
) -> Iterator[Component]:
    """Yields the components of a mixture. An `ite` mixes two laws, and a clamp adds an atom."""
    if depth > _DEEPEST:
        raise node.fault("limit-exceeded", f"A sample is nested at most {_DEEPEST} levels deep. Write it flatter.")
    if not samples(node):
        yield Component(weight, fixed_delay(change.of(reader.number(node))))
    elif node.operator == "ite":
        chance = _chance(reader, node["if"])
        for part, share in ((node["then"], chance), (node["else"], apply("-", ONE, chance))):
            yield from _components(reader, part, apply("*", weight, share), change, depth + 1, is_cut)
    elif node.operator in ("+", "-", "*", "/", "min", "max"):
        sample, change = _changed(reader, node, change)
        yield from _components(reader, sample, weight, change, depth + 1, is_cut)
    elif node.operator == "call":
        if change.floor or change.ceiling:
            raise node.unsupported("`min` or `max` of a function of a sample")
        law = _truncated(reader, node, change.scale, depth)
        # `shifted` comes before `on`.
        yield Component(weight, law if change.shift == ZERO else _shifted(f"mixture(1: {law})", change.shift))
    else:
        for share, law in _family(reader, node, change, is_cut):
            yield Component(apply("*", weight, share), law)


def _shifted(law: str, shift: Term) -> str:
    return law if shift == ZERO else f"{law} shifted {shift.at(Precedence.SUM)}"


def _changed(reader: Reader, node: Json, change: _Change) -> tuple[Json, _Change]:
    """Returns the operand that samples, and what becomes of it."""
    operator, (plain, sample) = node.operator, sorted((node["left"], node["right"]), key=samples)
    if samples(plain) or (operator in ("-", "/") and sample is node["right"]):
        raise node.unsupported("this calculation with a sample", _CALCULATIONS)
    value = reader.number(plain)
    if operator in ("+", "-"):
        step = apply("*", change.scale, value)
        return sample, change._replace(shift=apply(operator, change.shift, step))
    if operator in ("*", "/"):
        if value.value is not None and value.value <= 0:
            raise plain.unsupported("a factor of a sample that is not positive")
        return sample, change._replace(scale=apply(operator, change.scale, value))
    # A positive factor keeps the order of two numbers, so the clamp can move outwards past it.
    change = change._replace(scale=reader.context.freeze(change.scale, node, "a clamp within a factor"))
    end = change.of(value)
    return sample, change._replace(floor=end) if operator == "max" else change._replace(ceiling=end)


def _chance(reader: Reader, condition: Json) -> Term:
    if not samples(condition):
        return terms.cases([(reader.condition(condition), ONE)], ZERO)
    if condition.operator in ("<", "≤") and _arguments(reader, condition["left"], "Uniform", 2) == [ZERO, ONE]:
        return reader.number(condition["right"])
    raise condition.unsupported("this condition on a sample", "A mixture is `ite(Uniform(0, 1) < p, …, …)`.")


def _arguments(reader: Reader, node: Json, family: str, count: int) -> list[Term] | None:
    if not isinstance(node.value, dict) or not node.get("distribution") or node["distribution"].text != family:
        return None
    if len(node["args"].items) != count:
        raise node["args"].invalid(f"`{family}` takes {count} arguments.")
    return [reader.number(each) for each in node["args"].items]


def _truncated(reader: Reader, call: Json, scale: Term, depth: int) -> str:
    """Reads rejection sampling as a truncation: `f(SAMPLE)`, with `f(s)` = `ite(low ≤ s ∧ s ≤ high, s, f(SAMPLE))`."""
    function = reader.function(call)
    body, parameters = function.node["body"], list(function.node.named("parameters"))
    if (
        len(parameters) == len(call["args"].items) == 1
        and body.operator == "ite"
        and body["else"].flat() == call.flat()
    ):
        low, *high = operands(body["if"]) if body["if"].operator == "∧" else [body["if"]]
        sides = [(low, "right", "left"), *((each, "left", "right") for each in high)]
        if (
            body["then"].value == parameters[0]
            and len(high) < 2
            and parameters[0] not in reader.block.owner(parameters[0]).values
            and all(test.operator == "≤" and test[own].value == parameters[0] for test, own, _ in sides)
        ):
            ends = [apply("*", scale, reader.number(test[other])).text for test, _, other in sides]
            law = mixture(list(_components(reader, call["args"].items[0], ONE, _Change(scale), depth + 1, True)))
            law = f"mixture(1: {law})" if law.endswith("]") else law
            return f"{law} on [{', '.join([*ends, 'inf'][:2])}]"
    raise call.unsupported("this function of a sample", "A function may only draw again until the value fits.")


def _family(reader: Reader, node: Json, change: _Change, is_cut: bool) -> list[Component]:
    if not node.get("distribution"):
        raise node.unsupported("this calculation with a sample", _CALCULATIONS)
    family = node["distribution"].one_of((*_FAMILIES, "DiscreteUniform", *_OTHER_FAMILIES), "distribution")
    if ends := _arguments(reader, node, "DiscreteUniform", 2):
        low, high = (int(reader.context.freeze(end, node, "a `DiscreteUniform`").value or 0) for end in ends)
        if not 0 <= high - low < limits.COPIES:
            raise node.unsupported(f"a `DiscreteUniform` with no value, or more than {limits.COPIES:,}")
        values = Counter(change.of(literal(value)).at(Precedence.SUM) for value in range(low, high + 1))
        table = ", ".join(f"{value}: {count}/{high - low + 1}" for value, count in values.items())
        return [Component(ONE, f"discrete({table})")]
    if family not in _FAMILIES:
        raise node.unsupported(f"{quoted(family)} as a delay", f"It has {', '.join(_FAMILIES)} and DiscreteUniform.")
    if family == "Normal" and not is_cut and not change.floor:
        raise node.fault("invalid-distribution", _NEGATIVE)
    count, name, scaled = _FAMILIES[family]
    arguments = scaled(change.scale, *(_arguments(reader, node, family, count) or ()))
    law = _shifted(f"{name}({', '.join(each.at(Precedence.PRODUCT) for each in arguments)})", change.shift)
    if not change.floor and not change.ceiling:
        return [Component(ONE, law)]
    floor, ceiling = change.floor or ZERO, change.ceiling
    cuts = [apply("-", end, change.shift) for end in (floor, ceiling) if end]
    below, between, above = split_mass(reader.context, node, name, arguments, cuts)
    below_law = fixed_delay(floor) if change.floor else law  # The whole law is refused if it has mass there.
    inner = f"{law} on [{floor.text}, {ceiling.text if ceiling else 'inf'}]"
    parts = [Component(below, below_law), Component(between, inner), Component(above, fixed_delay(ceiling or ZERO))]
    return [part for part in parts if part.weight.settled != 0]
