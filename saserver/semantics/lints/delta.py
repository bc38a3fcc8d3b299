"""Whether a given `delta` fits the clocks and the time bounds, as the paper's matrix algorithm assumes."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from saserver.diagnostics import Edit, Fix, Note
from saserver.model.arithmetic import common_step, show
from saserver.model.expressions import ONE, Constant, Read
from saserver.options import exact_number
from saserver.semantics.context import AnalysisContext
from saserver.semantics.network import UNREADABLE, NetworkLayout
from saserver.semantics.properties import ReadProperty, Setting
from saserver.semantics.report import quoted
from saserver.semantics.variants import variants
from saserver.syntax import ABSENT, Node

_LONGEST_FIX = 10**30
_MOST_VARYING = 20  # Of the clocks with state-dependent laws, only the first and the last so many are examined.


class _Delay(NamedTuple):
    least: Fraction
    clock: int
    condition: str = ""  # the values of the variables that its law reads


def check_delta(
    context: AnalysisContext,
    layout: NetworkLayout,
    properties: list[ReadProperty],
    override: object,
    default: Setting | None = None,
) -> None:
    """Checks each `delta` in use. While the file has no property, its `default` is checked by itself."""
    given = Setting(exact_number(override), ABSENT) if override is not None else None
    users: dict[Setting, list[ReadProperty]] = {default: []} if default and not properties and not given else {}
    for each in properties:
        if setting := given or each.delta:
            users.setdefault(setting, []).append(each)
    if not users:
        return
    least = min(_least_delays(layout), default=None)
    for (delta, node), group in users.items():
        if isinstance(delta, Fraction) and delta > 0:
            _check(context, layout, node, delta, group, least)


def _least_delays(layout: NetworkLayout) -> Iterator[_Delay]:
    network = layout.network
    locations = (location for automaton in network.automata for location in automaton.locations)
    used = {clock for location in locations for edge in location.edges for clock in edge.clocks}
    speeds = {at: network.clocks[at].speed or ONE for at in used}
    steady = {at: speed.value for at, speed in speeds.items() if isinstance(speed, Constant) and speed.value > 0}
    used = set(steady)
    yield from (_Delay(law.low / steady[clock], clock) for clock, law in layout.distributions.items() if clock in used)
    varying = [at for at in sorted(used - layout.distributions.keys()) if network.clocks[at].law is not UNREADABLE]
    for clock in varying[:_MOST_VARYING] + varying[_MOST_VARYING:][-_MOST_VARYING:]:
        for distribution, valuation in variants(network, network.clocks[clock].law):
            read = [(network.variables[at.variable], value) for at, value in valuation.items() if isinstance(at, Read)]
            values = [f"{each.name} = {show(bool(value) if each.is_bool else value)}" for each, value in read]
            yield _Delay(
                distribution.low / steady[clock], clock, f" when {quoted(' & '.join(values))}" if values else ""
            )


def _check(
    context: AnalysisContext,
    layout: NetworkLayout,
    setting: Node,
    delta: Fraction,
    group: list[ReadProperty],
    least: _Delay | None,
) -> None:
    bounds = [bound for each in group for bound in each.bounds]
    fitting = _fitting(min(delta, least[0] or delta) if least else delta, [time for time, _ in bounds])
    text = f"{fitting}" if max(fitting.numerator, fitting.denominator) < _LONGEST_FIX else ""
    fixes = [Fix(f"Lower delta to {text}", (Edit(setting.children[1].span, text),))] if setting and text else []
    advice = f"The bounds still hold. Use delta = {text or 'a smaller step'}, or leave delta out."
    if least and delta > least[0]:
        low, clock = least[0], layout.network.clocks[least[1]]
        message = (
            f"delta = {show(delta)} is above {show(low)}, the least delay of {quoted(clock.name)}{least.condition}, so"
        )
        remedy = advice if low else "The bounds still hold. Leave delta out, or give the clock a delay above 0."
        for span in [setting.span] if setting else [each.property.span for each in group]:
            notes = [Note(clock.span, "The clock is declared here.")]
            text_ = f"{message} the clock can expire within one step. {remedy}"
            context.report.add("delta-too-large", text_, span, notes, fixes if low else ())
    for time, span in bounds:
        if time % delta:
            message = f"The time bound {show(time)} is no multiple of delta = {show(delta)}. {advice}"
            notes = [Note(setting.span, "delta is given here.")] if setting else []
            context.report.add("bound-not-on-grid", message, span, notes, fixes)


def _fitting(most: Fraction, times: list[Fraction]) -> Fraction:
    """Returns the largest step ≤ `most` that divides all the times."""
    if not times:
        return most
    common = common_step(times)
    return common / math.ceil(common / most)
