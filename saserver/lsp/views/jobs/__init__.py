"""What the panel shows, worked out in a worker. Each job gives plain JSON, or raises ModelError."""

import json
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Draft:
    """An answer that is true of the model, but coarser or less complete than the one to come."""

    json: str


def as_json(job: Callable[..., object], *arguments: object) -> str:
    return json.dumps(job(*arguments), allow_nan=False, separators=(",", ":"))
