"""How things read in the editor: the state of a check in one line, and remedies in the panel."""

from saserver.lsp.checks import Check
from saserver.monitor import Progress
from saserver.report import text
from saserver.results import Result

MARKS = {"holds": "✓", "violated": "✗", "undecided": "?", "value": "value:"}

# Remedies that name a flag or a command, in the panel's own terms.
_CONTROLS = {
    "with --until": "under Until",
    "Use `--engine snapshot` for the matrices": "Choose Matrices above",
    "see --depth": "give a Depth above",
    "see --delta": "give a finer one above",
    "`saserver trace` shows": "Runs shows",
    "Use `saserver check`": "Use Check property",
    "`saserver check` needs": "Check property needs",
    "Raise `timeout`, or try": "Try",
    "--max-": "the command line's --max-",
}


def for_panel(words: str) -> str:
    for flag, control in _CONTROLS.items():
        words = words.replace(flag, control)
    return words


def summary(check: Check) -> str:
    """Empty for a property that has not been checked."""
    if check.run:
        return running(check.run.progress) if check.run.progress else "queued"
    if check.current:
        result = check.current.result
        return f"not checked: {result.reason}" if result.failed else text.summary(result)
    if check.finished and check.state == "stale":
        return f"stale: was {figures}" if (figures := _figures(check.finished.result)) else "stale"
    return ""


def title(check: Check) -> str:
    """For the lens, which checks the property when it is clicked."""
    line = summary(check)
    match check.state:
        case "unchecked":
            return "Check property"
        case "stale":
            return f"Check property ({line})"
        case "failed":
            return "Check property (the last check failed)"
        case "done":
            return f"{MARKS[check.outcome or 'value']} {line}"
        case _:
            return f"{line}…" if check.state == "queued" else line


def running(progress: Progress) -> str:
    share = "" if progress.fraction is None else f" {progress.fraction:.0%}"
    bounds = "" if progress.bounds is None else f"{text.interval(*progress.bounds)} so far, "
    bounds += "" if progress.preview is None else f"sampled {text.interval(*progress.preview)}, "
    return f"running: {bounds}{progress.activity}{share}"


def _figures(result: Result) -> str:
    """The numbers without the verdict, which a stale result no longer has."""
    figures = text.figures(result)
    return figures if result.guaranteed else f"{figures}, statistical"
