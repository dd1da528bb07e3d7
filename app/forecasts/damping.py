"""One wild cell must not spoil the rest: a row counts by min(1, 16m/s)^8, or ^2 if the row before it was large too.

s is its largest absolute error, and m the median s of the rows before it. So a lone wild row is all but dropped,
while a lasting change, such as an expert who breaks, is learned as if its errors were 16m. Real series have rows of
10m, which are worth learning. But where a cell dwarfs the rest of its row the limit is 4m, since one bad expert can
make m so large that a wild outcome stays under 16m. Rows with s = 0 say nothing of the errors' size.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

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
    dwarfs = stands_out(cells)
    outcome = dwarfs & (
        np.abs(cells[:, 0]) > np.fmax.reduce(np.abs(cells[:, 1:]), axis=1)
    )  # which no expert can follow
    power, limit = np.where((previous > LARGE * m) & ~outcome, LASTING, ALONE), np.where(dwarfs, LARGE, WILD)
    return np.asarray(np.maximum(np.minimum(1, limit * m / s) ** power, _LEAST))


def together(s: Array, cells: Array) -> Array:
    """By their lower median, which a wild row among two is not. An outcome that comes again counts once."""
    once = np.sort(s[np.append(True, np.diff(cells[:, 0]) != 0)])
    return _weights(once[(len(once) - 1) // 2], s, np.append(0, s[:-1]), cells)


def in_turn(before: Array, cells: Array, twins: NDArray[np.bool_]) -> tuple[Array, Array]:
    """The weights of rows that follow those of the sizes `before`, and the sizes to keep for the next.

    One outcome may come in many `twins`, where windows overlap. Only its first size is kept.
    """
    kept, weights = ((s := sizes(cells)) > 0) & ~twins, np.ones(len(s))
    every, at = np.concatenate([np.full(WINDOW - len(before), np.inf), before, s[kept]]), (kept.cumsum() - kept)[s > 0]
    windows, count = np.sort(sliding_window_view(every, WINDOW)), np.minimum(len(before) + at, WINDOW)
    medians = (windows[at, (count - 1) // 2] + windows[at, count // 2]) / 2
    weights[s > 0] = _weights(medians, s[s > 0], every[WINDOW - 1 + at], cells[s > 0])
    return weights, every[WINDOW - len(before) :][-WINDOW:]
