"""Says why the first picture after an install takes so long. A check says that in its lens."""

import asyncio
from functools import cache

from saserver.lsp import jobs
from saserver.lsp.server import Server
from saserver.monitor import Progress


def watch(server: Server) -> None:
    loop = asyncio.get_running_loop()

    @cache
    def announce_once(activity: str) -> None:
        loop.call_soon_threadsafe(server.inform, f"saserver is {activity}. That can take half a minute.")
        if "simulator" in activity:  # Each edit cancels a view's job, and its compilation would start again.
            server.panel_pool.submit(jobs.compile_simulator)

    def hear(progress: object) -> None:
        if isinstance(progress, Progress) and progress.is_paused and progress.activity.startswith("compiling"):
            announce_once(progress.activity)

    server.panel_pool.on_progress = hear
