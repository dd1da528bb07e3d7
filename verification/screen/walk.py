"""The compiled twin of `model.vector_walk`, for the two projections of right algorithms, and of Prod's cost."""

from dataclasses import replace

import numpy as np

from bestexpert.core.arrays import Array, aligned
from bestexpert.core.compiled import kernel, part

from ..model import Model, Points, Projection, clip, prod, safe_factors, share, vector_walk


@part
def _mass(p: Array, c: float, floor: float) -> float:
    """The sum of max(floor, c p)."""
    level = floor / c
    total = 0.0
    for i in range(len(p)):
        total += max(level, p[i])
    return c * total


@part
def _clip(p: Array, total: float, floor: float) -> None:
    """Turn p, whose sum is `total`, into max(floor, c p). A sort is slow, so c is found by the secant method.

    The mass is convex in c, so secants from above stay above the root until rounding stops them. The first secant
    is as steep as the mass can be.
    """
    c = 1 / total
    excess = _mass(p, c, floor) - 1
    c_before = 2 * c
    excess_before = excess + 1
    while 1 + abs(excess) / 2 > 1 and abs(excess) < abs(excess_before):
        slope = (excess_before - excess) / (c_before - c)
        c_before = c
        excess_before = excess
        c -= excess / slope
        excess = _mass(p, c, floor) - 1
    if not abs(excess) < abs(excess_before):
        c = c_before
    for i in range(len(p)):
        p[i] = max(floor, c * p[i])


@part
def _share(p: Array, total: float, alpha: float) -> None:
    """Turn p, whose sum is `total`, into what `model.share` makes of it."""
    to_each = alpha / (len(p) - 1)
    for i in range(len(p)):
        p[i] = ((1 - alpha) * p[i] + to_each * (total - p[i])) / total


@part
def _multiply(y: Array, factors: Array, p: Array) -> float:
    """Fill p with the products, and return their sum."""
    total = 0.0
    for i in range(len(p)):
        p[i] = y[i] * factors[i]
        total += p[i]
    return total


@kernel()
def _steps(starts: Array, factors: Array, levels: Array, shares: bool, out: Array) -> None:
    for t in range(len(factors)):
        p = out[t + 1]
        total = _multiply(starts[t], factors[t], p)
        if shares:
            _share(p, total, levels[t])
        else:
            _clip(p, total, levels[t])


def _walk(
    first: Points, factors: Points, project: Projection | None, levels: Array, starts: Points | None = None
) -> Points:
    multipliers = np.ascontiguousarray(safe_factors(factors))
    n, K = multipliers.shape
    out = aligned(n + 1, K, np.empty)
    out[0] = first.values[0]
    origins = out if starts is None else np.ascontiguousarray(starts.values)
    _steps(origins, multipliers, np.ascontiguousarray(levels), project is share, out)
    return Points(values=out)


@kernel()
def _prod_factors(losses: Array, rates: Array, out: Array) -> None:
    for t in range(len(losses)):
        loss = losses[t]
        rate = rates[t]
        factor = out[t]
        for i in range(len(loss)):
            factor[i] = 1 - rate * loss[i]


def _prod(losses: Array, rates: Array) -> Points:
    """As `model.prod`, in one pass through memory where NumPy takes two."""
    factors = aligned(len(losses), losses.shape[1], np.empty)
    _prod_factors(np.ascontiguousarray(losses), np.ascontiguousarray(rates), factors)
    return Points(values=factors)


def faster(model: Model) -> Model:
    """The same model of vectors, with a compiled twin in the place of each part that has one."""
    if model.setting.traits.blocks:  # AutoClip steps one round at a time, so a compiled loop gains nothing
        return model
    if model.cost is prod:
        model = replace(model, cost=_prod)
    if model.walk is vector_walk and model.projection in (clip, share):
        model = replace(model, walk=_walk)
    return model
