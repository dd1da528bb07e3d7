"""Convex problems whose minimisers are known exactly, as a yardstick for a solver.

Nothing here uses bestexpert. The minimisers are worked out in exact_minimisers.py.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import exact_minimisers as exact
import numpy as np

SPECIAL_SHARE = 1 / 3  # This share of the draws has ties, zeros, whole numbers or points that are already feasible.
LARGEST_COST = 300  # Weights then get as small as 1e-130, which float64 still holds to full precision.


@dataclass(frozen=True)
class Argmin:
    """A family of convex problems in one variable, each with a single minimiser."""

    name: str
    problem: Callable  # problem(K) is a cvxpy.Problem with named Parameters.
    draw: Callable  # draw(rng, K) is a dict of their values, by name.
    exact: Callable  # exact(**parameters) is the minimiser, as a float64 array.
    relative: bool = False  # The objective keeps every entry positive, so relative errors make sense.
    matrix: bool = False  # The variable is K by K, not a vector of length K.


def simplex_projection(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [x >= 0, cp.sum(x) == 1])


def ball_projection(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    radius = cp.Parameter(nonneg=True, name="radius")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [cp.norm(x, 2) <= radius])


def l1_ball_projection(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    radius = cp.Parameter(nonneg=True, name="radius")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [cp.norm1(x) <= radius])


def l1_prox(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point) / 2 + weight * cp.norm1(x)))


def huber_prox(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point) / 2 + weight * cp.sum(cp.huber(x, 1))))


def entmax(K):
    x = cp.Variable(K, name="x")
    score = cp.Parameter(K, name="score")
    return cp.Problem(cp.Minimize(4 / 3 * cp.sum(cp.power(x, 1.5)) - score @ x), [x >= 0, cp.sum(x) == 1])


def logistic_prox(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point) / 2 + weight * cp.sum(cp.logistic(x))))


def log_sum_exp_prox(K):
    x = cp.Variable(K, name="x")
    point = cp.Parameter(K, name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(x - point) / 2 + weight * cp.log_sum_exp(x)))


def tsallis(K):
    x = cp.Variable(K, name="x")
    cost = cp.Parameter(K, name="cost")
    return cp.Problem(cp.Minimize(cost @ x - 2 * cp.sum(cp.sqrt(x))), [cp.sum(x) == 1])


def log_barrier(K):
    x = cp.Variable(K, name="x")
    cost = cp.Parameter(K, name="cost")
    return cp.Problem(cp.Minimize(cost @ x - cp.sum(cp.log(x))), [cp.sum(x) == 1])


def kl_ball(K):
    x = cp.Variable(K, name="x")
    cost = cp.Parameter(K, name="cost")
    prior = cp.Parameter(K, nonneg=True, name="prior")
    radius = cp.Parameter(nonneg=True, name="radius")
    return cp.Problem(cp.Minimize(cost @ x), [cp.sum(x) == 1, cp.sum(cp.rel_entr(x, prior)) <= radius])


def capped_kl_step(K):
    x = cp.Variable(K, name="x")
    cost = cp.Parameter(K, name="cost")
    prior = cp.Parameter(K, nonneg=True, name="prior")
    cap = cp.Parameter(nonneg=True, name="cap")
    return cp.Problem(cp.Minimize(cost @ x + cp.sum(cp.rel_entr(x, prior))), [cp.sum(x) == 1, x <= cap])


def weighted_entropy(K):
    x = cp.Variable(K, name="x")
    cost = cp.Parameter(K, name="cost")
    weights = cp.Parameter(K, nonneg=True, name="weights")
    floor = cp.Parameter(nonneg=True, name="floor")
    return cp.Problem(cp.Minimize(cost @ x - weights @ cp.entr(x)), [cp.sum(x) == 1, x >= floor])


def psd_projection(K):
    X = cp.Variable((K, K), symmetric=True, name="X")
    point = cp.Parameter((K, K), symmetric=True, name="point")
    return cp.Problem(cp.Minimize(cp.sum_squares(X - point)), [X >> 0])


def nuclear_prox(K):
    X = cp.Variable((K, K), name="X")
    point = cp.Parameter((K, K), name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(X - point) / 2 + weight * cp.normNuc(X)))


def log_det_prox(K):
    X = cp.Variable((K, K), symmetric=True, name="X")
    point = cp.Parameter((K, K), symmetric=True, name="point")
    weight = cp.Parameter(nonneg=True, name="weight")
    return cp.Problem(cp.Minimize(cp.sum_squares(X - point) / 2 - weight * cp.log_det(X)))


def von_neumann_step(K):
    X = cp.Variable((K, K), symmetric=True, name="X")
    cost = cp.Parameter((K, K), symmetric=True, name="cost")
    floor = cp.Parameter(nonneg=True, name="floor")
    return cp.Problem(
        cp.Minimize(cp.trace(cost @ X) - cp.von_neumann_entr(X)), [cp.trace(X) == 1, X >> floor * np.eye(K)]
    )


def is_special(rng):
    return rng.random() < SPECIAL_SHARE


def positive(rng, special):
    """Draw a positive number: a small whole one if special, and otherwise one between 0.01 and 100."""
    if special:
        return float(rng.integers(1, 4))
    return float(10 ** rng.uniform(-2, 2))


def entries(rng, shape, special):
    """Draw an array. A special one has whole numbers, ties, some zeros or only zeros."""
    generic = positive(rng, special=False) * rng.normal(size=shape)
    if not special:
        return generic
    whole = rng.integers(-3, 4, size=shape).astype(float)
    tied = rng.choice(generic.ravel()[:2], size=shape)
    sparse = np.where(rng.random(shape) < 0.5, 0.0, generic)
    return rng.choice([whole, tied, sparse, np.zeros(shape)], p=[0.4, 0.3, 0.2, 0.1])


def distribution(rng, K, special):
    """Draw positive weights that sum to one. Special ones have ties."""
    if special:
        masses = rng.integers(1, 3, size=K)
    else:
        masses = 10 ** rng.uniform(-3, 0, size=K)
    return masses / masses.sum()


def symmetric(rng, K, special):
    """Draw a symmetric matrix. A special one has special entries, or is diagonal, or is PSD of rank one at most."""
    square = entries(rng, (K, K), special)
    full = (square + square.T) / 2
    if not special:
        return full
    row = rng.integers(-2, 3, size=K).astype(float)
    return rng.choice([full, np.diag(square[0]), np.outer(row, row)])


def floor_below_uniform(rng, K, special):
    """Draw a floor under 1 / K, so that the feasible set has an interior."""
    if special:
        return 0.5 / K
    return float(0.9 * 10 ** rng.uniform(-4, 0) / K)


def draw_simplex_point(rng, K):
    special = is_special(rng)
    if special and rng.random() < 0.5:
        eighths = rng.multinomial(8, np.full(K, 1 / K))  # Eighths sum to one with no rounding.
        return {"point": eighths / 8}
    return {"point": entries(rng, K, special)}


def draw_ball(rng, K):
    special = is_special(rng)
    point = entries(rng, K, special)
    if not point.any():
        return {"point": point, "radius": 1.0}
    if special:
        # The point is on the edge of one of the two balls, or inside both, or the radius is whole.
        length = np.linalg.norm(point, 1)
        radius = rng.choice([np.linalg.norm(point), length, 2 * length, positive(rng, special)])
    else:
        radius = np.linalg.norm(point) * 10 ** rng.uniform(-2, 0.3)
    return {"point": point, "radius": float(radius)}


def draw_prox(rng, K):
    special = is_special(rng)
    return {"point": entries(rng, K, special), "weight": positive(rng, special)}


def draw_score(rng, K):
    return {"score": entries(rng, K, is_special(rng))}


def draw_cost(rng, K):
    return {"cost": entries(rng, K, is_special(rng))}


def draw_kl_ball(rng, K):
    """Draw a ball too small to put all the weight on the smallest costs. It binds whenever K is 2 or more."""
    special = is_special(rng)
    cost = entries(rng, K, special)
    prior = distribution(rng, K, special)
    if K == 1:
        return {"cost": cost, "prior": prior, "radius": positive(rng, special)}
    if np.ptp(cost) == 0:
        cost[0] += 1  # With equal costs, every feasible point would be a minimiser.
    largest_radius = -np.log(prior[cost == cost.min()].sum())
    return {"cost": cost, "prior": prior, "radius": float(largest_radius * 10 ** rng.uniform(-2, -0.3))}


def draw_capped(rng, K):
    special = is_special(rng)
    if special:
        cost = np.minimum(np.abs(entries(rng, K, special)), LARGEST_COST)
        cap = 0.5 ** rng.integers(int(np.log2(K)) + 1)  # A whole number of capped weights sums to exactly one.
    else:
        cost = LARGEST_COST * 10 ** rng.uniform(-3, 0) * rng.random(K)
        cap = K ** -rng.uniform(0, 0.95)
    return {"cost": cost, "prior": distribution(rng, K, special), "cap": float(cap)}


def draw_weighted(rng, K):
    special = is_special(rng)
    if special:
        weights = rng.integers(1, 3, size=K).astype(float)
    else:
        weights = 10 ** rng.uniform(-1, 1, size=K)
    return {"cost": entries(rng, K, special), "weights": weights, "floor": floor_below_uniform(rng, K, special)}


def draw_symmetric_point(rng, K):
    return {"point": symmetric(rng, K, is_special(rng))}


def draw_nuclear(rng, K):
    special = is_special(rng)
    point = entries(rng, (K, K), special)
    if special:
        return {"point": point, "weight": positive(rng, special)}
    return {"point": point, "weight": float(np.linalg.norm(point, 2) * 10 ** rng.uniform(-2, 0.1))}


def draw_log_det(rng, K):
    special = is_special(rng)
    return {"point": symmetric(rng, K, special), "weight": positive(rng, special)}


def draw_von_neumann(rng, K):
    special = is_special(rng)
    return {"cost": symmetric(rng, K, special), "floor": floor_below_uniform(rng, K, special)}


ARGMINS = [
    Argmin("projection on the simplex", simplex_projection, draw_simplex_point, exact.simplex_projection),
    Argmin("projection on a ball", ball_projection, draw_ball, exact.ball_projection),
    Argmin("projection on the l1 ball", l1_ball_projection, draw_ball, exact.l1_ball_projection),
    Argmin("prox of the l1 norm", l1_prox, draw_prox, exact.l1_prox),
    Argmin("prox of the Huber function", huber_prox, draw_prox, exact.huber_prox),
    Argmin("1.5-entmax", entmax, draw_score, exact.entmax),
    Argmin("prox of the logistic loss", logistic_prox, draw_prox, exact.logistic_prox),
    Argmin("prox of log-sum-exp", log_sum_exp_prox, draw_prox, exact.log_sum_exp_prox),
    Argmin("Tsallis entropy on the simplex", tsallis, draw_cost, exact.tsallis, relative=True),
    Argmin("log barrier on the simplex", log_barrier, draw_cost, exact.log_barrier, relative=True),
    Argmin("linear cost within a KL ball", kl_ball, draw_kl_ball, exact.kl_ball, relative=True),
    Argmin("KL step on a capped simplex", capped_kl_step, draw_capped, exact.capped_kl_step, relative=True),
    Argmin("weighted entropy with a floor", weighted_entropy, draw_weighted, exact.weighted_entropy, relative=True),
    Argmin("projection on the PSD cone", psd_projection, draw_symmetric_point, exact.psd_projection, matrix=True),
    Argmin("prox of the nuclear norm", nuclear_prox, draw_nuclear, exact.nuclear_prox, matrix=True),
    Argmin("prox of -log det", log_det_prox, draw_log_det, exact.log_det_prox, matrix=True),
    Argmin(
        "von Neumann entropy step with a floor", von_neumann_step, draw_von_neumann, exact.von_neumann_step, matrix=True
    ),
]
