"""How far a solver's answer is from optimal. This accepts or rejects an answer, and never changes it.

With multipliers nu for the sum and mu for the floor, the optimality conditions are

    feasibility       sum w = 1
    stationarity      log w = log y - g + nu + mu
    complementarity   min(w - floor, mu) = 0
"""

from typing import NamedTuple

import numpy as np

from bestexpert.core import OracleError
from bestexpert.core.arrays import Array

from ..point import Point, apply, identity, norm


class Answer(NamedTuple):
    """A solver's minimiser with its dual variables."""

    point: Point
    nu: float
    mu: Array


class Residual(NamedTuple):
    """The worst of the three conditions, in units of weight and in units of log weight."""

    absolute: float
    relative: float


class Solved(NamedTuple):
    """An answer, with the solvers and statements that gave it."""

    answer: Answer
    residual: Residual
    methods: tuple[str, ...]


def unsettled(best: float | None, accepted: float) -> OracleError:
    """The error for a step with no acceptable answer. `best` is the least residual reached, if there was any."""
    reached = "none gave an answer" if best is None else f"the best residual was {best:.2g}"
    return OracleError(f"no solver settled this step: {reached}, and at most {accepted:g} is accepted")


def _least(a: Array, b: Array) -> Array:
    """min(a, b) = a - (a - b)+, which is 0 only for a complementary pair, of matrices too."""
    return a - apply(lambda values: np.maximum(values, 0), a - b)


def measure(answer: Answer, g: Array, y: Point, floor: float) -> Residual:
    """How far `answer` is from meeting the three conditions."""
    w = answer.point.weights
    log_w = answer.point.log
    mu = answer.mu
    one = identity(g)
    if g.ndim == 2:  # a model's mu has few digits along small eigenvalues. Stationarity defines a better one
        mu = log_w - y.log + g - answer.nu * one
    stationary = y.log - g + answer.nu * one + mu
    if not (np.isfinite(stationary).all() and np.isfinite(log_w).all()):
        return Residual(np.inf, np.inf)
    feasibility = abs(float(np.vdot(w, one)) - 1)
    # No weight is above 1, so capping the exponent rejects the same answers and avoids overflow.
    absolute = [feasibility, norm(w - apply(lambda values: np.exp(np.minimum(values, 1)), stationary))]
    relative = [feasibility, norm(log_w - stationary)]
    if floor:
        root = apply(lambda values: np.exp(values / 2), log_w)
        mu_as_weight = w * mu if w.ndim == 1 else root @ mu @ root
        absolute.append(norm(_least(w - floor * one, mu_as_weight)))
        relative.append(norm(_least(log_w - np.log(floor) * one, mu)))
    return Residual(float(np.max(absolute)), float(np.max(relative)))
