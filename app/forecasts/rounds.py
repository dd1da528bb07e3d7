"""Combining, row by row: from forecasts and an outcome to losses in [0, 1] for each learner.

A plan is a list of rows, each to be forecast or to be learned from. The grid with a named loss runs it compiled.
Anything else runs it in NumPy, in the arithmetic with which states of version 1 must go on.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel

from .scoring import ROUNDING, Score, slope, value
from .tuning import step_grid, weigh


class Plan(NamedTuple):
    """`learn` is 0 to forecast a row, or else the weight with which it is learned."""

    X: Array
    y: Array
    rows: NDArray[np.intp]
    learn: Array


class Rules(NamedTuple):
    gradient: bool
    loss_range: float  # or 0


class Halt(NamedTuple):
    """The step at which the losses spread too far: beyond the stated range, or beyond any number."""

    step: int
    spread: float


def in_numpy(
    plan: Plan,
    rules: Rules,
    score: Score,
    own: Callable[[], Array],
    move: Callable[[int, Array], None],
    scales: Array,
    tuner: Array,
    weights: Array,
) -> Halt | None:
    """`own` gives the learners' weights, and `move` takes a row's number and their losses."""
    for n, (t, learn) in enumerate(zip(plan.rows.tolist(), plan.learn.tolist(), strict=True)):
        present, outcome = ~np.isnan(plan.X[t]), float(plan.y[t])
        awake = own() * present
        awake[awake.sum(axis=1) == 0] = present  # Hedge's weights can be too small for a float
        awake /= awake.sum(axis=1, keepdims=True)
        if not learn:
            weights[t] = tuner[0] @ awake
            continue
        x, awake = plan.X[t, present], awake[:, present]
        with np.errstate(all="ignore"):
            forecasts = x.min() + awake @ (x - x.min())
            suffered = score.values(forecasts, outcome)
            if rules.gradient:  # a convex loss lies above its tangent at the learner's own forecast
                raw = score.slopes(forecasts, outcome, float(np.ptp(x)))[:, None] * (x - x.min())
            else:
                raw = np.tile(score.values(x, outcome), (len(awake), 1))
            raw -= raw.min(axis=1, keepdims=True)
            spread = raw.max() + 0 * suffered.sum()
        if not spread <= (rules.loss_range * (1 + ROUNDING) or np.finfo(float).max):
            return Halt(n, spread)
        raw *= learn
        np.maximum(scales, rules.loss_range or raw.max(axis=1), out=scales)
        scaled = np.minimum(raw / np.where(scales > 0, scales, 1)[:, None], 1)
        # A sleeper loses what the learner does, so sleep neither helps nor harms it.
        losses = np.tile(np.minimum((awake * scaled).sum(axis=1, keepdims=True), 1), len(present))
        losses[:, present] = scaled
        weigh(tuner, np.array(suffered), learn)
        move(t, losses)
    return None


class Room(NamedTuple):
    """What the compiled loop writes on. `work` is a workspace of `fast`."""

    work: Array
    awake: Array
    losses: Array
    forecasts: Array
    present: Array
    above: Array
    charge: Array


@kernel(reorder=True, inline=True)
def _spread_over_awake(x: Array, grid: Array, r: Room) -> tuple[float, float]:
    """Fill `present`, `above` the least forecast, and each learner's `awake` weights and its forecast."""
    low, high = np.inf, -np.inf
    for i in range(len(x)):
        if x[i] == x[i]:
            low, high = min(low, x[i]), max(high, x[i])
    for i in range(len(x)):
        r.present[i], r.above[i] = (1.0, x[i] - low) if x[i] == x[i] else (0.0, 0.0)
    for j in range(len(grid)):
        total = mean = 0.0
        for i in range(len(x)):
            total, mean = total + grid[j, 0, i] * r.present[i], mean + grid[j, 0, i] * r.above[i]
        for i in range(len(x)):
            r.awake[j, i] = grid[j, 0, i] * r.present[i] * (1 / total)
        r.forecasts[j] = low + mean / total
    return low, high - low


@kernel(reorder=True, inline=True)
def _scale(j: int, origin: float, factor: float, r: Room) -> None:
    """Learner j's losses are (charge - origin) * factor, and a sleeper's is its own."""
    mean = 0.0
    for i in range(len(r.charge)):
        r.losses[j, i] = min((r.charge[i] - origin) * factor, 1.0) * r.present[i]
        mean += r.awake[j, i] * r.losses[j, i]
    for i in range(len(r.charge)):
        r.losses[j, i] += min(mean, 1.0) * (1 - r.present[i])


@kernel()
def compiled(
    plan: Plan,
    rules: Rules,
    kind: tuple[int, float],
    grid: Array,
    numbers: Array,
    scales: Array,
    tuner: Array,
    weights: Array,
    r: Room,
) -> tuple[int, float]:
    ready, low, span, limit = -1, 0.0, 0.0, rules.loss_range * (1 + ROUNDING) or 1e308
    for n in range(len(plan.rows)):
        t, learn = plan.rows[n], plan.learn[n]
        if ready != t:
            low, span = _spread_over_awake(plan.X[t], grid, r)
        ready, y = -1 if learn else t, plan.y[t]
        if not learn:
            for j in range(len(grid)):
                for i in range(len(r.charge)):
                    weights[t, i] += tuner[0, j] * r.awake[j, i]
            continue
        least, most = np.inf, -np.inf
        for i in range(len(r.charge)):
            r.charge[i] = r.above[i] if rules.gradient else value(kind, low + r.above[i] - y, y)
            if r.present[i]:
                least, most = min(least, r.charge[i]), max(most, r.charge[i])
        for j in range(len(grid)):
            error = r.forecasts[j] - y
            sign = slope(kind, error, y, span) if rules.gradient else 1.0
            r.forecasts[j], spread = value(kind, error, y), abs(sign) * (most - least)
            if not spread + 0 * r.forecasts[j] <= limit:
                return n, spread + 0 * r.forecasts[j]
            scales[j] = max(scales[j], rules.loss_range or spread * learn)
            _scale(
                j, least if sign > 0 else most, sign * learn / scales[j] if scales[j] > 1e-300 and spread else 0.0, r
            )
        weigh(tuner, r.forecasts, learn)
        step_grid(grid, numbers, r.losses, r.work)
    return -1, 0.0
