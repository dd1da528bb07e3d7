"""Forecasts as arrays, mappings, or pandas, Polars and Arrow tables; and results in the same form."""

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

from ..files.cells import as_text
from ..files.times import read_times
from .roles import UNASKED, Sheet, is_time


def is_pandas(values: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def is_frame(values: object) -> bool:
    """Whether it is a table of pandas, Polars, Arrow or another library that narwhals knows."""
    if isinstance(values, np.ndarray | list):
        return False
    return isinstance(nw.from_native(values, pass_through=True), nw.DataFrame)


def _missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell)


def _unwrapped(values: Any) -> Any:
    """Turn a data frame library's column into an array or a list. Leave anything else as it is."""
    if isinstance(values, np.ndarray | list | tuple):
        return values
    column = None if is_frame(values) else nw.from_native(values, series_only=True, pass_through=True)
    if not isinstance(column, nw.Series):
        return values.to_pylist() if hasattr(values, "to_pylist") else values
    if column.dtype.is_numeric() and column.dtype != nw.Decimal:
        return column.cast(nw.Float64).to_numpy()
    return column.to_list()


def _plain(cell: object) -> object:
    if _missing(cell):
        return np.nan
    return float(cell) if isinstance(cell, Decimal) else cell


def numbers(values: Any, name: str) -> Array:
    """Return floats, with NaN for whatever stands for a missing value."""
    values = _unwrapped(values)
    if not isinstance(values, np.ndarray) or values.dtype == object:
        cells = np.array(values, dtype=object)
        plain: list[Any] = [_plain(cell) for cell in cells.flat]
        if cells.ndim == np.ndim(plain) or cells.ndim > 1:  # anything else goes to `real_array` as it came
            values = np.array(plain, object).reshape(cells.shape).tolist()
    return real_array(values, name).astype(np.float64)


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
        frame = nw.from_native(forecasts, eager_only=True)
        pairs = [(name, frame.get_column(name).to_native()) for name in frame.columns]
    else:
        return None
    for name, count in Counter(str(name) for name, _ in pairs).most_common():
        if count > 1:
            raise InputError(f"forecasts: the column {name!r} is there twice")
    return {str(name): cells for name, cells in pairs}


def _cells(column: Any) -> list[Any]:
    return list(column.to_pylist() if hasattr(column, "to_pylist") else column)


def _text(cell: object) -> str:
    if _missing(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return as_text(int(cell))
    return as_text(cell)


def sheet(table: dict[str, Any], experts: Collection[str], roles: Collection[str]) -> Sheet:
    """Sort the columns into numbers and texts.

    A column is text if it has a role or holds no number. An expert's column must hold numbers.
    """
    found = Sheet({})
    for name, column in table.items():
        try:
            if name in experts or name not in (*roles, *UNASKED.values()):
                found.numbers[name] = numbers(column, f"forecasts, column {name!r}").reshape(len(column))
                continue
        except InputError as error:
            if name in experts or any(isinstance(cell, Real) and cell == cell for cell in _cells(column)):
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


def time_order(forecasts: Any) -> NDArray[np.intp] | None:
    """Return the order that puts the oldest row of a pandas frame first.

    Return None if the rows are in that order already, or have no index of times.
    """
    if not is_pandas(forecasts) or forecasts.index.nlevels > 1:
        return None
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
