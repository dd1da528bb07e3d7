"""The cones that hold a problem's slacks, and the projection on their duals, with its derivative."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bestexpert.core.arrays import Array


class Projected(NamedTuple):
    point: Array
    derivative: Array


def _on_second_order(v: Array) -> Projected:
    """The nearest point with |x| <= t, where v is t followed by x."""
    t = v[0]
    length = float(np.linalg.norm(v[1:]))
    if length <= t:
        return Projected(v, np.eye(len(v)))
    if length <= -t:
        return Projected(np.zeros_like(v), np.zeros((len(v), len(v))))
    direction = v[1:] / length
    ray = np.append(1, direction)
    derivative = np.outer(ray, ray) / 2
    derivative[1:, 1:] += (1 + t / length) / 2 * (np.eye(len(direction)) - np.outer(direction, direction))
    return Projected((t + length) / 2 * ray, derivative)


def _on_semidefinite(v: Array) -> Projected:
    """The nearest positive semidefinite matrix. v is a triangle of it, with sqrt(2) times the off-diagonal entries."""
    n = math.isqrt(2 * len(v))
    i, j = np.tril_indices(n)
    weights = np.where(i == j, 1, math.sqrt(2))
    lower = np.zeros((n, n))
    lower[i, j] = v / weights
    values, V = np.linalg.eigh(lower, UPLO="L")
    kept = np.maximum(values, 0)
    # In the basis of the eigenvectors, the derivative multiplies each entry by a divided difference of max(., 0).
    spans = np.abs(values[i]) + np.abs(values[j])
    differences = np.divide(kept[i] + kept[j], spans, out=np.ones(len(v)), where=spans > 0)
    turn = (V[i][:, i] * V[j][:, j] + V[i][:, j] * V[j][:, i]) * np.outer(weights, weights) / 2
    return Projected(((V * kept) @ V.T)[i, j] * weights, (turn * differences) @ turn.T)


@dataclass(frozen=True)
class Cones:
    """The rows of the slack, in order: so many zero, so many not negative, and then cones of these sizes."""

    zero: int
    nonnegative: int
    second_order: list[int]
    semidefinite: list[int]  # the sides of the matrices

    def curved(self) -> Iterator[slice]:
        """The rows of each second-order cone, and then of each semidefinite one."""
        start = self.zero + self.nonnegative
        for size in [*self.second_order, *(n * (n + 1) // 2 for n in self.semidefinite)]:
            yield slice(start, start + size)
            start += size

    def alike(self, sizes: Array) -> Array:
        """A size for each row, with the largest of a curved cone for all of its rows. Only such a scaling keeps it."""
        sizes = sizes.copy()
        for rows in self.curved():
            sizes[rows] = sizes[rows].max()
        return sizes

    def project_on_dual(self, v: Array) -> tuple[Array, sparse.csr_array]:
        """The projection and its derivative. The dual of the zero cone is everything, and each other is its own."""
        flat = self.zero + self.nonnegative
        kept = (np.arange(flat) < self.zero) | (v[:flat] >= 0)
        point = np.zeros_like(v)
        point[:flat] = np.where(kept, v[:flat], 0)
        entries = [kept.astype(float)]
        rows = [np.arange(flat)]
        columns = [np.arange(flat)]
        for number, cone in enumerate(self.curved()):
            project = _on_second_order if number < len(self.second_order) else _on_semidefinite
            point[cone], derivative = project(v[cone])
            i, j = np.nonzero(derivative)
            entries.append(derivative[i, j])
            rows.append(cone.start + i)
            columns.append(cone.start + j)
        places = np.concatenate(rows), np.concatenate(columns)
        return point, sparse.csr_array((np.concatenate(entries), places), shape=(len(v), len(v)))
