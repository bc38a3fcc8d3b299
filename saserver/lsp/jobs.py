"""What the server has its workers do. The engines are imported only there, never where typing is served."""

from dataclasses import replace

from saserver.ide.markdown import message
from saserver.lsp.checks import Subject
from saserver.results import Result
from saserver.workers import report

FORECAST_SECONDS = 2.0
PRELOAD = ("saserver.checking", __name__)
# Importing Numba or SciPy's distributions would take most of the second in which a first picture is due.
PANEL_PRELOAD = (
    "saserver.checking",
    "saserver.engines.simulation.loading",
    "saserver.lsp.views.jobs.basic",
    "saserver.lsp.views.jobs.fit",
    "saserver.lsp.views.jobs.sweep",
    "scipy.stats",
)


def compile_simulator() -> None:
    from saserver.native import compilation

    compilation.code(report)


def check(subject: Subject, options: dict[str, object]) -> Result:
    from saserver import checking

    return checking.check(subject.model(), replace(subject.property, options=tuple(options.items())), listener=report)


def forecast(subject: Subject) -> str:
    """Words what the planner will try first, in Markdown."""
    from saserver.checking.forecast import forecasts

    sentences = []
    for engine, method, cause in forecasts(subject.model(), subject.property, FORECAST_SECONDS, report):
        if method is None:
            sentences.append(f"The `{engine}` engine cannot check this: {message(cause)}.")
        elif cause:
            sentences.append(f"It will be simulated, with no guarantee: {message(cause)}.")
        else:
            sentences.append(f"The `{engine}` engine goes first" + (f" ({method})." if method != engine else "."))
    return " ".join(sentences)
