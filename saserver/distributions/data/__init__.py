"""Laws from measured samples: `empirical(…)`."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import lru_cache
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakKeyDictionary

from saserver.diagnostics import ModelError, error
from saserver.distributions.data.ambiguities import layout_ambiguities
from saserver.distributions.data.arrays import Samples
from saserver.distributions.data.columns import Column
from saserver.distributions.data.empirical import from_samples
from saserver.distributions.data.files import contents, digest, lines_of
from saserver.distributions.data.findings import Ambiguity, Refusal
from saserver.distributions.data.numbers import numbers
from saserver.distributions.data.summaries import summary_ambiguities
from saserver.distributions.enclosed import Enclosed
from saserver.model.automata import DataFile, DataOptions
from saserver.numerics.libraries import np

if TYPE_CHECKING:
    from saserver.distributions.base import Floats


class DataReading(NamedTuple):
    law: Enclosed
    ambiguities: tuple[Ambiguity, ...]
    samples: Floats  # ascending


_in_use: WeakKeyDictionary[DataFile, DataReading] = WeakKeyDictionary()  # A loaded model keeps its samples.


def from_bytes(data: bytes, column: str | int | None = None, **options: Any) -> DataReading:
    """Reads the samples in a file's contents. `column` and `options` are the arguments of `empirical`."""
    cells = Column(lines_of(data), DataOptions(column, **options))
    samples = numbers(cells)
    ambiguities = (*layout_ambiguities(cells), *cells.ambiguities, *summary_ambiguities(cells, samples))
    return _reading(np.sort(samples), ambiguities)


def _reading(ordered: Floats, ambiguities: tuple[Ambiguity, ...] = ()) -> DataReading:
    return DataReading(from_samples(ordered), ambiguities, ordered)


def from_file(file: DataFile) -> DataReading:
    """Raises a Refusal that names the file."""
    if isinstance(file, Samples):
        return _in_use.get(file) or _in_use.setdefault(file, _reading(np.frombuffer(file.values)))
    try:
        if isinstance(outcome := _in_use.get(file) or _outcome(file), DataReading):
            return _in_use.setdefault(file, outcome)
    except ModelError as unreadable:
        outcome = _without_traceback(unreadable)
    fault = outcome.diagnostics[0]
    raise Refusal(replace(fault, message=f"{PurePath(file.path).name}: {fault.message}"), remedies=outcome.remedies)


@lru_cache(maxsize=16)
def _outcome(file: DataFile) -> DataReading | Refusal:
    """Caches a refusal too, so that the editor does not read a faulty file again on each keystroke."""
    if digest(data := contents(file.path)) != file.digest:
        raise error("unreadable-file", "The file has changed since the model was read. Load the model again.")
    try:
        return from_bytes(data, **asdict(file.options))
    except ModelError as fault:
        return _without_traceback(fault)


def _without_traceback(fault: ModelError) -> Refusal:
    """Copies the fault without its traceback, which would keep the whole file in memory."""
    return Refusal(*fault.diagnostics, remedies=fault.remedies if isinstance(fault, Refusal) else ())
