"""Times as people write them: dates, clocks, quarters, months and counters."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bestexpert.core.arrays import Array

DAY = 86_400.0
_EPOCH = date(1970, 1, 1).toordinal()
_LAST_SHORT_YEAR = 2039  # so that 49 is 1949
_CLOCK = re.compile(
    r"(?:(?P<day>.+?)[ T,]+)?(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:\.\d+)?))?\s*(?P<half>[AaPp][Mm])?"
    r"\s*(?P<zone>[A-Z]{1,4})?\s*(?:(?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
# What is dropped or rewritten first: a weekday, the end of an interval, and a clock with no colon.
_REWRITES = [
    (re.compile(pattern, re.IGNORECASE), by)
    for pattern, by in (
        (r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?,? +(?=\w+[ ./-]\w)", ""),
        (r"(?<=\d) - \d[^a-z]*$|(?<=-\d\d)/\d{4}-\d\d-\d\d$", ""),
        (r"^(\d{8})T(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
        (r"^(\d{8})T(\d\d)(\d\d)", r"\1 \2:\3"),
    )
]
_PERIODS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[ /:.-]?(?P<unit>[QMWH])(?P<n>\d\d?)",
        r"(?P<unit>[QMWH])(?P<n>\d\d?)[ /:.'-](?P<year>\d\d(\d\d)?)",
    )
]
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_NAMED = "%d-%b-%Y|%d-%b-%y|%d %b %Y|%d%b%Y|%b %d, %Y|%b %d %Y|%Y %b|%Y-%b|%b %Y|%b-%Y|%b-%y|%y-%b"
_PADDED = ["%d%m%Y", "%m%d%Y", "%m.%Y", "%d.%m"]  # which only their zeros tell from other numbers
_YEARLESS = ["%b-%d", "%d-%b", "%d.%m"]
_FORMS = [
    "iso",
    "period",
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%Y-%m",
    "%Y/%m",
    "%m/%Y",
    "%m-%Y",
]
_FORMS += [mark.join([*pair, year]) for mark in "/-" for year in ("%Y", "%y") for pair in (("%d", "%m"), ("%m", "%d"))]
_FORMS += [form.replace("%b", month) for form in _NAMED.split("|") for month in ("%b", "%B")] + _PADDED + _YEARLESS[:2]


class Times(NamedTuple):
    """`keys` sort as the times do: a day since 1970 and a second of it, or for a "number" or a "clock" one value.

    `offset` is the largest from UTC that they state, if they state a zone.
    """

    form: str
    keys: Array
    offset: float | None = None

    @property
    def dated(self) -> bool:
        return bool(self.keys.shape[1] == 2)


def _century(year: int) -> int:
    return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - year) % 100


def _period(text: str) -> date:
    if not (found := _PERIODS[0].fullmatch(text) or _PERIODS[1].fullmatch(text)):
        raise ValueError(text)
    year, n, months = int(found["year"]), int(found["n"]), {"Q": 3, "M": 1, "H": 6}.get(found["unit"].upper())
    year = _century(year) if year < 100 else year
    return date(year, (n - 1) * months + 1, 1) if months else date.fromisocalendar(year, n, 1)


@lru_cache(maxsize=4096)
def _day(text: str, form: str) -> int:
    if form == "iso":
        day = date.fromisoformat(text if re.fullmatch(r"\d{8}|\d{4}-\d\d-\d\d", text) else "")
    elif form == "period":
        day = _period(text)
    else:
        day = datetime.strptime(text + " 2000" * (form in _YEARLESS), form + " %Y" * (form in _YEARLESS)).date()
        if form in _PADDED and (day.strftime(form) not in (text, f"0{text}") or not 1900 <= day.year < 2100):
            raise ValueError(text)
    return (day.replace(_century(day.year)) if "%y" in form else day).toordinal() - _EPOCH


def _split(cell: str) -> tuple[str, float, float]:
    """The text of the day, the seconds into it, in UTC if there is an offset, and that offset or NaN."""
    for pattern, by in _REWRITES:
        cell = pattern.sub(by, cell)
    if not (found := _CLOCK.fullmatch(cell)):
        return cell, 0.0, np.nan
    hour = int(found["h"]) % 12 + 12 * (found["half"][0] in "Pp") if found["half"] else int(found["h"])
    offset = int(found["sign"] + "1") * (60 * int(found["zh"]) + int(found["zm"] or 0)) if found["sign"] else 0
    stated = abs(offset) if found["sign"] or found["zone"] in ("Z", "UTC", "GMT") else np.nan
    return found["day"] or "", 60 * (60 * hour + int(found["m"]) - offset) + float(found["s"] or 0), stated


def _numbers(cells: Sequence[str]) -> Times | None:
    """7, "week 7" or "Jul"."""
    months = [
        next((n for n, name in enumerate(_MONTHS, 1) if cell.lower() in (name, name[:3])), 0)
        for cell in cells[: len(_MONTHS) + 1]
    ]
    if all(months) and len(months) == len(cells):
        return Times("number", np.array(months, float)[:, None])
    parts = [re.fullmatch(r"(|\D*[^\W\d]\D*?)(\d+(?:\.\d*)?(?:e\+?\d+)?|(?<!.)-\d+)", cell) for cell in cells]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return Times("number", np.array([[float(part[2])] for part in parts if part]))
    return None


def _unique_times(cells: Sequence[str], usual: str | None) -> Times | None:
    days, seconds, offsets = zip(*map(_split, cells), strict=True)
    if not any(days):
        return Times("clock", np.array(seconds)[:, None]) if all(cells) else None
    numbers, readings = None if any(seconds) else _numbers(days), []
    if numbers and usual == "number":
        return numbers
    offset = None if np.isnan(offsets).all() else float(np.nanmax(offsets))
    for form in _FORMS if any(map(str.isdigit, days[0])) else ():
        with suppress(ValueError):
            instants = np.array([_day(day, form) for day in days]) + np.floor_divide(seconds, DAY)
            readings.append(Times(form, np.c_[instants, np.mod(seconds, DAY)], offset))
            if form == usual or "%Y" in form[:2] or "%" not in form:
                return readings[-1]
    if not readings:
        return numbers
    # 01/02/2024 is read in the way that keeps the days closest together. Days with no year cannot be put in order.
    best = min(readings, key=lambda times: np.abs(np.diff(times.keys[:, 0])).sum())
    return None if best.form in _YEARLESS else best


def read_times(cells: Sequence[str], usual: str | None = None) -> Times | None:
    """The cells in one form that fits them all, `usual` if it does; or None."""
    place = {cell: n for n, cell in enumerate(dict.fromkeys(cells))}
    found = _unique_times(list(place), usual) if place else None
    return found and found._replace(keys=found.keys[[place[cell] for cell in cells]])


def first_out_of_order(labels: Sequence[str]) -> int | None:
    """The first label that is not later than the one before it. Numbers may repeat, as years do."""
    if (times := read_times(labels)) is None:
        return None
    steps = np.diff(times.keys @ [DAY, 1] if times.dated else times.keys[:, 0])
    return next((int(t) + 1 for t in np.flatnonzero(steps <= 0 if times.dated else steps < 0)), None)
