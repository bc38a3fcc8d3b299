"""Analyses the translation, and maps the spans of the result back to the JANI file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NoReturn

from saserver import semantics
from saserver.diagnostics import ModelError, error
from saserver.formats.jani.document import parse
from saserver.formats.jani.reading.transients import check_clashes
from saserver.formats.jani.reading.translation import translate
from saserver.formats.jani.reading.urgency import check_states
from saserver.formats.placing import SourceProperty, failed, placed, recast, without_choices
from saserver.garbage import without_garbage_collection
from saserver.semantics import Analysis


@without_garbage_collection()
def analyse(
    text: str,
    *,
    constants: Mapping[str, object] | None = None,
    options: Mapping[str, object] | None = None,
    strict: bool = False,
) -> Analysis:
    """Never raises. The result's `tree` is that of the `.sa` text; all else has its spans in the JANI file."""
    try:
        translation = translate(parse(text), constants or {})
        analysis = semantics.analyse(translation.text, options=options or {}, strict=strict)
        if analysis.checkable and translation.unproved_stops is not None:
            network, system = analysis.checkable.network, translation.context.root["automata"]
            check_states(analysis, network, translation.unproved_stops, translation.clocks, system)
        if analysis.checkable and translation.clashes and not translation.clocks:
            check_clashes(analysis, analysis.checkable.network, translation.clashes)
    except ModelError as fault:
        return failed(fault)
    context = translation.context
    analysis = replace(analysis, allowances=analysis.allowances.elsewhere(translation.split_actions))
    properties = [
        SourceProperty(each.node["name"].text, each.name, each.node["name"].span, each.node.extent, each.faults)
        for each in translation.questions
    ]
    changes = {"is_rounded": context.is_rounded, "shows_samples": context.kind == "sta"}
    changes["is_uniform"] = context.kind == "dtmc" and not translation.start.lines
    analysis = placed(analysis, translation.lines, properties, context.warnings, **changes)
    if translation.start.lines:
        return recast(analysis, _PickedStart)
    return without_choices(analysis) if context.kind == "dtmc" else analysis


class _PickedStart(Analysis):
    def read_formula(self, text: str) -> NoReturn:
        """A formula in `.sa` would see the states in which the initial one is picked."""
        remedy = "Add it to the file's properties, or give each variable an `initial-value`."
        raise error("unsupported", f"saserver does not support a formula over several initial states. {remedy}")
