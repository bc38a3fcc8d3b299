"""A check's result, in Markdown."""

from collections.abc import Iterator

from saserver.diagnostics import capitalised
from saserver.ide.markdown import code, escaped, message, paragraphs, table
from saserver.model.arithmetic import show
from saserver.report import text
from saserver.results import ExtremeBounds, Probability, Result, Value

_MOST_ADVICE = 8


def readout(result: Result) -> str:
    if result.failed:
        errors = (message(each.message) for each in result.diagnostics if each.severity == "error")
        return paragraphs(f"{code(result.name)}: **not checked**", *errors)
    parts = tuple(dict.fromkeys((*result.calculated, *result.probabilities, *result.values)))
    wholes = parts[:1] if len(parts) == 1 or result.verdict is None else ()
    head, *tried = list(text.tried(result)) or [""]
    search = result.search
    there = f"With {code(search.constant)} = {show(search.best)}, " if search and search.best is not None else ""
    adversary = code(result.adversary) if result.adversary else "none"
    return paragraphs(
        f"{code(result.name)}: **{escaped(text.summary(result))}**",
        *(paragraph for part in parts for paragraph in _part(part, result, None if part in wholes else there)),
        head and escaped(capitalised(head)),
        "\n".join(f"- {escaped(line)}" for line in tried),
        message(result.reason or ""),
        f"Adversary: {adversary}. Checked in {result.seconds:.3g} s.",
    )


def _part(part: Value, result: Result, lead: str | None) -> Iterator[str]:
    """`lead` comes before the part's own figure, and is None if the summary has given that."""
    if lead is not None:
        yield f"{lead}{code(part.formula)}: {escaped(text.headline(part))}"
    if isinstance(part, Probability):
        yield table(("pass", "fail", "error"), [text.pass_fail_error(part)])
    assurance = "The bounds are guaranteed." if part.guaranteed else "This is statistical, and not guaranteed."
    yield f"Engine: {escaped(text.provenance(part, result.unit))}. {assurance}"
    yield from _strategy("least value (the worst adversary, if more is better)", part.min, result.unit)
    yield from _strategy("greatest value (the best adversary, if more is better)", part.max, result.unit)
    if part.note and part.note.rstrip(".").lower() not in (result.reason or "").lower():
        yield message(part.note)


def _strategy(title: str, extreme: ExtremeBounds | None, unit: str | None) -> Iterator[str]:
    if extreme and extreme.strategy:
        lines = [f"- {escaped(text.advice(item, unit))}" for item in extreme.strategy[:_MOST_ADVICE]]
        if more := extreme.strategy[_MOST_ADVICE:]:
            lines.append(f"- and {len(more)} more, which `saserver check --json` lists")
        yield from (f"For the {title}:", "\n".join(lines))
