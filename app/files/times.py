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
_FIRST_LABELS = 100  # if no form of date fits this many labels, none fits them all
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
_MONTHS_IN = {"Q": 3, "M": 1, "H": 6}  # a quarter, a month and a half year

# A form is a format of `strptime`, or "iso" or "period". States store these strings. The forms are tried in order.
_YEAR_FIRST_OR_PLAIN = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%Y-%m", "%Y/%m", "%m/%Y", "%m-%Y"]
_EITHER_ORDER = ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"]
_NAMED_DAYS = ["%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d%b%Y", "%b %d, %Y", "%b %d %Y"]
_NAMED_MONTHS = ["%Y %b", "%Y-%b", "%b %Y", "%b-%Y", "%b-%y", "%y-%b"]
_NAMED = [form.replace("%b", month) for form in _NAMED_DAYS + _NAMED_MONTHS for month in ("%b", "%B")]  # Jul or July
_PADDED = ["%d%m%Y", "%m%d%Y", "%m.%Y", "%d.%m"]  # only their leading zeros tell these from other numbers
_NAMED_YEARLESS = ["%b-%d", "%d-%b"]
_YEARLESS = [*_NAMED_YEARLESS, "%d.%m"]
_FORMS = ["iso", "period", *_YEAR_FIRST_OR_PLAIN, *_EITHER_ORDER, *_NAMED, *_PADDED, *_NAMED_YEARLESS]
_UNAMBIGUOUS = {"iso", "period", *(form for form in _FORMS if form.startswith("%Y"))}


class Times(NamedTuple):
    """A column of times, and the `form` in which they are written.

    `keys` has a row for each time, and sorts as the times do. A date's row is its day since 1970 and the second of
    that day. In the forms "number" and "clock" a row is one value. `offset` is the largest offset from UTC that the
    times state, in minutes, or None if they state no zone.
    """

    form: str
    keys: Array
    offset: float | None = None

    @property
    def dated(self) -> bool:
        return bool(self.keys.shape[1] == 2)

    @property
    def positions(self) -> Array:
        """One number for each time, which for a date is the seconds since 1970."""
        return self.keys @ [DAY, 1] if self.dated else self.keys[:, 0]


class _Moment(NamedTuple):
    """The text of a day, the seconds into it, and the size of the stated offset from UTC, or NaN if there is none.

    The seconds are in UTC if there is an offset.
    """

    day: str
    seconds: float
    offset: float


def _century(year: int) -> int:
    """Return the year with the same last two digits among the hundred that end with `_LAST_SHORT_YEAR`."""
    return _LAST_SHORT_YEAR - (_LAST_SHORT_YEAR - year) % 100


def _period(text: str) -> date:
    """Return the first day of a quarter, month, week or half year such as 2024Q3 or W07-24."""
    year_first, year_last = _PERIODS
    found = year_first.fullmatch(text) or year_last.fullmatch(text)
    if not found:
        raise ValueError(text)
    year = int(found["year"])
    if year < 100:
        year = _century(year)
    number = int(found["n"])
    months = _MONTHS_IN.get(found["unit"].upper())
    if months is None:
        return date.fromisocalendar(year, number, 1)
    return date(year, (number - 1) * months + 1, 1)


@lru_cache(maxsize=4096)
def _day(text: str, form: str) -> int:
    """Return the number of days since 1970, or raise ValueError if the text does not have this form."""
    if form == "iso":
        if not re.fullmatch(r"\d{8}|\d{4}-\d\d-\d\d", text):
            raise ValueError(text)
        day = date.fromisoformat(text)
    elif form == "period":
        day = _period(text)
    elif form in _YEARLESS:
        day = datetime.strptime(f"{text} 2000", f"{form} %Y").date()  # a leap year, so that 29 February is read
    else:
        day = datetime.strptime(text, form).date()
    if form in _PADDED and (day.strftime(form) not in (text, f"0{text}") or not 1900 <= day.year < 2100):
        raise ValueError(text)
    if "%y" in form:
        day = day.replace(year=_century(day.year))
    return day.toordinal() - _EPOCH


