"""What the panel shows, worked out in a worker. Each job gives plain JSON, or raises ModelError."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from saserver.workers import report

DRAFT_SECONDS = 0.25  # between two drafts


@dataclass(frozen=True)
class Draft:
    """An answer that is true of the model, but coarser or less complete than the one to come."""

    json: str


class Drafts:
    """Sends a job's drafts to the server, the first at once and the others no faster than a person can follow."""

    def __init__(self) -> None:
        self._due = -math.inf

    def offer(self, make: Callable[[], object]) -> None:
        """Calls `make` only if a draft is due. Like `report`, it raises if the job is no longer wanted."""
        if time.monotonic() < self._due:
            report()
        else:
            report(Draft(as_json(make)))
            self._due = time.monotonic() + DRAFT_SECONDS


def as_json(job: Callable[..., object], *arguments: object) -> str:
    return json.dumps(job(*arguments), allow_nan=False, separators=(",", ":"))
