"""The certificate for matrices: the optimality conditions of a step, with no solver.

Let R = G + log W - log Y, X = log W - log(floor) I, and M = R - (R's least eigenvalue) I. W is the argmin
over the clipped spectraplex if and only if it is feasible and X M = 0. Both are positive semidefinite, so
that says min(X, M) = X - (X - M)+ = 0, a form that needs no decision on which eigenvalues are on the floor.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

from ..model import Points, norms, spectral
from .claims import WILD, Measure, blur
from .precision import Precision
from .tolerances import ROUNDINGS

# An error in a logarithm reaches min(X, M) through X, through R and through R's least eigenvalue.
_PATHS = 4


@dataclass(frozen=True, eq=False)
class Claim:
    """Matrices. In spectral norm, the program's own lie within `rounding` of `values` and `blur` of `log`."""

    values: Array
    rounding: Array
    log: Array
    blur: Array
    precision: Precision

    def __getitem__(self, rows: slice) -> "Claim":
        return Claim(self.values[rows], self.rounding[rows], self.log[rows], self.blur[rows], self.precision)

    @property
    def size(self) -> float:
        """Of the largest entry."""
        return float(np.abs(self.values).max())


def _symmetric(values: Array) -> Array:
    return (values + values.mT) / 2


def claim(values: Array, precision: Precision, truth: Points | None = None) -> Claim:
    rounding = np.linalg.norm(precision.rounding(values), axis=(1, 2))
    eigenvalues, V = np.linalg.eigh(_symmetric(np.where(np.abs(values) < WILD, values, 0)))
    log = (V * np.log(np.maximum(eigenvalues, rounding[:, None] + 1e-300))[:, None]) @ V.mT
    return Claim(values, rounding, log, blur(rounding, eigenvalues[:, 0]), precision)


def _least(w: Claim) -> Array:
    return np.asarray(np.linalg.eigvalsh(_symmetric(w.values))[:, 0])


def feasibility(w: Claim, floor: float, slack: Array) -> Iterator[Measure]:
    K, floor = w.values.shape[1], floor or 1e-200
    # `slack` is relative to the least eigenvalue. Entries and the trace are good to eps whatever that is.
    absolute = slack * np.clip(least := _least(w), floor, 1) + 4 * K * w.precision.eps
    yield Measure("W is symmetric", np.abs(w.values - w.values.mT).max((1, 2)), 2 * w.rounding + absolute)
    trace = np.trace(w.values, axis1=1, axis2=2)
    yield Measure("the trace is 1", np.abs(trace - 1), np.sqrt(K) * w.rounding + K * absolute)
    short = np.maximum(1 - least / floor, 0)
    yield Measure("no eigenvalue is below the floor", short, w.rounding / floor + slack)


def on_floor(w: Claim, floor: float, slack: Array, each: bool) -> NDArray[np.bool_]:
    """Whether `each` eigenvalue cannot be told from the floor, or else only the least."""
    eigenvalues = np.linalg.eigvalsh(_symmetric(w.values))[:, : None if each else 1]
    return np.asarray(eigenvalues - w.rounding[:, None] <= floor * (1 + slack[:, None]))


def optimality(y: Claim, factors: Points, w: Claim, floors: Array, slack: Array) -> Iterator[Measure]:
    g, identity = -factors.log, np.eye(w.values.shape[1])
    R, X = g + w.log - y.log, w.log - np.log(floors)[:, None, None] * identity
    M = R - np.linalg.eigvalsh(R)[:, :1, None] * identity
    error = norms(X - spectral(lambda values: np.maximum(values, 0), X - M))
    known = np.isfinite(doubt := _PATHS * (w.blur + y.blur))
    name = "complementarity: (W - floor I) M = 0"
    yield Measure(name, np.where(known, error, 0), slack + np.where(known, doubt, 0))


def drift(w: Claim, truth: Points) -> Array:
    """The distance of each log W from the true one, to first order and beyond its rounding."""
    logs, V = np.linalg.eigh(truth.log)
    true = np.exp(logs)
    difference = V.mT @ w.values @ V - true[:, None] * np.eye(logs.shape[1])
    # The derivative of exp in this basis is the logarithmic mean of each pair of eigenvalues.
    gap = np.maximum(np.abs(logs[:, :, None] - logs[:, None]), 1e-8)
    mean = np.maximum(true[:, :, None], true[:, None]) * -np.expm1(-gap) / gap
    forming = ROUNDINGS * logs.shape[1] * w.precision.eps  # of multiplying W out of its eigenvectors
    relative = np.maximum(np.abs(difference) - w.rounding[:, None, None] - forming, 0) / mean
    # Turning the basis adds the roundings of all entries. As written, each entry has only its own.
    by_entry = np.abs(w.values - truth.values) - w.precision.rounding(w.values) - forming
    return np.asarray(np.maximum(relative, by_entry).max((1, 2)))


def start(y: Claim, truth: Points) -> Array:
    """The log W that the oracle starts from: the trace's, or the replay's where rounding hides it."""
    close = np.linalg.norm(y.values - truth.values, axis=(1, 2)) <= y.rounding
    return np.where((close | ~np.isfinite(y.blur))[:, None, None], truth.log, y.log)
