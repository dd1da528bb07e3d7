"""Staying inside the smooth atoms' domains.

An entropy or a logarithm keeps its argument positive, however small. Such an entry of z is moved by a factor, so that
1e-200 is as easy to reach as 0.1. The entries that a constraint ties to it as a multiple, its *twins*, move with it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bestexpert.core.arrays import Array

from .program import NO_COLUMN, Indices, Program

UNDERFLOW = 1e-280  # an entry that wants to be smaller is held here, and returned as 0
_NEAREST_TO_THE_EDGE = 0.01  # a step leaves at least this part of an eigenvalue


class Domain:
    """Of each entry of z: its `leader`, which is the positive argument that it is `ratio` times, or NO_COLUMN."""

    def __init__(self, program: Program) -> None:
        n = len(program.c)
        self.leader = np.full(n, NO_COLUMN)
        self.ratio = np.ones(n)
        self.steepness = np.zeros(n)
        self.matrices: list[Indices] = []  # the places of each positive definite argument
        ties = _ties(program)
        for placed in program.placed:
            columns = placed.live_columns
            if placed.term.atom.definite:
                self.matrices.append(columns.reshape(-1, int(np.sqrt(len(columns)))))
            elif placed.term.atom.steepness is not None:
                for column in columns[columns != NO_COLUMN].tolist():
                    self._lead(column, placed.term.atom.steepness, ties)
        self.positive = self.leader != NO_COLUMN
        self.leaders = np.flatnonzero(self.leader == np.arange(n))
        self.lower = np.full(n, UNDERFLOW)  # of each leader
        self.upper = np.full(n, np.inf)
        self.program = self._with_own_bounds(program)

    def _lead(self, column: int, steepness: float, ties: dict[int, list[tuple[int, float]]]) -> None:
        """Make this entry a leader, and all that are tied to it its twins, unless it is a twin already."""
        if self.leader[column] != NO_COLUMN:
            return
        self.leader[column] = column
        self.steepness[column] = steepness
        waiting = [column]
        while waiting:
            known = waiting.pop()
            for other, ratio in ties.get(known, []):
                if self.leader[other] == NO_COLUMN:
                    self.leader[other] = column
                    self.ratio[other] = self.ratio[known] * ratio
                    waiting.append(other)

    def _with_own_bounds(self, program: Program) -> Program:
        """Note the bounds on single entries. Drop those such as w >= 0 that the domain implies, and add UNDERFLOW.

        A linear step overshoots 0 where a factor does not, and such a bound would then seem to bind.
        """
        cones = program.cones
        A = program.A
        flat = np.arange(cones.zero, cones.zero + cones.nonnegative)
        single = flat[(np.diff(A.indptr)[flat] == 1) & (np.diff(program.B.indptr)[flat] == 0)]
        single = single[self.positive[A.indices[A.indptr[single]]]]
        columns = A.indices[A.indptr[single]]
        slopes = A.data[A.indptr[single]] * self.ratio[columns]
        bounds = program.b[single] / slopes
        below = slopes < 0
        np.maximum.at(self.lower, self.leader[columns[below]], bounds[below])
        np.minimum.at(self.upper, self.leader[columns[~below]], bounds[~below])
        if not len(self.leaders):
            return program

        unbounded = self.leaders[self.lower[self.leaders] == UNDERFLOW]
        m = len(program.b)
        added = len(unbounded)
        implied = single[below & (bounds <= UNDERFLOW)]
        order = np.concatenate(
            [np.arange(cones.zero), m + np.arange(added), np.setdiff1d(np.arange(cones.zero, m), implied)]
        )
        new_rows = sparse.csr_array((-np.ones(added), (np.arange(added), unbounded)), shape=(added, A.shape[1]))
        return replace(
            program,
            A=sparse.vstack([A, new_rows], format="csr")[order],
            B=sparse.vstack([program.B, sparse.csr_array((added, len(program.d)))], format="csr")[order],
            b=np.append(program.b, np.full(added, -UNDERFLOW))[order],
            cones=replace(cones, nonnegative=cones.nonnegative + added - len(implied)),
        )

    def _with_twins(self, z: Array) -> Array:
        return np.where(self.positive, self.ratio * z[self.leader], z)

    def inside(self, z: Array, margin: float) -> Array:
        """z, with each positive entry and eigenvalue raised to at least `margin` times the largest of its kind."""
        z = z.copy()
        u = z[self.leaders]
        z[self.leaders] = np.maximum(u, margin * (u.max(initial=0) or 1))
        for columns in self.matrices:
            values, V = np.linalg.eigh((z[columns] + z[columns].T) / 2)
            z[columns] = (V * np.maximum(values, margin * (np.abs(values).max() or 1))) @ V.T
        return self._with_twins(z)

    def moved(self, z: Array, step: Array) -> Array:
        """z + step to first order, and inside the domain."""
        new = z + step
        if len(self.leaders):
            new[self.leaders] = self._moved_leaders(z[self.leaders], step[self.leaders])
        for columns in self.matrices:
            new[columns] = _moved_matrix(z[columns], step[columns])
        return self._with_twins(new)

    def _moved_leaders(self, u: Array, step: Array) -> Array:
        """Move each entry so that its atom's slope changes as the step predicts: for an entropy, to u exp(step/u)."""
        a = self.steepness[self.leaders]
        lower = self.lower[self.leaders]
        upper = self.upper[self.leaders]
        linear = u + step
        by_slope = u * np.where(a == 0, np.exp(step / u), np.maximum(1 - a * step / u, 0) ** (-1 / a))
        # That can overshoot upwards, so beyond the size of the others an entry grows only linearly.
        new = np.minimum(by_slope, np.maximum(np.where(step > 0, linear, u), 0.1 * u.max()))
        # A step that aims at a bound lands on it. One that crosses a bound stops just beyond, so that it then binds.
        aims_at_a_bound = (np.abs(linear / lower - 1) < 1e-3) | (np.abs(linear / upper - 1) < 1e-3)
        return np.asarray(np.where(aims_at_a_bound, linear, np.clip(new, lower / 2, upper * 2)))


def _ties(program: Program) -> dict[int, list[tuple[int, float]]]:
    """For each entry of z, the entries that an equality makes a multiple of it, with that multiple."""
    A = program.A
    zero = slice(program.cones.zero)
    is_tie = (np.diff(A.indptr)[zero] == 2) & (np.diff(program.B.indptr)[zero] == 0) & (program.b[zero] == 0)
    ties: dict[int, list[tuple[int, float]]] = {}
    for start in A.indptr[np.flatnonzero(is_tie)].tolist():
        i, j = A.indices[start : start + 2].tolist()
        by_i, by_j = A.data[start : start + 2].tolist()
        ties.setdefault(i, []).append((j, -by_i / by_j))
        ties.setdefault(j, []).append((i, -by_j / by_i))
    return ties


def _moved_matrix(U: Array, step: Array) -> Array:
    """U + step, with the step cut short in each direction in which it would go nearly to 0 or beyond."""
    values, V = np.linalg.eigh((U + U.T) / 2)
    root = V * np.sqrt(values)
    inverse_root = V / np.sqrt(values)
    changes, turn = np.linalg.eigh(inverse_root.T @ ((step + step.T) / 2) @ inverse_root)
    held_back = np.maximum(_NEAREST_TO_THE_EDGE - 1 - changes, 0)
    return np.asarray(U + step + (root @ turn * held_back) @ (root @ turn).T)
