"""A table that is written once and read in blocks. A long one is kept in a temporary file."""

import math
import tempfile
import weakref
from typing import Any

import numpy as np

from .arrays import ENTRY_BYTES, Array, LazyRows
from .errors import TooLargeError

MOST_IN_MEMORY = 1 << 23  # entries


class Spool(LazyRows):
    """A table of float64 in a temporary file, which goes when the table does. It is pickled as a plain array."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._width = math.prod(shape[1:])
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    def __setitem__(self, rows: slice, block: Array) -> None:
        try:
            self._file.seek(ENTRY_BYTES * self._width * rows.start)
            self._file.write(np.ascontiguousarray(block).data)
            self._file.flush()
        except OSError as error:
            raise TooLargeError(
                f"the weights cannot be kept in {tempfile.gettempdir()} ({error}); set TMPDIR"
            ) from error

    def __getitem__(self, rows: slice, /) -> Array:
        start, stop, _ = rows.indices(self._shape[0])
        block = np.empty((max(stop - start, 0), *self._shape[1:]))
        self._file.seek(ENTRY_BYTES * self._width * start)
        self._file.readinto(block.reshape(-1).data)
        return block

    def mapped(self) -> Array:
        """As an array, which takes memory only where it is read."""
        return np.memmap(self._file, np.float64, "c", shape=self._shape)

    def __reduce__(self) -> Any:
        return np.array, (self[:],)


def table(shape: tuple[int, ...]) -> Array | Spool:
    """An empty table: an array if it is small enough for memory, and otherwise a `Spool`."""
    return np.empty(shape) if math.prod(shape) <= MOST_IN_MEMORY else Spool(shape)


def as_array(rows: Any) -> Any:
    """A `Spool` as an array that is mapped from its file, and anything else unchanged."""
    return rows.mapped() if isinstance(rows, Spool) else rows
