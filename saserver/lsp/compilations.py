"""Says why the first picture after an install takes so long. A check says that in its lens."""

import asyncio
from functools import cache

from saserver.lsp.server import Server
from saserver.monitor import Progress


def watch(server: Server) -> None:
    loop = asyncio.get_running_loop()

    @cache
    def announce_once(activity: str) -> None:
        loop.call_soon_threadsafe(server.inform, f"saserver is {activity}. That can take half a minute.")

    def hear(progress: object) -> None:
        if isinstance(progress, Progress) and progress.is_paused and progress.activity.startswith("compiling"):
            announce_once(progress.activity)

    server.panel_pool.on_progress = hear
