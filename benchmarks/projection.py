"""The speed of the projection onto the weights that respect a floor, on a usual input and on a hard one."""

from functools import partial

import numpy as np
from harness import duration, figure, paired
from tables import Table
from workloads import SEGMENTS

from bestexpert.core.arrays import Array
from bestexpert.fast.projection import scale

K = 100_000
USUAL_FLOOR = SEGMENTS / (10_000 * K)  # This is PCS's floor for 10,000 rounds.
HIGH_FLOOR = (1 - 1e-9) / K  # The hardest inputs have a floor just below 1/K, the highest possible.
MOST_LEVELS = 60  # This is close to the most passes that the projection can take, log2(K) + 53.
DEEPEST_DROP = 0.999  # The lowest level of a staircase is this far below 1, so it stays positive.


def speeds() -> Table:
    table = Table(f"Input, K={K:,}", "Passes", "Time", "Over `numpy.sort`")
    rng = np.random.default_rng(0)

    def add(label: str, weights: Array, floor: float) -> None:
        shuffled = rng.permutation(weights)
        timing = paired(partial(scale, shuffled, shuffled.sum(), floor), partial(np.sort, rng.random(K)))
        table.add_row(label, str(_passes(shuffled, floor)), duration(timing.work), f"{figure(timing.ratio)}x")

    below_the_floor = USUAL_FLOOR * rng.uniform(0.5, 0.85, K - 1)
    add("one leader, the rest on the floor", np.append(1.0, below_the_floor), USUAL_FLOOR)
    add("the hardest found", _hardest_staircase(), HIGH_FLOOR)
    return table


def _passes(weights: Array, floor: float) -> int:
    """How many times low weights are clipped, and the others scaled again, before no more fall below the floor."""
    factor = 1 / weights.sum()
    clipped = 0
    passes = 0
    while True:
        is_low = factor * weights < floor
        low = int(np.count_nonzero(is_low))
        if low <= clipped or low == len(weights):
            return passes
        clipped = low
        factor = (1 - clipped * floor) / weights[~is_low].sum()
        passes += 1


def _hardest_staircase() -> Array:
    """The staircase that takes the most passes, from a grid of shapes."""
    shrinks = (0.3, 0.5, 0.7, 0.85)
    growths = np.geomspace(0.01, 0.99, 60)
    staircases = (_staircase(shrink, growth) for shrink in shrinks for growth in growths)
    return max(staircases, key=lambda weights: _passes(weights, HIGH_FLOOR))


def _staircase(shrink: float, growth: float) -> Array:
    """K weights in levels that rise towards 1. A level should fall below the floor only once the last is clipped.

    Each level leaves the share `shrink` of the remaining experts to the levels above it. Its distance from 1 is
    `growth` times that of the level below.
    """
    widths: list[int] = []
    remaining = K
    while len(widths) < MOST_LEVELS:
        width = int(remaining * (1 - shrink))
        if width == 0:
            break
        widths.append(width)
        remaining -= width
    heights = 1 - DEEPEST_DROP * growth ** np.arange(len(widths))
    return np.append(np.repeat(heights, widths), np.ones(remaining))
