"""Translates a sampling expression of JANI into a distribution of `.sa`."""

from collections.abc import Iterator
from typing import NamedTuple

from saserver import limits
from saserver.formats import terms
from saserver.formats.jani.document import Json
from saserver.formats.jani.reading.expressions import Reader, operands
from saserver.formats.terms import ONE, ZERO, Precedence, Term, apply, literal
from saserver.semantics.report import quoted

# Each family has its number of arguments, and its form in `.sa`.
_FAMILIES = {
    "Uniform": (2, "uniform({0}, {1})"),
    "Exponential": (1, "exponential({0})"),
    "Erlang": (2, "erlang({0}, {1})"),
    "Gamma": (2, "gamma({0}, {1})"),
    "ChiSquared": (1, "gamma({0} / 2, scale = 2)"),
    "Weibull": (2, "weibull({0}, {1})"),
    "Rayleigh": (1, "weibull(2, {0} * sqrt(2))"),
    "Pareto": (2, "pareto({1}, {0})"),
    "LogNormal": (2, "lognormal({0}, {1})"),
    "Triangular": (3, "triangular({0}, {2}, {1})"),
    "Beta": (2, "beta({0}, {1})"),
    "Normal": (2, "normal({0}, {1})"),
}
_OTHER_FAMILIES = (
    *("Bernoulli", "Binomial", "NegativeBinomial", "Poisson", "Geometric", "Hypergeometric", "ConwayMaxwellPoisson"),
    *("Zipf", "FoldedNormal", "Cauchy", "Chi", "FisherSnedecor", "InverseGamma", "Laplace", "Stable"),
    "StudentT",
)
_DEEPEST = 50
_NEGATIVE = (
    "A `Normal` sample can be negative, and a delay cannot. Pass it to a function that draws again, "
    "`f(s) = ite(0 ≤ s, s, f(Normal(…)))`, or use `LogNormal`."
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


def read_law(reader: Reader, node: Json) -> str:
    return mixture(list(_components(reader, node, ONE, ZERO, 0)))


def _components(
    reader: Reader, node: Json, weight: Term, shift: Term, depth: int, is_cut: bool = False
) -> Iterator[Component]:
    """Yields the components of a mixture. Adding to a sample shifts its law, and an `ite` mixes two laws."""
    if depth > _DEEPEST:
        raise node.fault("limit-exceeded", f"A sample is nested at most {_DEEPEST} levels deep. Write it flatter.")
    if not samples(node):
        yield Component(weight, fixed_delay(apply("+", shift, reader.number(node))))
    elif node.operator == "ite":
        chance = _chance(reader, node["if"])
        yield from _components(reader, node["then"], apply("*", weight, chance), shift, depth + 1, is_cut)
        yield from _components(
            reader, node["else"], apply("*", weight, apply("-", ONE, chance)), shift, depth + 1, is_cut
        )
    elif node.operator == "+":
        plain, sample = sorted((node["left"], node["right"]), key=samples)
        yield from _components(reader, sample, weight, apply("+", shift, reader.number(plain)), depth + 1, is_cut)
    else:
        if node.operator == "call":
            law = _truncated(reader, node, depth)
            law = law if shift == ZERO else f"mixture(1: {law})"  # `shifted` comes before `on`
        else:
            law = _stretched(reader, node) if node.operator == "*" else _family(reader, node)
            if law.startswith("normal(") and not is_cut:
                raise node.fault("invalid-distribution", _NEGATIVE)
        yield Component(weight, law if shift == ZERO else f"{law} shifted {shift.at(Precedence.SUM)}")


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


def _truncated(reader: Reader, call: Json, depth: int) -> str:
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
            ends = [reader.number(test[other]).text for test, _, other in sides]
            law = mixture(list(_components(reader, call["args"].items[0], ONE, ZERO, depth + 1, is_cut=True)))
            law = f"mixture(1: {law})" if law.endswith("]") else law
            return f"{law} on [{', '.join([*ends, 'inf'][:2])}]"
    raise call.unsupported("this function of a sample", "A function may only draw again until the value fits.")


def _stretched(reader: Reader, product: Json) -> str:
    plain, sample = sorted((product["left"], product["right"]), key=samples)
    if not (shapes := _arguments(reader, sample, "Beta", 2)):
        raise product.unsupported("a multiple of this sample", "Put the factor in the distribution's arguments.")
    return f"beta({', '.join(each.at(Precedence.SUM) for each in (*shapes, ZERO, reader.number(plain)))})"


def _family(reader: Reader, node: Json) -> str:
    if not node.get("distribution"):
        raise node.unsupported("this calculation with a sample", "It may be shifted with `+`, and mixed with `ite`.")
    family = node["distribution"].one_of((*_FAMILIES, "DiscreteUniform", *_OTHER_FAMILIES), "distribution")
    if ends := _arguments(reader, node, "DiscreteUniform", 2):
        low, high = (int(reader.context.freeze(end, node, "a `DiscreteUniform`").value or 0) for end in ends)
        if not 0 <= high - low < limits.COPIES:
            raise node.unsupported(f"a `DiscreteUniform` with no value, or more than {limits.COPIES:,}")
        return f"discrete({', '.join(f'{literal(value).text}: 1/{high - low + 1}' for value in range(low, high + 1))})"
    if family not in _FAMILIES:
        raise node.unsupported(f"{quoted(family)} as a delay", f"It has {', '.join(_FAMILIES)} and DiscreteUniform.")
    count, form = _FAMILIES[family]
    return form.format(*(each.at(Precedence.PRODUCT) for each in _arguments(reader, node, family, count) or ()))
