"""Forecasts as arrays, mappings, or pandas, Polars and Arrow tables; and results in the same form."""

import sys
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array, real_array

from ..files.cells import as_text
from ..files.times import DAY, read_times
from .roles import UNASKED, Sheet, is_time


def is_pandas(values: object) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)


def is_frame(values: object) -> bool:
    return not isinstance(values, np.ndarray | list) and isinstance(
        nw.from_native(values, pass_through=True), nw.DataFrame
    )


def _missing(cell: Any) -> bool:
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, float) and cell != cell)


def numbers(values: Any, name: str) -> Array:
    """Floats, with NaN for whatever stands for a missing value."""
    if not isinstance(values, np.ndarray | list | tuple):
        column = nw.from_native(values, series_only=True, pass_through=True) if not is_frame(values) else None
        if isinstance(column, nw.Series):
            plain = column.dtype.is_numeric() and column.dtype != nw.Decimal
            values = column.cast(nw.Float64).to_numpy() if plain else column.to_list()
        elif hasattr(values, "to_pylist"):
            values = values.to_pylist()
    if not (isinstance(values, np.ndarray) and values.dtype != object):
        cells = np.array(values, dtype=object)
        plain_cells = [np.nan if _missing(c) else float(c) if isinstance(c, Decimal) else c for c in cells.flat]
        values = (
            np.array(plain_cells, object).reshape(cells.shape).tolist()
            if cells.ndim == np.ndim(plain_cells) or cells.ndim > 1
            else values
        )
    return real_array(values, name).astype(np.float64)


def columns(forecasts: Any, roles: Collection[str]) -> dict[str, Any] | None:
    """A table's or a mapping's columns by name, with the levels of a pandas index that have a role."""
    if isinstance(forecasts, Mapping):
        return {str(name): cells for name, cells in forecasts.items()}
    if is_pandas(forecasts) and forecasts.ndim == 2:
        levels = [
            name for name in forecasts.index.names if name in (*roles, *UNASKED.values()) and name not in forecasts
        ]
        pairs = [*((name, forecasts.index.get_level_values(name).to_series()) for name in levels), *forecasts.items()]
    elif is_frame(forecasts):
        frame = nw.from_native(forecasts, eager_only=True)
        pairs = [(name, frame.get_column(name).to_native()) for name in frame.columns]
    else:
        return None
    for name, count in Counter(str(name) for name, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"forecasts: the column {name!r} is there twice")
    return {str(name): cells for name, cells in pairs}


def _cells(column: Any) -> list[Any]:
    return list(column.to_pylist() if hasattr(column, "to_pylist") else column)


def sheet(table: dict[str, Any], experts: Collection[str], roles: Collection[str]) -> Sheet:
    """A column is text if it has a role or holds no number. An expert's must hold numbers."""
    found = Sheet({})
    for name, column in table.items():
        try:
            if name in experts or name not in (*roles, *UNASKED.values()):
                found.numbers[name] = numbers(column, f"forecasts, column {name!r}").reshape(len(column))
                continue
        except InputError as error:
            if name in experts or any(isinstance(cell, Real) and cell == cell for cell in _cells(column)):
                raise InputError(str(error).replace(", expert ", ", round ")) from error
        found.texts[name] = [
            "" if _missing(cell) else as_text(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
            for cell in _cells(column)
        ]
    if len({*map(len, table.values())}) > 1:
        raise InputError("forecasts: the columns are not all of one length")
    return found


def time_order(forecasts: Any) -> Any:
    """The rows of a pandas frame with an index of times, oldest first; None if they are so, or it has none."""
    if not is_pandas(forecasts) or (index := forecasts.index).nlevels > 1:
        return None
    if type(index).__name__ not in ("DatetimeIndex", "PeriodIndex"):
        named = is_time(str(index.name))
        if not (named or index.dtype.kind == "O") or not (times := read_times(list(map(as_text, index)))):
            return None
        if not (named or times.dated):
            return None
        index = sys.modules["pandas"].Index(times.keys @ [DAY, 1] if times.dated else times.keys[:, 0])
    if index.is_monotonic_increasing:
        return None
    return np.arange(len(index))[::-1] if index.is_monotonic_decreasing else index.to_numpy().argsort(kind="stable")


def like(forecasts: Any, values: Array, rows: Any, *labels: Sequence[object]) -> Any:
    """`values` on these rows of the index of `forecasts`, if that is a pandas frame. `labels` name the other axes."""
    if not is_pandas(forecasts):
        return values
    pandas, index = sys.modules["pandas"], forecasts.index[rows]
    if values.ndim == 1:
        return pandas.Series(values, index, name="forecast")
    given = {str(name): name for name in forecasts.columns}
    names = [[given.get(name, name) if isinstance(name, str) else name for name in axis] for axis in labels]
    titles = names[0] if len(names) == 1 else pandas.MultiIndex.from_product(names)
    return pandas.DataFrame(values.reshape(len(index), len(titles)), index, titles)
