"""How narrow each kind of measure must be bounded."""

from dataclasses import dataclass
from fractions import Fraction

from saserver.engines.base import Tolerance
from saserver.model.measures import LongRun, Measure, Until
from saserver.options import DEFAULT_PRECISION, DEFAULT_SAMPLED_PRECISION, Options

# No value meets this threshold. With it, a simulation shares its risk over its looks, as it does for any claim.
UNKNOWN_THRESHOLD = Fraction(-1)


@dataclass(frozen=True)
class OperandOptions(Options):
    """The options of an operand in a calculation. Its precision is a share of its value, even for a probability."""

    operands: int = 1  # The relative widths of factors add up, so each gets this part of the precision.
    is_taken_from_one: bool = False  # Then the precision is a share of 1 minus the probability.


def is_share(measure: Measure) -> bool:
    """Whether the value lies in [0, 1]. Then its precision is absolute."""
    return isinstance(measure, Until) or (isinstance(measure, LongRun) and measure.is_share)


def relative_precision(options: Options, sampled: bool) -> float:
    """The widest gap wanted in a time, a reward or a calculation, as a share of it."""
    precision = _precision(options, sampled)
    return min(precision, options.relative or precision)


def tolerance_for(
    measure: Measure, options: Options, threshold: Fraction | None, complement: bool, sampled: bool
) -> Tolerance:
    relative = relative_precision(options, sampled)
    if isinstance(options, OperandOptions):
        relative /= options.operands
        if is_share(measure):
            return Tolerance(relative, relative, threshold, complement != options.is_taken_from_one)
    if is_share(measure):
        return Tolerance(_precision(options, sampled), options.relative, threshold, complement)
    return Tolerance(None, relative, threshold)


def _precision(options: Options, sampled: bool) -> float:
    return options.precision or (DEFAULT_SAMPLED_PRECISION if sampled else DEFAULT_PRECISION)
