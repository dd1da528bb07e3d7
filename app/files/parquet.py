"""Parquet, through the `parquet` extra. Its cells are read as the text that CSV would hold, under the same limit."""

import io
from collections.abc import Sequence
from typing import Any, BinaryIO

from bestexpert.core import InputError

from .cells import MAX_TEXT_BYTES, Row, as_text, too_large

MAGIC = b"PAR1"
_BATCH_CELLS = 100_000


def library() -> Any:
    """Import and return pyarrow, or say how to install it."""
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise InputError("Parquet needs bestexpert's 'parquet' extra: pip install \".[parquet]\" in a clone") from error
    return pyarrow


def read(data: bytes) -> tuple[list[str], list[Row]]:
    """The names and the rows. A data frame's index comes first, as in its CSV."""
    arrow = library()
    rows: list[Row] = []
    size = 0
    limit = too_large(f"the table unpacks to more than {MAX_TEXT_BYTES >> 20} MiB")
    try:
        file = arrow.parquet.ParquetFile(io.BytesIO(data))
        meta = file.metadata
        schema = file.schema_arrow
        packed = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        as_float64 = 8 * meta.num_rows * meta.num_columns
        if max(packed, as_float64) > MAX_TEXT_BYTES:
            raise limit
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(schema)), key=lambda j: schema.names[j] not in index)
        for batch in file.iter_batches(max(1, _BATCH_CELLS // max(1, len(order)))):
            columns = [list(map(as_text, batch.column(j).to_pylist())) for j in order]
            size += sum(len(cell) for column in columns for cell in column)
            if size > MAX_TEXT_BYTES:
                raise limit
            for cells in zip(*columns, strict=True):
                rows.append(Row(len(rows) + 1, list(cells)))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"this is not a readable Parquet file ({error})") from error
    if not rows:
        raise InputError("there is a header but no row of numbers")
    return ["" if schema.names[j].startswith("__index_level_") else schema.names[j] for j in order], rows


def write(file: BinaryIO, names: Sequence[str], columns: Sequence[Any]) -> None:
    arrow = library()
    table = arrow.table([arrow.array(column, from_pandas=True) for column in columns], names=names)
    buffer = io.BytesIO()  # a pipe cannot tell its position, which the writer asks for
    arrow.parquet.write_table(table, buffer)
    file.write(buffer.getbuffer())
