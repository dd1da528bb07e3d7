"""A file's columns, before it is decided which of them are experts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np

from bestexpert.core.arrays import Array

from . import layout, values
from .cells import Row
from .plain import PlainFile


class Columns(ABC):
    """`header` holds the file's own names, if it has any, and `lines` the line number of each row.

    In `names`, a column with no name is called by its number.
    """

    def __init__(self, header: list[str] | None, width: int, lines: Sequence[int]) -> None:
        self.header = header
        self.names = [name or str(j + 1) for j, name in enumerate(header or [""] * width)]
        self.lines = lines

    def heading(self, j: int) -> str | None:
        """Return the name that the file gives column j, or None if it has no header."""
        return self.header[j] if self.header else None

    @abstractmethod
    def labels_rows(self, j: int) -> bool:
        """Whether column j holds dates, words or row numbers, and so no expert."""

    @abstractmethod
    def texts(self, columns: list[int]) -> dict[int, Sequence[str]]:
        """Return the text of these columns."""

    @abstractmethod
    def numbers(self, used: list[int], decimal: str | None, percent: bool) -> Array:
        """Read the `used` columns as numbers. `decimal` and `percent` are as in `Dialect`."""


class TextColumns(Columns):
    """Any table, with each cell held as text.

    The `delimiter` is "" unless the file is text. The first `index_width` columns are a data frame's stored index.
    """

    def __init__(self, header: list[str] | None, rows: list[Row], delimiter: str = "", index_width: int = 0) -> None:
        self._cells = list(zip(*(row.cells for row in rows), strict=True))
        self._delimiter = delimiter
        self._index_width = index_width
        super().__init__(header, len(self._cells), [row.line for row in rows])

    def labels_rows(self, j: int) -> bool:
        return j < self._index_width or layout.labels_rows(self.heading(j), self._cells[j], j)

    def texts(self, columns: list[int]) -> dict[int, Sequence[str]]:
        return {j: self._cells[j] for j in columns}

    def _place(self, j: int, t: int) -> str:
        return f"line {self.lines[t]}, column {self.names[j]!r}"

    def numbers(self, used: list[int], decimal: str | None, percent: bool) -> Array:
        cells = {j: self._cells[j] for j in used}
        if percent:
            for j in used:
                cells[j] = tuple(cell.removesuffix("%").rstrip() for cell in cells[j])
        cells.update(values.without_currency(cells, self.lines))
        every_cell = ((line, cells[j][t]) for t, line in enumerate(self.lines) for j in used)
        mark = decimal or values.decimal_mark(every_cell, self._delimiter)
        return np.column_stack([values.numbers(cells[j], mark, partial(self._place, j)) for j in used])


class PlainColumns(Columns):
    """A table of plain numbers, which are already parsed. A column's text is fetched only if it is needed."""

    def __init__(self, file: PlainFile) -> None:
        super().__init__(file.header, len(file.first_row), file.body.lines)
        self._file = file
        self._counting = file.body.texts(file.counting_columns())

    def labels_rows(self, j: int) -> bool:
        # Numbers that do not count are judged by their name and position, so one cell can stand for them all.
        cells = self._counting.get(j, [self._file.first_row[j]])
        return layout.labels_rows(self.heading(j), cells, j)

    def texts(self, columns: list[int]) -> dict[int, Sequence[str]]:
        found = self._counting | self._file.body.texts([j for j in columns if j not in self._counting])
        return {j: found[j] for j in columns}

    def numbers(self, used: list[int], decimal: str | None, percent: bool) -> Array:
        body = self._file.body
        if decimal is None and body.delimiter == ";" and body.data.find(b".", body.start) >= 0:
            values.decimal_mark(body.cells(used), body.delimiter)  # this refuses a file with only the likes of 1.234
        if used == list(range(len(self.names))):
            return self._file.numbers
        return self._file.numbers.take(used, axis=1)
