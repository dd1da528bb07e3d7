"""Writing tables, with users' text kept as text."""

import csv
import gzip
import io
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array
from bestexpert.core.atomic import atomic, descriptor

from . import parquet, workbook
from .values import is_number

_GZIP_LEVEL = 6  # the default of the gzip command; Python's own, 9, is much slower


def prints(outputs: Iterable[str | None]) -> int:
    """How many of these outputs go to standard output."""
    return sum(name is not None and descriptor(name) == 1 for name in outputs)


def _format(name: str) -> str:
    """Return the suffix that names the format, such as ".csv" for "Out.CSV.gz"."""
    return Path(name.lower().removesuffix(".gz")).suffix


def check_outputs(outputs: Sequence[str | None], inputs: Iterable[str | None] = (), json: bool = False) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace another file in use."""
    room = 0 if json else 1
    if prints(outputs) > room:
        raise InputError("only one result can go to standard output, and --json is one")
    taken = {os.path.realpath(path) for path in inputs if path and path != "-"}
    files = [name for name in outputs if name is not None and name != "-"]
    for name in files:
        try:
            with suppress(FileNotFoundError):
                os.stat(name)
        except OSError as error:
            raise InputError(f"{name}: cannot be written: {error.strerror}") from error
        path = Path(os.path.realpath(name))
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"{name}: cannot be written: {cause}")
        if str(path) in taken and not path.is_char_device():
            raise InputError(f"{name}: this file is also an input or another output; choose another name")
        taken.add(str(path))
        if _format(name) == ".parquet":
            parquet.library()


def _as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(cell) else cell


def _write_text(file: BinaryIO, rows: Iterable[list[str | float]], delimiter: str) -> None:
    encoder = SimpleNamespace(write=lambda line: file.write(line.encode()))
    writer = csv.writer(encoder, delimiter=delimiter, lineterminator="\n")
    for row in rows:
        writer.writerow([_as_text(cell) if isinstance(cell, str) else cell for cell in row])


def write_table(name: str, numbers: Array, names: Sequence[str], *labels: tuple[str, Sequence[str]] | None) -> None:
    """Write .npy, .xlsx, .parquet or .tsv as the name says, and otherwise CSV, compressed if it ends in .gz.

    Each label is a name and a column of text, which goes before the numbers. NaN is blank.
    """
    suffix = _format(name)
    texts = [label for label in labels if label]
    header = [*(title for title, _ in texts), *names]
    if numbers.ndim == 3 and suffix != ".npy":
        raise InputError(f"{name}: matrices are written as .npy; give a name that ends so")
    if suffix == ".xlsx" and (len(numbers) >= workbook.MAX_ROWS or len(header) > workbook.MAX_COLUMNS):
        raise InputError(f"{name}: the table is larger than a worksheet can be; write CSV or .npy")

    def rows() -> Iterator[list[str | float]]:
        yield [*header]
        for t, row in enumerate(numbers):
            numeric = ["" if math.isnan(x) else x for x in row.tolist()]
            yield [*(cells[t] for _, cells in texts), *numeric]

    with ExitStack() as stack:
        file: Any = stack.enter_context(atomic(name))
        if name.lower().endswith(".gz"):
            file = stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, file, mtime=0))
        if suffix == ".npy":
            # NumPy seeks in anything that looks like a real file, and a pipe cannot seek.
            stream: Any = SimpleNamespace(write=file.write, flush=file.flush)
            np.save(stream, numbers, allow_pickle=False)
        elif suffix == ".parquet":
            parquet.write(file, header, [cells for _, cells in texts], numbers)
        elif suffix == ".xlsx":
            buffer = io.BytesIO()
            workbook.write(buffer, rows())
            file.write(buffer.getbuffer())
        else:
            _write_text(file, rows(), delimiter="\t" if suffix == ".tsv" else ",")
