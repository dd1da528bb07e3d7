"""The ways in which people save a table give the clean file's numbers, or a message that names the cause."""

import csv
import datetime
import gzip
import io
import sys

import numpy as np
import openpyxl
import pytest

from bestexpert import InputError, TooLargeError
from bestexpert.files import Dialect, read_table, write_table

NAMES, VALUES = ["Zoë", "b c", "d"], [[0.25, 0.5, 1.0], [0.125, 0.0, 0.75], [0.0625, 0.3, 0.1]]
CLEAN = "date,Zoë,b c,d\n2024-01-30,0.25,0.5,1\n2024-01-31,0.125,0,0.75\n2024-02-01,0.0625,0.3,0.1\n"
BARE = "".join(line.split(",", 1)[1] for line in CLEAN.splitlines(True))
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def numbered(header, form):
    first, *rows = BARE.splitlines(True)
    return header + first + "".join(form.format(t, t + 1) + row for t, row in enumerate(rows))


FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows": SEMICOLONS.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "excel's hint": f"sep=;\n{SEMICOLONS}".encode(),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in SEMICOLONS.replace(";", '","').splitlines()).encode(),
    "title": f"Losses, 2024\n\n{CLEAN}".encode(),
    "padded title": f"Losses,,,\n,,,\n{CLEAN}".encode(),
    "units": CLEAN.replace("d\n", "d\n,EUR/MWh,-,-\n", 1).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "empty columns": CLEAN.replace("\n", ",,\n").encode(),
    "stray spaces": CLEAN.replace(",", " ,\xa0 ").encode(),
    "no last newline": CLEAN.strip().encode(),
    "no labels": BARE.encode(),
    "r write.csv": numbered('"",', '"{1}",').encode(),
    "r write.table": numbered("", '"{1}",').encode(),
    "pandas": numbered(",", "{0},").encode(),
    "pandas twice": numbered(",Unnamed: 0,", "{0},{0},").encode(),
    "round numbers": numbered("round,", "{1},").encode(),
    "numpy": f"# {BARE}".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read_(content, *args, **options):
        (path := tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(path), *args, **options)

    return read_


@pytest.mark.parametrize("form", FORMS)
def test_a_re_saved_file_gives_the_same_table(read, form):
    table = read(FORMS[form])
    assert (table.names, table.values.tolist()) == (NAMES, VALUES)


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("text", [BARE, CLEAN, numbered(",", "{0},")])
def test_no_header(read, text, delimiter):
    table = read(text.split("\n", 1)[1].replace(",", delimiter))
    assert not table.named and table.values.tolist() == VALUES


