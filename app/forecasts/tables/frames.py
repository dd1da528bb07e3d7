"""Forecasts as arrays, mappings, or pandas, Polars and Arrow tables; and results in the same form."""

import re
import sys
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array, real_array

from ...files.cells import as_text
from ...files.times import read_times
from ..roles import ANY_TIME, UNASKED, Sheet, is_time

_SIGNS_OF_A_FRAME = ("columns", "column_names", "colnames", "schema", "data_vars", "__dataframe__")


def is_pandas(values: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def _is_arrow_table(values: object) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(values, arrow.Table | arrow.RecordBatch)


def is_frame(values: object) -> bool:
    """Whether it is a table whose columns have names. Turning one into an array would lose them."""
    if isinstance(values, np.ndarray):
        return values.dtype.names is not None
    # The class is asked, since a pandas row answers to its labels, and a lazy frame may work to find its columns.
    own = getattr(values, "__dict__", {})
    return any(hasattr(type(values), sign) or sign in own for sign in _SIGNS_OF_A_FRAME)


def _missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell)


def _unwrapped(values: Any) -> Any:
    """Turn a data frame library's column into an array or a list. Leave anything else as it is."""
    if isinstance(values, np.ndarray | list | tuple):
        return values
    column = None if is_frame(values) else nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(column, nw.Series):
        return values.to_pylist() if hasattr(values, "to_pylist") else values
    if column.dtype.is_integer():  # Arrow refuses to round an integer above 2^53, and NumPy does not
        return column.to_list() if column.null_count() else column.to_numpy()
    if column.dtype.is_numeric() and column.dtype != nw.Decimal:
        return column.cast(nw.Float64).to_numpy()
    return column.to_list()


def _plain(cell: object) -> object:
    if _missing(cell):
        return np.nan
    return float(cell) if isinstance(cell, Decimal) else cell


def _is_arrow_period(column: Any) -> bool:
    """Whether it is a column of pandas periods in Arrow, whose cells are integers."""
    return getattr(getattr(column, "type", None), "extension_name", None) == "pandas.period"


def _holds_times(column: Any) -> bool:
    """Whether the column holds times or durations in a form that could pass for integers."""
    if isinstance(column, list | tuple):
        return bool(column) and isinstance(column[0], np.datetime64 | np.timedelta64)
    return getattr(getattr(column, "dtype", None), "kind", None) in ("M", "m") or _is_arrow_period(column)


def numbers(values: Any, name: str) -> Array:
    """Return floats, with NaN for whatever stands for a missing value."""
    if _holds_times(values):
        raise InputError(f"{name}: these are times, not numbers")
    values = _unwrapped(values)
    if not isinstance(values, np.ndarray) or values.dtype == object:
        cells = np.array(values, dtype=object)
        plain: list[Any] = [_plain(cell) for cell in cells.flat]
        nested = any(isinstance(cell, list | tuple | np.ndarray) for cell in plain)
        if cells.ndim > 1 or (cells.ndim == 1 and not nested):  # anything else goes to `real_array` as it came
            values = np.array(plain, object).reshape(cells.shape).tolist()
    return real_array(values, name).astype(np.float64)


