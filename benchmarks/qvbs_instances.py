"""Which instances of the Quantitative Verification Benchmark Set are measured, and their published values."""

import json
import math
import os
import subprocess
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

Interval = tuple[float, float]

_FEW_STATES = 100_000
_PRISM_SUFFIXES = (".prism", ".pm", ".nm")
_LARGER: list[tuple[str, dict[str, Any], list[str]]] = [  # These are measured beside each model's smallest instance.
    ("cluster.jani", {"N": 64, "T": 2000, "t": 20}, ["below_min", "premium_steady", "qos3"]),
    ("tandem.jani", {"c": 255, "T": 1000, "t": 0.2}, ["customers_T", "first_queue"]),
    ("philosophers.16.jani", {"TIME_BOUND": 1}, ["MaxPrReachDeadlockTB", "MinExpTimeDeadlock"]),
    ("dpm.jani", {"N": 4, "C": 6, "TIME_BOUND": 100}, ["PmaxQueuesFull", "PminQueue1Full"]),
    ("stream.jani", {"N": 500}, ["exp_buffertime", "exp_restarts", "pr_underrun"]),
]


class Question(NamedTuple):
    kind: str  # the type of the model
    model: str
    path: Path
    properties: Path | None  # the file that goes with a model in PRISM's language
    constants: dict[str, Any]
    name: str
    published: Interval | None

    @property
    def settings(self) -> str:
        return ",".join(f"{name}={json.dumps(value)}" for name, value in self.constants.items())

    @property
    def title(self) -> str:
        return " ".join(filter(None, [self.path.name, self.settings, self.name]))


class _Instance(NamedTuple):
    path: Path
    originals: list[Path]
    constants: dict[str, Any]
    states: float
    published: dict[str, Interval]
    is_logged: bool  # Some tool's log has a value for it.

    @property
    def rank(self) -> tuple[int, float]:
        """A small instance with published values goes first, then any with some value, and then the shortest file."""
        if self.published or self.is_logged:
            return int(not self.published or self.states > _FEW_STATES), self.states
        return 2, self.path.stat().st_size


def folder_of(clone: Path, scratch: Path) -> Path:
    """Returns the folder `benchmarks` of the clone. That of a bare clone is checked out into `scratch`."""
    if (clone / "benchmarks").is_dir():
        return clone / "benchmarks"
    command = ["git", "--git-dir", str(clone), "--work-tree", str(scratch), "checkout", "HEAD", "--", "benchmarks"]
    # The status is ignored, since a partial clone lacks only the largest files.
    done = subprocess.run(command, env={**os.environ, "GIT_INDEX_FILE": str(scratch / "index")}, capture_output=True)
    if not (scratch / "benchmarks").is_dir():
        sys.exit(f"{clone} is no clone of ahartmanns/qcomp. {done.stderr.decode()}")
    return scratch / "benchmarks"


def questions(folder: Path, kinds: list[str], models: list[str] | None) -> Iterator[Question]:
    sys.set_int_max_str_digits(0)  # Some exact values have thousands of digits.
    for kind in kinds:
        for index in sorted(folder.glob(f"{kind}/*/index.json")):
            if models is None or index.parent.name in models:
                yield from _of_model(kind, index)


def _of_model(kind: str, index: Path) -> Iterator[Question]:
    instances = list(_instances(index))
    smallest = min(instances, key=lambda instance: instance.rank)
    names = [each["name"] for each in _read(smallest.path)["properties"]]
    asked: list[tuple[_Instance, Path, Path | None, list[str]]] = [(smallest, smallest.path, None, names)]
    if kind in ("dtmc", "mdp") and smallest.originals[0].suffix in _PRISM_SUFFIXES:
        asked.append((smallest, smallest.originals[0], smallest.originals[1], names))
    for file, constants, some in _LARGER:
        asked += [(it, it.path, None, some) for it in instances if (it.path.name, it.constants) == (file, constants)]
    for instance, path, properties, wanted in asked:
        for name in wanted:
            published = instance.published.get(name)
            yield Question(kind, index.parent.name, path, properties, instance.constants, name, published)


def _instances(index: Path) -> Iterator[_Instance]:
    folder = index.parent
    logs = (log for log in map(_read, folder.glob("results/*.json")) if any("value" in d for d in log.get("data", ())))
    logged = [(Path(log["file"]).name, _constants(log.get("open-parameter-values"))) for log in logs]
    for file in _read(index)["files"]:
        sources = file.get("original-file", ())
        originals = [folder / name for name in ([sources] if isinstance(sources, str) else sources)]
        for entry in (file.get("open-parameter-values") or [{}]) if (folder / file["file"]).exists() else ():
            constants = _constants(entry.get("values"))
            states = [count["number"] for count in entry.get("states", ()) if isinstance(count["number"], int)]
            published = {result["property"]: _interval(result["value"]) for result in entry.get("results", ())}
            is_logged = (file["file"], constants) in logged
            yield _Instance(
                folder / file["file"], originals, constants, min(states, default=math.inf), published, is_logged
            )


def _read(path: Path) -> Any:
    return json.loads(path.read_text("utf-8-sig"))


def _constants(values: list[dict[str, Any]] | None) -> dict[str, Any]:
    return {each["name"]: each["value"] for each in values or ()}


def _interval(value: Any) -> Interval:
    """A fraction is exact, a truth value is 0 or 1, and a decimal is trusted to nine digits."""
    match value:
        case {"num": above, "den": below}:
            nearest = float(Fraction(above, below))
            return math.nextafter(nearest, 0), math.nextafter(nearest, math.inf)
        case {"lower": lower, "upper": upper}:
            return lower, upper
        case {"approx": number}:
            return _interval(number)
    number = math.inf if value == "∞" else float(json.loads(value) if isinstance(value, str) else value)
    return number * (1 - 1e-9), number * (1 + 1e-9)
