"""Compiles the simulator after an install, and says why a picture waits for that. A check says so in its lens."""

import asyncio
from functools import cache

from saserver.lsp import jobs
from saserver.lsp.server import Server
from saserver.monitor import Progress


def watch(server: Server) -> None:
    loop = asyncio.get_running_loop()

    @cache
    def compile_once() -> None:
        """It is a job of its own, since each edit cancels a view's job. Compiled code is only loaded."""
        server.panel_pool.submit(jobs.compile_simulator)

    @cache
    def announce_once(activity: str) -> None:
        loop.call_soon_threadsafe(server.inform, f"saserver is {activity}. That can take half a minute.")
        if "simulator" in activity:
            compile_once()

    def hear(progress: object) -> None:
        if isinstance(progress, Progress) and progress.is_paused and progress.activity.startswith("compiling"):
            announce_once(progress.activity)

    server.panel_pool.on_progress = hear
    if server.has_panel:  # It starts with the first file, so it is mostly done before a view needs it.
        server.observers.append(lambda *_: compile_once())
