"""Arrays that grow as lists do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def longer(array: NDArray[Any], length: int, filler: int = 0) -> NDArray[Any]:
    """The array itself, if its last axis has that length, and otherwise a copy that is at least twice as long."""
    if length <= array.shape[-1]:
        return array
    more = np.full((*array.shape[:-1], max(length, 64)), filler, array.dtype)
    return np.concatenate((array, more), axis=-1)
