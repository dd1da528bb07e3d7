"""The compiled search for the entries nearest to breaking a condition misses none."""

import numpy as np
import pytest
from support import losses_for, make

from bestexpert.verification.judges import simplex
from bestexpert.verification.model import Run, model_of
from bestexpert.verification.rounding import Precision, parse

K, T = 70, 120


@pytest.mark.parametrize("algorithm", ["pcs", "clipped-omd"])
@pytest.mark.parametrize(("precision", "size"), [("float64", 1e-12), ("float32", 1e-4), ("9 decimals", 1e-3)])
def test_one_wrong_weight_is_found_wherever_it_lies(algorithm, precision, size):
    losses, stated = losses_for(algorithm, T, K), parse(precision)
    learner = make(algorithm, K, horizon=T)
    weights, floor = learner.run(losses).weights, learner.setting.floor
    free = weights > floor * 1.01
    t = int(np.abs(free.sum(axis=1) - K / 2).argmin())
    assert 10 < free[t].sum() < K - 10

    # Row i has the weight of expert i too large, which no step allows, on the floor or above it.
    before, after = np.tile(weights[t - 1], (K + 1, 1)), weights[t] * (1 + size * np.eye(K + 1, K))
    line = Run(model_of(learner.setting)).advance(np.tile(losses[t - 1], (K + 1, 1))).lines[0]
    y, w = simplex.claim(before, stated), simplex.claim(after, stated)
    assert w.even == ("float" in precision)
    stationarity, _ = simplex.optimality(y, line.factors, w, line.levels, np.full(K + 1, 50 * stated.eps))
    assert (stationarity.error > stationarity.tolerance).tolist() == [True] * K + [False]


@pytest.mark.parametrize("precision", [Precision(), parse("9 decimals")])
def test_an_expert_held_on_the_floor_is_found_wherever_it_lies(precision):
    before, floors = np.full((K, K), 1 / K), np.full(K, 0.5 / K)
    after = np.where(np.eye(K), 0.5 / K, (1 - 0.5 / K) / (K - 1))
    factors = model_of(make("pcs", K).setting).cost(np.zeros((K, K)), np.full(K, 0.5))
    claims = simplex.claim(before, precision), factors, simplex.claim(after, precision)
    stationarity, complementarity = simplex.optimality(*claims, floors, np.full(K, 1e-14))
    assert (stationarity.error <= stationarity.tolerance).all()
    assert (complementarity.error > 0.69).all() and complementarity.expert.tolist() == list(range(K))
