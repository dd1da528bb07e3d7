"""The simplex and the spectraplex, each as a `Walk`: multiply by a factor and project, for many rounds.

A walk gives n + 1 rows, beginning with `first`. Each step starts where the last one ended, unless it has its own row
of `starts`. With no projection the weights are only normalised, and are kept as logarithms so that none underflows.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import TypeAlias

import numpy as np

from bestexpert.core.arrays import Array, aligned
from bestexpert.core.compiled import kernel

from .algebra import Points, eigh, exp, log

Projection: TypeAlias = Callable[[Array, float], None] | None
Walk: TypeAlias = Callable[[Points, Points, Projection, Array, Points | None], Points]

_LARGE_COST = 50  # beyond it, a round's least cost is taken off before the exponential


def _normalised(logs: Array) -> Array:
    logs = logs - logs.max(axis=-1, keepdims=True)
    return np.asarray(logs - log(exp(logs).sum(axis=-1, keepdims=True)))


@cache
def _steps(project: Callable[[Array, float], None], compiled: bool) -> Callable[..., None]:
    def steps(y: Array, x: Array, a: int, b: Array, levels: Array, lift: float, out: Array) -> None:
        for t in range(len(x)):
            start, row, slope, p = y[t], x[t], b[t], out[t + 1]
            for i in range(len(p)):
                p[i] = (start[i] + lift) * (a + slope * row[i])
            project(p, levels[t])

    return kernel()(steps) if compiled else steps


def vector_walk(
    first: Points, factors: Points, project: Projection, levels: Array, starts: Points | None = None, lift: float = 0.0
) -> Points:
    """`lift` is added to the weights that a step starts from. It is 0 but for a bug."""
    if project is None:
        # Any shift would do, but that of a wild expert would take the others' digits.
        logs = factors.log - np.take_along_axis(factors.log, np.abs(factors.log).argmin(axis=1, keepdims=True), 1)
        return first.then(Points(log=_normalised(starts.log + logs if starts else first.log + logs.cumsum(axis=0))))
    if "log" in factors.given and max(factors.log.max(initial=0), -factors.log.min(initial=0)) > _LARGE_COST:
        factors = Points(log=factors.log - factors.log.max(axis=1, keepdims=True))
    x, a, b = factors.affine
    out = aligned(len(x) + 1, x.shape[1], partial(np.empty, dtype=np.result_type(x, b)))
    out[0], y = first.values[0], np.ascontiguousarray(starts.values) if starts else out
    _steps(project, out.dtype != object)(y, x, a, b, levels, lift, out)
    return Points(values=out)


def matrix_step(log_y: Array, log_factor: Array, project: Projection, level: float) -> tuple[Array, Array]:
    """The logarithms of the next eigenvalues, and their eigenvectors."""
    logs, V = eigh(log_y + log_factor)
    if project is None:
        return _normalised(logs), V
    project(values := exp(logs - logs[-1] * (abs(logs[-1]) > _LARGE_COST)), level)
    return log(values), V


def matrix_walk(
    first: Points,
    factors: Points,
    project: Projection,
    levels: Array,
    starts: Points | None = None,
    step: Callable[..., tuple[Array, Array]] = matrix_step,
) -> Points:
    values, logs = np.empty_like(factors.log), np.empty_like(factors.log)
    for t, factor in enumerate(factors.log):
        spectrum, V = step(starts.log[t] if starts else logs[t - 1] if t else first.log[0], factor, project, levels[t])
        values[t], logs[t] = (V * exp(spectrum)) @ V.T, (V * spectrum) @ V.T
    return first.then(Points(values=values, log=logs))
