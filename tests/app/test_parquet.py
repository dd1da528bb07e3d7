"""Parquet's types get their right reading or a clear refusal."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

from bestexpert import InputError
from bestexpert.files import read_table, write_table

A = [0.25, 0.5, 0.125]
FREQUENCIES = ["Y", "Y-JUN", "Q", "Q-MAR", "M", "2M", "W", "W-WED", "B", "D", "h", "15min", "s", "ms"]


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:.*(BDay|B\\]).*")
@pytest.mark.parametrize("first", ["1961-03-03", "2024-02-28"])
@pytest.mark.parametrize("frequency", FREQUENCIES)
def test_a_period_is_the_time_at_which_it_starts(frequency, first):
    periods = pd.period_range(first, periods=3, freq=frequency)
    for frame in (pd.DataFrame({"a": A, "when": periods}), pd.DataFrame({"a": A}, periods)):
        frame.to_parquet("f")
        table = read_table("f")
        assert table.names == ["a"]
        assert list(map(pd.Timestamp, table.label[1])) == list(periods.start_time)


def test_periods_need_no_pandas():
    pd.DataFrame({"a": A, "when": pd.period_range("2024-01", periods=3, freq="M")}).to_parquet("f")
    code = "from bestexpert.files import read_table; print(*read_table('f').label[1])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout == "2024-01-01 2024-02-01 2024-03-01\n"


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 3, 5], name="key"),
        pd.Index([7, 3, 5], name="__null_dask_index__"),
        pd.MultiIndex.from_arrays([[1, 1, 2], [7, 3, 5]]),
    ],
)
def test_a_stored_index_is_no_expert(index):
    pd.DataFrame({"a": A}, index).to_parquet("f")
    assert read_table("f").names == ["a"]


def test_an_index_is_known_by_its_name_alone():
    frame = pd.DataFrame({"a": A, "__index_level_0__": [7, 3, 5]})
    pq.write_table(pa.table(frame.to_dict("list")), "f")
    frame.to_csv("g", index=False)
    assert read_table("f").names == read_table("g").names == ["a"]


@pytest.mark.parametrize("cell", [[0.5, 0.25], {"low": 0.5}])
def test_a_nested_column_is_refused_unless_others_are_chosen(cell):
    pq.write_table(pa.table({"a": A, "b": [cell] * 3}), "f")
    with pytest.raises(InputError, match="column 'b' holds lists or records"):
        read_table("f")
    with pytest.raises(InputError, match=r"column 'b': .* is not a number"):
        read_table("f", columns=["b"])
    assert read_table("f", columns=["a"]).values[:, 0].tolist() == A


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pa.table([A, A], names=["a", "a"]), "2 columns are called 'a'"),
        (pa.table({"a": A, "t": pa.array([2**62] * 3, pa.timestamp("ms"))}), "column 't' cannot be read"),
        (pa.table({"a": A}, metadata={"pandas": "[1]"}), "not a readable Parquet file"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, message):
    pq.write_table(table, "f")
    with pytest.raises(InputError, match=message):
        read_table("f")


def test_large_integers_are_exact_as_labels_and_nearest_as_numbers():
    keys = [2**60 + t for t in range(6)]
    amounts = [2**53 + 1, -(2**63), 2**63 - 1, 0, 1, 2]
    pq.write_table(pa.table({"key": keys, "a": amounts}), "f")
    table = read_table("f")
    assert table.label == ("key", [str(key) for key in keys])
    assert table.values.tolist() == [[float(amount)] for amount in amounts]


def test_arrow_files_and_streams_are_named():
    table = pa.table({"a": A})
    pyarrow.feather.write_feather(table, "file")
    with pa.ipc.new_stream("stream", table.schema) as stream:
        stream.write(table)
    for name in ("file", "stream"):
        with pytest.raises(InputError, match="an Arrow or Feather file"):
            read_table(name)


def test_an_empty_output_keeps_its_types():
    write_table("w.parquet", np.empty((0, 1)), ["a"], ("date", []))
    assert pq.read_schema("w.parquet").types == [pa.string(), pa.float64()]
