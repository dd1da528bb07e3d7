"""Turning what users pass into arrays of real numbers, and walking through them in blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array: TypeAlias = NDArray[np.float64]

# Half a megabyte of float64: a block and its temporaries stay in cache.
BLOCK_ENTRIES = 1 << 16


class LazyRows(ABC):
    """One row a round, made a slice at a time, so that the whole table is never in memory."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def __getitem__(self, rows: slice, /) -> NDArray[Any]: ...

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)


Rows: TypeAlias = NDArray[Any] | LazyRows


class Mapped(LazyRows):
    """A function of each row of a table, after any `head`."""

    def __init__(self, rows: Rows, function: Callable[[Array], Array] = np.positive, head: Array | None = None) -> None:
        self.rows, self.function, self.head = rows, function, head

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows.shape[0] + (self.head is not None), *self.rows.shape[1:])

    def __getitem__(self, rows: slice, /) -> Array:
        (start, stop, _), shift = rows.indices(self.shape[0]), self.head is not None
        with np.errstate(all="ignore"):
            block = self.function(np.asarray(self.rows[max(start - shift, 0) : max(stop - shift, 0)], np.float64))
        return np.concatenate([[self.head], block]) if shift and start == 0 < stop else block


def real_array(values: object, name: str) -> NDArray[Any]:
    """`values` as an array of real numbers. An array keeps its type and is not copied."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: {_ragged(values)}") from error
    if array.dtype.kind in "fiub":
        return array
    for place, value in np.ndenumerate(np.asarray(values, dtype=object)):
        if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
            axes = ("expert",) if len(place) == 1 else ("round", "expert", "column")
            where = "".join(f", {axis} {index + 1}" for axis, index in zip(axes, place, strict=False))
            raise InputError(f"{name}{where}: {value!r} is not a real number")
    return array.astype(float)


def _ragged(rows: Any) -> str:
    sizes = [len(row) if hasattr(row, "__len__") else 1 for row in rows]
    for t, size in enumerate(sizes):
        if size != sizes[0]:
            return f"round {t + 1} has {size} entries, but round 1 has {sizes[0]}"
    return "the rows do not all have the same shape"


def blocks(shape: tuple[int, ...], entries: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Consecutive slices of the first axis, each of about so many entries."""
    step = max(1, entries // max(1, math.prod(shape[1:])))
    return (slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step))


def aligned(rows: int, width: int, make: Callable[[int], Array] = np.zeros) -> Array:
    """A table that begins on a cache line. A compiled loop writes it faster."""
    buffer = make(rows * width + 8)
    return buffer[-buffer.ctypes.data // 8 % 8 :][: rows * width].reshape(rows, width)
