"""Laws from measured samples: `empirical(…)`.

A model may name any file, so a message quotes at most the one cell that is at fault.
"""

from functools import lru_cache
from pathlib import PurePath
from weakref import WeakKeyDictionary

from saserver.diagnostics import ModelError, error
from saserver.distributions.data.columns import read_column
from saserver.distributions.data.empirical import from_samples
from saserver.distributions.data.files import contents, digest, lines_of
from saserver.distributions.data.numbers import numbers
from saserver.distributions.data.summaries import require_no_summary
from saserver.distributions.enclosed import Enclosed
from saserver.model.automata import DataFile

_in_use: WeakKeyDictionary[DataFile, Enclosed] = WeakKeyDictionary()  # a model keeps the samples that it was read with


def from_bytes(data: bytes, column: str | int | None) -> Enclosed:
    cells = read_column(lines_of(data), column)
    require_no_summary(cells, samples := numbers(cells))
    return from_samples(samples)


def from_file(file: DataFile) -> Enclosed:
    try:
        if isinstance(outcome := _in_use.get(file) or _outcome(file), Enclosed):
            return _in_use.setdefault(file, outcome)
        fault = outcome.diagnostics[0]
    except ModelError as unreadable:
        fault = unreadable.diagnostics[0]
    raise error(fault.code, f"{PurePath(file.path).name}: {fault.message}")


@lru_cache(maxsize=16)
def _outcome(file: DataFile) -> Enclosed | ModelError:
    """A fault in the contents is remembered too, so that typing does not read the file again and again."""
    if digest(data := contents(file.path)) != file.digest:
        raise error("unreadable-file", "The file has changed since the model was read. Load the model again.")
    try:
        return from_bytes(data, file.column)
    except ModelError as fault:
        return ModelError(*fault.diagnostics)
