"""Which rows of a file are its title, its header and its data, and which columns only label the rows."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bestexpert.core import InputError

from .cells import Row
from .values import is_date, is_missing, looks_numeric

_TOP = 20  # a header is within this many rows of the top
_SAMPLE_CELLS = 200  # about this many cells, evenly spread, show what a column holds
EXACT_INTEGERS = 2**53  # from here on, a float cannot hold every whole number
# What pandas and Dask call an index with no name when they store it.
UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
_COUNTERS = re.compile(
    r"(unnamed: ?\d+|\.\.\.\d+|#|x|t|n|no\.?|nr\.?|id|idx|index|obs|row|round|step|period|iter(ation)?"
    r"|date|datum|time|timestamp|datetime|ds|year|yr|quarter|month|week|wk|weekday|day|hour|minute)"
    r"([ _]?(id|no|number))?"
)
_COUNT = re.compile(r"\d+(\.0*)?|\d\.\d+e\+\d+", re.ASCII)
_SUMMARIES = re.compile(r"(grand )?(totals?|sum|summe|mean|average)\b.*", re.IGNORECASE)


def _filled(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _is_text(cell: str) -> bool:
    return not (is_missing(cell) or looks_numeric(cell))


def without_empty_columns(rows: list[Row]) -> list[Row]:
    """Spreadsheets leave columns with nothing in them, not even a name, around a table."""
    width = max((len(row.cells) for row in rows), default=0)
    empty = {j for j in range(width) if not any(j < len(cells) and cells[j] for _, cells in rows)}
    if not empty:
        return rows
    return [Row(line, [cell for j, cell in enumerate(cells) if j not in empty]) for line, cells in rows]


def split(rows: list[Row], header: bool | None, notes: list[str]) -> tuple[list[str] | None, list[Row]]:
    """Return the names, if there is a header, and the data rows, all of one width.

    `header` says whether there is one, or is None to find out. The lower half of the file, which is surely data,
    shows how wide the table is and which of its columns are numeric.
    """
    if not rows:
        raise InputError("the file is empty")
    tail = rows[len(rows) // 2 :][:_TOP]
    width = Counter(len(row.cells) for row in tail).most_common(1)[0][0]
    padded = [row.cells + [""] * width for row in tail]
    numeric = [j for j in range(width) if any(looks_numeric(cells[j]) for cells in padded)]

    top = 0
    while top < min(_TOP, len(rows) - 1) and _is_title(rows[top], rows[top + 1 : top + _TOP], numeric):
        top += 1
    if top:
        unit = "lines" if top > 1 else "line"
        notes.append(f"skipped a title of {top} {unit} above line {rows[top].line}")
    first = rows[top]
    below = rows[top + 1 :]
    if header is None:
        header = _is_header(first, below, numeric)
    if not header:
        return None, _rectangle(rows[top:], len(first.cells))
    if len(below) > 1 and _is_units(below[0], below[1], numeric):
        units = below.pop(0)
        notes.append(f"skipped line {units.line}, which has units and no numbers")
    if not below:
        raise InputError("there is a header but no row of numbers")
    # A name that was written as text for a spreadsheet is the same name.
    names = [re.sub(r"^'(?=[=+\-@])", "", name) for name in first.cells]
    names[0] = names[0].removeprefix("# ")  # numpy.savetxt
    leading = [row.cells[0] for row in below[:_TOP]]
    if len(names) == width - 1 and any(row.cells[-1] for row in tail):
        if not (all(map(_is_text, leading)) or counts(leading, least=1)):
            raise InputError(
                f"line {first.line} has {len(names)} names but the rows have {width} cells; "
                "if commas are decimal marks here, save the file with semicolons"
            )
        names.insert(0, "")  # R writes no name above its row names
    return names, _rectangle(below, len(names))


def _is_title(row: Row, following: list[Row], numeric: list[int]) -> bool:
    """A title is narrower than the header or the data below it, and does not begin like data."""
    words = [cell for cell in row.cells if cell]
    if looks_numeric(words[0]) or is_missing(words[0]) or is_date(words[0]):
        return False
    for other in following:
        texts = sum(j < len(other.cells) and _is_text(other.cells[j]) for j in numeric)
        if 2 * texts > len(numeric) and (_filled(other) > len(words) or len(words) == 1):
            return True
    return len(words) == 1 and len(numeric) > 2 and row.cells[0] != ""


def _is_units(row: Row, following: Row, numeric: list[int]) -> bool:
    """Whether the row below the names holds units: it has no digit where a date or a number belongs."""
    above = [row.cells[j] for j in numeric if j < len(row.cells)]
    labelled = is_date(following.cells[0]) and not any(map(str.isdigit, row.cells[0]))
    words = [cell for cell in above if _is_text(cell) and not cell.startswith("#")]
    return not any(map(looks_numeric, above)) and (labelled or 2 * len(words) > len(above) > 1)


def _are_default_names(cells: list[str]) -> bool:
    """Whether the cells count 0, 1, 2, ... or 1, 2, 3, ..., as the default names of a data frame do."""
    if len(cells) < 2 or not all(map(str.isdigit, cells)):
        return False
    offsets = [int(cell) - int(cells[0]) for cell in cells]
    return offsets == list(range(len(cells))) and cells[0] in ("0", "1")


def _is_header(first: Row, below: list[Row], numeric: list[int]) -> bool:
    """Whether the first row holds names. `numeric` lists the columns of numbers. A doubtful row is refused."""
    if not below:
        return all(_is_text(cell) or not cell for cell in first.cells)
    cells = first.cells
    after = below[0].cells
    if len(cells) == len(after) - 1:  # R writes no name above its row names
        return True
    above_numbers = [cells[j] for j in numeric if j < len(cells)]
    words = [cell for cell in above_numbers if _is_text(cell)]
    blank_corner = cells[0] == "" and all(row.cells[0] for row in below)
    if 2 * len(words) >= len(above_numbers) or blank_corner:
        return True
    if is_date(after[0]):
        return not is_date(cells[0])
    counting = _are_default_names(above_numbers)
    if counting and len(above_numbers) > 2:
        return True
    names_first_column = _is_text(cells[0]) and not _is_text(after[0])
    if words and (names_first_column or all(map(str.isalpha, words))):
        return True
    if words or counting or (_is_text(cells[0]) and _COUNTERS.fullmatch(cells[0].lower())):
        raise InputError(f"line {first.line} may be a header or a row of data; give --header yes or --header no")
    return False


def _rectangle(rows: list[Row], width: int) -> list[Row]:
    """Trim empty cells beyond `width`. Refuse a row of another width, and a total in the last two rows."""
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            cause = "; is the file cut short?" if line == rows[-1].line and len(cells) < width else ""
            raise InputError(f"line {line} has {len(cells)} cells where {width} are expected{cause}")
        del cells[width:]
    for line, cells in rows[-2:]:
        # A name that comes again is that of a series or a model.
        if _SUMMARIES.fullmatch(cells[0]) and sum(row.cells[0] == cells[0] for row in rows) == 1:
            raise InputError(f"line {line} is a summary ({cells[0]!r}), not a round; remove it")
    return rows


def check_labels(labels: Sequence[str], lines: Sequence[int], notes: list[str]) -> None:
    """Among dates or row numbers, a word, or a blank at the end, marks a total or some other summary."""
    if all(map(str.isdigit, labels)):
        return
    odd = [t for t, label in enumerate(labels) if not any(map(str.isdigit, label))]
    if 2 * len(odd) >= len(labels):
        return
    if not all(is_date(label) or label.isdigit() for label in labels[:_TOP] if any(map(str.isdigit, label))):
        return
    for t in odd:
        if not is_missing(labels[t]) or t >= len(labels) - 2:
            raise InputError(
                f"line {lines[t]} is labelled {labels[t]!r}, where the others have a date or a number; "
                "remove it if it is a summary, or label it like them"
            )
    if odd:
        notes.append(f"warning: line {lines[odd[0]]} has no date or number, but is taken for a round")


def counts(cells: Sequence[str], least: int = 3, by_one: bool = False) -> bool:
    """Whether the cells are whole numbers that only rise or only fall, as row numbers and day numbers do."""
    if len(cells) < least:
        return False
    only_digits = all(map(str.isdigit, cells)) and all(map(str.isascii, cells))
    if not only_digits and not all(map(_COUNT.fullmatch, cells)):
        return False
    values = np.array(cells, dtype=np.float64)
    if not np.isfinite(values).all() or not (values == np.rint(values)).all():
        return False
    if only_digits and values.max() >= EXACT_INTEGERS:
        values = np.array([int(cell) for cell in cells], dtype=object)
    steps = np.diff(values)
    if by_one:
        return bool((steps == 1).all())
    return bool((steps > 0).all() or (steps < 0).all())


def labels_rows(name: str | None, cells: Sequence[str], position: int) -> bool:
    """Whether a column holds dates, words or row numbers, and so no expert. `name` is None with no header."""
    stride = max(1, len(cells) // _SAMPLE_CELLS)
    present = [cell for cell in cells[::stride] if not is_missing(cell)]
    numeric = sum(map(looks_numeric, present))
    wordy = 2 * numeric < len(present) if position == 0 else numeric == 0
    if present and wordy:
        return True
    if (name == "" and position == 0) or UNNAMED_INDEX.fullmatch(name or ""):
        return True
    if name and _COUNTERS.fullmatch(name.lower()) and present:
        if name.lower() not in ("x", "t", "n"):
            return True
        if counts(cells, least=2) and cells[-1] not in ("0", "1"):
            return True
    # The less likely a column is to label the rows, the longer it must count before it is believed to.
    if position > 0:
        return counts(cells, least=10, by_one=True)
    return counts(cells, least=3 if name is None else 5)
