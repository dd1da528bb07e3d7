"""`combine` on the tables that forecasters have: cutoffs, series, long format, identifiers and times."""

from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import forecasts

from bestexpert import InputError
from bestexpert.forecasts import Combiner

X, Y = forecasts(60)
CLEAN = pd.DataFrame({"ds": pd.date_range("2024-01-01", periods=60), "y": Y, **dict(zip("abc", X.T, strict=True))})
EXPECTED = Combiner(3).run(X, Y).forecast
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def combine(cli):
    def run(frame, *flags, status=0):
        frame.to_csv("f.csv", index=False)
        found, out, err = cli("combine", "f.csv", "--target", "y", "--out", "o.csv", "--json", *flags)
        assert found == status, err
        return (pd.read_csv("o.csv", float_precision="round_trip") if out else None), out, err

    return run


def backtest(seed, step, horizon, series=2, T=24):
    """Windows of `horizon` rows every `step`, with some cells blank, in the order of the cutoffs."""
    rng, rows = np.random.default_rng(seed), []
    outcomes = rng.normal(size=(series, T + horizon + 1)).cumsum(axis=1)
    outcomes[rng.random(outcomes.shape) < 0.1] = np.nan
    for cutoff in range(0, T, step):
        for s in range(series):
            for t in range(cutoff + 1, cutoff + 1 + horizon):
                x = np.nan_to_num(outcomes[s, t]) + rng.normal(size=3) * [0.3, 1, 2]
                rows.append([f"s{s}", t, cutoff, outcomes[s, t], *np.where(rng.random(3) < 0.2, np.nan, x)])
    return pd.DataFrame(rows, columns=["unique_id", "ds", "cutoff", "y", "a", "b", "c"])


def timing(seed, step, horizon, delay):
    """A table with cutoffs, or else with a delay; its keywords; and the last time that each row may know."""
    if delay is None:
        return (table := backtest(seed, step, horizon)), {}, table.cutoff
    return (table := backtest(seed, 1, 1).drop(columns="cutoff")), {"delay": delay}, table.ds - 1 - delay


shapes = given(st.integers(0, 999), st.integers(1, 5), st.integers(1, 6), st.none() | st.integers(0, 4), st.data())


@quiet
@shapes
def test_an_outcome_that_a_row_could_not_know_never_changes_it(seed, step, horizon, delay, data):
    table, keywords, knows = timing(seed, step, horizon, delay)
    time = data.draw(st.integers(1, 24))
    changed = table.assign(
        y=table.y.where((table.ds != time) | (table.unique_id != "s0"), data.draw(st.floats(-1e6, 1e6)))
    )
    a, b = (
        Combiner(**keywords).run(t.sample(frac=1, random_state=seed), "y").forecast.sort_index()
        for t in (table, changed)
    )
    blind = (knows < time) | (table.unique_id != "s0")
    assert_array_equal(a[blind], b[blind])


def test_an_outcome_is_used_as_soon_as_it_is_known():
    for keywords, table in (({"delay": 3}, CLEAN), ({}, CLEAN.assign(cutoff=CLEAN.ds - pd.Timedelta(days=4)))):
        assert_array_equal(
            Combiner(**keywords).run(table.assign(a=X[0, 0], b=X[0, 1], c=X[0, 2]), "y").weights[3:],
            Combiner(3).run(np.tile(X[0], (60, 1)), Y).weights[:-3],
        )


@quiet
@shapes
def test_any_split_into_runs_equals_one_long_run(tmp_path_factory, seed, step, horizon, delay, data):
    """Each day's file has any of the old rows, and only the outcomes that are known by then. Some runs die unsaved."""
    (table, keywords, knows), path = timing(seed, step, horizon, delay), tmp_path_factory.mktemp("s") / "s.json"
    whole, found, start = Combiner(**keywords), pd.Series(np.nan, table.index), 0
    expected, late = whole.run(table, "y").forecast, data.draw(st.booleans())
    Combiner(**keywords).save(path)
    for stop in [*sorted(data.draw(st.sets(st.integers(1, len(table) - 1), max_size=4))), len(table)]:
        today = table[0 if late else data.draw(st.integers(0, start)) : stop]
        if late and stop < len(table):
            today = today.assign(y=today.y.where(today.ds <= knows[:stop].max()))
        if data.draw(st.booleans()):
            Combiner.load(path).run(today, "y")
        found.update((combiner := Combiner.load(path)).run(today, "y").forecast)
        combiner.save(path)
        start = stop
    assert_array_equal(found, expected)
    assert Combiner.load(path).rounds == whole.rounds == (table.y.notna() & table[[*"abc"]].notna().any(axis=1)).sum()


