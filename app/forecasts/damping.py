"""One wild cell must not spoil the rest: a row counts by min(1, 16m/s)^8, or ^2 if the row before it was large too.

s is its largest absolute error, and m the median s of the rows before it. So a lone wild row is all but dropped,
while a lasting change, such as an expert who breaks, is learned as if its errors were 16m. Real series have rows of
10m, which are worth learning. But where a cell dwarfs the rest of its row the limit is 4m, since one bad expert can
make m so large that a wild outcome stays under 16m. Rows with s = 0 say nothing of the errors' size.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..core.arrays import Array

WINDOW, LARGE, WILD, ALONE, LASTING = 50, 4, 16, 8, 2
# The first rows have no past to be judged by. Until there are this many, they are judged together and learned anew.
WARM_UP = 5
_STANDS_OUT = 6
# A first row of less weight is left out. With no scale yet to be small beside, it would count in full.
NEGLIGIBLE = 0.01
_LEAST = 1e-300  # a weight of 0 would mean "forecast this row"


def sizes(cells: Array) -> Array:
    """Each row of `cells` is an outcome and its forecasts."""
    return np.asarray(np.fmax.reduce(np.abs(cells[:, 1:] - cells[:, :1]), axis=1))


def stands_out(cells: Array) -> NDArray[np.bool_]:
    """Whether a row's largest cell dwarfs its lower median. That is the only sign that a very first row can give."""
    ordered, rows, last = np.sort(np.abs(cells)), np.arange(len(cells)), (~np.isnan(cells)).sum(axis=1) - 1
    return np.asarray((ordered[rows, last] > _STANDS_OUT * (middle := ordered[rows, last // 2])) & (middle > 0))


def _weights(m: Array, s: Array, previous: Array, cells: Array) -> Array:
    power, limit = np.where(previous > LARGE * m, LASTING, ALONE), np.where(stands_out(cells), LARGE, WILD)
    return np.asarray(np.maximum(np.minimum(1, limit * m / s) ** power, _LEAST))


def together(s: Array, cells: Array) -> Array:
    """By their lower median, which a wild row among two is not."""
    return _weights(np.sort(s)[(len(s) - 1) // 2], s, np.append(0, s[:-1]), cells)


def in_turn(before: Array, cells: Array) -> tuple[Array, Array]:
    """The weights of rows that follow those of the sizes `before`, and the sizes to keep for the next."""
    s = sizes(cells)
    weights, every = np.ones(len(s)), np.concatenate([np.full(WINDOW - len(before), np.inf), before, s[s > 0]])
    windows = np.sort(sliding_window_view(every, WINDOW)[:-1])
    at, count = np.arange(len(windows)), np.minimum(len(before) + np.arange(len(windows)), WINDOW)
    medians = (windows[at, (count - 1) // 2] + windows[at, count // 2]) / 2
    weights[s > 0] = _weights(medians, s[s > 0], every[WINDOW - 1 : -1], cells[s > 0])
    return weights, every[WINDOW - len(before) :][-WINDOW:]
