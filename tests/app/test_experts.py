"""Which columns become experts, and frames that must be read by name or refused."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from support import forecasts

from bestexpert import InputError
from bestexpert.forecasts import Combiner

X, Y = forecasts(60)
A = X[:, 0]
DAYS = pd.date_range("2024-01-01", periods=60)
NUMBERS = {"y": Y, **dict(zip("abc", X.T, strict=True))}
CLEAN = pd.DataFrame({"ds": DAYS, **NUMBERS})
EXPECTED = Combiner(3).run(X, Y).forecast
PINBALL = ["--loss", "pinball", "--quantile"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def combine(cli):
    def run(frame, *flags):
        frame.to_csv("f.csv", index=False)
        return cli("combine", "f.csv", "--target", "y", "--json", *flags)

    return run


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ({"a_error": Y - A, "AbsErrB": abs(Y - X[:, 1]), "MAPE": abs(A - Y) / Y, "a_std": A * 0 + 2.5}, "errors"),
        ({"fehler": (A - Y).round(2), "u": (100 * (Y - A) / Y).round(1), "v": (Y - A) ** 2}, "errors"),
        ({"d-lo-90": A - 3, "d-hi-90": A + 3, "Lo 80": A - 2, "Hi 80": A + 2}, "intervals"),
        ({"lower_a": A - 3, "b_ci_upper": A + 3, "c_min": A - 1}, "intervals"),
        ({"a-q-10": A - 3, "a-q-90": A + 3, "b_q0.975": A + 4}, "quantiles"),
        ({"p10": A - 3, "p90": A + 3, "0.25": A - 1, "0.75": A + 1}, "quantiles"),
        ({"__index_level_0__": np.arange(60) % 7 + 98, "__null_dask_index__": np.arange(60) % 5 + 99}, "not used"),
        ({"level_0": np.arange(60) % 7 + 98, "__my_index__": np.arange(60) % 5 + 99}, "stored index"),
    ],
)
def test_what_is_no_point_forecast_is_left_out(combine, extra, why):
    _, out, err = combine(CLEAN.assign(**extra))
    assert out["columns"] == [*"abc"] and why in err
    assert_array_equal(Combiner().run(CLEAN.assign(**extra), "y").forecast, EXPECTED)


def test_errors_are_found_where_the_outcomes_are_small_too(combine):
    y = np.random.default_rng(1).normal(size=60)
    table = pd.DataFrame({"y": y, "a": (X[:, 0] - Y) / 9, "b": (X[:, 1] - Y) / 9})
    assert combine(table.assign(a_error=y - table.a, resid=y - table.b))[1]["columns"] == ["a", "b"]


@pytest.mark.parametrize(
    "names",
    [["low", "high", "quantile"], ["error_correction", "a_errors"], ["p1", "p2"], ["Q1", "Q2"], ["ses_0.2", "ses_0.8"]],
)
def test_forecasts_with_such_names_stay(combine, names):
    extra = {name: Y + np.random.default_rng(n).normal(size=60) for n, name in enumerate(names)}
    assert combine(CLEAN.assign(**extra))[1]["columns"] == [*"abc", *names]


def test_bands_beside_a_median(combine):
    table = CLEAN.rename(columns={"a": "N-median"}).assign(**{"N-lo-90": A - 8, "N-hi-90": A + 8})
    assert combine(table)[1]["columns"] == ["N-median", "b", "c"]
    status, _, err = combine(table[["y", "N-lo-90", "N-hi-90"]])
    assert status == 2 and "ends of intervals" in err


def test_wide_quantiles_are_combined_one_level_at_a_time(combine):
    table = CLEAN[["ds", "y"]].assign(**{f"{m}-q-{q}": CLEAN[m] + q / 10 - 5 for m in "ab" for q in (10, 50, 90)})
    status, _, err = combine(table, *PINBALL, "0.1,0.5,0.9")
    assert status == 2 and "are quantiles" in err and "--quantile 0.1," in err
    assert combine(table, *PINBALL, "0.1")[1]["columns"] == ["a-q-10", "b-q-10"]
    assert combine(table)[1]["columns"] == ["a-q-50", "b-q-50"]


@pytest.mark.parametrize(
    ("name", "flags"), [("quantile_level", []), ("quantile_level", ["--group", "quantile_level"]), ("tau", [])]
)
def test_long_quantiles_are_refused_with_a_hint_that_works(combine, name, flags):
    long = CLEAN.melt(["ds", "y"], var_name="model", value_name="f")
    levels = [long.assign(**{name: q}, f=long.f + q) for q in (0.1, 0.9)]
    roles = ["--model", "model", "--value", "f"]
    status, _, err = combine(pd.concat(levels), *roles, *flags, *PINBALL, "0.1,0.9")
    assert status == 2 and f"{name!r} holds quantile levels" in err and "--group" not in err
    assert combine(levels[0], *roles, *PINBALL, "0.1")[1]["columns"] == [*"abc"]


def test_forecasts_that_count_stay_and_row_numbers_do_not(combine):
    n = np.arange(1, 61)
    table = pd.DataFrame({"ds": DAYS, "y": n, "drift": n, "naive": n - 1, "ticket": n + 5000})
    assert combine(table)[1]["columns"] == ["drift", "naive"]
    assert list(Combiner().run(table, "y").weights) == ["drift", "naive"]


def test_a_whole_constant_among_the_outcomes_stays(combine):
    assert combine(CLEAN.assign(lasso=Y.mean().round(), version=3))[1]["columns"] == [*"abc", "lasso"]


def test_missing_columns_to_ignore_are_named_in_the_order_given(combine):
    err = combine(CLEAN, "--ignore", "z,k,w,e,m")[2]
    assert [line.split("'")[1] for line in err.splitlines() if "to ignore" in line] == [*"zkwem"]


class ForeignFrame:
    columns = tuple(NUMBERS)

    def __array__(self, dtype=None, copy=None):
        return np.column_stack(list(NUMBERS.values()))


def dask_frame():
    return pytest.importorskip("dask.dataframe").from_pandas(pd.DataFrame(NUMBERS), npartitions=2)


@pytest.mark.parametrize("make", [dask_frame, lambda: pl.LazyFrame(NUMBERS), ForeignFrame])
@pytest.mark.parametrize("outcomes", ["y", Y])
def test_a_frame_that_cannot_be_read_by_name_is_refused(make, outcomes):
    with pytest.raises(InputError, match="cannot be read by name"):
        Combiner().run(make(), outcomes)


@pytest.mark.parametrize(
    "make",
    [
        lambda frame: {name: column.to_numpy() for name, column in frame.items()},
        lambda frame: {name: list(column.to_numpy()) for name, column in frame.items()},
        lambda frame: {name: pd.Index(column) for name, column in frame.items()},
        lambda frame: frame,
        lambda frame: frame.to_records(index=False),
        lambda frame: pa.Table.from_pandas(frame, preserve_index=True),
        lambda frame: pa.RecordBatch.from_pandas(frame, preserve_index=False),
    ],
)
@pytest.mark.parametrize(
    "times", [DAYS.as_unit("ns"), DAYS.as_unit("s"), pd.period_range("2020", periods=60, freq="M")]
)
def test_typed_times_order_the_rows(make, times):
    backwards = pd.DataFrame({"when": times, **NUMBERS})[::-1]
    assert_array_equal(np.asarray(Combiner().run(make(backwards), "y").forecast)[::-1], EXPECTED)


@pytest.mark.parametrize("kind", [pa.table, pl.DataFrame, pd.DataFrame, dict])
def test_list_columns_are_refused_and_huge_integers_are_read(kind):
    for lists in ([[1.0, 2.0]] * 60, [[1.0], [1.0, 2.0]] * 30):
        table = kind({**NUMBERS, "draws": lists})
        with pytest.raises(InputError, match="'draws', round 1: the cell holds a list"):
            Combiner().run(table, "y")
        assert_array_equal(Combiner(ignore="draws").run(table, "y").forecast, EXPECTED)
    assert_array_equal(Combiner().run(kind({**NUMBERS, "id": 2**60 + np.arange(60)}), "y").forecast, EXPECTED)


def test_a_name_that_is_there_twice_is_refused():
    for table in (pa.table([A[:1], A[:1]], names=["a", "a"]), pd.DataFrame([[1, 2]], columns=["a", "a"])):
        with pytest.raises(InputError, match="'a' is there twice"):
            Combiner().predict(table)


@pytest.mark.parametrize("levels", [["shop", "date"], ["date", "shop"], ["shop", "year", "month"]])
def test_the_times_in_a_multiindex_order_the_rows(levels):
    months = pd.date_range("2020-01-01", periods=60, freq="MS")
    times = {"date": months, "year": months.year, "month": months.month}
    one = pd.DataFrame({**NUMBERS, **{name: times[name] for name in levels if name != "shop"}})
    frame = pd.concat([one.assign(shop="p"), one.assign(shop="q")]).set_index(levels)[::-1]
    assert_array_equal(Combiner(group="shop").run(frame, "y").forecast[::-1], np.tile(EXPECTED, 2))
    with pytest.warns(UserWarning, match="give their level as group"):
        Combiner().run(frame, "y")


def test_times_that_differ_only_in_their_last_digits_are_not_called_equal(combine):
    status, _, err = combine(CLEAN.assign(ds=1_704_067_200_000_000_000 + 100 * np.arange(60)))
    assert status == 2 and "only about 16 digits" in err and "repeats" not in err


def test_a_forecast_whose_square_overflows_is_named(combine):
    status, _, err = combine(CLEAN.assign(b=np.where(np.arange(60) == 10, 1e160, X[:, 1])))
    assert status == 2 and "line 12" in err and "expert 'b' forecast 1e+160" in err


def test_a_state_that_begins_on_few_rows_says_that_it_keeps_its_experts(combine):
    table = CLEAN.assign(miss=Y - A)
    assert "will keep 'a', 'b', 'c', 'miss' as experts" in combine(table[:3], "--state", "short.json")[2]
    assert "will keep" not in combine(table[:3], "--state", "named.json", "--columns", "a,b,c")[2]
    assert "will keep" not in combine(table, "--state", "long.json")[2]
