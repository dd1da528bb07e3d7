"""A forecast that is wild beside the others in its row sleeps for that row, as if its cell were empty.

The centre of a row is its median forecast. A forecast is wild if all of these hold:

- It is more than 6 times as far from the centre as the row's forecasts usually are.
- It is more than 16m from the centre, or 4m if it is over 6 times the centre's size. These are the limits at which
  `damping` would discount the whole row, and m is the usual error as defined there.
- It is further from the latest outcome than the centre is.

A lone forecast can be right, as when one expert knows of a holiday. So if the outcome proves it nearer than the
centre, it is learned from, and its expert is trusted: it stays awake until a wild forecast of its own is wrong.

The first row in which an expert sleeps so is not learned at all. Without its best expert a row has unusually large
losses, which would raise the learners' scales for good, and that is too much harm for one mistyped cell.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel

from .damping import LARGE, STANDS_OUT, WILD, WINDOW

Mask = NDArray[np.bool_]


class Steps(NamedTuple):
    """Step n is about the row `rows[n]` of X and y. `learn` and `twins` are as `Pool.play` takes them."""

    X: Array
    y: Array
    rows: NDArray[np.intp]
    learn: Mask
    twins: Mask


class Memory(NamedTuple):
    """What `screen` knows of earlier rows, and updates.

    `window` has room for `WINDOW` sizes of rows, and holds them with the oldest first. The masks mark the experts who
    are `trusted`, and those who have `slept` in a row with an outcome.
    """

    window: Array
    trusted: Mask
    slept: Mask


class Screened(NamedTuple):
    """For each step, the forecasts that are `asleep`, and whether the step is `skipped`."""

    asleep: Mask
    skipped: Mask


@kernel()
def _exceeds_usual(distance: float, sizes: Array) -> bool:
    """Whether the distance is above the lower median of the sizes. Counting finds that out without a sort."""
    smaller = 0
    for size in sizes:
        if size < distance:
            smaller += 1
    return 2 * smaller >= len(sizes)


@kernel()
def _range(x: Array, asleep: Mask) -> tuple[float, float]:
    """Return the least and the largest forecast of those who are awake."""
    low = np.inf
    high = -np.inf
    for i in range(len(x)):
        if not np.isnan(x[i]) and not asleep[i]:
            low = min(low, x[i])
            high = max(high, x[i])
    return low, high


@kernel()
def _sort_into(ordered: Array, x: Array) -> int:
    """Put the forecasts of the row `x` at the start of `ordered`, the least first, and return their number."""
    count = 0
    for forecast in x:
        if np.isnan(forecast):
            continue
        place = count
        while place > 0 and ordered[place - 1] > forecast:
            ordered[place] = ordered[place - 1]
            place -= 1
        ordered[place] = forecast
        count += 1
    return count


@kernel()
def _mark_wild(x: Array, sizes: Array, latest: float, wild: Mask, scratch: Array) -> float:
    """Mark the wild forecasts of the row `x`, and return its centre."""
    ordered = scratch[: _sort_into(scratch, x)]
    centre = float(ordered[(len(ordered) - 1) // 2])
    other_middle = float(ordered[len(ordered) // 2])
    if abs(other_middle - latest) < abs(centre - latest):  # in an even row, the latest outcome breaks the tie
        centre = other_middle
    distances = scratch[: len(ordered)]
    for i in range(len(ordered)):
        distances[i] = abs(ordered[i] - centre)
    for i in range(len(x)):
        distance = abs(x[i] - centre)
        dwarfs = abs(x[i]) > STANDS_OUT * abs(centre) > 0
        apart = _exceeds_usual(distance / STANDS_OUT, distances)
        if not apart or abs(x[i] - latest) < abs(centre - latest):
            continue
        if len(sizes):
            limit = LARGE if dwarfs else WILD
            wild[i] = _exceeds_usual(distance / limit, sizes)
        else:  # with no errors to go by, it takes two others who agree closely
            wild[i] = len(ordered) > 2 and dwarfs and _exceeds_usual(distance / WILD, distances)
    return centre


@kernel()
def _is_first_sleep(asleep: Mask, slept: Mask) -> bool:
    """Add the sleepers to those who have `slept`, and return whether any of them is new there."""
    first = False
    for i in range(len(asleep)):
        if asleep[i] and not slept[i]:
            slept[i] = True
            first = True
    return first


@kernel()
def screen(steps: Steps, memory: Memory, count: int, latest: float, out: Screened, scratch: Array) -> float:
    """Fill in `out`, and return the new `latest`. The memory's window holds `count` sizes at the start.

    `latest` is the latest outcome, held within its row's forecasts in case it was wild, or NaN if none has come.
    `scratch` has room for one row, since a kernel cannot make arrays.
    """
    for n in range(len(steps.rows)):
        t = steps.rows[n]
        x = steps.X[t]
        y = steps.y[t]
        asleep = out.asleep[n]
        sizes = memory.window[: min(count, WINDOW)]
        low, high = _range(x, asleep)
        if _exceeds_usual((high - low) / LARGE, sizes):  # most rows are too narrow to hold a wild forecast
            centre = _mark_wild(x, sizes, latest, asleep, scratch)
            for i in range(len(x)):
                if asleep[i] and steps.learn[n]:
                    memory.trusted[i] = abs(x[i] - y) < abs(centre - y)
                if memory.trusted[i]:
                    asleep[i] = False
            low, high = _range(x, asleep)
        if steps.learn[n]:
            out.skipped[n] = _is_first_sleep(asleep, memory.slept)
            latest = min(max(y, low), high)
            size = max(high - y, y - low)
            if size > 0 and not steps.twins[t] and not out.skipped[n]:
                memory.window[count % WINDOW] = size
                count += 1
    return latest
