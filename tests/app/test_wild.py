"""A forecast that is wild beside the others in its row sleeps for that row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bestexpert.forecasts import Combiner

T = 140
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def honest(K, level=100):
    rng = np.random.default_rng(K)
    y = level + 3 * rng.normal(size=T)
    return y[:, None] + rng.normal(size=(T, K)), y


@pytest.mark.parametrize("K", [2, 3, 4, 9])
@pytest.mark.parametrize("every", [1, 2, 7])
@pytest.mark.parametrize(("level", "factor", "shift"), [(100, 100, 0), (100, 0, 0), (100, -1, 0), (0, 1, -999)])
def test_a_recurring_wild_forecast_is_as_an_empty_cell(K, every, level, factor, shift):
    X, y = honest(K, level)
    blank = X.copy()
    blank[3::every, 0] = np.nan
    X[3::every, 0] = X[3::every, 0] * factor + shift
    with pytest.warns(UserWarning, match="forecasts of '1' were wild .* first: round 4"):
        found = Combiner(K).run(X, y).forecast
    y[3] = np.nan  # the first such row is not learned
    assert_allclose(found, Combiner(K).run(blank, y).forecast, rtol=1e-12)


@pytest.mark.parametrize("level", [0, 100])
@pytest.mark.parametrize("K", [2, 3, 9])
def test_honest_forecasts_never_sleep(K, level):
    assert (Combiner(K).run(*honest(K, level)).weights > 0).all()


@quiet
def test_a_lone_forecast_that_was_right_is_trusted_until_it_is_wrong(tmp_path):
    X, y = honest(3)
    y[[20, 30, 40]] += 500
    X[[20, 30, 40, 50, 60], 0] += 500
    whole = Combiner(3).run(X, y)
    assert np.flatnonzero(whole.weights[:, 0] == 0).tolist() == [20, 60]
    combiner = Combiner(3)
    combiner.run(X[:25], y[:25])
    combiner.save(tmp_path / "s.json")
    assert_array_equal(Combiner.load(tmp_path / "s.json").run(X[25:], y[25:]).forecast, whole.forecast[25:])


@quiet
@pytest.mark.parametrize("delay", [0, 3])
def test_live_use_equals_a_run(delay):
    X, y = honest(2)
    X[6::7, 1] *= 100
    y[30] *= 100
    live = Combiner(2, delay=delay)
    found = [live.update(x, outcome) for x, outcome in zip(X, y, strict=True)]
    assert_array_equal(found, Combiner(2, delay=delay).run(X, y).forecast)
    assert max(found) < 120


def test_the_command_lists_them_and_no_damping_keeps_them_awake(cli):
    X, y = honest(3)
    X[10, 2] *= 100
    pd.DataFrame(X, columns=[*"abc"]).assign(y=y).to_csv("f.csv", index=False)
    _, out, err = cli("combine", "f.csv", "--target", "y", "--json")
    assert out["wild"] == [{"place": "line 12", "expert": "c"}] and "slept in line 12" in err
    _, out, _ = cli("combine", "f.csv", "--target", "y", "--json", "--no-damping")
    assert out["wild"] == [] and out["rmse"] > 50
