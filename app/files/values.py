"""What a cell's text means: a number in either decimal convention, a missing value, or a date."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from .times import read_times

_MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "-"})
_GROUP = "[ \xa0\u202f'\u2019]"
_EXPONENT = r"(?:[eE][-+]?\d+)?"


def _number_pattern(mark: str, thousands: str) -> re.Pattern[str]:
    """Return the pattern of a number with this decimal mark, whose digits may be grouped in threes."""
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:(?:{_GROUP}|\{thousands})\d{{3}})+)"
    digits = rf"(?:{whole}(?:\{mark}\d*)?|\{mark}\d+)"
    return re.compile(rf"[-+\u2212]?(?:{digits}{_EXPONENT}|[iI]nf(?:inity)?)", re.ASCII)


_NUMBER = {".": _number_pattern(".", thousands=","), ",": _number_pattern(",", thousands=".")}
_CURRENCY = "[$€£¥₹₩₽₺₪]"
_PRICE = re.compile(
    rf"(?:(?P<minus>[-\u2212]|\((?=.*\)$))|\+)?(?P<before>{_CURRENCY})?\s*(?P<amount>[-\u2212]?[\d.,][\d.,\s'\u2019]*?)"
    rf"\s*(?P<after>{_CURRENCY})?(?(minus)\)?)"
)
# Also a number with a unit, so that such a column is refused and not passed over as text.
_NUMBER_LIKE = re.compile(
    rf"[-+\u2212(']?{_CURRENCY}?\s*-?[\d.,]*\d[\d.,\s'\u2019]*{_EXPONENT}\s?(?:%|{_CURRENCY})?\)?"
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number, perhaps with a unit or a currency sign."""
    return is_number(cell) or bool(_NUMBER_LIKE.fullmatch(cell) and not is_date(cell))


def without_currency(columns: dict[int, tuple[str, ...]], lines: Sequence[int]) -> dict[int, tuple[str, ...]]:
    """The columns that hold prices, as plain numbers. An accountant's ($3.00) is negative."""
    signs: dict[str, int] = {}

    def plain(line: int, cell: str) -> str:
        price = _PRICE.fullmatch(cell)
        if not price or bool(price["before"]) == bool(price["after"]):  # a price has exactly one currency sign
            return cell
        signs.setdefault(price["before"] or price["after"], line)
        return ("-" if price["minus"] else "") + price["amount"]

    priced = (j for j, cells in columns.items() if re.search(_CURRENCY, "".join(cells)))
    found = {j: tuple(map(plain, lines, columns[j])) for j in priced}
    if len(signs) > 1:
        places = ", ".join(f"{sign} on line {line}" for sign, line in signs.items())
        raise InputError(f"the prices are in several currencies: {places}")
    return found


def decimal_mark(cells: Iterable[tuple[int, str]], delimiter: str) -> str:
    """The file's decimal mark, from the first number that can be read in one way only."""
    doubtful = None
    for line, cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            # 1.234 is in doubt only where decimal commas are usual.
            if marks and ("," in cell or delimiter == ";"):
                doubtful = doubtful or (line, cell)
    if doubtful:
        line, cell = doubtful
        raise InputError(
            f"line {line}: {cell!r} may have a decimal mark or a thousands mark; give --decimal . or --decimal ,"
        )
    return "."


def numbers(cells: Sequence[str], mark: str, place: Callable[[int], str]) -> Array:
    """The cells as numbers, with NaN for a missing one. `place` names a row in an error."""
    joined = "".join(cells)
    if mark == "." and joined.isascii() and "_" not in joined:  # NumPy is faster, but would read 1_000 as a number
        try:
            return np.array(cells, dtype=np.float64)
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    # Marks that group digits are dropped, and the decimal mark and the minus sign become Python's.
    plain = {ord(c): None for c in " \xa0\u202f'\u2019.,"} | {ord(mark): ".", ord("\u2212"): "-"}
    for t, cell in enumerate(cells):
        if _NUMBER[mark].fullmatch(cell):
            values[t] = float(cell.translate(plain))
        elif is_number(cell):
            raise InputError(f"{place(t)}: {cell!r} does not have this file's decimal mark, {mark!r}")
        elif not is_missing(cell):
            raise InputError(f"{place(t)}: {cell!r} is not a number")
    return values


def is_date(cell: str) -> bool:
    if is_number(cell) or not any(map(str.isdigit, cell)):
        return False
    times = read_times([cell])
    return times is not None and times.dated
