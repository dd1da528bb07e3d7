"""The optimality conditions of a `Program` at one point, and Newton's step on them.

With multipliers y, the slack s = b - Az - B phi(z) and its derivative -J, a point is the minimiser if and only if

    stationarity:      the objective's gradient + J'y = 0
    complementarity:   y = the projection of y - s on the dual cones

The second line says at once that s is feasible, that y has the right sign, and that one of the two is 0. Each row is
divided by the size of the terms that it adds up. So the largest residual says by how much, relatively, the problem's
numbers would have to change for the point to be exact. That is the evidence on which an answer is accepted.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from bestexpert.core.arrays import Array

from .domain import Domain

# A row whose own terms are all tiny is measured against this part of the largest row, or noise would never settle.
_LEAST_SHARE = 1e-3
_TINY = 1e-40  # the size of a problem whose numbers are all 0
# Added to the diagonal of Newton's matrix, which is singular where the minimiser or the multipliers are not unique.
DAMPING = 1e-11


def scaled(matrix: sparse.csr_array, rows: Array, columns: Array) -> sparse.csr_array:
    """The matrix with each row and each column multiplied by its number."""
    entries = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)


def largest_by_row(matrix: sparse.csr_array) -> Array:
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, np.repeat(np.arange(len(largest)), np.diff(matrix.indptr)), np.abs(matrix.data))
    return largest


class Point:
    """z and y, with the program's derivatives there. `weights` replace those that y gives to phi in the Hessian."""

    def __init__(self, domain: Domain, z: Array, y: Array, weights: Array | None = None) -> None:
        program = domain.program
        self.domain = domain
        self.z = z
        self.y = y
        self.phi = program.expand(z, program.d + y @ program.B if weights is None else weights)
        self.slack = program.b - program.A @ z - program.B @ self.phi.values
        self.J = program.A + program.B @ self.phi.jacobian
        self.gradient = program.c + program.P @ z + program.d @ self.phi.jacobian
        self.hessian = program.P + self.phi.hessian
        self._find_sizes()

    def _find_sizes(self) -> None:
        """The natural size of each entry of z and y, and of each row of the stationarity and of the slack."""
        program = self.domain.program
        cones = program.cones
        z = np.abs(self.z)
        y = np.abs(self.y)
        J = abs(self.J)
        terms = np.abs(program.c) + abs(program.P) @ z + np.abs(program.d) @ abs(self.phi.jacobian) + y @ J
        for columns in self.domain.matrices:  # a decomposition is only as good as its largest entry
            terms[columns] = terms[columns].max()

        # A minimiser at 0 has no size of its own. It takes the distance over which the gradient changes by its own
        # size, or in a linear program that of the nearest constraint.
        curvature = self.hessian.diagonal()
        curved = curvature > 0
        if curved.any():
            reach = terms.max() / curvature.max()
        else:
            reach = np.abs(program.b[program.b != 0]).min(initial=1.0)
        self.scale = max(z.max(), _LEAST_SHARE * reach, _TINY)
        self.z_size = np.where(self.domain.positive, z, self.scale)
        z_terms = np.maximum(z, _LEAST_SHARE * self.z_size)

        # Likewise a gradient that is 0 takes the size of its change over such a distance. A constraint that
        # does not bind has next to no curvature, and does not count.
        changes = curvature * self.z_size
        change = changes[changes >= 1e-9 * changes.max()].min(initial=changes.max())
        self.gradient_scale = max(terms.max(), change) or 1.0
        if program.is_constant:  # the true multipliers are 0, so `terms` holds only their noise
            self.gradient_scale = max(self.gradient_scale, 1.0)
        self.gradient_size = terms + abs(self.hessian) @ z + _LEAST_SHARE * self.gradient_scale

        slack_size = np.abs(program.b) + J @ z_terms + abs(program.B) @ np.abs(self.phi.values)
        self.slack_size = cones.alike(slack_size)
        self.slack_size[self.slack_size == 0] = 1.0
        # A multiplier is large when it shows in some row of the stationarity.
        effect = cones.alike(largest_by_row(scaled(J, np.ones(len(y)), 1 / self.gradient_size)))
        self.y_size = cones.alike(np.maximum(y, 1 / np.where(effect > 0, effect, 1)))

    @cached_property
    def _projection(self) -> tuple[Array, sparse.csr_array]:
        return self.domain.program.cones.project_on_dual(self.y / self.y_size - self.slack / self.slack_size)

    @cached_property
    def residuals(self) -> Array:
        stationarity = (self.gradient + self.y @ self.J) / self.gradient_size
        projected, _ = self._projection
        return np.append(stationarity, self.y / self.y_size - projected)

    @property
    def error(self) -> float:
        """The largest relative residual. It is infinite where anything is not a number."""
        return float(np.nan_to_num(np.abs(self.residuals).max(), nan=np.inf, posinf=np.inf))

    @cached_property
    def _factors(self) -> SuperLU:
        """The derivative of the residuals by z and y, each in units of its size, ready for solving."""
        _, derivative = self._projection
        n = len(self.z)
        m = len(self.y)
        by_z = scaled(self.hessian, 1 / self.gradient_size, self.z_size)
        by_y = scaled(self.J, self.y_size, 1 / self.gradient_size).T
        slack_by_z = derivative @ scaled(self.J, 1 / self.slack_size, self.z_size)
        matrix = sparse.block_array([[by_z, by_y], [-slack_by_z, -derivative]], format="csc")
        return splu(sparse.csc_array(matrix + sparse.diags_array(DAMPING + np.append(np.zeros(n), np.ones(m)))))

    def response(self, residuals: Array) -> tuple[Array, Array]:
        """The changes in z and in y that would cancel these residuals, to first order."""
        step = self._factors.solve(-residuals)
        return step[: len(self.z)] * self.z_size, step[len(self.z) :] * self.y_size

    def next(self) -> "Point":
        """Newton's step."""
        z_step, y_step = self.response(self.residuals)
        return Point(self.domain, self.domain.moved(self.z, z_step), self.y + y_step)