def test_a_workbook(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [
        ["A title"],
        [],
        ["date", *NAMES],
        *([datetime.date(2024, 1, t + 1), *r] for t, r in enumerate(VALUES)),
    ]:
        book.active.append(row)
    book.create_sheet("other").append([0.5, "=1/4"])
    book.save(file)
    table = read(file.getvalue())
    assert (table.names, table.values.tolist(), table.label[1][0]) == (NAMES, VALUES, "2024-01-01")
    assert "choose another with --sheet" in table.notes[0]
    with pytest.raises(InputError, match="B1 is a formula with no saved value"):
        read(file.getvalue(), Dialect(sheet="other"))
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        read(file.getvalue()[:900])


def test_standard_input(monkeypatch):
    np.save(file := io.BytesIO(), VALUES)
    for content in (FORMS["utf-16"], file.getvalue()):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert read_table("-").values.tolist() == VALUES


@pytest.mark.parametrize("missing", ["", "NA", "n/a", "#N/A", "NaN"])
def test_a_missing_value(read, missing):
    assert np.isnan(read(CLEAN.replace("0.125", missing)).values).tolist()[1] == [True, False, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("a,b\n", "a header but no row"),
        (CLEAN[:-9], "line 4 has 2 cells where 4 are expected; is the file cut short"),
        (CLEAN.replace("0.75", "about 1"), "line 3, column 'd': 'about 1' is not a number"),
        (CLEAN.replace("0.75", "75%"), "'75%' is not a number"),
        (CLEAN.replace("b c", "d"), "2 columns are called 'd'"),
        (CLEAN + ",1,1,1\n", "line 5 is labelled ''"),
        (CLEAN + "MAE,,1,1\n", "line 5 is labelled 'MAE'"),
        (CLEAN.replace("2024-01-31", "Gesamt"), "line 3 is labelled 'Gesamt'"),
        (CLEAN + "Total,1,1,1\n", "line 5 is a summary"),
        (CLEAN.replace("0.25", '"0.25'), "quote is opened and never closed"),
        ("a;b\n1.234;2.500\n", "line 2: '1.234' may have a decimal mark or a thousands mark"),
        ("a;b\n0,5;0.5\n", "does not have this file's decimal mark"),
        ("a,b\n0,5,0,25\n0,1,0,75\n", "line 2 has 4 cells where 2"),
        ("0,1\n0.5,0.25\n", "may be a header or a row of data"),
        (bytes(range(256)), "binary data"),
        (b"\xd0\xcf\x11\xe0 ...", "old .xls"),
    ],
)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_user_settles_an_ambiguity(read):
    assert read("a;b\n1.234;2.500\n", Dialect(decimal=",")).values.tolist() == [[1234, 2500]]
    assert read("0,1\n0.5,0.25\n", Dialect(header=False)).values.tolist() == [[0, 1], [0.5, 0.25]]
    assert read("Łódź,b\n0,1\n".encode("cp1250"), Dialect(encoding="cp1250")).names == ["Łódź", "b"]
    assert read(CLEAN, columns=["d", "ZOË"]).values[0].tolist() == [1, 0.25]


def test_columns_and_dates_are_reported(read):
    assert read(CLEAN).notes == [
        "3 rows; columns used: 'Zoë', 'b c', 'd'",
        "columns not used: 'date' (choose with --columns)",
    ]
    assert "out of order: '2024-01-01' on line 4" in read(CLEAN.replace("02-01", "01-01")).notes[-1]
    assert "is the sum of the rows above" in read("a,b\n" + "0.5,2\n" * 6 + "3,12\n").notes[-1]
    assert "order" not in read("year,a\n2024,0\n2024,1\n").notes[-1]
    assert "order" not in read("day,a\n31/01/2024,0\n01/02/2024,1\n").notes[-1]


def test_npy_is_never_unpickled_and_may_not_be_cut_short(read):
    np.save(objects := io.BytesIO(), np.array([[{}]]), allow_pickle=True)
    np.save(numbers := io.BytesIO(), VALUES)
    for content, message in ((objects.getvalue(), "never loaded"), (numbers.getvalue()[:-8], "cut short")):
        with pytest.raises(InputError, match=message):
            read(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(257 << 20)
    with pytest.raises(TooLargeError, match="larger than 256 MiB"):
        read_table(str(tmp_path / "huge.csv"))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
def test_users_text_stays_text_and_comes_back(tmp_path, suffix):
    names, path = ["=1+1", "@x", "-a,b"], str(tmp_path / f"out.{suffix}")
    write_table(path, np.array(VALUES), names, ("+when", ["=A1", "b", "c"]))
    if suffix == "xlsx":
        assert not any(cell.data_type == "f" for row in openpyxl.load_workbook(path).active for cell in row)
    else:
        with open(path, encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file, delimiter=",\t"[suffix == "tsv"]) for cell in row]
        assert not any(cell[0] in "=+-@" for cell in cells)
    table = read_table(path)
    assert (table.names, table.values.tolist()) == (names, VALUES)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_npy_past_the_limit_on_standard_input_is_told_to_come_by_name(monkeypatch, pack):
    file = io.BytesIO()
    np.save(file, np.zeros((1000, 2)))
    monkeypatch.setattr(sys.modules["bestexpert.files.read"], "MAX_TEXT_BYTES", 1000)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(file.getvalue()))))
    with pytest.raises(TooLargeError, match="piped or gzipped; give the name of an uncompressed file"):
        read_table("-")
