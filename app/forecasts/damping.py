"""A wild outcome must not spoil the rest: a row counts by min(1, 16m/s)^8, or ^2 if the row before it was large too.

s is its largest absolute error, and m the median s of the rows before it. So a lone wild row is all but dropped,
while a lasting change, such as a jump that no expert follows, is learned as if its errors were 16m. Real series have
rows of 10m, which are worth learning. But where a cell dwarfs the rest of its row the limit is 4m, since one bad
expert can make m so large that a wild outcome stays under 16m. Rows with s = 0 say nothing of the errors' size.
The forecasts that `wild` puts to sleep are blank by the time that a row comes here.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

WINDOW = 50  # m is the median size of this many rows
LARGE = 4  # a row is large above this many m
WILD = 16  # and wild above this many
ALONE = 8  # the power for a lone wild row
LASTING = 2  # the power for a wild row that follows a large one
# The first rows have no past to be judged by. Until there are this many, they are judged together and learned anew.
WARM_UP = 5
STANDS_OUT = 6  # a cell dwarfs its row if it is this many times the row's median
# A first row of less weight is left out. With no scale yet to be small beside, it would count in full.
NEGLIGIBLE = 0.01
_LEAST = 1e-300  # a weight of 0 would mean "forecast this row"


def sizes(cells: Array) -> Array:
    """Return s, the largest absolute error, of each row. A row of `cells` is an outcome and then its forecasts."""
    return np.asarray(np.fmax.reduce(np.abs(cells[:, 1:] - cells[:, :1]), axis=1))


def stands_out(cells: Array) -> NDArray[np.bool_]:
    """Whether a row's largest cell dwarfs its lower median. That is the only sign that a very first row can give."""
    ordered = np.sort(np.abs(cells))  # NaN sorts last
    rows = np.arange(len(cells))
    last = (~np.isnan(cells)).sum(axis=1) - 1
    largest = ordered[rows, last]
    middle = ordered[rows, last // 2]
    return np.asarray((largest > STANDS_OUT * middle) & (middle > 0))


def _weights(m: Array, s: Array, previous: Array, cells: Array) -> Array:
    """Apply the formula at the top of this file. `previous` is the size of the row before each."""
    dwarfs = stands_out(cells)
    largest_forecast = np.fmax.reduce(np.abs(cells[:, 1:]), axis=1)
    wild_outcome = dwarfs & (np.abs(cells[:, 0]) > largest_forecast)  # no expert can follow it
    power = np.where((previous > LARGE * m) & ~wild_outcome, LASTING, ALONE)
    limit = np.where(dwarfs, LARGE, WILD)
    return np.asarray(np.maximum(np.minimum(1, limit * m / s) ** power, _LEAST))


def together(s: Array, cells: Array) -> Array:
    """Weigh the first rows of a series, whose sizes are `s`, against each other.

    Here m is their lower median, so that of two rows the wild one does not set it. An outcome that is repeated in
    the next row counts once.
    """
    new_outcome = np.append(True, np.diff(cells[:, 0]) != 0)
    distinct = np.sort(s[new_outcome])
    lower_median = distinct[(len(distinct) - 1) // 2]
    return _weights(lower_median, s, np.append(0, s[:-1]), cells)


def in_turn(before: Array, cells: Array, twins: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Weigh each row against those before it. Return the weights, and the sizes to pass as `before` next time.

    Where forecast windows overlap, one outcome comes in several rows. All but the first are `twins`, and their
    sizes are not kept.
    """
    s = sizes(cells)
    judged = s > 0
    kept = judged & ~twins
    padding = np.full(WINDOW - len(before), np.inf)  # it sorts last, so the medians do not see it
    history = np.concatenate([padding, before, s[kept]])
    windows = np.sort(sliding_window_view(history, WINDOW))
    start = (kept.cumsum() - kept)[judged]  # a row's window begins one later for each row kept before it
    count = np.minimum(len(before) + start, WINDOW)
    medians = (windows[start, (count - 1) // 2] + windows[start, count // 2]) / 2
    previous = history[start + WINDOW - 1]
    weights = np.ones(len(s))
    weights[judged] = _weights(medians, s[judged], previous, cells[judged])
    return weights, history[len(padding) :][-WINDOW:]
