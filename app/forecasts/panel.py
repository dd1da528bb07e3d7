"""From a table and the roles of its columns to rows with a series, a time and a cutoff."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from ..files.times import DAY, Times, read_times
from .roles import HOURS, YEARS, Roles, Sheet
from .series import HOUR, Rows

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Panel:
    """`rows` in the table's order, one for all the models of a long table. `origin` is each one's first row there.

    `kind` says how the times were read: keys of different kinds cannot be compared. `folds` marks the rows in an
    hour that may come twice.
    """

    names: list[str]
    rows: Rows
    origin: Index
    groups: dict[tuple[str, ...], Index]
    kind: list[str]
    folds: NDArray[np.bool_]

    def in_order(self, chosen: NDArray[np.bool_]) -> list[Index]:
        """The chosen rows of each series that has any, in the order in which they were forecast."""
        parts = (rows[chosen[rows]] for rows in self.groups.values())
        return [rows[np.lexsort(self.rows.keys[rows].T[::-1])] for rows in parts if len(rows)]

    @property
    def dated(self) -> bool:
        return bool(self.kind) and self.kind[0] not in ("number", "clock")


def _codes(*columns: Sequence[object]) -> tuple[Index, list[tuple[str, ...]]]:
    """A number for each distinct row, in the order of first appearance, and those rows."""
    seen: dict[tuple[str, ...], int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in zip(*columns, strict=True)], np.intp), list(seen)


def _ranks(keys: Array) -> Index:
    order, ranks = np.lexsort(keys.T[::-1]), np.empty(len(keys), np.intp)
    ranks[order] = np.append(0, np.diff(keys[order], axis=0).any(axis=1).cumsum())
    return ranks


def _midnight_ends_the_day(keys: Array) -> NDArray[np.bool_]:
    """The rows at 00:00, if each stands beside the last hour of its own date and not beside its first."""
    runs = keys[np.append(True, np.diff(keys, axis=0).any(axis=1)), :2]
    padded = np.pad(runs, [(1, 1), (0, 0)], constant_values=np.nan)
    beside = [np.where(other[:, 0] == runs[:, 0], other[:, 1], np.nan) for other in (padded[:-2], padded[2:])]
    ends = (np.fmin(*beside) >= 23 * HOUR)[runs[:, 1] == 0].all() and len(np.unique(runs[:, 1])) > 2
    return np.asarray((keys[:, 1] == 0) & ends)


def _instants(sheet: Sheet, names: Sequence[str], usual: Sequence[str]) -> tuple[Array, Array | None, list[Times]]:
    """Keys that sort, one number a row to set beside a cutoff if there is such a one, and the columns as read."""
    parts = []
    for n, name in enumerate(names):
        if not (times := read_times(cells := sheet.text(name), usual[n] if n < len(usual) else None)):
            t = next((t for t, cell in enumerate(cells) if not read_times([cells[0], cell])), 0)
            raise InputError(
                f"{sheet.place(t)}: {cells[t]!r} in the column {name!r} is no time, lacks its year, "
                "or is written unlike the others"
            )
        parts.append(times)
    keys, years = np.hstack([times.keys for times in parts]), np.unique(parts[0].keys)
    if re.fullmatch(YEARS, names[0], re.IGNORECASE) and years[-1] < 100 and np.diff(years).max(initial=0) > 20:
        raise InputError(f"the years in {names[0]!r} seem to pass from 99 to 00; write them with four digits")
    if not parts[0].dated:
        return keys, keys[:, 0] if len(parts) == 1 else None, parts
    hours = len(parts) > 1 and bool(parts[1].form == "clock" or re.fullmatch(HOURS, names[1], re.IGNORECASE))
    if hours and not parts[1].dated:
        keys[:, 2] += keys[:, 1] / (unit := 1 if parts[1].form == "clock" else HOUR)
        keys = np.delete(keys, 1, axis=1) * [1, unit, *[1] * (keys.shape[1] - 3)]
    keys[_midnight_ends_the_day(keys), 1] = DAY
    # A part of unknown length, such as a trading period, is over when its hour or its day is.
    return keys, keys[:, :2] @ [DAY, 1] + (keys.shape[1] > 2) * (HOUR if hours else DAY), parts


def _repeats(codes: Index, backwards: bool) -> Index:
    """How many rows with the same code came before each, in time."""
    order = np.argsort(codes[::-1], kind="stable") if backwards else np.argsort(codes, kind="stable")
    order, counts = len(codes) - 1 - order if backwards else order, np.empty_like(codes)
    counts[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
    return counts


def _may_fold(time: Array) -> NDArray[np.bool_]:
    """Clocks go back at night, in the spring or the autumn of the north."""
    month, hour = time[:, 0].astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1, time[:, 1] // HOUR
    return np.asarray(np.isin(month, (2, 3, 4, 9, 10, 11)) & ((hour == 23) | ((hour >= 1) & (hour <= 3))))


def _refusal(sheet: Sheet, roles: Roles, codes: Index, t: int, first: int) -> InputError:
    """Names the flag that would explain the repeated time, with the column that would do for it."""
    free = [name for name in [*sheet.texts, *sheet.numbers] if name not in (*roles.keys, *roles.model, *roles.value)]
    labels = [name for name in free if name in sheet.texts or name in roles.ignore]
    values = [name for name in free if name not in labels and name in sheet.numbers]
    pairs = [[a, b] for n, a in enumerate(labels[:6]) for b in labels[:6][n + 1 :]]
    telling = next(
        (
            c
            for c in [*([a] for a in labels), *pairs]
            if len(_codes(codes.tolist(), *map(sheet.text, c))[1]) == len(codes)
        ),
        [],
    )
    names = telling or ["COLUMN"]
    value = sheet.flag("value", values if len(values) == 1 else ["COLUMN"])
    advice = {
        f"several series, give {sheet.flag('group', [*roles.group, *names])}": True,
        f"one row a model, give {sheet.flag('model', names[-1:])} {value}": not roles.model
        and (len(values) == 1 or not telling),
        f"forecasts made at several times, give {sheet.flag('cutoff', names[:1])}": not roles.cutoff
        and (not telling or bool(read_times(sheet.text(names[0])))),
        f"a time in several columns, give {sheet.flag('time', [*roles.time, *names])}": not telling
        or bool(read_times(sheet.text(names[0]))),
    }
    when = " ".join(sheet.text(name)[t] for name in roles.time)
    fits = "; for ".join(text for text, wanted in advice.items() if wanted)
    return InputError(f"{sheet.place(t)} repeats the time of {sheet.place(first)}, {when}. For {fits}")


def _pivoted(sheet: Sheet, roles: Roles, codes: Index, y: Array) -> tuple[list[str], Array, Array, Index]:
    """One row for each code: the models' names and forecasts, the outcomes, and each one's first row."""
    if roles.value[0] not in sheet.numbers:
        raise InputError(f"there is no column of numbers called {roles.value[0]!r}")
    (column, names), origin = _codes(sheet.text(roles.model[0])), np.sort(np.unique(codes, return_index=True)[1])
    row = np.argsort(codes[origin])[codes]
    X, outcomes = np.full((len(origin), len(names)), np.nan), np.full(len(origin), np.nan)
    X[row, column] = sheet.numbers[roles.value[0]]
    np.fmax.at(outcomes, row, y)
    for t in np.flatnonzero(outcomes[row] > y)[:1]:
        raise InputError(
            f"{sheet.place(t)}: the outcome is {y[t]:.12g}, but {outcomes[row[t]]:.12g} for another model at that time"
        )
    return [name for (name,) in names], X, outcomes, origin


def arranged(sheet: Sheet, roles: Roles, names: list[str], y: Array, usual: Sequence[str]) -> Panel:
    """`names` are the experts' columns of a wide table, and `usual` the forms in which a state has read times."""
    n, kind = len(y), list[str]()
    series, groups = _codes(*map(sheet.text, roles.group)) if roles.group else (np.zeros(n, np.intp), [()])
    keys, known, cutoff, folds = np.arange(n, dtype=float)[:, None], np.zeros(n), np.full(n, np.nan), np.zeros(n, bool)
    if (roles.cutoff or roles.model) and not roles.time:
        raise InputError(f"a cutoff or a long table needs the rows' time; give {sheet.flag('time', ['COLUMN'])}")
    if roles.time and n:
        time, instants, read = _instants(sheet, roles.time, usual)
        dated, made, kind = read[0].dated, np.zeros((n, 0)), [times.form for times in read]
        known = np.zeros(n) if instants is None else instants
        if roles.cutoff:
            made, at, cuts = _instants(sheet, roles.cutoff, [*usual[len(kind) :], *kind][: len(roles.cutoff)])
            if instants is None or at is None or dated != cuts[0].dated:
                raise InputError(
                    "the time and the cutoff cannot be compared; write both as dates, or both as one number"
                )
            if None in (offsets := (read[0].offset, cuts[0].offset)) and any(offsets):
                raise InputError(
                    "only one of the time and the cutoff has an offset from UTC; give it to both, or neither"
                )
            cutoff, kind = at, kind + [times.form for times in cuts]
            for t in np.flatnonzero(known <= cutoff)[:1]:
                raise InputError(
                    f"{sheet.place(t)}: the cutoff is not before the time, so this is no forecast; remove such rows"
                )
        model = _codes(sheet.text(roles.model[0]))[0] if roles.model else 0 * series
        codes, steps = _ranks(np.c_[series, made, time, model]), np.diff(_ranks(time))
        repeats = _repeats(codes, backwards=bool((steps < 0).sum() > (steps > 0).sum()))
        wrong = repeats > 0
        if dated:
            folds, hour = _may_fold(time), time[:, 1] // HOUR
            # The hour that comes twice is one in a year. Doubling each hour's key makes room for its second pass.
            twice = np.unique(24 * time[wrong, 0] + hour[wrong])
            wrong &= ~folds | (repeats > 1) | (np.diff(twice) < 24 * 300).any()
            known = np.where(repeats, known + HOUR - time[:, 1] % HOUR, known)
            time[:, 1] += (hour + repeats) * HOUR
        for t in np.flatnonzero(wrong)[:1]:
            same = np.flatnonzero(codes == codes[t])
            raise _refusal(sheet, roles, codes, int(same[1]), int(same[0]))
        keys = np.c_[made, time]
        folds &= keys.shape[1] == made.shape[1] + 2
    origin = np.arange(n)
    if roles.model and n:
        names, X, y, origin = _pivoted(sheet, roles, _ranks(np.c_[series, keys]), y)
    else:
        X = np.column_stack([sheet.numbers[name] for name in names]) if names else np.zeros((n, 0))
    order = np.argsort(series[origin], kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(series[origin][order])) + 1) if n else []
    rows = Rows(keys[origin], known[origin], cutoff[origin], X, y, np.arange(len(y)))
    return Panel(names, rows, origin, dict(zip(groups, parts, strict=False)), kind, folds[origin])
