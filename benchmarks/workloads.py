"""The learners and the baseline that several benchmarks time."""

from functools import partial
from types import ModuleType

import numpy as np
from harness import Work

from bestexpert import RankOne, fast
from bestexpert.core import ALGORITHMS, Learner
from bestexpert.core.arrays import Array

SEGMENTS = 5
ETA = 0.5


def learner(name: str, T: int, K: int, side: ModuleType = fast, eta: float = ETA) -> Learner:
    """A new learner for T rounds and K experts, from `bestexpert.fast` or `bestexpert.reference`."""
    values = {"horizon": T, "segments": SEGMENTS, "eta": eta, "alpha": SEGMENTS / (T * K)}
    algorithm = ALGORITHMS[name]
    keywords = {key: values[key] for key in algorithm.keywords}
    built: Learner = getattr(side, algorithm.class_name)(K, **keywords)
    return built


def running(name: str, losses: Array | RankOne, eta: float = ETA) -> Work:
    """The work of building a fast learner and running it on these losses."""
    T, K = losses.shape[:2]
    return lambda: learner(name, T, K, eta=eta).run(losses, keep_weights=False)


def running_numpy_hedge(losses: Array) -> Work:
    """The work of running Hedge as one writes it without a library. It checks nothing."""
    return partial(_numpy_hedge, losses)


def _numpy_hedge(losses: Array) -> Array:
    T, K = losses.shape
    w = np.full(K, 1 / K)
    suffered = np.empty(T)
    for t, loss in enumerate(losses):
        suffered[t] = w @ loss
        w = w * np.exp(-ETA * loss)
        w /= w.sum()
    return suffered