def _named_columns(frame: Any) -> list[tuple[str, Any]]:
    """Return the names and the columns of a frame that is not of pandas, or refuse it if they cannot be read."""
    if isinstance(frame, np.ndarray):
        return [(name, frame[name]) for name in frame.dtype.names or ()]
    if _is_arrow_table(frame):
        for field in frame.schema:
            if (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
                raise InputError(f"forecasts: the column {field.name!r} holds pandas periods; give table.to_pandas()")
        return list(zip(frame.schema.names, frame.columns, strict=True))
    kind = f"{type(frame).__module__.partition('.')[0]} {type(frame).__name__}"
    lazy = hasattr(type(frame), "compute")  # narwhals would advise a plugin for Dask, which would not help
    wrapped = None if lazy else nw.from_native(frame, pass_through=True)
    if isinstance(wrapped, nw.DataFrame) and nw.get_level(wrapped) == "full":
        return [(name, wrapped.get_column(name).to_native()) for name in wrapped.columns]
    raise InputError(
        f"forecasts: the columns of a {kind} cannot be read by name; give a pandas, Polars or Arrow table in "
        "memory, such as its compute(), collect() or to_pandas() returns"
    )


def columns(forecasts: Any, roles: Collection[str]) -> dict[str, Any] | None:
    """A table's or a mapping's columns by name, with the levels of a pandas index that have a role."""
    if isinstance(forecasts, Mapping):
        return {str(name): cells for name, cells in forecasts.items()}
    if is_pandas(forecasts) and forecasts.ndim == 2:
        with_role = (*roles, *UNASKED.values())
        levels = [name for name in forecasts.index.names if name in with_role and name not in forecasts]
        pairs = [(name, forecasts.index.get_level_values(name).to_series()) for name in levels]
        pairs += forecasts.items()
    elif is_frame(forecasts):
        pairs = _named_columns(forecasts)
    else:
        return None
    for name, count in Counter(str(name) for name, _ in pairs).most_common():
        if count > 1:
            raise InputError(f"forecasts: the column {name!r} is there twice")
    return {str(name): cells for name, cells in pairs}


def _cells(column: Any) -> list[Any]:
    if _is_arrow_period(column):
        return list(column.to_pandas())
    return list(column.to_pylist() if hasattr(column, "to_pylist") else column)


def _text(cell: object) -> str:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[us]").item()  # a finer unit would give an integer
    if _missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return as_text(int(cell))
    return as_text(cell)


def _column_of_numbers(column: Any, name: str) -> Array:
    values = numbers(column, name)
    if values.size != len(column):
        raise InputError(f"{name}: its cells are lists, not numbers")
    return values.reshape(len(column))


def _refuse_lists(name: str, cells: list[Any]) -> None:
    """Refuse a column with several values in a cell, which may well be forecasts and must not pass for text."""
    for t, cell in enumerate(cells):
        if isinstance(cell, Collection) and not isinstance(cell, str | bytes):
            raise InputError(
                f"forecasts, column {name!r}, round {t + 1}: the cell holds a list or a record, not one number; "
                f"give each forecast its own column, or give ignore={name!r}"
            )


def sheet(table: dict[str, Any], experts: Collection[str], roles: Collection[str]) -> Sheet:
    """Sort the columns into numbers and texts.

    A column is text if it has a role or holds no number. An expert's column must hold numbers.
    """
    found = Sheet({})
    for name, column in table.items():
        if not hasattr(column, "__len__") or isinstance(column, str):
            raise InputError(f"forecasts, column {name!r}: {column!r} is no column; use predict for one row")
        try:
            if name in experts or name not in (*roles, *UNASKED.values()):
                found.numbers[name] = _column_of_numbers(column, f"forecasts, column {name!r}")
                continue
        except InputError as error:
            cells = _cells(column)
            _refuse_lists(name, cells)
            has_numbers = not _holds_times(column) and any(isinstance(cell, Real) and cell == cell for cell in cells)
            if name in experts or has_numbers:
                raise InputError(str(error).replace(", expert ", ", round ")) from error
        found.texts[name] = [_text(cell) for cell in _cells(column)]
    if len({len(column) for column in table.values()}) > 1:
        raise InputError("forecasts: the columns are not all of one length")
    return found


def _time_index(index: Any) -> Any:
    """Return a pandas index that sorts as the times in this one do, or None if it holds no times."""
    if type(index).__name__ in ("DatetimeIndex", "PeriodIndex"):
        return index
    named = is_time(str(index.name))
    if not named and index.dtype.kind != "O":
        return None
    times = read_times([as_text(label) for label in index])
    if times is None or not (named or times.dated):
        return None
    return sys.modules["pandas"].Index(times.positions)


def _times_of_levels(index: Any) -> Array | None:
    """Return the times in an index of several levels, or None if it holds none.

    The result has a column of ranks for each level that is a time, or a part of one, such as an hour after a date.
    """
    found: list[Any] = []
    for position in range(index.nlevels):
        level = index.get_level_values(position)
        times = _time_index(level)
        if times is None and found and re.fullmatch(ANY_TIME, str(level.name), re.IGNORECASE):
            part = read_times([as_text(label) for label in level])
            times = None if part is None else part.positions
        if times is not None:
            found.append(sys.modules["pandas"].factorize(times, sort=True)[0])
    return np.column_stack(found) if found else None


def levels_repeat_a_time(forecasts: Any) -> bool:
    """Whether it is a pandas frame whose index has several levels, in which some time comes twice."""
    if not is_pandas(forecasts) or forecasts.index.nlevels == 1:
        return False
    times = _times_of_levels(forecasts.index)
    return times is not None and len(np.unique(times, axis=0)) < len(times)


def time_order(forecasts: Any) -> NDArray[np.intp] | None:
    """Return the order that puts the oldest row of a pandas frame first.

    Return None if the rows have no index of times. It may also be None if they are in that order already.
    """
    if not is_pandas(forecasts):
        return None
    if forecasts.index.nlevels > 1:
        times = _times_of_levels(forecasts.index)
        return None if times is None else np.lexsort(times.T[::-1])
    index = _time_index(forecasts.index)
    if index is None or index.is_monotonic_increasing:
        return None
    if index.is_monotonic_decreasing:
        return np.arange(len(index))[::-1]
    return np.asarray(index.to_numpy().argsort(kind="stable"))


def like(forecasts: Any, values: Array, rows: NDArray[np.intp], *labels: Sequence[object]) -> Any:
    """Return `values` as a pandas object if `forecasts` is one, and otherwise as they are.

    The result has the given `rows` of the index of `forecasts`. `labels` name the entries of its other axes.
    """
    if not is_pandas(forecasts):
        return values
    pandas = sys.modules["pandas"]
    index = forecasts.index[rows]
    if values.ndim == 1:
        return pandas.Series(values, index, name="forecast")
    given = {str(name): name for name in forecasts.columns}
    names = []
    for axis in labels:  # an expert gets back the frame's own label, which need not be a string
        names.append([given.get(name, name) if isinstance(name, str) else name for name in axis])
    titles = names[0] if len(names) == 1 else pandas.MultiIndex.from_product(names)
    return pandas.DataFrame(values.reshape(len(index), len(titles)), index, titles)
