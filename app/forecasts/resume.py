"""Fitting today's rows to a saved series, where their keys alone do not say which it has had."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from ..files.times import DAY, first_out_of_order
from .series import HOUR, Bookmark, Rows, Series, find, teaches

_CONVINCING = 4  # so many different outcomes in the same order are the same rows


def _digest(values: Array, labels: list[str] | None, rows: slice) -> str:
    cells = np.nan_to_num(values[rows], nan=np.inf) + 0.0  # one form each of NaN and of zero
    return hashlib.sha256(cells.astype("<f8").tobytes() + json.dumps(labels and labels[rows]).encode()).hexdigest()


def _bookmark(rows: Rows, labels: list[str] | None) -> Bookmark | None:
    values, taught = np.c_[rows.y, rows.X], np.flatnonzero(teaches(rows.X, rows.y))
    if not len(taught):
        return None
    n = int(taught[-1]) + 1
    return Bookmark(n, _digest(values, labels, slice(n)), _digest(values, labels, slice(n - 1, n)), None)


def _marked(mark: Bookmark, values: Array, labels: list[str] | None) -> int:
    """The number of rows to skip: the last file again, grown or not, or any rows up to its last one."""
    if _digest(values, labels, slice(mark.rows)) == mark.digest:
        return mark.rows
    if labels is not None and mark.date in labels:
        return labels.index(mark.date) + 1
    if labels is not None and mark.date and first_out_of_order([mark.date, *labels]) == 1:
        raise InputError(f"the file begins at {labels[0]}, but the state has learned up to {mark.date}")
    if mark.rows > 1 and _digest(values, labels, slice(mark.rows - 1, mark.rows)) == mark.last:
        raise InputError("this seems to be the last file with earlier rows changed; give dates, or new rows only")
    return next(
        (t + 1 for t in range(len(values) * bool(labels)) if _digest(values, labels, slice(t, t + 1)) == mark.last), 0
    )


def _overlap(past: Array, rows: Rows) -> int:
    """The number of rows whose outcomes the series has had, in this order."""
    at = np.flatnonzero(teaches(rows.X, rows.y))
    for start in np.flatnonzero(past == rows.y[at[0]]) if len(at) else ():
        old = past[start : start + len(at)]
        if np.array_equal(old, rows.y[at[: len(old)]]) and len(np.unique(old)) >= _CONVINCING:
            return int(at[len(old) - 1]) + 1
    return 0


def _second_pass(series: Series, rows: Rows, folds: NDArray[np.bool_]) -> Rows:
    """A file may begin within an hour that comes twice. A row there with the time of another outcome is the second."""
    if not folds.any() or not len(series.past):
        return rows
    later = rows.keys + HOUR * np.eye(rows.keys.shape[1])[-1]
    had = find(rows.keys, series.past[:, :-1])
    other = (had >= 0) & (rows.y != series.past[had, -1]) & folds & (find(later, rows.keys) < 0)
    order = np.lexsort(rows.keys.T[::-1])
    other[order] &= np.logical_and.accumulate(folds[order])  # further into a file, it is a revision
    return rows._replace(keys=np.where(other[:, None], later, rows.keys), known=rows.known + HOUR * other)


def _comparable(old: list[str], new: list[str]) -> bool:
    """Dates in two forms are, unless one puts the day first and the other the month."""
    if len(old) != len(new):
        return False
    pairs = [{a[:2], b[:2]} for a, b in zip(old, new, strict=True) if a != b]
    return not any(pair == {"%d", "%m"} or pair & {"nu", "cl"} for pair in pairs)


def _swapped(days: Array) -> Array:
    """With day and month exchanged, or NaN where the day is above 12."""
    dates = days.astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]").astype("datetime64[M]")
    day = (dates - months).astype(int)
    return np.where(
        day < 12, (years + day).astype("datetime64[D]").astype(float) + (months - years).astype(int), np.nan
    )


def _reread(series: Series, kind: list[str], cutoffs: bool) -> Series:
    """A state's first dates may have read as well with the day first as with the month. A 13th shows which it is."""
    flips = [{a[:2], b[:2]} == {"%d", "%m"} for a, b in zip(series.kind, kind, strict=False)]
    if len(series.kind) != len(kind) or not any(flips) or series.since is not None:
        return series
    time = 2 * cutoffs
    columns = [time] * flips[0] + [0] * (cutoffs and any(flips[1:]))

    def moved(keys: Array) -> Array:
        keys = keys.copy()
        keys[..., columns] = _swapped(keys[..., columns])
        return keys

    past, waiting = moved(series.past) if len(series.past) else series.past, series.waiting
    if waiting:
        shift = (moved(waiting.keys) - waiting.keys) * DAY
        waiting = waiting._replace(
            keys=moved(waiting.keys),
            known=waiting.known + shift[:, time],
            cutoff=waiting.cutoff + shift[:, 0] * cutoffs,
        )
    if np.isnan(past).any() or (waiting and np.isnan(waiting.keys).any()):
        return series
    return replace(
        series, kind=kind, past=past, waiting=waiting, last=None if series.last is None else moved(series.last)
    )


def fitted(
    series: Series,
    rows: Rows,
    kind: list[str],
    folds: NDArray[np.bool_],
    labels: Sequence[str] | None,
    by_content: bool,
) -> tuple[Series, Rows]:
    """The series and the rows, under keys that can be compared. `kind` is empty for rows with no time."""
    series = _reread(series, kind, not np.isnan(rows.cutoff).all())
    same = _comparable(series.kind, kind)
    if kind and same:
        return series, _second_pass(series, rows, folds)
    rows, mark = rows.at(np.lexsort(rows.keys.T[::-1])), series.mark
    if kind or by_content:
        texts, taught = None if labels is None else [labels[t] for t in rows.source], teaches(rows.X, rows.y)
        had = _marked(mark, np.c_[rows.y, rows.X], texts) if mark else 0
        if had and not len(series.past):  # version 1 kept no outcomes
            series = replace(series, past=np.c_[np.full(had, -1), rows.y[:had]][taught[:had]])
        mark = None if kind else _bookmark(rows, texts) if taught[had:].any() else mark
        rows = rows.at(slice(had or _overlap(series.past[:, -1], rows), None))
    if not kind:
        rows = rows._replace(keys=series.count + np.arange(len(rows.y), dtype=float)[:, None])
    if not len(rows.y):
        return series, rows
    return replace(series if same else series.rekeyed(rows.keys[0]), kind=kind, mark=mark), rows
