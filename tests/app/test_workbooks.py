"""A workbook costs what its values cost, and each kind of cell keeps its meaning."""

import datetime
import io
import tracemalloc

import openpyxl
import pytest
import xlsxwriter

from bestexpert import InputError, TooLargeError
from bestexpert.files import read_table, workbook, worksheet
from bestexpert.files.cells import as_text


@pytest.fixture
def path(tmp_path):
    return str(tmp_path / "w.xlsx")


def fill(book, rows):
    sheet = book.add_worksheet()
    sheet.write_row(0, 0, ["a", "b"])
    for t in range(1, rows):
        sheet.write_row(t, 0, [0.25, 0.5])
    return sheet


def test_far_coloured_cells_cost_next_to_nothing(tmp_path, path):
    with xlsxwriter.Workbook(path) as book:
        sheet = fill(book, 1000)
        colour = book.add_format({"bg_color": "yellow"})
        for row in (0, 500, workbook.MAX_ROWS - 1):
            sheet.write_blank(row, workbook.MAX_COLUMNS - 1, None, colour)
    tracemalloc.start()
    try:
        rows = workbook.read((tmp_path / "w.xlsx").read_bytes(), None, [])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(rows) == 1000
    assert read_table(path).values.tolist() == [[0.25, 0.5]] * 999
    assert peak < 10 << 20  # rows that reached column XFD would take 130 MB


def test_a_far_value_adds_one_row_and_one_column(tmp_path, path):
    with xlsxwriter.Workbook(path) as book:
        fill(book, 2).write("XFD1048576", "note")
    rows = workbook.read((tmp_path / "w.xlsx").read_bytes(), None, [])
    assert rows == [(1, ["a", "b", ""]), (2, ["0.25", "0.5", ""]), (workbook.MAX_ROWS, ["", "", "note"])]


@pytest.mark.parametrize("inline_text", [False, True])
def test_the_limit_is_exact_and_is_found_without_parsing(path, monkeypatch, inline_text):
    with xlsxwriter.Workbook(path, {"constant_memory": inline_text}) as book:
        fill(book, 50)
    monkeypatch.setattr(worksheet, "_BLOCK_BYTES", 11)
    monkeypatch.setattr(worksheet, "MAX_CELLS", 100)
    assert read_table(path).values.shape == (49, 2)
    monkeypatch.setattr(worksheet, "MAX_CELLS", 99)
    monkeypatch.delattr(worksheet, "read")
    with pytest.raises(TooLargeError, match="more than 99 cells"):
        read_table(path)


def test_scattered_values_count_as_the_table_that_they_span(path, monkeypatch):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for n in range(11):
            sheet.write(n, n, 1)
    monkeypatch.setattr(worksheet, "MAX_CELLS", 100)
    with pytest.raises(TooLargeError, match="more than 100 cells"):
        read_table(path)


@pytest.mark.parametrize("options", [{}, {"date_1904": True}, {"constant_memory": True}])
def test_each_kind_of_cell_is_read_as_openpyxl_reads_it(path, options):
    dates = [(45000, "yyyy-mm-dd"), (45000.51, "d/m/yy hh:mm"), (0.5, "hh:mm"), (1.5, "[h]:mm"), (0.25, "0%")]
    with xlsxwriter.Workbook(path, options) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [1, 0.1, 1e20, 1e-7, True, " Zoë & co "])
        sheet.write_formula("G1", "=1/0", None, "#DIV/0!")
        sheet.write_formula("H1", '="x"', None, "x")
        sheet.write_rich_string("I1", "two ", book.add_format({"bold": True}), "fonts")
        for j, (number, form) in enumerate(dates, 9):
            sheet.write(0, j, number, book.add_format({"num_format": form}))
    (expected,) = openpyxl.load_workbook(path, data_only=True).active.values
    with open(path, "rb") as file:
        assert workbook.read(file.read(), None, []) == [(1, [as_text(value) for value in expected])]


def test_iso_dates_and_impossible_dates():
    book = openpyxl.Workbook(iso_dates=True)
    book.active.append([datetime.datetime(2024, 1, 2, 3, 4), 1e9])
    book.active["B1"].number_format = "yyyy-mm-dd"
    file = io.BytesIO()
    book.save(file)
    assert workbook.read(file.getvalue(), None, []) == [(1, ["2024-01-02 03:04:00", "#VALUE!"])]


def test_an_error_is_not_a_missing_value(path):
    with xlsxwriter.Workbook(path) as book:
        fill(book, 5).write_formula("B4", "=1/0", None, "#DIV/0!")
    with pytest.raises(InputError, match="line 4, column 'b': '#DIV/0!' is not a number"):
        read_table(path)
