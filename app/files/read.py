"""Reading a table of numbers with one row a round, from CSV, TSV, .xlsx, Parquet or .npy, gzipped or not."""

import gzip
import hashlib
import io
import sys
import unicodedata
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bestexpert.core import InputError, TooLargeError
from bestexpert.core.arrays import Array, Rows

from . import layout, npy, parquet, plain, times, values, workbook
from .cells import MAX_TEXT_BYTES, decode, text_rows, too_large
from .columns import Columns, PlainColumns, TextColumns

_GZIP_MAGIC = b"\x1f\x8b"
_FEW_ROWS = 5  # in a table this short, the last row may be the sum of the others by chance
_TOTAL_TOLERANCE = 1e-4  # a total is often rounded
_NOT_READ: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old .xls or an encrypted workbook; save it as .xlsx or CSV",
    (b"BZh91AY", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd"): "compressed, but not with gzip; unpack it first",
    (b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff"): "an Arrow or Feather file; save it as Parquet or CSV",
}


@dataclass(frozen=True)
class Dialect:
    """What the user can state where a file is ambiguous. None means: find out."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    percent: bool = False  # whether 12.5% is read, as 12.5


@dataclass(frozen=True)
class Wanted:
    """What a caller wants who gives the columns roles, and puts the rows in order itself.

    The columns named in `numbers` are read as numbers, and those in `texts` are not. Either may be absent from the
    file. With `only`, no other column is read as numbers.
    """

    numbers: Sequence[str]
    texts: Sequence[str]
    only: bool = False


@dataclass(eq=False)
class Table:
    """Numbers, with NaN for a missing one. Columns with no name in the file are called "1", "2", ...

    `label` is the name and the text of the column that identifies the rows, if there is one. `texts` holds
    every column that was not read as numbers.
    """

    source: str
    values: Rows
    names: list[str]
    named: bool = False
    label: tuple[str, list[str]] | None = None
    lines: Sequence[int] | None = None
    notes: list[str] = field(default_factory=list)
    content: Path | bytes = field(default=b"", repr=False)
    texts: dict[str, Sequence[str]] = field(default_factory=dict, repr=False)

    @property
    def headings(self) -> list[str]:
        """Names to write, which cannot be taken for a row of numbers."""
        return self.names if self.named else [f"expert {name}" for name in self.names]

    def sha256(self) -> str:
        """The digest of the file as it was given."""
        with open(self.content, "rb") if isinstance(self.content, Path) else io.BytesIO(self.content) as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def place(self, row: int, column: int) -> str:
        """Describe where a cell is, for a message."""
        line = f", line {self.lines[row]}" if self.lines else ""
        name = f" ({self.names[column]!r})" if self.named else ""
        return f"{self.source}{line}, round {row + 1}, expert {column + 1}{name}"


def read_table(
    path: str,
    dialect: Dialect | None = None,
    columns: Sequence[str] | None = None,
    always: Sequence[str] = (),
    wanted: Wanted | None = None,
) -> Table:
    """Read `path`, or standard input for "-". The format is told from the content, not from the name.

    The numbers are those of `columns`, or else of every column that is not a label, and of `always`.
    """
    source = "standard input" if path == "-" else path
    try:
        content = _content(path)
        data = content if isinstance(content, Path) else _unpacked(content)
        if isinstance(data, Path) or data.startswith(npy.MAGIC):
            table = _from_array(source, npy.read_npy(data), columns, always)
        else:
            table = _from_cells(source, data, dialect or Dialect(), columns, always, wanted)
        return replace(table, content=content)
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror or error}") from error


def _past_limit(start: bytes, what: str) -> TooLargeError:
    """Return the error for data that begins with `start` and is too large. `what` says how its size was found."""
    problem = f"{what} {MAX_TEXT_BYTES >> 20} MiB"
    if start.startswith(npy.MAGIC):
        return TooLargeError(
            f"{problem}, the limit for .npy that is piped or gzipped; "
            "give the name of an uncompressed file instead, which has no limit"
        )
    return too_large(problem)


def _content(path: str) -> Path | bytes:
    """The bytes, or the path of a .npy file that can be mapped."""
    if path == "-":
        data = sys.stdin.buffer.read(MAX_TEXT_BYTES + 1)
    else:
        with open(path, "rb") as file:
            data = file.read(len(npy.MAGIC))
            if Path(path).is_file() and data == npy.MAGIC:
                return Path(path)
            if Path(path).stat().st_size > MAX_TEXT_BYTES:
                raise _past_limit(data, "the file is larger than")
            data += file.read(MAX_TEXT_BYTES)
    if len(data) > MAX_TEXT_BYTES:
        raise _past_limit(data, "the file is larger than")
    return data


def _unpacked(data: bytes) -> bytes:
    """Undo gzip, and refuse the formats that are recognised but not read."""
    if data.startswith(_GZIP_MAGIC):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"this gzip file is cut short or damaged ({error})") from error
        if len(data) > MAX_TEXT_BYTES:
            raise _past_limit(data, "the file unpacks to more than")
    for mark, advice in _NOT_READ.items():
        if data.startswith(mark):
            raise InputError(f"this is {advice}")
    return data


def _find(wanted: Sequence[str], names: list[str]) -> list[int]:
    """Return the position of each wanted name, once each, or refuse a name that is not there."""
    for name in wanted:
        if name not in names:
            raise InputError(f"there is no column {name!r}; the columns are {listing(names)}")
    return [names.index(name) for name in dict.fromkeys(wanted)]


def _spelled_as(wanted: Sequence[str], names: list[str]) -> list[str]:
    """A name that differs from a wanted one only in case or in Unicode form is that name."""

    def key(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold()

    spelling = {key(name): name for name in set(wanted) - set(names)}
    return [name if name in wanted else spelling.get(key(name), name) for name in names]


def listing(names: Sequence[str], most: int = 12) -> str:
    """Quote the first few names for a message, and count the rest."""
    shown = ", ".join(map(repr, names[:most]))
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def _from_array(source: str, array: Rows, columns: Sequence[str] | None, always: Sequence[str]) -> Table:
    names = [str(j + 1) for j in range(array.shape[1])]
    _find(always, names)
    if columns is None:
        return Table(source, array, names)
    if len(array.shape) == 3:
        raise InputError("columns cannot be chosen from matrices")
    used = _find([*always, *columns], names)
    return Table(source, array[:][:, used], [names[j] for j in used])


def _columns_of(data: bytes, dialect: Dialect, chosen: bool, notes: list[str]) -> Columns:
    """Split a file into its header and its columns. `chosen` says whether the user has named the columns to use."""
    if data.startswith(parquet.MAGIC) and b"\0" in data:
        contents = parquet.read(data, chosen)
        return TextColumns(contents.names, contents.rows, index_width=contents.index_width)
    if data.startswith(workbook.MAGIC):
        rows = workbook.read(data, dialect.sheet, notes)
        delimiter = ""
    else:
        file = None if dialect.decimal == "," else plain.read(data, dialect.encoding, dialect.header)
        if file is not None:
            notes.extend(file.notes)
            return PlainColumns(file)
        rows, delimiter = text_rows(decode(data, dialect.encoding, notes), notes)
    header, rows = layout.split(layout.without_empty_columns(rows), dialect.header, notes)
    return TextColumns(header, rows, delimiter)


def _check_used(used: list[int], names: list[str]) -> None:
    """Refuse a table with no column of numbers, or in which such a column shares its name."""
    if not used:
        raise InputError(f"no column holds numbers; the columns are {listing(names)}")
    for name, count in Counter(names).items():
        if count > 1 and any(names[j] == name for j in used):
            raise InputError(f"{count} columns are called {name!r}; give each its own name")


def _label(
    file: Columns, candidates: dict[int, Sequence[str]], check_order: bool, notes: list[str]
) -> tuple[str, list[str]]:
    """Return the name and cells of the column that identifies the rows: the first with dates, or the first."""
    dated = [j for j, cells in candidates.items() if values.is_date(cells[0])]
    j = min(dated or candidates)
    cells = candidates[j]
    layout.check_labels(cells, file.lines, notes)
    t = times.first_out_of_order(cells) if check_order else None
    if t is not None:
        notes.append(
            f"warning: dates out of order: {cells[t]!r} on line {file.lines[t]} follows {cells[t - 1]!r}; "
            "rows are taken in the file's order"
        )
    return file.heading(j) or "", list(cells)


def _ends_in_total(numbers: Array) -> bool:
    if len(numbers) <= _FEW_ROWS or not numbers[-1].all():
        return False
    above = numbers[:-1]
    with np.errstate(over="ignore", invalid="ignore"):
        total = above.sum(axis=0, where=~np.isnan(above))  # `nansum` would copy the table
        return np.allclose(numbers[-1], total, rtol=_TOTAL_TOLERANCE, atol=0)


def _from_cells(
    source: str,
    data: bytes,
    dialect: Dialect,
    columns: Sequence[str] | None,
    always: Sequence[str],
    wanted: Wanted | None,
) -> Table:
    """Read any format but .npy: split it into cells, choose the columns of numbers, and find the rows' labels."""
    notes: list[str] = []
    chosen = columns is not None or bool(wanted and wanted.only)
    file = _columns_of(data, dialect, chosen, notes)

    required = [*always, *(columns or ())]
    numeric = set(wanted.numbers if wanted else ())
    texts = set(wanted.texts if wanted else ())
    file.names = _spelled_as([*required, *numeric, *texts], file.names)
    names = file.names

    positions = range(len(names))
    forced = _find(required + [name for name in names if name in numeric], names)
    labels = [j for j in positions if j not in forced and file.labels_rows(j)]
    if chosen:
        used = forced
    else:
        used = [j for j in positions if j not in labels and names[j] not in texts]
    _check_used(used, names)
    numbers = file.numbers(used, dialect.decimal, dialect.percent)

    used_names = [names[j] for j in used]
    cells = file.texts(sorted(set(positions) - set(used)))
    unused = {names[j]: column for j, column in cells.items()}
    kind = "of numbers" if wanted else "used"
    notes.append(f"{len(numbers):,} rows; columns {kind}: {listing(used_names)}")
    if unused:
        purpose = " as forecasts" if wanted else ""
        notes.append(f"columns not used{purpose}: {listing(list(unused))} (choose with --columns)")
    if _ends_in_total(numbers):
        notes.append(f"warning: line {file.lines[-1]} is the sum of the rows above it, but is taken for a round")
    label = None
    if labels:
        label = _label(file, {j: cells[j] for j in labels}, check_order=not wanted, notes=notes)
    return Table(source, numbers, used_names, file.header is not None, label, file.lines, notes, texts=unused)
