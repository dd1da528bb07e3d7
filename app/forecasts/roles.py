"""Which columns of a table are its series, its time and its cutoff, and which are no forecasts at all."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from ..files.cells import as_text
from ..files.read import listing
from ..files.times import read_times

UNASKED = {"time": "ds", "cutoff": "cutoff", "group": "unique_id"}
# Parts of a time, the largest first; the first two can stand alone.
_PARTS = [
    r"(t|n|day|time|period|step|round|week|month|obs|timestamp|date|datum)([ _]?(id|no|number|index|idx))?",
    r"year|yr|jahr|annee",
    r"quarter|qtr",
    r"month|monat|mois",
    r"week|wk",
    r"day|tag|jour",
    r"(hour|hr|stunde|heure|he)([ _]?(ending|of[ _]day))?|time|uhrzeit",
    r"minute|(settlement[ _]?)?period|interval|slot",
]
YEARS, HOURS = _PARTS[1], _PARTS[6]
_CUTOFFS = r"cut[ _-]?off.*|(forecast[ _])?origin|(issue|issued|forecast|run|made)[ _](date|time|at|on)|as[ _]?of"
_IDENTIFIERS = (
    r"(.*[ _.-])?(id|key|code|index|idx|fold|split)|(fold|split|window|horizon|lead)([ _]?(\w*time|no|number))?|h|step"
    rf"|hour|minute|day|week|month|quarter|year|weekday|dow|day[ _]?of[ _]?(week|year)|store|item|sku|zip|{_CUTOFFS}"
    r"|lat(itude)?|lon(g|gitude)?"
)


@dataclass(frozen=True)
class Roles:
    """Names of columns. `ignore` are no forecasts."""

    time: tuple[str, ...] = ()
    cutoff: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    model: tuple[str, ...] = ()
    value: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()

    @classmethod
    def of(cls, **given: Any) -> "Roles":
        """Each role from None, one name or several."""
        lists = {role: [names] if isinstance(names, str | int) else names for role, names in given.items()}
        roles = cls(**{role: tuple(map(str, () if names is None else names)) for role, names in lists.items()})
        if len(roles.model) != len(roles.value) or len(roles.model) > 1:
            raise InputError("model and value go together, and are one column each")
        return roles

    @property
    def keys(self) -> tuple[str, ...]:
        return *self.group, *self.time, *self.cutoff


@dataclass(eq=False)
class Sheet:
    """A table from a file or from Python: columns of `numbers`, and `texts`. `place` names a row, and `flag` a role."""

    numbers: dict[str, Array]
    texts: dict[str, Sequence[str]] = field(default_factory=dict)
    place: Callable[[int], str] = lambda row: f"round {row + 1}"
    flag: Callable[[str, Sequence[str]], str] = lambda role, names: (
        f"{role}={names[0] if len(names) == 1 else list(names)!r}"
    )
    naming: str = "naming it in experts"
    notices: list[str] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.numbers or name in self.texts

    def text(self, name: str) -> Sequence[str]:
        if name not in self:
            raise InputError(f"there is no column {name!r}; the columns are {listing([*self.texts, *self.numbers])}")
        if name not in self.texts:
            return ["" if x != x else as_text(int(x) if x.is_integer() else x) for x in self.numbers[name].tolist()]
        return self.texts[name]


def _named(pattern: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name, re.IGNORECASE)]


def is_time(name: str) -> bool:
    """Whether it is the name of a time that never comes round again."""
    return bool(_named(f"t|time|timestamp|date|datum|{YEARS}", [name]))


def _counts(values: Array, series: Sequence[str] | None = None) -> bool:
    """Whether they only rise or only fall, in each series."""
    codes = np.unique(series, return_inverse=True)[1] if series else np.zeros(len(values))
    order = np.argsort(codes, kind="stable")
    return bool(np.ptp(np.append(np.sign(np.diff(values[order]))[np.diff(codes[order]) == 0], 0)) <= 1)


def _ticks(values: Array) -> bool:
    """Whether nearly every step is 0 or 1, as a counter's are however many series it counts for."""
    steps = np.diff(values)
    return len(steps) > 8 and bool(steps.any() and max(np.isin(steps, (0, one)).mean() for one in (1, -1)) > 0.8)