def _split(cell: str) -> _Moment:
    """Separate the clock, if there is one, from the day."""
    for pattern, by in _REWRITES:
        cell = pattern.sub(by, cell)
    found = _CLOCK.fullmatch(cell)
    if not found:
        return _Moment(cell, 0.0, np.nan)
    hour = int(found["h"])
    if found["half"]:
        hour %= 12
        if found["half"].lower() == "pm":
            hour += 12
    offset = 0
    if found["sign"]:
        minutes = 60 * int(found["zh"]) + int(found["zm"] or 0)
        offset = -minutes if found["sign"] == "-" else minutes
    seconds = 60 * (60 * hour + int(found["m"]) - offset) + float(found["s"] or 0)
    has_zone = found["sign"] or found["zone"] in ("Z", "UTC", "GMT")
    return _Moment(found["day"] or "", seconds, abs(offset) if has_zone else np.nan)


def _month_number(cell: str) -> int | None:
    for number, name in enumerate(_MONTHS, 1):
        if cell.lower() in (name, name[:3]):
            return number
    return None


def _numbers(cells: Sequence[str]) -> Times | None:
    """Read names of months, such as "Jul", or numbers that all have the same prefix, such as "7" or "week 7"."""
    months = [_month_number(cell) for cell in cells[: len(_MONTHS) + 1]]
    if all(months) and len(months) == len(cells):
        return Times("number", np.array(months, float)[:, None])
    prefixes = set()
    numbers = []
    for cell in cells:
        found = re.fullmatch(r"(?P<prefix>|\D*[^\W\d]\D*?)(?P<number>\d+(?:\.\d*)?(?:e\+?\d+)?|(?<!.)-\d+)", cell)
        if not found:
            return None
        prefixes.add(found["prefix"])
        numbers.append([float(found["number"])])
    return Times("number", np.array(numbers)) if len(prefixes) == 1 else None


def _unique_times(cells: Sequence[str], usual: str | None) -> Times | None:
    """Do the work of `read_times` for cells that all differ."""
    days, seconds, offsets = zip(*map(_split, cells), strict=True)
    if not any(days):
        return Times("clock", np.array(seconds)[:, None]) if all(cells) else None
    numbers = None if any(seconds) else _numbers(days)
    if numbers and usual == "number":
        return numbers
    if not any(map(str.isdigit, days[0])):
        return numbers
    offset = None if np.isnan(offsets).all() else float(np.nanmax(offsets))
    readings = []
    for form in _FORMS:
        with suppress(ValueError):
            instants = np.array([_day(day, form) for day in days]) + np.floor_divide(seconds, DAY)
            reading = Times(form, np.c_[instants, np.mod(seconds, DAY)], offset)
            if form == usual or form in _UNAMBIGUOUS:
                return reading
            readings.append(reading)
    if not readings:
        return numbers
    # 01/02/2024 is read in the way that keeps the days closest together. Days with no year cannot be put in order.
    best = min(readings, key=lambda times: np.abs(np.diff(times.keys[:, 0])).sum())
    return None if best.form in _YEARLESS else best


def read_times(cells: Sequence[str], usual: str | None = None) -> Times | None:
    """Read the cells in one form that fits them all, preferring `usual`. Return None if no form does."""
    place = {cell: n for n, cell in enumerate(dict.fromkeys(cells))}
    found = _unique_times(list(place), usual) if place else None
    if found is None:
        return None
    return found._replace(keys=found.keys[[place[cell] for cell in cells]])


def _are_numbers_in_order(labels: Sequence[str]) -> bool:
    """Whether the labels are numbers that never fall. This is far quicker than reading each of them as a time."""
    first = read_times(labels[:_FIRST_LABELS])
    if first is None or first.form != "number":
        return False
    try:
        numbers = np.array(labels, dtype=np.float64)
    except ValueError:
        return False
    return bool((numbers[1:] >= numbers[:-1]).all())


def first_out_of_order(labels: Sequence[str]) -> int | None:
    """Find the first label that is not later than the one before it. Numbers may repeat, as years do."""
    if _are_numbers_in_order(labels):
        return None
    times = read_times(labels)
    if times is None:
        return None
    steps = np.diff(times.positions)
    wrong = steps <= 0 if times.dated else steps < 0
    return int(wrong.argmax()) + 1 if wrong.any() else None
