"""Which columns of a table are its series, its time and its cutoff."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from ..files.cells import as_text
from ..files.read import listing
from ..files.times import Times, read_times

# A column with one of these names takes its role without being asked to.
UNASKED = {"time": "ds", "cutoff": "cutoff", "group": "unique_id"}

# These are patterns for the names of columns. A counter or a year can be the whole time, and the others are parts.
_COUNTERS = r"(t|n|day|time|period|step|round|week|month|obs|timestamp|date|datum)([ _]?(id|no|number|index|idx))?"
YEARS = r"year|yr|jahr|annee"
HOURS = r"(hour|hr|stunde|heure|he)([ _]?(ending|of[ _]day))?|time|uhrzeit"
_PARTS_OF_YEAR = [r"quarter|qtr", r"month|monat|mois", r"week|wk", r"day|tag|jour"]
_PARTS_OF_DAY = [HOURS, r"minute|(settlement[ _]?)?period|interval|slot"]
_CALENDAR = [YEARS, *_PARTS_OF_YEAR, *_PARTS_OF_DAY]  # the largest first
ANY_TIME = "|".join([_COUNTERS, *_CALENDAR])
CUTOFFS = r"cut[ _-]?off.*|(forecast[ _])?origin|(issue|issued|forecast|run|made)[ _](date|time|at|on)|as[ _]?of"

# The guesses below need enough rows that chance is unlikely, and allow for some rows that do not fit.
ENOUGH_ROWS = 10
_SAMPLE_ROWS = 20
_ROWS_IN_A_SERIES = 4  # a column can name series if each name has this many rows on average
_TICKING_SHARE = 0.8  # more than this share of a counter's steps are 0 or 1


def _as_names(given: str | int | Iterable[object] | None) -> tuple[str, ...]:
    if given is None:
        return ()
    if isinstance(given, str | int):
        return (str(given),)
    return tuple(str(name) for name in given)


@dataclass(frozen=True)
class Roles:
    """The names of the columns that have each role. Those in `ignore` are not forecasts."""

    time: tuple[str, ...] = ()
    cutoff: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    model: tuple[str, ...] = ()
    value: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

    @classmethod
    def of(cls, **given: str | int | Iterable[object] | None) -> "Roles":
        """Take each role as None, one name or several."""
        roles = cls(**{role: _as_names(names) for role, names in given.items()})
        if len(roles.model) != len(roles.value) or len(roles.model) > 1:
            raise InputError("model and value go together, and are one column each")
        return roles

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that together say which row is which."""
        return *self.group, *self.time, *self.cutoff


def _as_keyword(role: str, names: Sequence[object]) -> str:
    value = names[0] if len(names) == 1 else list(names)
    return f"{role}={value!r}"


def _number_as_text(number: float) -> str:
    if math.isnan(number):
        return ""
    return as_text(int(number) if number.is_integer() else number)


@dataclass(eq=False)
class Sheet:
    """A table from a file or from Python, as columns of `numbers` and of `texts`.

    Messages speak the caller's language: `place` names a row, `flag` shows how to give columns a role, and `naming`
    says how to make a column an expert. `notices` collects what the user should be told.
    """

    numbers: dict[str, Array]
    texts: dict[str, Sequence[str]] = field(default_factory=dict)
    place: Callable[[int], str] = lambda row: f"round {row + 1}"
    flag: Callable[[str, Sequence[object]], str] = _as_keyword
    naming: str = "naming it in experts"
    notices: list[str] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.numbers or name in self.texts

    def text(self, name: str) -> Sequence[str]:
        """Return any column as text."""
        if name not in self:
            raise InputError(f"there is no column {name!r}; the columns are {listing([*self.texts, *self.numbers])}")
        if name not in self.texts:
            return [_number_as_text(number) for number in self.numbers[name].tolist()]
        return self.texts[name]


def _named(pattern: str, names: Sequence[str]) -> list[str]:
    """Return the names that match the pattern, in any case."""
    return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]


def is_time(name: str) -> bool:
    """Whether it is the name of a time that never comes round again."""
    return bool(_named(f"t|time|timestamp|date|datum|{YEARS}", [name]))