def _time(sheet: Sheet, first: Sequence[str], free: list[str]) -> tuple[str, ...]:
    """A column of dates with any hour beside it, or a year with its parts, or a counter."""
    read = {name: read_times([cell for cell in sheet.text(name) if cell]) for name in [*first, *free]}
    if first and not read[first[0]]:
        return ()
    free = [name for name in free if read[name] and not _named(_CUTOFFS, [name])]
    if dates := [(name, times) for name in [*first, *free] if (times := read[name]) and times.dated]:
        name, times = dates[0]
        finer = [] if times.keys[:, 1].any() else [_named(part, free)[:1] for part in _PARTS[6:]]
        return (
            (*first,)
            if first and first[0] != name
            else tuple(dict.fromkeys([name, *(n for found in finer for n in found)]))
        )
    if first:
        return tuple(first)
    if _named(_PARTS[1], free):
        return tuple(dict.fromkeys(name for part in _PARTS[1:] for name in _named(part, free)[:1]))
    for name in _named(_PARTS[0], free):
        if (times := read[name]) and (times.form == "number"):
            parts = [name, *(found for part in _PARTS[6:] for found in _named(part, free)[:1] if found != name)]
            labels = [other for other in sheet.texts if not _named("|".join([*_PARTS, "fy|season"]), [other])]
            series = [None, *(c for c in map(sheet.text, labels) if 4 * len(set(c)) <= len(c) == len(times.keys))]
            # A month or a weekday that comes round again is no counter. Several series may each count anew.
            if not _named("month|week|day|period", [name]) or any(_counts(times.keys[:, 0], cells) for cells in series):
                return tuple(parts)
    return ()


def _unread(cells: Sequence[str]) -> bool:
    """Whether each row has a label of its own with digits in it, in an order that nothing vouches for."""
    own = len(cells) > 1 and len(set(cells)) > len(cells) / 2 and all(re.search(r"\d", cell) for cell in cells[:20])
    return own and not ((times := read_times(cells)) and (np.diff(times.keys[:, 0]) >= 0).all())


def resolved(roles: Roles, sheet: Sheet, experts: Sequence[str], fresh: bool) -> Roles:
    """With the roles that columns take unasked. Only a `fresh` combiner can take a series or a cutoff."""
    if not sheet.texts and not any(name in sheet for name in [*UNASKED.values(), "t"]):
        return roles
    taken = {*experts, *(name for names in vars(roles).values() for name in names)}
    found: dict[str, tuple[str, ...]] = {
        role: (name,)
        for role, name in UNASKED.items()
        if name in sheet and name not in taken and not getattr(roles, role)
    }
    for role in {"cutoff", "group"} & set(found) if not fresh else ():
        sheet.notices.append(
            f"warning: the state was begun without {sheet.flag(role, found.pop(role))}, and goes on so"
        )
    if not roles.time:
        counters = [name for name in _named("t|n", list(sheet.numbers)) if _ticks(sheet.numbers[name])]
        free = [name for name in [*sheet.texts, *counters, *_named("hour", list(sheet.numbers))] if name not in taken]
        found["time"] = _time(sheet, found.get("time", ()), [name for name in free if name not in UNASKED.values()])
        for name in [name for name in free if _unread(sheet.text(name))][: not found["time"]]:
            sheet.notices.append(f"warning: {name!r} is not read as a time, so the rows must be in order, oldest first")
    roles = replace(roles, **found)
    for name in _named(_CUTOFFS, [name for name in sheet.texts if name not in taken]) if not roles.cutoff else ():
        if fresh:
            sheet.notices.append(
                f"warning: if {name!r} is when the forecasts were made, give {sheet.flag('cutoff', [name])}"
            )
    return roles


def decimals(name: str, cells: Sequence[str]) -> bool:
    """Whether a column of text holds what might be forecasts."""
    return (
        not _named("|".join(_PARTS), [name])
        and all(re.fullmatch(r"(-?\d+(\.\d+)?)?", cell) for cell in cells)
        and any("." in cell for cell in cells)
    )


def bounds(names: Sequence[str]) -> list[str]:
    """Those that are named as an end of another's interval, like `ARIMA-lo-90` or `yhat_upper`."""
    stems = {name: re.sub(r"(?i)[ _.-](lo|hi|lower|upper|lwr|upr)([ _.-]?\d+%?)?$", "", name) for name in names}
    return [name for name, stem in stems.items() if stem != name and stem in stems]


def identifiers(sheet: Sheet, candidates: Sequence[str], y: Array) -> list[str]:
    """Those that are whole numbers, and are named like an identifier, never change, or are far from the outcomes."""

    def median(values: Array) -> float:
        return float(np.median(known)) if len(known := np.abs(values[~np.isnan(values)])) else np.nan

    errors = {name: median(values - y) for name, values in sheet.numbers.items()}
    typical = min((error for error in errors.values() if error > 0), default=np.inf)

    def identifies(name: str) -> bool:
        values = sheet.numbers[name][~np.isnan(sheet.numbers[name])]
        named = bool(_named(_IDENTIFIERS, [name]) or re.search("[a-z]I[dD]$", name))
        steps = np.diff(values)
        if (values != np.rint(values)).any():
            far = len(values) >= 10 and not steps.any() and errors[name] > median(y) / 2
            return (named or far) and not errors[name] < 4 * typical
        patterned = len(values) >= 10 and np.mean((steps == 0) | (steps == np.median(steps))) > 0.6
        constant = len(values) >= 10 and not steps.any() and errors[name] > typical
        return named or constant or (errors[name] > 4 * typical and (patterned or errors[name] > median(y) / 2))

    return [name for name in candidates if identifies(name)]
