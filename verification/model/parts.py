"""Costs and projections. A cost turns rows of losses and their rates into factors exp(-g). A projection turns one
row of positive numbers into weights, in place; it runs compiled on floats, and as it stands on 50-digit numbers."""

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import part

from .algebra import OneLess, Points, log, scaled, spectral


def linear(losses: Array, rates: Array) -> Points:
    """g = eta loss."""
    return Points(log=scaled(losses, -rates))


def prod(losses: Array, rates: Array) -> Points:
    """g = -log(1 - eta loss)."""
    if losses.ndim == 2:
        return OneLess(losses, rates)
    return Points(log=spectral(lambda x: log(1 - x), scaled(losses, rates)))


@part
def _mass(p: Array, c: float, floor: float) -> float:
    """The sum of max(floor, c p)."""
    total, level = 0 * p[0], floor / c
    for i in range(len(p)):
        total += max(level, p[i])
    return c * total  # type: ignore[no-any-return]


@part
def normalise(p: Array, level: float = 0.0) -> None:
    total = _mass(p, 1.0, 0.0)
    for i in range(len(p)):
        p[i] /= total


@part
def clip(p: Array, floor: float) -> None:
    """max(floor, c p), with c found by the secant method from the mass alone.

    The mass is convex in c, so secants from above stay above the root until rounding stops them. The first is as
    steep as the mass can be.
    """
    c = 1 / _mass(p, 1.0, 0.0)
    excess = _mass(p, c, floor) - 1
    before, excess_before = 2 * c, excess + 1
    while 1 + abs(excess) / 2 > 1 and abs(excess) < abs(excess_before):
        c, before = c - excess * (before - c) / (excess_before - excess), c
        excess, excess_before = _mass(p, c, floor) - 1, excess
    c = c if abs(excess) < abs(excess_before) else before
    for i in range(len(p)):
        p[i] = max(floor, c * p[i])


@part
def share(p: Array, alpha: float) -> None:
    """Each expert gives alpha of its weight to the others, in equal parts."""
    total = _mass(p, 1.0, 0.0)
    for i in range(len(p)):
        p[i] = ((1 - alpha) * p[i] + alpha / (len(p) - 1) * (total - p[i])) / total
