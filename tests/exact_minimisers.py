"""The minimisers of the problems in exact_argmins.py, worked out in mpmath with no convex solver.

Each function solves the optimality conditions of one problem and rounds to float64 only at the end. An entry that is
zero only because terms cancel may come out as a number near 1e-60.
"""

import mpmath
import numpy as np

mp = mpmath.mp.clone()  # A private context leaves the precision of other tests alone.
mp.dps = 70
HALVINGS = 220  # They shrink a bracket by a factor of 1e66.
NEWTON_STEPS = 200  # This is far more than any draw needs.
NEWTON_TOLERANCE = mp.mpf("1e-60")


def precise(values):
    """Return the float64 values, unchanged, as an array of mpmath numbers."""
    return np.array([mp.mpf(float(value)) for value in values], dtype=object)


def rounded(values):
    return np.array([float(value) for value in values], dtype=np.float64)


def root(increasing, low, high):
    """Find by bisection where an increasing function crosses zero between low and high."""
    low = mp.mpf(low)
    high = mp.mpf(high)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        if increasing(middle) < 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def on_simplex(weights_at, low, high):
    """Return the weights that sum to one, given weights that grow with a shift between low and high."""
    return weights_at(root(lambda shift: sum(weights_at(shift)) - 1, low, high))


def gaps(cost):
    """Return how far each cost lies above the smallest."""
    cost = precise(cost)
    return cost - min(cost)


def threshold(values, total):
    """Return the level at which the parts of the values above it add up to the total."""
    descending = sorted(values, reverse=True)
    return max((sum(descending[:count]) - total) / count for count in range(1, len(values) + 1))


def shrink(value, amount):
    """Move a value towards zero by the amount, stopping at zero."""
    return mp.sign(value) * max(abs(value) - amount, 0)


def simplex_projection(point):
    point = precise(point)
    level = threshold(point, 1)
    return rounded(max(value - level, 0) for value in point)


def ball_projection(point, radius):
    point = precise(point)
    length = mp.norm(list(point))
    if length <= radius:
        return rounded(point)
    return rounded(value * radius / length for value in point)


def l1_ball_projection(point, radius):
    point = precise(point)
    level = max(threshold(abs(point), radius), 0)
    return rounded(shrink(value, level) for value in point)


def l1_prox(point, weight):
    return rounded(shrink(value, weight) for value in precise(point))


def huber_prox(point, weight):
    """CVXPY's Huber function is x^2 up to |x| = 1, and 2|x| - 1 beyond."""
    slope = 2 * mp.mpf(weight)

    def entry(value):
        if abs(value) <= 1 + slope:
            return value / (1 + slope)
        return shrink(value, slope)

    return rounded(entry(value) for value in precise(point))


def entmax(score):
    behind = gaps(-np.asarray(score))
    return rounded(on_simplex(lambda shift: [max(shift - gap / 2, 0) ** 2 for gap in behind], 0, 1))


def logistic_prox(point, weight):
    def entry(value):
        return root(lambda x: x - value + weight / (1 + mp.exp(-x)), value - weight, value)

    return rounded(entry(value) for value in precise(point))


def log_sum_exp_prox(point, weight):
    """Each entry drops by W(exp(entry + shift)), where W is Lambert's function, and the drops add up to the weight.

    Their sum is convex and increasing in the shift, so Newton's method converges from a shift that is too large.
    """
    point = precise(point)
    shift = weight + mp.log(weight) - max(point)
    for _ in range(NEWTON_STEPS):
        drops = np.array([mp.lambertw(mp.exp(value + shift)) for value in point], dtype=object)
        excess = sum(drops) - weight
        if abs(excess) <= NEWTON_TOLERANCE * weight:
            return rounded(point - drops)
        shift -= excess / sum(drop / (1 + drop) for drop in drops)
    raise ArithmeticError("Newton's method did not converge for the prox of log_sum_exp.")


def tsallis(cost):
    behind = gaps(cost)
    return rounded(on_simplex(lambda shift: [1 / (gap - shift) ** 2 for gap in behind], -len(cost), -1))


def log_barrier(cost):
    behind = gaps(cost)
    return rounded(on_simplex(lambda shift: [1 / (gap - shift) for gap in behind], -len(cost), -1))


def kl_ball(cost, prior, radius):
    """Tilt the prior away from the cost at the rate that takes it to the edge of the ball."""
    if len(cost) == 1:
        return np.ones(1)
    behind = gaps(cost)
    prior = precise(prior)
    if radius >= -mp.log(sum(prior[behind == 0])):
        raise ValueError("The KL ball does not bind: it holds a point with all its weight on the smallest costs.")

    def tilted(rate):
        return prior * [mp.exp(-rate * gap) for gap in behind]

    def excess(rate):
        masses = tilted(rate)
        total = sum(masses)
        divergence = -rate * sum(masses * behind) / total - mp.log(total)
        return divergence - radius

    high = 1 / max(behind)
    while excess(high) < 0:
        high *= 2
    masses = tilted(root(excess, 0, high))
    return rounded(masses / sum(masses))


def capped_kl_step(cost, prior, cap):
    """The largest weights sit at the cap, and the others share what is left in proportion to their masses."""
    cap = mp.mpf(cap)
    masses = precise(prior) * [mp.exp(-gap) for gap in gaps(cost)]
    descending = sorted(masses, reverse=True)
    scale = max((1 - capped * cap) / sum(descending[capped:]) for capped in range(len(masses)))
    return rounded(min(cap, scale * mass) for mass in masses)


def floored_entropy(cost, weights, floor):
    """Minimise cost @ x + weights @ (x log x) on the simplex with x >= floor, and leave the answer unrounded."""
    floor = mp.mpf(floor)

    def weights_at(shift):
        return [max(floor, mp.exp((shift - c) / w - 1)) for c, w in zip(cost, weights, strict=True)]

    all_at_floor = min(cost + weights * (1 + mp.log(floor)))
    largest_is_one = min(cost + weights)
    return on_simplex(weights_at, all_at_floor, largest_is_one)


def weighted_entropy(cost, weights, floor):
    return rounded(floored_entropy(precise(cost), precise(weights), floor))


def precise_matrix(values):
    return mp.matrix(np.asarray(values, dtype=np.float64).tolist())


def rounded_matrix(matrix):
    return np.array([rounded(row) for row in matrix.tolist()])


def with_spectrum(symmetric, change):
    """Keep the eigenvectors of a symmetric matrix, and pass its array of eigenvalues through `change`."""
    values, vectors = mp.eigsy(symmetric)
    return vectors * mp.diag(change(np.array(list(values), dtype=object))) * vectors.T


def psd_projection(point):
    return rounded_matrix(with_spectrum(precise_matrix(point), lambda values: [max(value, 0) for value in values]))


def nuclear_prox(point, weight):
    """Shrink the singular values, whose squares are the eigenvalues of point.T @ point."""
    point = precise_matrix(point)

    def share_kept(square):
        if square <= mp.mpf(weight) ** 2:
            return 0
        return 1 - weight / mp.sqrt(square)

    return rounded_matrix(point * with_spectrum(point.T * point, lambda squares: [share_kept(s) for s in squares]))


def log_det_prox(point, weight):
    def positive_roots(values):
        return [(value + mp.sqrt(value**2 + 4 * weight)) / 2 for value in values]

    return rounded_matrix(with_spectrum(precise_matrix(point), positive_roots))


def von_neumann_step(cost, floor):
    ones = precise(np.ones(len(cost)))
    return rounded_matrix(with_spectrum(precise_matrix(cost), lambda values: floored_entropy(values, ones, floor)))
