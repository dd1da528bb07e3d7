"""A quadratic model of the matrix problem: the same objective to second order, under the same constraints.

A cone for the entropy gives about 1e-9 absolutely, which is nothing beside a floor of 1e-7. A model is posed in
the eigenvectors of the present W = V diag(l) V', and scaled so that every eigenvalue counts alike:

    R = V'(G - log Y)V + diag(log l)      the gradient
    s_ij^2 = the logarithmic mean of l_i and l_j, so that for a step s * U the entropy's Hessian is the identity

    minimise <s * R, U> + |U|^2 / 2   subject to   Tr(W + step) = 1,   W + step >= floor I

There is no matrix exponential in it, and it is the solver that finds who is on the floor.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg.lapack import dgejsv
from scipy.special import exprel

from bestexpert.core.arrays import Array

from ..point import Point
from ..problems import inner
from .residual import Answer


class Iterate(NamedTuple):
    """W = V diag(values) V'. Kept in this form, a small eigenvalue has as many digits as a large one."""

    values: Array
    V: Array

    def whole(self, inside: Array) -> Array:
        """V inside V': a matrix that is given in the eigenvectors, turned back to the standard basis."""
        matrix = self.V @ inside @ self.V.T
        return np.asarray((matrix + matrix.T) / 2)


def _decomposed(W: Array) -> tuple[Array, Array]:
    """Jacobi's method on the Cholesky factor finds each eigenvalue to its own last digit, which `eigh` does not."""
    try:
        roots, _, vectors, scales, _, _ = dgejsv(np.linalg.cholesky(W).T, joba=0, jobu=3, jobv=0, jobr=0, jobp=0)
    except np.linalg.LinAlgError:  # the solver stopped short of its constraint, and the next model mends that
        return np.linalg.eigh(W)
    return (roots * scales[0] / scales[1]) ** 2, vectors


class Quadratic:
    """The model that this file's docstring states, as a CVXPY problem in U."""

    name = "quadratic"

    def __init__(self, shape: tuple[int, ...], clipped: bool) -> None:
        self.gradient, self.stretch, self.room = (cp.Parameter(shape) for _ in range(3))
        self.diagonal = cp.Parameter(shape[0])
        self.missing = cp.Parameter()
        self.U = cp.Variable(shape, symmetric=True)
        self.total = self.diagonal @ cp.diag(self.U) == self.missing
        self.bound = self.room + cp.multiply(self.stretch, self.U) >> 0
        objective = inner(self.gradient, self.U) + cp.sum_squares(self.U) / 2
        self.problem = cp.Problem(cp.Minimize(objective), [self.total, self.bound])

    def pose(self, g: Array, y: Point, floor: float, at: Iterate) -> None:
        """Set the parameters to those of the model around `at`."""
        values, V = at
        log = np.log(at.values)
        R = V.T @ (g - y.log) @ V + np.diag(log)
        self.at = at
        self.floor = floor
        self.shift = float(values @ np.diag(R))  # free, since the trace is fixed
        self.s = np.sqrt(np.maximum.outer(values, values) * exprel(-np.abs(np.subtract.outer(log, log))))
        self.D = np.outer(values, values) ** -0.25  # D * X >= 0 if and only if X >= 0, and its entries are alike
        self.gradient.value = self.s * (R - self.shift * np.eye(len(R)))
        self.stretch.value = self.D * self.s
        self.room.value = self.D * np.diag(values - floor)
        self.diagonal.value = np.diag(self.s)
        self.missing.value = 1 - values.sum()

    def moved(self) -> tuple[Iterate, Answer, float]:
        """The model's minimiser, the same with its multipliers, and the step's size beside the eigenvalues."""
        step = self.s * self.U.value
        values, turn = _decomposed(np.diag(self.at.values) + step)
        new = Iterate(np.maximum(values, self.floor), self.at.V @ turn)
        point = Point(new.whole(np.diag(new.values)), new.whole(np.diag(np.log(new.values))))
        nu = self.shift - float(self.total.dual_value)
        mu = self.at.whole(self.D * self.bound.dual_value)
        return new, Answer(point, nu, mu), float(np.abs(step * self.D**2).max())
