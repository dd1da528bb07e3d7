"""Shared by the tests: building any learner, and losses that drive it to the floor."""

import os
import shutil
from pathlib import Path

import numpy as np
from honest import STYLES, play, written

from bestexpert import fast
from bestexpert.core import ALGORITHMS
from bestexpert.verification import environments

ROOT = Path(__file__).parent.parent
SAMPLES = ROOT / "tests" / "samples"
ADAPTIVE = [name for name in ALGORITHMS if ALGORITHMS[name].adaptive]
ALL = [name for name in ALGORITHMS if name not in ADAPTIVE]  # the paper's
VECTOR = [name for name in ALL if not ALGORITHMS[name].matrix]
MATRIX = [name for name in ALL if ALGORITHMS[name].matrix]


def needs(program):
    """Skip a test if this program is not installed. With CI set, the test fails instead."""
    import pytest  # the benchmarks use this file too, without pytest

    if not shutil.which(program) and not os.environ.get("CI"):
        pytest.skip(f"{program} is not installed")


def keywords(algorithm, K, horizon=60, segments=3, eta=2.0, alpha=None):
    spec = ALGORITHMS[algorithm]
    if alpha is None:
        alpha = min(segments / horizon, 0.3) if algorithm == "fixed-share" else segments / (horizon * K)
    values = {"horizon": horizon, "segments": segments, "eta": min(eta, spec.max_eta), "alpha": alpha}
    return {name: values[name] for name in spec.keywords}


def make(algorithm, K, side=fast, initial=None, **values):
    return getattr(side, ALGORITHMS[algorithm].class_name)(K, **keywords(algorithm, K, **values), initial=initial)


def losses_for(algorithm, T, K, segments=2, seed=0):
    if ALGORITHMS[algorithm].matrix:
        return environments.matrix_switching(T, K, segments, seed=seed)
    return environments.switching(T, K, segments, gap=0.6, seed=seed)


def save_csv(path, values, names=None, fmt="%.17g"):
    names = names or [f"e{i}" for i in range(np.shape(values)[1])]
    np.savetxt(path, values, fmt=fmt, delimiter=",", header=",".join(names), comments="", encoding="utf-8")
    return path


def forecasts(T, seed=0):
    """Three forecasts and the outcomes. The first expert is the good one, and from half way the last."""
    rng = np.random.default_rng(seed)
    y, noise = 100 + rng.normal(size=T).cumsum(), rng.normal(size=(T, 3))
    return y[:, None] + noise * np.where(np.arange(T)[:, None] < T // 2, [0.2, 3, 3], [3, 3, 0.2]), y


def right_trace(seed):
    """An outsider's right program, of random style, size and precision: its losses, weights, name and arguments."""
    rng = np.random.default_rng(seed)
    name = str(rng.choice([name for name, algorithm in ALGORITHMS.items() if not algorithm.adaptive]))
    K, T = int(rng.integers(2, 6 if ALGORITHMS[name].matrix else 40)), int(10 ** rng.uniform(1.3, 3))
    losses, places = losses_for(name, T, K, 3, seed), rng.integers(2, 13)
    arguments = keywords(name, K, T, int(rng.integers(1, 6)), 10 ** rng.uniform(-1.5, 0.5))
    real = np.float32 if places == 3 or (3 < places < 8 and rng.random() < 0.3) else np.float64
    weights = play(STYLES[rng.integers(len(STYLES))](name, K, real, **arguments), losses)
    return losses, weights if places < 4 else written(weights, f"%.{places}f"), name, arguments


def right_float32_trace(seed):
    """A right float32 program at a small rate on a few distinct losses, so that it rounds alike in every round."""
    rng = np.random.default_rng(seed)
    name = str(rng.choice([name for name in VECTOR if "eta" in ALGORITHMS[name].keywords]))
    K, T = int(rng.integers(2, 9)), int(10 ** rng.uniform(2, 3.3))
    values = [0.0, 1.0] if rng.random() < 0.5 else np.sort(rng.random(3).round(1))
    losses = np.asarray(values)[rng.binomial(len(values) - 1, rng.uniform(0.05, 0.95, K), (T, K))]
    if rng.random() < 0.3:
        losses = losses[np.arange(T) // 50 * 50]
    arguments = keywords(name, K, T, int(rng.integers(1, 6)), float(f"{10 ** rng.uniform(-5, -2):.1g}"))
    weights = play(STYLES[rng.integers(len(STYLES))](name, K, np.float32, **arguments), losses)
    fmt = rng.choice(["", "%.9g", "%.8f", "%g", "%.6f"])
    return losses, written(weights, fmt) if fmt else weights, name, arguments


def right_run(seed):
    """Losses, an algorithm and its arguments, from anywhere in their ranges."""
    rng, algorithm = np.random.default_rng(seed), ALL[seed % len(ALL)]

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    K, T = int(between(1, 20 if algorithm in MATRIX else 500)), int(between(2, 150))
    horizon = int(between(T, 1e9))
    S = int(rng.choice([1, 2, between(1, horizon), horizon - 1, horizon]))
    eta = rng.choice([between(1e-9, 1e6), between(0.01, 30)])
    losses = losses_for(algorithm, T, K, int(rng.integers(1, 4)), seed)
    return losses * rng.choice([1, 1, 1e-3]), algorithm, keywords(algorithm, K, horizon, S, eta)


def posed_argmin(argmin, seed):
    """One of `exact_argmins.ARGMINS` at a random size, with values in its parameters; and those values."""
    rng = np.random.default_rng(seed)
    K = int(rng.integers(1, 7 if argmin.matrix else 31))
    problem, parameters = argmin.problem(K), argmin.draw(rng, K)
    for name, value in parameters.items():
        problem.param_dict[name].value = value
    return problem, parameters


def argmin_error(argmin, parameters, answer):
    """Relative in each entry where all are positive, and otherwise to the largest entry or parameter."""
    exact = argmin.exact(**parameters)
    if argmin.relative:
        return np.max(np.abs(answer - exact) / np.maximum(exact, 1e-250))
    return np.abs(answer - exact).max() / max(np.abs(value).max() for value in [exact, 1e-300, *parameters.values()])
