"""The paper's update lines, one function each.

`argmin(g, y, floor)` is argmin <w, g> + D(w || y) over the simplex clipped at `floor` (0: not clipped).
Given matrices, it is the same line over the clipped spectraplex.
"""

import numpy as np

from bestexpert.core.arrays import Array

from .point import Point, apply, identity, spectrum
from .solver import argmin

# A matrix solve needs some floor. This one moves the least value by at most K times so much of the loss's range.
MATRIX_MIX_FLOOR = 1e-11


def mirror_descent(w_t: Point, loss: Array, eta: float, floor: float) -> Point:
    """Algorithm 1, step 5. With a floor: Theorem 1, and both lines of Algorithms 3 and 4."""
    return argmin(eta * loss, w_t, floor)


def prod(w_t: Point, loss: Array, eta: float, floor: float) -> Point:
    """Prod as mirror descent (Section 3.2). With a floor: Algorithms 2 and 5, step 5."""
    return argmin(-apply(np.log, identity(loss) - eta * loss), w_t, floor)


def corrected_descent(v_t: Point, loss: Array, hint: Array, eta: float, floor: float) -> Point:
    """OPCS's update, which is not in the paper: the hint at face value, and Prod's cost on what the hint missed."""
    return argmin(eta * hint - np.log(1 - eta * (loss - hint)), v_t, floor)


def fixed_share(w_t: Point, loss: Array, eta: float, alpha: float) -> Point:
    """Section 2.2: w[i] = (1 - alpha) m[i] + sum over j != i of alpha / (K - 1) m[j]."""
    intermediate = mirror_descent(w_t, loss, eta, 0.0)
    m = intermediate.weights
    K = len(loss)
    if K == 1 or alpha == 0:  # nobody to share with, or nothing to share
        return intermediate
    others = np.array([np.delete(m, i).sum() for i in range(K)])
    w = (1 - alpha) * m + alpha / (K - 1) * others
    # A weight that the solver left at 0 shows in the mixture as a relative error.
    unresolved = float(np.max(np.abs(m - np.exp(intermediate.log)) / w))
    return Point.of(w, intermediate.error + unresolved, intermediate.methods)


def projection_update(w_t: Point, loss: Array, eta: float, alpha: float) -> Point:
    """Section 2.2: the step of Algorithm 1, and then argmin D(w || intermediate) over w >= alpha."""
    intermediate = mirror_descent(w_t, loss, eta, 0.0)
    return argmin(np.zeros_like(loss), intermediate, alpha)


def mix_loss(w: Point, loss: Array, temperature: float) -> float:
    """The least value of <x, loss> + temperature * D(x || w), with no floor."""
    if temperature == 0:
        return float(spectrum(loss).min())
    x = argmin(loss / temperature, w, 0.0 if loss.ndim == 1 else MATRIX_MIX_FLOOR)
    # The objective where the solver's answer is made to sum to 1, so that its error counts only in second order.
    mass = np.vdot(x.weights, identity(loss))
    value = np.vdot(x.weights, loss + temperature * (x.log - w.log)) / mass
    return float(value - temperature * np.log(np.exp(spectrum(x.log)).sum()))
