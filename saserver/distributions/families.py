"""The families that a model can name, and how each is written."""

from dataclasses import dataclass
from typing import Literal

Form = Literal["numbers", "table", "components", "function", "data"]


@dataclass(frozen=True)
class Family:
    help: str
    example: str
    parameters: tuple[str, ...] = ()  # in positional order
    alternatives: tuple[tuple[str, ...], ...] = ()  # other complete lists of parameters
    form: Form = "numbers"
    options: tuple[str, ...] = ()  # optional arguments, which must be named

    @property
    def signatures(self) -> tuple[tuple[str, ...], ...]:
        return (self.parameters, *self.alternatives)

    @property
    def names(self) -> tuple[str, ...]:
        """Every name that an argument may have."""
        return tuple(dict.fromkeys(name for signature in (*self.signatures, self.options) for name in signature))

    def written(self, signature: tuple[str, ...]) -> tuple[str, ...]:
        """The parameters, with `=` after each that must be named because its position means another."""
        return tuple(name if name in self.parameters[at : at + 1] else f"{name} =" for at, name in enumerate(signature))


FAMILIES: dict[str, Family] = {
    "uniform": Family("Every time between low and high is equally likely.", "uniform(1, 2)", ("low", "high")),
    "triangular": Family(
        "The density rises from low to the mode and falls to high.", "triangular(1, 2, 4)", ("low", "mode", "high")
    ),
    "deterministic": Family("Always this delay.", "deterministic(2)", ("value",)),
    "exponential": Family("A delay with no memory. Its mean is 1/rate.", "exponential(2)", ("rate",), (("mean",),)),
    "erlang": Family("The sum of k exponential delays.", "erlang(3, 2)", ("k", "rate"), (("k", "scale"),)),
    "gamma": Family(
        "Like erlang, with any shape above 0. The scale is 1/rate.",
        "gamma(2.5, 2)",
        ("shape", "rate"),
        (("shape", "scale"),),
    ),
    "weibull": Family(
        "A lifetime that wears out if the shape is above 1, and fails early if it is below.",
        "weibull(2, 10)",
        ("shape", "scale"),
    ),
    "pareto": Family("A heavy tail that starts at the scale.", "pareto(2.5, 1)", ("shape", "scale")),
    "lognormal": Family(
        "The logarithm is normal with mu and sigma. Or give the delay's own mean and sd.",
        "lognormal(0, 0.5)",
        ("mu", "sigma"),
        (("mean", "sd"),),
    ),
    "normal": Family(
        "The bell curve. It needs `on [A, B]` to cut off negative times.", "normal(5, 1) on [0, inf]", ("mean", "sd")
    ),
    "beta": Family(
        "A beta distribution stretched from low to high, which default to 0 and 1.",
        "beta(2, 5, 1, 4)",
        ("alpha", "beta", "low", "high"),
        (("alpha", "beta"),),
    ),
    "discrete": Family("Each value with its probability.", "discrete(1: 0.3, 2: 0.7)", form="table"),
    "histogram": Family(
        "Each bin with its weight, uniform within a bin.", "histogram([0, 1]: 20, [1, 4]: 80)", form="table"
    ),
    "mixture": Family(
        "Each distribution with its probability.",
        "mixture(0.9: uniform(1, 2), 0.1: exponential(1) shifted 2)",
        form="components",
    ),
    "cdf": Family(
        "A distribution function of t, which rises from 0 at A to 1 at B.",
        "cdf(t^2) on [0, 1]",
        ("function",),
        form="function",
    ),
    "pdf": Family(
        "A density in t, whose integral from A to B is 1.", "pdf(2*t) on [0, 1]", ("function",), form="function"
    ),
    "empirical": Family(
        "Measured samples from a file. The quantile function is linear between them.",
        'empirical("rtt.csv", column = "ms")',
        ("file", "column"),
        (("file",),),
        form="data",
        options=("delimiter", "decimal", "header", "missing", "where", "equals", "unit"),
    ),
}
