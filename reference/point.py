"""Weights together with their logarithm, and the paper's functions of a vector or a symmetric matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bestexpert.core.arrays import Array


def apply(function: Callable[[Array], Array], x: Array) -> Array:
    """f(x): point-wise for a vector, and V f(Lambda) V^T for a symmetric matrix (Section 4)."""
    if x.ndim == 1:
        return function(x)
    eigenvalues, V = np.linalg.eigh(x)
    result = (V * function(eigenvalues)) @ V.T
    return np.asarray((result + result.T) / 2)


def identity(like: Array) -> Array:
    """The all-ones vector, or the identity matrix."""
    return np.ones(len(like)) if like.ndim == 1 else np.eye(len(like))


def spectrum(x: Array) -> Array:
    """A vector's entries, or a matrix's eigenvalues."""
    return x if x.ndim == 1 else np.asarray(np.linalg.eigvalsh(x))


def norm(x: Array) -> float:
    """The largest absolute entry of a vector, or the spectral norm of a matrix."""
    return float(np.linalg.norm(x, np.inf if x.ndim == 1 else 2))


@dataclass(frozen=True, eq=False)
class Point:
    """Weights. The logarithm is kept beside them, because it outlives their underflow.

    `error` is the relative residual of the solves that made this point, summed along its history.
    `methods` are the solvers and statements of the last one.
    """

    weights: Array
    log: Array
    error: float = 0.0
    methods: tuple[str, ...] = ()

    @classmethod
    def of(cls, weights: Array, error: float = 0.0, methods: tuple[str, ...] = ()) -> "Point":
        return cls(weights, apply(np.log, weights), error, methods)
