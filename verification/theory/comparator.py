"""The best sequence in hindsight with at most S - 1 switches, exactly.

best[s, i] is the least loss so far with at most s + 1 segments, ending on expert i. A round updates it in
O(KS). The path needs no table of back pointers: one pass forward with half of the segments and one backward
with the rest show where the halves meet, and each half is then a problem of the same kind. That takes twice
the time of one pass, and O(T + KS) memory.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bestexpert.core.arrays import BLOCK_ENTRIES, Array, Rows, aligned, blocks
from bestexpert.core.compiled import kernel
from bestexpert.core.losses import check_all, checked, loss_table
from bestexpert.core.setting import whole_number

from ..screen import bits, number
from . import matrix_comparator


@dataclass(frozen=True, eq=False)
class BestSequence:
    """`path[t]` is round t's expert, counted from 0, or for matrix losses the matrix U_t."""

    loss: float
    path: NDArray[Any]


@cache
def _advance(backward: bool) -> Callable[[Array, Array, Array, Array], None]:
    """Backward, each row is read from its end too, since memory is slow to follow a zigzag."""

    def advance(losses: Array, best: Array, least: Array, history: Array) -> None:
        """least[s] is the minimum of best[s]; history[t] is that of the last row after round t."""
        for t in range(len(losses)):
            loss = losses[len(losses) - 1 - t if backward else t]
            for s in range(len(best) - 1, -1, -1):
                row, switch, low = best[s], least[s - 1] if s else np.inf, bits(np.inf)
                for n in range(len(loss)):
                    i = np.uint64(len(loss) - 1 - n if backward else n)
                    row[i] = total = min(row[i], switch) + loss[i]
                    low = min(low, bits(total))
                least[s] = number(low)
            history[t] = least[-1]

    return kernel()(advance)


def _sweep(losses: Rows, start: int, stop: int, segments: int, step: int = 1) -> tuple[Array, Array]:
    """The table `best` after these rounds, and the least loss of each number of them, from 0."""
    K = losses.shape[1]
    best, least, history = aligned(segments, K), np.zeros(segments), np.zeros(stop - start + 1)
    for rows in blocks((stop - start, K), 8 * BLOCK_ENTRIES):
        a, b = (start + rows.start, start + rows.stop) if step > 0 else (stop - rows.stop, stop - rows.start)
        _advance(step < 0)(np.ascontiguousarray(losses[a:b], np.float64), best, least, history[1:][rows])
    return best, history


def _fill(losses: Rows, start: int, stop: int, segments: int, path: NDArray[np.intp]) -> float:
    if start == stop:
        return 0.0
    segments = min(segments, stop - start)
    if segments == 1:
        totals = _sweep(losses, start, stop, 1)[0][0]
        path[start:stop] = totals.argmin()
        return float(totals.min())
    half = segments // 2
    ahead, behind = _sweep(losses, start, stop, half)[1], _sweep(losses, start, stop, segments - half, -1)[1]
    cut = start + int((ahead + behind[::-1]).argmin())
    return _fill(losses, start, cut, half, path) + _fill(losses, cut, stop, segments - half, path)


def best_sequence(losses: ArrayLike | Rows, segments: int) -> BestSequence:
    """The sequence of experts, or of density matrices, with the least total loss in at most `segments` runs.

    >>> best = best_sequence([[0, 1], [0, 1], [1, 0]], segments=2)
    >>> best.loss, best.path.tolist()
    (0.0, [0, 0, 1])
    """
    return best_of_valid(*_checked(losses, segments))


def best_of_valid(rows: Rows, segments: int) -> BestSequence:
    """`best_sequence`, for losses that have been checked."""
    if len(rows.shape) == 3:
        least, matrices = matrix_comparator.solve(checked(rows[:]), segments)
        return BestSequence(float(least[-1]), matrices)
    path = np.empty(rows.shape[0], np.intp)
    return BestSequence(_fill(rows, 0, len(path), segments, path), path)


def least_losses(losses: ArrayLike | Rows, segments: int) -> Array:
    """The least total loss with at most 1, 2, ... `segments` segments, from one pass. It ends at T."""
    rows, segments = _checked(losses, segments)
    if len(rows.shape) == 3:
        return matrix_comparator.solve(checked(rows[:]), segments)[0]
    return np.asarray(_sweep(rows, 0, rows.shape[0], segments)[0].min(axis=1))


def sized(losses: ArrayLike | Rows, segments: int) -> tuple[Rows, int]:
    """The table, and the most segments that it can use. Its values are not yet checked."""
    rows = loss_table(losses)
    segments = min(whole_number(segments, "segments"), rows.shape[0])
    if len(rows.shape) == 3:
        matrix_comparator.check_size(rows.shape[0], rows.shape[1], segments)
    return rows, segments


def _checked(losses: ArrayLike | Rows, segments: int) -> tuple[Rows, int]:
    rows, segments = sized(losses, segments)
    check_all(rows)
    return rows, segments
