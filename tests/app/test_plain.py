"""The fast path for plain numbers gives exactly what the general path gives, or leaves the file to it."""

import numpy as np
import pytest

from bestexpert import InputError
from bestexpert.files import Dialect, Wanted, plain, read_table

ROWS = 30
NUMBERS = np.random.default_rng(0).normal(size=(ROWS, 3)) * 10.0 ** np.arange(-300, 300, 20)[:, None]
BODY = "".join(",".join(map(repr, row)) + "\n" for row in NUMBERS.tolist())
NAMED = "a,b,c\n" + BODY


def table(header, form, first=0, step=1):
    return header + "".join(form.format(first + step * t, t * 7 % 5) + "\n" for t in range(ROWS))


PLAIN = {
    "header": NAMED,
    "no header": BODY,
    "byte-order mark": "\ufeff" + BODY,
    "windows": ('\ufeff"Zoë","b","c"\n' + BODY + "\n").replace("\n", "\r\n"),
    "no last newline": NAMED.strip(),
    "tabs": NAMED.replace(",", "\t"),
    "semicolons": NAMED.replace(",", ";"),
    "spaces": NAMED.replace(",", "  "),
    "padded": NAMED.replace(",", " , "),
    "title": "Losses\n\n" + NAMED,
    "one column": table("a\n", "0.{1}"),
    "odd spellings": NAMED + "+1.,-.5,1E+999\n-0,007,4.9e-324\n9007199254740993,0.1e-999,1\n",
    "pandas": table(",a,b\n", "{0},{1},0.5"),
    "row numbers": table("", "{0},{1},0.5"),
    "row numbers that stop counting": table("a,b,c\n", "{0},{1},0.5") + "3,1,1\n",
    "falling": table("k,a,b\n", "{0}.0,{1},0.5", 100, -2),
    "counter in the middle": table("a,k,b\n", "{1},{0},0.5"),
    "years out of order": table("year,a,b\n", "200{1},{1},0.5"),
    "days": table("date,a,b\n", "{0},{1},0.5", 20240101),
    "large identifiers": table("key,a,b\n", "{0},{1},0.5", 2**60),
    "total": "a,b\n" + "0.5,2\n" * 10 + "5,20\n",
    "doubtful marks": table("a;b\n", "1.23{1};2.500"),
    "repeated name": "a,a,b\n" + BODY,
}
OTHER = {
    "gap": NAMED + "1,,2\n",
    "nan": NAMED + "1,nan,2\n",
    "empty line": NAMED + "\n" + BODY,
    "lone return": NAMED + "1,2,3\r4,5,6\n",
    "short row": NAMED + "1,2\n",
    "date": NAMED + "2024-01-01,1,2\n",
    "grouped digits": NAMED + "1 234,1,2\n",
    "underscore": NAMED + "1_000,1,2\n",
    "comment": NAMED + "1,2,3 # three\n",
    "r's row names": table("a,b\n", "{0},{1},0.5"),
}
OPTIONS = [
    {},
    {"columns": ["b", "a"]},
    {"dialect": Dialect(header=False)},
    {"dialect": Dialect(decimal=",")},
    {"wanted": Wanted(numbers=["a"], texts=["b"])},
]


def outcome(path, options):
    try:
        found = read_table(str(path), **options)
    except InputError as error:
        return str(error)
    texts = {name: list(cells) for name, cells in found.texts.items()}
    return found.values.tobytes(), found.names, found.named, found.label, list(found.lines), found.notes, texts


@pytest.mark.parametrize("form", PLAIN | OTHER)
def test_both_paths_agree_bit_for_bit(tmp_path, monkeypatch, form):
    data = (PLAIN | OTHER)[form].encode()
    path = tmp_path / "table"
    path.write_bytes(data)
    assert (plain.read(data, None, None) is not None) == (form in PLAIN)
    fast = [outcome(path, options) for options in OPTIONS]
    monkeypatch.setattr(plain, "read", lambda *args: None)
    assert fast == [outcome(path, options) for options in OPTIONS]
