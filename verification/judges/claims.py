"""What a judge measures on claimed weights."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

Indices = NDArray[np.intp]
WILD = 1e100  # no weight so large, or NaN, is put to any other condition


class Measure(NamedTuple):
    """One condition in each of some rounds. It holds where `error <= tolerance`; NaN does not hold."""

    condition: str
    error: Array
    tolerance: Array
    expert: Indices | None = None


def blur(rounding: Array, size: Array) -> Array:
    """How far log(size) can be off. It is infinite where `size` might be 0."""
    return np.where(size > rounding, -np.log1p(-rounding / size), np.inf)
