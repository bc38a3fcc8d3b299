"""Samples that a program gives as an array, in place of a file."""

from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

from saserver.distributions.faults import invalid
from saserver.limits import DATA_BYTES, LARGEST
from saserver.model.automata import DataFile, DataOptions
from saserver.numerics.libraries import np


@dataclass(frozen=True)
class Samples(DataFile):
    """It has no path, and carries its values, which ascend."""

    values: bytes = field(default=b"", compare=False, repr=False)


def samples_of(array: Any) -> Samples:
    """Raises ModelError if the array is not a list of delays."""
    if isinstance(array, Samples):
        return array
    try:
        given = np.asarray(array)
        values = given.astype(float) if given.dtype.kind in "iufO" else None
    except (TypeError, ValueError, OverflowError):
        values = None
    if values is None or values.ndim != 1 or not 0 < values.nbytes <= DATA_BYTES:
        raise invalid(f"Give a list or an array with one dimension, of 1 to {DATA_BYTES // 8:,} plain numbers.")
    if not (fits := (values == 0) | ((values >= 1 / LARGEST) & (values <= float(LARGEST)))).all():
        at = int(fits.argmin())
        raise invalid(
            f"The one at index {at} is {values[at]}, but a delay is 0 or between 1e-100 and 1e100. Remove it."
        )
    data = (np.sort(values) + 0.0).tobytes()
    return Samples("", DataOptions(), len(data), sha256(data).digest(), data)
