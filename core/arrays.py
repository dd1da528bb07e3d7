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
ENTRY_BYTES = 8  # of a float64
_LINE = 8  # float64 entries in a cache line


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
    """A table with `function` applied to each row. If `head` is given, it comes first, as an extra row."""

    def __init__(self, rows: Rows, function: Callable[[Array], Array] = np.positive, head: Array | None = None) -> None:
        self.rows = rows
        self.function = function
        self.head = head

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.rows.shape[0] + self._head_rows, *self.rows.shape[1:])

    @property
    def _head_rows(self) -> int:
        return 0 if self.head is None else 1

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self.shape[0])
        inner = slice(max(start - self._head_rows, 0), max(stop - self._head_rows, 0))
        with np.errstate(all="ignore"):
            block = self.function(np.asarray(self.rows[inner], np.float64))
        if self.head is not None and start == 0 and stop > 0:
            return np.concatenate([[self.head], block])
        return block


def real_array(values: object, name: str) -> NDArray[Any]:
    """`values` as an array of real numbers. An array keeps its type and is not copied."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name}: {_ragged(values)}") from error
    if array.dtype.kind in "fiub":  # floats, integers with or without a sign, and booleans
        return array
    for place, value in np.ndenumerate(np.asarray(values, dtype=object)):
        if not isinstance(value, int | float | np.integer | np.floating | np.bool_):
            axes = ("expert",) if len(place) == 1 else ("round", "expert", "column")
            where = "".join(f", {axis} {index + 1}" for axis, index in zip(axes, place, strict=False))
            raise InputError(f"{name}{where}: {value!r} is not a real number")
    return array.astype(float)


def _ragged(rows: Any) -> str:
    """Say where rows of unequal lengths first differ."""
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
    buffer = make(rows * width + _LINE)
    start = -buffer.ctypes.data // ENTRY_BYTES % _LINE
    return buffer[start : start + rows * width].reshape(rows, width)
