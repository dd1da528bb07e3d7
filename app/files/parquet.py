"""Parquet, through the `parquet` extra. Its cells are read as the text that CSV would hold, under the same limit."""

import io
import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

from bestexpert.core import InputError, TooLargeError
from bestexpert.core.arrays import Array

from . import periods
from .cells import MAX_TEXT_BYTES, Row, as_text, too_large
from .layout import UNNAMED_INDEX

MAGIC = b"PAR1"
_BATCH_CELLS = 100_000


def library() -> Any:
    """Import and return pyarrow, or say how to install it."""
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise InputError("Parquet needs bestexpert's 'parquet' extra: pip install \".[parquet]\" in a clone") from error
    return pyarrow


class Contents(NamedTuple):
    """A file's names and rows. The first `index_width` columns are a data frame's stored index, as in its CSV."""

    names: list[str]
    rows: list[Row]
    index_width: int


class _Column(NamedTuple):
    """A column of the file. It has a `frequency` if it holds periods, and is `nested` if it holds lists or records."""

    position: int
    name: str
    is_index: bool
    frequency: str | None
    nested: bool


def _frequency(field: Any, pandas_type: str) -> str | None:
    """Return the frequency of a column of periods, or None for any other column.

    Arrow knows the type of periods only once pandas has told it. Until then the frequency is in the metadata.
    """
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return str(field.type.freq)
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        return str(json.loads(metadata[b"ARROW:extension:metadata"])["freq"])
    found = re.fullmatch(r"period\[(?P<frequency>.+)\]", pandas_type)
    return found["frequency"] if found and field.type == "int64" else None


def _columns(schema: Any) -> list[_Column]:
    """Describe the columns of an Arrow schema, with those of a stored index first."""
    for name, count in Counter(schema.names).items():
        if count > 1:
            raise InputError(f"{count} columns are called {name!r}; give each its own name")
    frame = schema.pandas_metadata or {}
    pandas_types = {column.get("field_name"): str(column.get("numpy_type")) for column in frame.get("columns", [])}
    columns = []
    for position, field in enumerate(schema):
        is_index = field.name in frame.get("index_columns", []) or bool(UNNAMED_INDEX.fullmatch(field.name))
        frequency = _frequency(field, pandas_types.get(field.name, ""))
        nested = library().types.is_nested(getattr(field.type, "storage_type", field.type))
        columns.append(_Column(position, field.name, is_index, frequency, nested))
    return sorted(columns, key=lambda column: not column.is_index)


def _cells(batch: Any, column: _Column) -> list[str]:
    """Return a column of an Arrow batch as text. A period becomes the time at which it starts."""
    array = batch.column(column.position)
    try:
        if column.frequency is None:
            return [as_text(value) for value in array.to_pylist()]
        numbers = getattr(array, "storage", array).to_pylist()
        return ["" if number is None else as_text(periods.start(number, column.frequency)) for number in numbers]
    except (ValueError, OverflowError, KeyError) as error:
        raise InputError(f"column {column.name!r} cannot be read ({error}); save it as dates or as text") from error


def _too_large() -> TooLargeError:
    return too_large(f"the table unpacks to more than {MAX_TEXT_BYTES >> 20} MiB")


def _rows(file: Any, columns: list[_Column]) -> list[Row]:
    meta = file.metadata
    packed = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
    as_float64 = 8 * meta.num_rows * meta.num_columns
    if max(packed, as_float64) > MAX_TEXT_BYTES:
        raise _too_large()
    rows: list[Row] = []
    size = 0
    for batch in file.iter_batches(max(1, _BATCH_CELLS // max(1, len(columns)))):
        texts = [_cells(batch, column) for column in columns]
        size += sum(len(cell) for cells in texts for cell in cells)
        if size > MAX_TEXT_BYTES:
            raise _too_large()
        for cells in zip(*texts, strict=True):
            rows.append(Row(len(rows) + 1, list(cells)))
    return rows


def read(data: bytes, chosen: bool) -> Contents:
    """Read a file. A column of lists may hold experts, so it is refused unless the user has `chosen` the columns."""
    arrow = library()
    try:
        file = arrow.parquet.ParquetFile(io.BytesIO(data))
        columns = _columns(file.schema_arrow)
        for column in columns:
            if column.nested and not column.is_index and not chosen:
                raise InputError(
                    f"column {column.name!r} holds lists or records, not single values; "
                    "give each value a column of its own, or choose the other columns with --columns"
                )
        rows = _rows(file, columns)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in many ways, inside Arrow and in the metadata of pandas
        raise InputError(f"this is not a readable Parquet file ({error})") from error
    if not rows:
        raise InputError("there is a header but no row of numbers")
    names = ["" if UNNAMED_INDEX.fullmatch(column.name) else column.name for column in columns]
    return Contents(names, rows, index_width=len([column for column in columns if column.is_index]))


def write(file: BinaryIO, names: Sequence[str], texts: Sequence[Sequence[str]], numbers: Array) -> None:
    """Write the columns of text and then those of numbers. Each keeps its type even if there are no rows."""
    arrow = library()
    columns = [arrow.array(list(cells), type=arrow.string()) for cells in texts]
    columns += [arrow.array(column, from_pandas=True) for column in numbers.T]
    buffer = io.BytesIO()  # a pipe cannot tell its position, which the writer asks for
    arrow.parquet.write_table(arrow.table(columns, names=names), buffer)
    file.write(buffer.getbuffer())
