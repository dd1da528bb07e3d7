"""A new learner, as a researcher would try it: OPCS with no rate to choose and no number of segments.

docs/opcs.md defines it and proves its bound. This file states its step as an argmin, solves that by Newton's method,
checks the one against the other, and checks the bound on a run.

    python examples/untuned.py
"""

import math

import cvxpy as cp
import numpy as np

from bestexpert.verification import check_argmin, environments, quantities


def problem(N: int) -> cp.Problem:
    """The step from v along the cost g, where each of the N coordinates has its own rate."""
    x = cp.Variable(N)
    v = cp.Parameter(N, nonneg=True, name="v")
    g = cp.Parameter(N, name="g")
    eta = cp.Parameter(N, pos=True, name="eta")
    floor = cp.Parameter(nonneg=True, name="floor")
    divergence = cp.sum(cp.multiply(cp.inv_pos(eta), cp.kl_div(x, v)))
    return cp.Problem(cp.Minimize(g @ x + divergence), [cp.sum(x) == 1, x >= floor])


def step(v: np.ndarray, g: np.ndarray, eta: np.ndarray, floor: float) -> np.ndarray:
    """x = max(floor, v exp(-eta (g + nu))), with the multiplier nu that makes the sum 1.

    The sum is convex and falls in nu. So from a nu at which it is at least 1, Newton's method rises to the root.
    """
    nu = np.max(np.log(v) / eta - g)  # here the largest entry is 1
    while True:
        unclipped = v * np.exp(-eta * (g + nu))
        x = np.maximum(floor, unclipped)
        slope = eta @ np.where(unclipped > floor, unclipped, 0)
        following = nu + (x.sum() - 1) / slope if slope > 0 else nu
        if following <= nu:
            return np.asarray(x)
        nu = following


def copies_for(T: int) -> int:
    """J: each expert has so many copies, with the rates 1/2, 1/4 and so on, down to about 1/sqrt(T)."""
    return math.ceil(math.log2(T) / 2)


def suffered(losses: np.ndarray, corrected: bool = True) -> float:
    """The learner's total loss. Without the correction it is only optimistic, and its bound does not hold."""
    T, K = losses.shape
    J = copies_for(T)
    eta = np.repeat(0.5 ** np.arange(1, J + 1), K)
    floor = 1 / (K * J * T)
    v = floor + np.where(eta == 0.5, (1 - 1 / T) / K, 0)
    hint = np.zeros(K * J)
    total = 0.0
    for loss in np.tile(losses, J):
        total += step(v, hint, eta, floor) @ loss
        h = hint - np.log(1 - eta * (loss - hint)) / eta if corrected else loss
        v = step(v, h, eta, floor)
        hint = loss
    return total


def bound(T: int, K: int, segments: int, own_path: float) -> float:
    """On the regret against any sequence of so many segments whose experts' path length is `own_path`."""
    L = math.log(K * copies_for(T) * T)
    return 2.13 * math.sqrt(segments * L * own_path) + 2 * segments * L + 3.5


def main(draws: int = 100) -> None:
    def domains(N: int) -> dict[str, str | tuple[float, float]]:
        return {"v": "open simplex", "g": (0, 1.5), "eta": (1e-3, 0.5), "floor": (0, 1 / N)}

    print(check_argmin(step, problem, domains, draws=draws))
    losses = environments.calm_best(4000, 4, segments=2)
    best = quantities(losses, segments=2)
    print(f"Regret {suffered(losses) - best.L1:.1f}, bound {bound(4000, 4, 2, best.P_star):.1f}")


if __name__ == "__main__":
    main()
