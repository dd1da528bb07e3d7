"""`.xlsx` workbooks. A formula gives the value that was saved with it; nothing is evaluated."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any, BinaryIO

from bestexpert.core import InputError

from .cells import MAX_TEXT_BYTES, Row, as_text, too_large

MAGIC = b"PK\x03\x04"
MAX_CELLS = 5_000_000
# These are the limits of a worksheet in Excel.
MAX_ROWS = 1_048_576
MAX_COLUMNS = 16_384


def _chosen(book: Any, sheet: str | None, notes: list[str]) -> str:
    """Return the name of the sheet to read: the one asked for, or else the first visible one."""
    names = [table.title for table in book.worksheets]  # charts have sheets of their own
    if sheet is not None and sheet not in names:
        raise InputError(f"there is no sheet of cells called {sheet!r}; the sheets are {', '.join(names)}")
    visible = [table.title for table in book.worksheets if table.sheet_state == "visible"]
    if sheet is None and not visible:
        advice = f"; choose one of {', '.join(names)} with --sheet" if names else ""
        raise InputError(f"no sheet of cells is visible{advice}")
    if sheet is None and len(names) > 1:
        notes.append(f"warning: read the first visible sheet, {visible[0]!r}; choose another with --sheet")
    return sheet or str(visible[0])


def read(data: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(entry.file_size for entry in archive.infolist()) > MAX_TEXT_BYTES:
            raise too_large(f"the workbook unpacks to more than {MAX_TEXT_BYTES >> 20} MiB")
        index = [name for name in archive.namelist() if re.search(r"workbook\w*\.xml$", name)]
        if not index:
            raise InputError(
                "this is a zip archive, or a spreadsheet that is not .xlsx; unpack it, or save it as .xlsx"
            )
        # openpyxl gives True for this flag where a file does not have it.
        uncomputed = bool(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(index[0])))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
            name = _chosen(values, sheet, notes)
            return _rows(values[name], formulas[name], uncomputed)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways inside zipfile, XML and openpyxl
        raise InputError(f"this is not a readable .xlsx workbook ({error})") from error


def _rows(values: Any, formulas: Any, uncomputed: bool) -> list[Row]:
    """Read a sheet from its two views, `values` and `formulas`, and refuse a formula that has no saved value.

    A workbook is `uncomputed` if it asks for a calculation on loading. Its writer may have saved 0 for each formula.
    """
    rows = []
    count = 0
    values.reset_dimensions()  # the size that a file declares may be wrong
    formulas.reset_dimensions()
    for line, (saved, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        count += len(saved) + 1  # an empty row counts too
        if count > MAX_CELLS:
            raise too_large(f"the sheet has more than {MAX_CELLS:,} cells")
        for cell, source in zip(saved, written, strict=True):
            unsaved = (cell.value is None and cell.data_type == "n") or (uncomputed and cell.value == 0)
            if unsaved and source.data_type == "f":
                raise InputError(
                    f"cell {source.coordinate} is a formula with no saved value, as it was never computed; "
                    "open the workbook in a spreadsheet, recalculate and save it"
                )
        rows.append(Row(line, [as_text(cell.value) for cell in saved]))
    width = max((len(row.cells) for row in rows), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows if any(cells)]


def write(file: BinaryIO, rows: Iterable[list[str | float]]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: str | float) -> Cell:
        """openpyxl would drop an infinity and a number's 17th digit, so numbers too are handed over as text."""
        made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)) or None)
        made.data_type = "s" if isinstance(value, str) or math.isinf(value) else "n"
        return made

    for row in rows:
        sheet.append(list(map(cell, row)))
    book.save(file)