@settings(max_examples=6)
@given(st.integers(1, 59), st.integers(0, 3))
def test_a_split_with_no_times_equals_one_long_run(cut, delay):
    combiner = Combiner(3, delay=delay)
    parts = [combiner.run(X[rows], Y[rows]).forecast for rows in (slice(cut), slice(cut, None))]
    assert_array_equal(np.concatenate(parts), Combiner(3, delay=delay).run(X, Y).forecast)


LONG = CLEAN.melt(["ds", "y"], var_name="model", value_name="f")


@pytest.mark.parametrize(
    ("table", "flags", "notice"),
    [
        (CLEAN, [], ""),
        (CLEAN[::-1], [], "order of time"),
        (CLEAN.sample(frac=1, random_state=0), [], "order of time"),
        (LONG, ["--model", "model", "--value", "f"], ""),
        (CLEAN.assign(store_id=4711, fold=np.arange(60) // 20), [], "look like identifiers: 'store_id', 'fold'"),
        (
            CLEAN.assign(shop=101, q=np.arange(60) % 7, ticket=np.arange(60) ** 2 * 997 % 9973 + 5000),
            [],
            "'shop', 'q', 'ticket'",
        ),
        (CLEAN.assign(**{"a-lo-90": X[:, 0] - 3, "b_upper": X[:, 1] + 3}), [], "intervals: 'a-lo-90', 'b_upper'"),
        (CLEAN.assign(height=12.5), [], "identifiers: 'height'"),
        (CLEAN.assign(d=np.nan), [], "are empty: 'd'"),
        (CLEAN.assign(heat=Y / 7), ["--ignore", "heat"], "heat"),
    ],
)
def test_a_table_gives_the_forecasts_of_its_clean_form(combine, table, flags, notice):
    out, facts, err = combine(table, *flags)
    assert_array_equal(out.sort_values("ds").forecast, EXPECTED)
    assert facts["columns"] == ["a", "b", "c"] and notice in err


def test_whole_forecasts_stay_and_any_column_can_be_forced_in(combine):
    assert combine(CLEAN.round(dict.fromkeys("yabc", 0)))[1]["experts"] == 3
    assert combine(CLEAN.assign(fold=3), "--columns", "a,fold")[1]["columns"] == ["a", "fold"]
    assert combine(CLEAN.assign(d=np.nan), "--columns", "b,c,d")[1]["baselines"]["best_expert"]["name"] != "d"


def test_each_series_has_its_own_weights(combine):
    other = CLEAN.assign(y=1e3 * Y, a=1e3 * X[:, 2], b=1e3 * X[:, 1], c=np.nan)
    table = pd.concat([CLEAN.assign(shop="007"), other.assign(shop="Total")]).sort_values("ds", kind="stable")
    out, facts, _ = combine(table[["shop", *CLEAN]], "--group", "shop", "--jobs", 2)
    assert facts["series"] == 2 and out.shop.tolist() == table.shop.tolist()
    assert_array_equal(out.forecast[::2], EXPECTED)
    assert_array_equal(out.forecast[1::2], Combiner(2).run(other[["a", "b"]], other.y).forecast)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LONG, "--model model --value f"),
        (pd.concat([CLEAN.assign(shop=1), CLEAN.assign(shop=2)]), "line 62 repeats the time of line 2.*--group shop"),
        (pd.concat([CLEAN, CLEAN[-1:]]), "--cutoff COLUMN"),
        (CLEAN.assign(cutoff=CLEAN.ds), "line 2: the cutoff is not before the time"),
        (CLEAN.assign(cutoff=3), "cannot be compared"),
        (CLEAN.assign(ds=CLEAN.ds.dt.tz_localize("Asia/Tokyo"), cutoff="2023-12-30 12:00"), "offset from UTC"),
        (CLEAN.drop(columns="ds").assign(year=np.arange(65, 125) % 100), "four digits"),
        (CLEAN.drop(columns="ds").assign(shop=[*"ab"] * 30, t=np.arange(60) // 2), "--group shop"),
        (CLEAN.drop(columns="ds").assign(shop=np.repeat([*"ab"], 30), week=np.arange(60) % 30), "--group shop"),
    ],
)
def test_what_nothing_explains_is_refused(combine, table, message):
    assert pd.Series(combine(table, status=2)[2]).str.contains(message).all()


HOURS = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Berlin")
MONTHS = pd.date_range("2005-01-01", periods=60, freq="MS")
TIMES = {
    "clock change": {"ds": HOURS.tz_localize(None)},
    "offsets": {"when": HOURS},
    "quarter hours": {"ds": pd.date_range("2024-10-26 21:00", periods=60, freq="15min", tz="CET").tz_localize(None)},
    "date and hour": {"date": HOURS.strftime("%d.%m.%Y"), "hour": HOURS.hour},
    "date and clock": {"day": HOURS.strftime("%m/%d/%Y"), "time": HOURS.strftime("%I:%M %p")},
    "compact": {"date": CLEAN.ds.dt.strftime("%Y%m%d")},
    "month first": {"date": CLEAN.ds.dt.strftime("%m/%d/%Y")},
    "quarters": {"ds": pd.period_range("2005Q1", periods=60, freq="Q").astype(str)},
    "months": {"Month": MONTHS.strftime("%Y %b")},
    "year and month": {"year": MONTHS.year, "month": MONTHS.month},
    "year and named month": {"year": MONTHS.year, "month": MONTHS.strftime("%b")},
    "short years": {"month": pd.date_range("1966-01-01", periods=60, freq="MS").strftime("%b-%y")},
    "year first": {"month": MONTHS.strftime("%y-%b")},
    "dotted months": {"month": MONTHS.strftime("%m.%Y")},
    "short quarters": {"quarter": pd.period_range("1990Q1", periods=60, freq="Q").strftime("Q%q-%y")},
    "compact day first": {"date": CLEAN.ds.dt.strftime("%d%m%Y")},
    "compact hours": {"ds": CLEAN.ds.dt.strftime("%Y%m01%d")},
    "compact clock": {"ds": CLEAN.ds.dt.strftime("%Y%m%dT053000")},
    "weekdays": {"date": CLEAN.ds.dt.strftime("%A, %B %d, %Y")},
    "intervals": {"week": pd.period_range("2024-01-01", periods=60, freq="W").astype(str)},
    "hour ending": {"date": CLEAN.ds[np.arange(60) // 24], "time": [f"{(n + 1) % 24:02}:00" for n in range(60)]},
    "years": {"year": range(1950, 2010)},
    "counter": {"t": range(1, 61)},
    "weeks": {"ds": [f"week {n}" for n in range(60)]},
}


@pytest.mark.parametrize("form", TIMES)
@pytest.mark.parametrize("step", [1, -1])
def test_each_row_is_learned_once_however_time_is_written(combine, form, step):
    table = pd.concat([pd.DataFrame({k: list(v) for k, v in TIMES[form].items()}), CLEAN.drop(columns="ds")], axis=1)
    for start, stop, new in ((0, 9, 9), (4, 27, 18), (27, 40, 13), (20, 60, 20), (0, 60, 0)):
        out, facts, _ = combine(table[start:stop][::step], "--state", "s.json")
        assert facts["rounds"] == new
        assert_array_equal(out.forecast[::step], EXPECTED[stop - new : stop])


@pytest.mark.parametrize("form", ["%b-%d", "%d.%m"])
def test_days_with_no_year_keep_their_order_with_a_warning(combine, form):
    out, _, err = combine(CLEAN.drop(columns="ds").assign(date=CLEAN.ds.dt.strftime(form)))
    assert_array_equal(out.forecast, EXPECTED)
    assert "warning: 'date' is not read as a time" in err


@quiet
@pytest.mark.parametrize("index", [CLEAN.ds.astype(str), CLEAN.ds.dt.date, pd.Index(range(1950, 2010), name="year")])
def test_an_index_of_times_orders_the_rows(index):
    table = CLEAN.drop(columns="ds").assign(note="-").set_index(pd.Index(index).rename(index.name.strip("ds")))
    assert_array_equal(Combiner().run(table[::-1], "y").forecast[::-1], EXPECTED)


def test_numbers_stored_as_text_are_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="stored as text: 'c'"):
        Combiner().run(CLEAN.astype({"c": str}), "y")


@pytest.mark.parametrize("cutoffs", [False, True])
def test_a_state_finds_out_that_the_month_comes_first(combine, cutoffs):
    days = pd.date_range("2024-03-02", periods=60)
    table = CLEAN.assign(
        ds=days.strftime("%m/%d/%Y"), **{"cutoff": days.shift(-1).strftime("%m/%d/%Y")} if cutoffs else {}
    )
    found = [combine(table[:stop], "--state", "s.json")[0].forecast for stop in (1, 2, 60)]
    assert_array_equal(np.concatenate(found), EXPECTED)


@pytest.mark.parametrize("bare", [CLEAN[20:25][["ds", "y"]], CLEAN[20:25].assign(a=np.nan, b=np.nan, c=np.nan)])
def test_outcomes_may_come_without_their_forecasts(combine, bare):
    combine(CLEAN[:25].assign(y=CLEAN.y[:20]), "--state", "s.json")
    assert combine(bare, "--state", "s.json")[1]["rounds"] == 5
    assert_array_equal(combine(CLEAN[25:], "--state", "s.json")[0].forecast, EXPECTED[25:])


def windows(horizon, y):
    cutoff, t = np.divmod(np.arange(horizon * (len(y) - horizon)), horizon)
    return pd.DataFrame(forecasts(len(y))[0][cutoff + t], columns=[*"abc"]).assign(
        ds=cutoff + t + 1, cutoff=cutoff, y=y[cutoff + t]
    )


def test_an_outcome_under_a_later_cutoff_is_that_of_the_rows_that_wait():
    table, combiner = windows(3, Y), Combiner()
    combiner.run(table[:30].assign(y=table.y.where(table.ds <= 10)), "y")
    assert_array_equal(combiner.run(table[30:], "y").forecast, Combiner().run(table, "y").forecast[30:])
    assert combiner.rounds == len(table)


@pytest.mark.parametrize(("horizon", "row"), [(2, 1), (7, 20), (40, 60)])
@pytest.mark.parametrize("factor", [10, 1e9])
def test_a_wild_outcome_is_one_however_many_windows_hold_it(horizon, row, factor):
    y = forecasts(200)[1]
    clean, wild = windows(horizon, y), windows(horizon, np.where(np.arange(200) == row, factor * y, y))
    errors = [(Combiner().run(table, "y").forecast - clean.y)[clean.ds != row + 1] for table in (clean, wild)]
    assert np.linalg.norm(errors[1]) < 1.05 * np.linalg.norm(errors[0])


@pytest.mark.parametrize("row", [0, 1, 3, 8, 100])
@pytest.mark.parametrize("factor", [10, 1e9])
@pytest.mark.parametrize("column", [0, 3])
def test_one_wild_cell_does_not_spoil_the_rest(row, factor, column):
    cells, others = np.column_stack(forecasts(400)), np.arange(400) != row

    def error(table, **options):
        result = Combiner(3, **options).run(table[:, :3], table[:, 3])
        return np.std((result.forecast - cells[:, 3])[others][10:], mean=0), result.damped

    wild, blank = cells.copy(), cells.copy()
    wild[row, column], blank[row, 3] = wild[row, column] * factor, np.nan
    with pytest.warns(UserWarning, match=f"slept in round {row + 1}$") if column == 0 else nullcontext():
        found, damped = error(wild)
    assert found < 1.05 * error(blank)[0]
    assert damped[row] == 1 if column == 0 else damped.argmin() == row
    assert factor == 10 or error(wild, damping=False)[0] > 2 * error(cells)[0]


def test_a_real_spike_is_learned_in_full_and_a_wild_outcome_beside_a_bad_expert_is_not():
    cells = 100 + np.random.default_rng(0).normal(size=(100, 5))
    cells[60, 0] += 20  # ten times the usual largest error
    assert Combiner(4).run(cells[:, 1:], cells[:, 0]).damped.min() == 1
    cells[:, 4] += 70
    cells[80, 0] *= 10  # as many times, now that one expert is so far off
    assert Combiner(4).run(cells[:, 1:], cells[:, 0]).damped[80] < 1e-3


@quiet
def test_an_expert_who_breaks_for_good_is_dropped_at_once():
    broken, y = forecasts(200)
    broken[50:, 0] *= 100
    assert Combiner(3).run(broken, y).weights[[49, 56], 0].round(1).tolist() == [pytest.approx(0.9, abs=0.11), 0]


def test_rows_with_no_error_at_all_do_not_damp_the_others(combine):
    exact = np.arange(60) % 4 > 0
    _, facts, _ = combine(CLEAN.assign(**{name: CLEAN[name].mask(exact, Y) for name in "abc"}))
    assert min([row["weight"] for row in facts["damped"]], default=1) > 0.1
    assert "damped in line 22 (by" in combine(CLEAN.assign(y=np.where(CLEAN.index == 20, 1e9, Y)))[2]
    two = CLEAN.assign(y=np.select([CLEAN.index == 20, CLEAN.index == 40], [1e9, 1e6], Y))
    assert "most of all line 22 (by" in combine(two)[2]


def test_quantiles_come_out_in_order(combine):
    out, facts, _ = combine(CLEAN, "--loss", "pinball", "--quantile", "0.55,0.45,0.5")
    alone = np.transpose([Combiner(3, loss="pinball", quantile=q).run(X, Y).forecast for q in (0.45, 0.5, 0.55)])
    assert (np.diff(alone) < 0).any() and len(facts["quantiles"]) == 3
    assert_array_equal(out[["forecast 0.45", "forecast 0.5", "forecast 0.55"]], np.sort(alone))
    assert_allclose((out.filter(like="weight 0.55") * X).sum(axis=1), out["forecast 0.55"])


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_any_data_frame(kind):
    table = backtest(0, 3, 5).round(2)
    table[["ds", "cutoff"]] = table[["ds", "cutoff"]].map(lambda n: pd.Timestamp("2024-01-01") + pd.Timedelta(days=n))
    cells = {name: [None if pd.isna(x) else x for x in table[name]] for name in table}
    cells["a"] = [None if x is None else Decimal(f"{x:.2f}") for x in cells["a"]]
    expected, combiner = Combiner().run(table, "y").forecast, Combiner()
    assert_array_equal(combiner.run(kind({k: v[:-1] for k, v in cells.items()}), "y").forecast, expected[:-1])
    assert combiner.predict(kind({k: v[-1:] for k, v in cells.items()})) == expected.iloc[-1]
    assert set(combiner.weights) == {"s0", "s1"}
    long = Combiner(model="model", value="f").run(kind(LONG.to_dict("list")), "y")
    assert_array_equal(long.forecast, EXPECTED)


def test_python_gives_the_notices_as_warnings():
    combiner = Combiner(["a", "b"])
    combiner.update({"a": 1, "b": 3}, 1)
    with pytest.warns(UserWarning) as caught:
        assert 1 < combiner.predict({"a": 1, "B": 3}) < 3
    assert len(caught) == 2 and combiner.names == ["a", "b"]
    assert_array_equal(
        Combiner(3).run(CLEAN.set_index("ds").rename_axis(None)[::-1][[*"abc"]], Y[::-1]).forecast[::-1], EXPECTED
    )
    with pytest.raises(InputError, match="group='shop'"):
        Combiner().run(pd.concat([CLEAN.assign(shop="x"), CLEAN.assign(shop="y")]), "y")
