"""Two rivals for `experiment.py`, in their tracking forms. They are no public API.

AdaNormalHedge: Luo and Schapire, "Achieving All with No Parameters: AdaNormalHedge" (COLT 2015).
Adapt-ML-Prod: Gaillard, Stoltz and van Erven, "A Second-order Bound with Excess Losses" (COLT 2014).

Each round gives birth to a copy of each expert, and an expert's weight is the sum over its waking copies. To avoid a
cost of T^2 K, the copy born in round s falls asleep for good after `life` times the largest power of 2 that divides s.
About life/2 (2 + log2(T/life)) copies of an expert are then awake. With life >= T none falls asleep: the exact form.

Both functions take T rows of K losses in [0, 1], and return the T rows of weights played.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
LIFE = 64


def ada_normal_hedge(losses: Array, life: int = LIFE) -> Array:
    """The copies born in round s have a prior proportional to 1/s^2."""
    return np.asarray(_play_normal(losses, ends(len(losses), life)))


def adapt_ml_prod(losses: Array, life: int = LIFE) -> Array:
    """The prior is uniform over the N = KT copies, and a copy's rate is min(1/2, sqrt(log N / (1 + sum r^2)))."""
    return np.asarray(_play_prod(losses, ends(len(losses), life)))


def ends(rounds: int, life: int) -> NDArray[np.int64]:
    """The copy born at index s is awake for the losses [s : ends[s]]."""
    born = np.arange(1, rounds + 1, dtype=np.int64)
    power_of_two = born & -born  # the largest that divides it
    return np.minimum(born - 1 + life * power_of_two, rounds)


@njit  # type: ignore[untyped-decorator]
def _regrets(w: Array, losses: Array, t: int) -> Array:
    """Make w sum to 1, and return its regret against each expert in round t."""
    total = 0.0
    for i in range(len(w)):
        total += w[i]
    mean = 0.0
    for i in range(len(w)):
        w[i] /= total
        mean += w[i] * losses[t, i]
    regrets = np.empty(len(w))
    for i in range(len(w)):
        r = mean - losses[t, i]
        regrets[i] = r
    return regrets


@njit  # type: ignore[untyped-decorator]
def _awake_after(t: int, before: list[int], end: NDArray[np.int64]) -> list[int]:
    """The copies that are awake after round t: those that have not ended, and one that is born."""
    awake = [s for s in before if end[s] > t + 1]
    awake.append(t + 1)
    return awake


@njit  # type: ignore[untyped-decorator]
def _play_normal(losses: Array, end: NDArray[np.int64]) -> Array:
    """Entry [s, i] belongs to the copy of expert i that was born at index s, and r is its regret in a round."""
    T, K = losses.shape
    weights = np.zeros((T, K))
    regret = np.zeros((T, K))  # the sum of r
    size = np.zeros((T, K))  # the sum of |r|
    awake = [0]
    for t in range(T):
        w = weights[t]
        for s in awake:
            for i in range(K):
                if regret[s, i] > -1:  # otherwise both potentials are 1
                    up = regret[s, i] + 1
                    down = max(regret[s, i] - 1, 0.0)
                    scale = 3 * (size[s, i] + 1)
                    w[i] += (math.exp(up**2 / scale) - math.exp(down**2 / scale)) / (s + 1) ** 2
        for i, r in enumerate(_regrets(w, losses, t)):
            for s in awake:
                regret[s, i] += r
                size[s, i] += abs(r)
        awake = _awake_after(t, awake, end)
    return weights


@njit  # type: ignore[untyped-decorator]
def _play_prod(losses: Array, end: NDArray[np.int64]) -> Array:
    """The entries and r are as in `_play_normal`."""
    T, K = losses.shape
    log_n = math.log(K * T)
    weights = np.zeros((T, K))
    log_weight = np.full((T, K), -log_n)
    squares = np.zeros((T, K))  # the sum of r^2
    rate = np.full((T, K), min(0.5, math.sqrt(log_n)))
    awake = [0]
    for t in range(T):
        w = weights[t]
        for s in awake:
            for i in range(K):
                w[i] += rate[s, i] * math.exp(log_weight[s, i])
        for i, r in enumerate(_regrets(w, losses, t)):
            for s in awake:
                squares[s, i] += r * r
                old = rate[s, i]
                rate[s, i] = min(0.5, math.sqrt(log_n / (1 + squares[s, i])))
                log_weight[s, i] = (log_weight[s, i] + math.log(1 + old * r)) * rate[s, i] / old
        awake = _awake_after(t, awake, end)
    return weights
