"""How soon each view of the panel has its first picture, on every example. Wall-clock times, through the real server.

Each view gets a new server, which has had the time to start its workers. The baseline is the automaton's diagram, which
takes the same way through the server and a worker, and needs no analysis.
"""

import asyncio
import statistics
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from benchmarks.harness import Row
from saserver.native import compilation
from tests.lsp.editor import Editor, File
from tests.support import EXAMPLES

TARGET_SECONDS = 1.0
QUIET_SECONDS = 0.1  # The workers count as idle once they have used no processor time for this long.
OPTIONS = {
    "statusNotifications": True,
    "hasPanel": True,
    "constants": {str(EXAMPLES / "client.prism"): {"patience": 60}},
}

Json = dict[str, Any]


@dataclass(frozen=True)
class View:
    title: str
    request: str
    subjects: Callable[[File], list[Json]]  # the parameters of each request that is tried on a file
    is_picture: Callable[[Json], object] = lambda _: True  # An empty frame is none.


def _whole(_: File) -> list[Json]:
    return [{}]


def _properties(file: File) -> list[Json]:
    return [{"property": each.name} for each in file.editor.statuses[file.uri]]


def _has_point(sweep: Json) -> bool:
    return any(point["heights"] for chart in sweep["charts"] for point in chart["points"])


def _has_obstacle(plan: Json) -> bool:
    return any(method["obstacle"] for query in plan["queries"] for method in query["methods"])


VIEWS = (
    View("Automaton, the baseline", "diagram", _whole),
    View("Profile, long run", "profile", _whole),
    View("Profile, until settled", "profile", _properties),
    View("Probability", "curve", _properties),
    View("Latency", "latency", _properties),
    View("Sweep", "sweep", _whole, _has_point),
    View("Delays", "fit", _whole, lambda fit: fit.get("candidates")),
    View("Engine", "plan", _properties, _has_obstacle),
)


def measure() -> Iterator[Row]:
    compilation.code()  # Only the first use after an install pays for this.
    for view in VIEWS:
        yield asyncio.run(_row(view))


async def _row(view: View) -> Row:
    waits, stops = {}, []
    async with Editor.started(initialization_options=OPTIONS) as editor:
        for path in [*sorted(EXAMPLES.glob("*.sa")), EXAMPLES / "client.props"]:
            file = await editor.open(path.read_text(encoding="utf-8"), path.as_uri())
            await _until_idle(editor)
            for subject in view.subjects(file):
                if (seconds := await _first_picture(view, file, subject)) is not None:
                    waits[" ".join([path.name, *subject.values()])] = seconds
                    stops.append(await _until_idle(editor))
            file.close()
    slowest = max(waits, key=waits.__getitem__)
    late = [name for name, seconds in waits.items() if seconds > TARGET_SECONDS]
    figures = (
        f"{statistics.median(waits.values()):.2f} s over {len(waits)}, at worst {waits[slowest]:.2f} s ({slowest})"
    )
    figures += f"; cancelled work ends in {statistics.median(stops):.2f} s" + (
        f"; late: {', '.join(late)}" if late else ""
    )
    return Row(f"first picture: {view.title}", figures, f"{TARGET_SECONDS:g} s", not late)


async def _first_picture(view: View, file: File, subject: Json) -> float | None:
    """The request is cancelled afterwards. None if the view does not apply."""
    start = time.perf_counter()
    async with file.drawing(view.request, **subject) as (drafts, answer):
        while not answer.done() and not any(map(view.is_picture, drafts)):
            await asyncio.sleep(0.002)
        if answer.done() and ("error" in answer.result() or not view.is_picture(answer.result())):
            return None
        return time.perf_counter() - start


async def _until_idle(editor: Editor) -> float:
    """How long the workers went on."""
    start, before = time.perf_counter(), None
    while before != (used := {worker.pid: sum(worker.cpu_times()[:2]) for worker in editor.workers()}):
        before = used
        await asyncio.sleep(QUIET_SECONDS)
    return max(0.0, time.perf_counter() - start - QUIET_SECONDS)
