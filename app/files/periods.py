"""The periods of pandas, such as a month or a quarter, which Parquet stores as whole numbers counted from 1970."""

import re
from datetime import datetime, timedelta

_EPOCH = datetime(1970, 1, 1)
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"]
_MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}
_LENGTHS = {
    "D": timedelta(days=1),
    "h": timedelta(hours=1),
    "min": timedelta(minutes=1),
    "s": timedelta(seconds=1),
    "ms": timedelta(milliseconds=1),
    "us": timedelta(microseconds=1),
}
_OLD_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us"}  # the names before pandas 2.2
_WEEK_ZERO = datetime(1969, 12, 22)  # the start of week 0, among the weeks that end on a Sunday
_MONDAY = datetime(1969, 12, 29)  # business day 0 is the Thursday after it, 3 days later


def start(number: int, frequency: str) -> datetime:
    """Return the first moment of a period, or raise ValueError if its frequency is not known.

    A frequency is a unit, such as "Q", perhaps with the month or day on which its year or week ends, as in "Q-MAR".
    A multiple, as in "15min", does not change how the periods are numbered.
    """
    unit, _, end = re.sub(r"^\d+", "", frequency).partition("-")
    unit = _OLD_UNITS.get(unit, unit)
    if unit in _LENGTHS:
        return _EPOCH + number * _LENGTHS[unit]
    if unit in _MONTHS_IN:
        months_early = _MONTHS.index("DEC") - _MONTHS.index(end or "DEC")
        years, month = divmod(number * _MONTHS_IN[unit] - months_early, len(_MONTHS))
        return datetime(_EPOCH.year + years, month + 1, 1)
    if unit == "W":
        return _WEEK_ZERO + timedelta(weeks=number, days=_WEEKDAYS.index(end or "SUN"))
    if unit == "B":
        weeks, days = divmod(number + 3, 5)
        return _MONDAY + timedelta(weeks=weeks, days=days)
    raise ValueError(f"periods of frequency {frequency!r} are not read")