def _first_of_each(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the first name that matches each pattern, for the patterns that any name matches."""
    found = []
    for pattern in patterns:
        matches = _named(pattern, names)
        if matches:
            found.append(matches[0])
    return found


def _counts(values: Array, series: Sequence[str] | None = None) -> bool:
    """Whether the values only rise or only fall within each series."""
    codes = np.unique(series, return_inverse=True)[1] if series else np.zeros(len(values))
    order = np.argsort(codes, kind="stable")
    same_series = np.diff(codes[order]) == 0
    directions = np.sign(np.diff(values[order]))[same_series]
    return bool((directions >= 0).all() or (directions <= 0).all())


def _ticks(values: Array) -> bool:
    """Whether nearly every step is 0 or 1, as a counter's are however many series it counts for."""
    steps = np.diff(values)
    if len(values) < ENOUGH_ROWS or not steps.any():
        return False
    rising = np.isin(steps, (0, 1)).mean()
    falling = np.isin(steps, (0, -1)).mean()
    return bool(max(rising, falling) > _TICKING_SHARE)


def _is_counter(sheet: Sheet, name: str, times: Times) -> bool:
    """Whether a column that is named like a counter is one.

    A month or a weekday that comes round again is not, unless it is several series that each count anew.
    """
    if times.form != "number":
        return False
    values = times.keys[:, 0]
    if not _named("month|week|day|period", [name]) or _counts(values):
        return True
    for other, cells in sheet.texts.items():
        if _named(f"{ANY_TIME}|fy|season", [other]) or len(cells) != len(values):
            continue
        if _ROWS_IN_A_SERIES * len(set(cells)) <= len(cells) and _counts(values, cells):
            return True
    return False


def _time(sheet: Sheet, first: Sequence[str], free: list[str]) -> tuple[str, ...]:
    """Guess the columns of the time: dates with any hour beside them, or a year with its parts, or a counter.

    `first` holds the column whose name makes it the time, if there is one, and `free` the other candidates.
    """
    readable = {}
    for name in [*first, *free]:
        times = read_times([cell for cell in sheet.text(name) if cell])
        if times is not None:
            readable[name] = times
    if first and first[0] not in readable:
        return ()
    free = [name for name in free if name in readable and not _named(CUTOFFS, [name])]
    parts_of_day = _first_of_each(_PARTS_OF_DAY, free)
    dates = [name for name in first or free if readable[name].dated]
    if dates:
        has_clock = readable[dates[0]].keys[:, 1].any()
        return (dates[0],) if has_clock else tuple(dict.fromkeys([dates[0], *parts_of_day]))
    if first:
        return tuple(first)
    if _named(YEARS, free):
        return tuple(dict.fromkeys(_first_of_each(_CALENDAR, free)))
    for name in _named(_COUNTERS, free):
        if _is_counter(sheet, name, readable[name]):
            return (name, *(part for part in parts_of_day if part != name))
    return ()


def _unread(cells: Sequence[str]) -> bool:
    """Whether a column looks like a time, but cannot be read as one that shows the rows to be in order."""
    mostly_distinct = len(cells) > 1 and len(set(cells)) > len(cells) / 2
    if not mostly_distinct or not all(re.search(r"\d", cell) for cell in cells[:_SAMPLE_ROWS]):
        return False
    times = read_times(cells)
    return times is None or not (np.diff(times.keys[:, 0]) >= 0).all()


def _guessed_time(sheet: Sheet, first: Sequence[str], taken: set[str]) -> tuple[str, ...]:
    """Look for the time among the columns that are not `taken`. Warn if one looks like it and cannot be used."""
    counters = [name for name in _named("t|n", list(sheet.numbers)) if _ticks(sheet.numbers[name])]
    hours = _named("hour", list(sheet.numbers))
    free = [name for name in [*sheet.texts, *counters, *hours] if name not in taken]
    time = _time(sheet, first, [name for name in free if name not in UNASKED.values()])
    if not time:
        unread = [name for name in free if _unread(sheet.text(name))]
        if unread:
            sheet.notices.append(
                f"warning: {unread[0]!r} is not read as a time, so the rows must be in order, oldest first"
            )
    return time


def resolved(roles: Roles, sheet: Sheet, experts: Sequence[str], fresh: bool) -> Roles:
    """Add the roles that columns take unasked. Only a `fresh` combiner can take a series or a cutoff."""
    if not sheet.texts and not any(name in sheet for name in [*UNASKED.values(), "t"]):
        return roles
    taken = {*experts, *roles.keys, *roles.model, *roles.value, *roles.ignore}
    found: dict[str, tuple[str, ...]] = {}
    for role, name in UNASKED.items():
        if name not in sheet or name in taken or getattr(roles, role):
            continue
        if fresh or role == "time":
            found[role] = (name,)
        else:
            sheet.notices.append(f"warning: the state was begun without {sheet.flag(role, [name])}, and goes on so")
    if not roles.time:
        found["time"] = _guessed_time(sheet, found.get("time", ()), taken)
    roles = replace(roles, **found)
    if fresh and not roles.cutoff:
        for name in _named(CUTOFFS, [name for name in sheet.texts if name not in taken]):
            flag = sheet.flag("cutoff", [name])
            sheet.notices.append(f"warning: if {name!r} is when the forecasts were made, give {flag}")
    return roles
