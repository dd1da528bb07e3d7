"""argmin <w, g> + D(w || y), over the clipped simplex and over the clipped spectraplex.

This is the definition of every step. `solver/` hands it to a solver, and restates it where one stalls.
"""

from typing import Any

import cvxpy as cp
import numpy as np


def inner(a: Any, b: Any) -> Any:
    """<a, b>, which for symmetric matrices is Tr(ab)."""
    return cp.sum(cp.multiply(a, b))


def bregman(entropy: Any, w: Any, gradient_at_y: Any) -> Any:
    """D(w || y) = phi(w) - phi(y) - <w - y, grad phi(y)>, less its terms in y alone, which move no argmin."""
    return entropy - inner(w, gradient_at_y)


def simplex(K: int, floor: Any) -> tuple[Any, Any, list[Any]]:
    """The variable w, phi(w) = sum w log w, and the constraints of the clipped simplex."""
    w = cp.Variable(K)
    return w, -cp.sum(cp.entr(w)), [cp.sum(w) == 1, w >= floor]


def spectraplex(K: int, floor: Any) -> tuple[Any, Any, list[Any]]:
    """The variable W, psi(W) = Tr(W log W), and the constraints of the clipped spectraplex."""
    W = cp.Variable((K, K), symmetric=True)
    return W, -cp.von_neumann_entr(W), [cp.trace(W) == 1, W >> floor * np.eye(K)]


class Literal:
    """The paper's line, word for word. It is linear in its parameters, so CVXPY compiles it once."""

    def __init__(self, shape: tuple[int, ...], clipped: bool) -> None:
        self.g = cp.Parameter(shape)
        self.gradient_at_y = cp.Parameter(shape)
        self.floor = cp.Parameter()
        domain = simplex if len(shape) == 1 else spectraplex
        self.w, entropy, (total, bound) = domain(shape[0], self.floor)
        objective = inner(self.w, self.g) + bregman(entropy, self.w, self.gradient_at_y)
        # Without a floor, the entropy's own domain keeps the weights non-negative.
        self.problem = cp.Problem(cp.Minimize(objective), [total, bound] if clipped else [total])
