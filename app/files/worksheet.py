"""The cells of one worksheet, read in a single pass over its XML.

A worksheet stores only the cells that have a value or a style, and this reader keeps only those with a value. The
cost therefore does not depend on how far away a cell is. The libraries do not offer that: openpyxl fills each row up
to its last styled cell, and calamine allocates the whole rectangle around the values and reads an error such as
#DIV/0! as a blank.
"""

import datetime
from dataclasses import dataclass
from functools import cache
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from openpyxl.utils import column_index_from_string, get_column_letter
from openpyxl.utils.datetime import from_excel, from_ISO8601

from bestexpert.core import InputError, TooLargeError

from .cells import Row, as_text, too_large

MAX_CELLS = 5_000_000
_BLOCK_BYTES = 1 << 20
_NAMESPACE = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_ROW = _NAMESPACE + "row"
_VALUE = _NAMESPACE + "v"
_FORMULA = _NAMESPACE + "f"
_INLINE_TEXT = _NAMESPACE + "is"
_TEXT = _NAMESPACE + "t"
_TEXT_RUN = _NAMESPACE + "r"
# What each tag adds to the count of values. An empty value has the closing tag too, so it is taken off again.
_VALUE_TAGS = {b"</v>": 1, b"<v></v>": -1, b"</is>": 1}
_column_number = cache(column_index_from_string)


@dataclass(frozen=True)
class Context:
    """What the rest of the workbook says about the cells of its sheets.

    A cell refers to one of the shared `strings`, and to its style, by number. A date is stored as the days since the
    `epoch`, and only its style tells it from a number. A workbook is `uncomputed` if it asks for a calculation on
    loading. Its writer may then have saved 0 for each formula.
    """

    strings: list[str]
    date_styles: set[int]
    duration_styles: set[int]
    epoch: datetime.datetime
    uncomputed: bool


def _too_many_cells() -> TooLargeError:
    return too_large(f"the sheet has more than {MAX_CELLS:,} cells")


def check_size(xml: IO[bytes]) -> None:
    """Refuse a sheet that plainly has too many values. Counting their tags is much faster than parsing them."""
    count = 0
    previous = b""
    while block := xml.read(_BLOCK_BYTES):
        for tag, weight in _VALUE_TAGS.items():
            overlap = previous[1 - len(tag) :]  # a tag may begin in one block and end in the next
            count += weight * (overlap + block).count(tag)
        if count > MAX_CELLS:
            raise _too_many_cells()
        previous = block


def _number_text(saved: str, style: str | None, context: Context) -> str:
    """Return a saved number as text, or the date or duration that its style makes of it."""
    is_whole = "." not in saved and "e" not in saved and "E" not in saved
    number = int(saved) if is_whole else float(saved)
    style_number = int(style) if style else 0
    if style_number not in context.date_styles:
        return str(number)
    try:
        return as_text(from_excel(number, context.epoch, timedelta=style_number in context.duration_styles))
    except (OverflowError, ValueError):  # no date is that far away
        return "#VALUE!"


def _inline_text(cell: Element) -> str:
    """Return the text that a cell holds itself. It is in several runs if its parts have different fonts."""
    inline = cell.find(_INLINE_TEXT)
    if inline is None:
        return ""
    parts = [inline, *inline.findall(_TEXT_RUN)]
    return as_text("".join(part.findtext(_TEXT, "") for part in parts))


def _text(cell: Element, context: Context) -> str:
    """Return the cell's value as a text file would hold it."""
    kind = cell.get("t", "n")
    if kind == "inlineStr":
        return _inline_text(cell)
    saved = cell.findtext(_VALUE)
    if not saved:
        return ""
    if kind == "n":
        return _number_text(saved, cell.get("s"), context)
    if kind == "s":
        return context.strings[int(saved)]
    if kind == "b":
        return str(bool(int(saved)))
    if kind == "d":
        return as_text(from_ISO8601(saved))
    return as_text(saved)  # a formula's text, or an error such as #DIV/0!


def _was_never_computed(formula: Element, text: str, context: Context) -> bool:
    """Whether a cell with a formula has no saved value, or only the zero that stands in for one."""
    kind = formula.get("t", "n")
    if kind == "n" and not text:
        return True
    return context.uncomputed and kind in ("n", "b") and text in ("0", "0.0", "-0.0", "False")


def _filled_cells(row: Element, line: int, context: Context) -> dict[int, str]:
    """Return the text of each cell of the row that has a value, by the number of its column."""
    filled = {}
    column = 0
    for cell in row:
        address = cell.get("r")  # a cell with no address follows the one before it
        column = _column_number(address.rstrip("0123456789")) if address else column + 1
        text = _text(cell, context)
        if cell.find(_FORMULA) is not None and _was_never_computed(cell, text, context):
            raise InputError(
                f"cell {get_column_letter(column)}{line} is a formula with no saved value, as it was never computed; "
                "open the workbook in a spreadsheet, recalculate and save it"
            )
        if text:
            filled[column] = text
    return filled


def read(xml: IO[bytes], context: Context) -> list[Row]:
    """Return the table that is left when the empty rows and columns are taken out. The limit applies to that table."""
    filled_rows: dict[int, dict[int, str]] = {}
    columns: set[int] = set()
    line = 0
    for _, element in iterparse(xml):
        if element.tag != _ROW:
            continue
        line = int(float(element.get("r", line + 1)))  # some programs write row 2 as 2.0
        filled = _filled_cells(element, line, context)
        element.clear()
        if filled:
            filled_rows.setdefault(line, {}).update(filled)
            columns.update(filled)
            if len(filled_rows) * len(columns) > MAX_CELLS:
                raise _too_many_cells()
    in_order = sorted(columns)
    rows = []
    for line in sorted(filled_rows):
        filled = filled_rows.pop(line)  # this frees each row as soon as it is copied
        rows.append(Row(line, [filled.get(column, "") for column in in_order]))
    return rows
