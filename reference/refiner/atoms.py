"""The smooth atoms, each with its value and its first two derivatives.

A conic solver handles these through cones, and gives about eight digits. Newton's method handles them through their
derivatives, and gives all. Every other atom has a kink, or an exact form in simpler cones, and stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse, special

from bestexpert.core.arrays import Array


class Expansion(NamedTuple):
    """An atom to second order. Its arguments are flattened by columns and joined, and so are its results.

    `hessian(weights)` is the Hessian of the weighted sum of the results.
    """

    values: Array
    jacobian: sparse.coo_array
    hessian: Callable[[Array], sparse.coo_array]


@dataclass(frozen=True)
class Smooth:
    """`expand` takes one array for each of the atom's arguments. The other fields describe their domain."""

    expand: Callable[..., Expansion]
    entrywise: bool = True
    # If the slope grows without bound near 0, as u^-steepness does, then the argument stays positive. The logarithm's
    # slope, which grows more slowly than any power, has the steepness 0.
    steepness: float | None = None
    nonnegative: bool = False  # the argument may be 0, but not below
    definite: bool = False  # the argument is a positive definite matrix


def _diagonal(entries: Array) -> sparse.coo_array:
    places = np.arange(entries.size)
    return sparse.coo_array((entries.ravel("F"), (places, places)), shape=(entries.size, entries.size))


def _entrywise(value: Array, slope: Array, curvature: Array) -> Expansion:
    return Expansion(value.ravel("F"), _diagonal(slope), lambda weights: _diagonal(weights * curvature.ravel("F")))


def _exp(u: Array) -> Expansion:
    return _entrywise(np.exp(u), np.exp(u), np.exp(u))


def _xexp(u: Array) -> Expansion:
    return _entrywise(u * np.exp(u), (u + 1) * np.exp(u), (u + 2) * np.exp(u))


def _log(u: Array) -> Expansion:
    return _entrywise(np.log(u), 1 / u, -1 / u**2)


def _entr(u: Array) -> Expansion:
    return _entrywise(special.entr(u), -np.log(u) - 1, -1 / u)


def _logistic(u: Array) -> Expansion:
    return _entrywise(np.logaddexp(0, u), special.expit(u), special.expit(u) * special.expit(-u))


def _power(p: float, u: Array) -> Expansion:
    """For an even p, and for any p whose domain keeps u positive."""
    return _entrywise(u**p, p * u ** (p - 1), p * (p - 1) * u ** (p - 2))


def _power_from_zero(p: float, u: Array) -> Expansion:
    """For p > 1 on u >= 0. Below p = 2 the curvature is infinite at 0, so within rounding of 0 the slope is linear."""
    edge = 1e-15 * (np.abs(u).max() or 1)
    secant = p * np.maximum(u, edge) ** (p - 2)
    return _entrywise(np.maximum(u, 0) ** p, secant * u, np.where(u > edge, (p - 1) * secant, secant))


def _divergence(generalised: bool, x: Array, y: Array) -> Expansion:
    """x log(x/y), which is `rel_entr`. The `generalised` one, `kl_div`, adds y - x."""
    x = x.ravel("F")
    y = y.ravel("F")
    ratio = x / y
    if generalised:
        value, by_x, by_y = special.kl_div(x, y), np.log(ratio), 1 - ratio
    else:
        value, by_x, by_y = special.rel_entr(x, y), np.log(ratio) + 1, -ratio
    first = np.arange(x.size)
    second = first + x.size
    jacobian = sparse.coo_array((np.append(by_x, by_y), (np.append(first, first), np.append(first, second))))

    def hessian(weights: Array) -> sparse.coo_array:
        entries = np.concatenate([weights / x, -weights / y, -weights / y, weights * ratio / y])
        rows = np.concatenate([first, first, second, second])
        columns = np.concatenate([first, second, first, second])
        return sparse.coo_array((entries, (rows, columns)))

    return Expansion(value, jacobian, hessian)


def _log_sum_exp(axis: int | None, u: Array) -> Expansion:
    values = special.logsumexp(u, axis=axis, keepdims=True)
    shares = np.exp(u - values).ravel("F")
    results = np.broadcast_to(np.arange(values.size).reshape(values.shape, order="F"), u.shape).ravel("F")
    jacobian = sparse.coo_array((shares, (results, np.arange(u.size))))

    def hessian(weights: Array) -> sparse.coo_array:
        return sparse.coo_array(_diagonal(weights[results] * shares) - jacobian.T @ _diagonal(weights) @ jacobian)

    return Expansion(values.ravel("F"), jacobian, hessian)


def _spectral(value: float, V: Array, slopes: Array, differences: Array) -> Expansion:
    """The sum of a function over a symmetric matrix's eigenvalues, whose eigenvectors are V.

    The gradient has the same eigenvectors, with the function's `slopes`. In their basis, the Hessian multiplies each
    entry by the divided difference of the slope between its two eigenvalues.
    """
    n = len(V)
    turn = np.kron(V, V)
    dense = (turn * differences.ravel()) @ turn.T
    transposed = np.arange(n * n).reshape(n, n).T.ravel()
    dense = (dense + dense[:, transposed]) / 2  # only the symmetric part of the argument counts
    gradient = (V * slopes) @ V.T
    return Expansion(
        np.array([value]), sparse.coo_array(gradient.reshape(1, -1)), lambda weights: sparse.coo_array(weights * dense)
    )


def _log_det(U: Array) -> Expansion:
    values, V = np.linalg.eigh((U + U.T) / 2)
    return _spectral(np.log(values).sum(), V, 1 / values, -1 / np.outer(values, values))


def _von_neumann_entr(U: Array) -> Expansion:
    values, V = np.linalg.eigh((U + U.T) / 2)
    logs = np.log(values)
    logarithmic_means = np.maximum.outer(values, values) * special.exprel(-np.abs(np.subtract.outer(logs, logs)))
    return _spectral(special.entr(values).sum(), V, -logs - 1, -1 / logarithmic_means)


def _of_power(atom: cp.Expression) -> Smooth | None:
    p = float(atom.p.value)
    if p in (0, 1):
        return None
    if p < 1:
        return Smooth(partial(_power, p), steepness=1 - p)
    if atom._domain():  # CVXPY allows a negative argument only for p = 2, 4, 8 and so on
        return Smooth(partial(_power_from_zero, p), nonnegative=True)
    return Smooth(partial(_power, p))


_BY_TYPE = {
    cp.exp: Smooth(_exp),
    cp.xexp: Smooth(_xexp, nonnegative=True),
    cp.log: Smooth(_log, steepness=1),
    cp.entr: Smooth(_entr, steepness=0),
    cp.logistic: Smooth(_logistic),
    cp.rel_entr: Smooth(partial(_divergence, False), steepness=0),
    cp.kl_div: Smooth(partial(_divergence, True), steepness=0),
    cp.log_det: Smooth(_log_det, entrywise=False, definite=True),
    cp.von_neumann_entr: Smooth(_von_neumann_entr, entrywise=False, definite=True),
}


def smooth(atom: cp.Expression) -> Smooth | None:
    """The description of this atom, or None if it is not a smooth one."""
    if isinstance(atom, cp.atoms.elementwise.power.Power):
        return _of_power(atom)
    if isinstance(atom, cp.log_sum_exp):
        return Smooth(partial(_log_sum_exp, atom.axis), entrywise=False)
    return _BY_TYPE.get(type(atom))
