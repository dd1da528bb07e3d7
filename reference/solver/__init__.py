"""Solver plumbing: hand the argmin of `problems.py` to a solver, and accept an answer on its residual alone.

`simplex` and `spectraplex` each have a `MAX_SIZE` and a `settle`.
"""

from dataclasses import replace

import numpy as np

from bestexpert.core import Setting, TooLargeError
from bestexpert.core.arrays import Array

from ..point import Point, identity
from . import simplex, spectraplex
from .call import session
from .residual import Answer, Residual, Solved

__all__ = ["Solved", "argmin", "check_size", "solve"]

_SETS = {1: simplex, 2: spectraplex}  # by the number of axes
_ONE_POINT = 1 - 4 * np.finfo(float).eps  # floors that sum to this leave no weight to place, but for rounding


def check_size(setting: Setting) -> None:
    """Refuse a number of experts at which a solve would take too long."""
    limit = _SETS[len(setting.shape)].MAX_SIZE
    if setting.experts > limit:
        raise TooLargeError(
            f"K = {setting.experts} is past the oracle's limit of K = {limit}. The certificate has no such "
            "limit: verify with --certificate-only, or with oracle_rounds=0 in Python"
        )


def solve(g: Array, y: Point, floor: float) -> Solved:
    """The solvers' answer to argmin <w, g> + D(w || y), or `OracleError`."""
    K = len(g)
    if K == 1 or K * floor >= _ONE_POINT:
        # A set of one point has no interior for a solver to work in, and nothing to choose.
        only = Answer(Point.of(identity(g) / K), np.nan, np.full_like(g, np.nan))
        return Solved(only, Residual(0.0, 0.0), ("none: one feasible point",))
    with session() as deadline:
        solved: Solved = _SETS[g.ndim].settle(g, y, floor, deadline)
    return solved


def argmin(g: Array, y: Point, floor: float) -> Point:
    """argmin <w, g> + D(w || y) over the weights, or the density matrices, that are at least `floor`."""
    solved = solve(g, y, floor)
    return replace(solved.answer.point, error=y.error + solved.residual.relative, methods=solved.methods)
