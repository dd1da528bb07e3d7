"""The combined forecast's error beside the plain mean's, the best expert's and the best sequence's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array
from bestexpert.verification import best_sequence

from .forecasts.scoring import Score


class Errors(NamedTuple):
    losses: Array
    rmse: float


@dataclass(frozen=True, eq=False)
class Comparison:
    """`errors` has the keys combined, mean, best_expert and best_sequence. `path` is that sequence.

    Each is over `rows`, which are those of each series in turn, in the order of time.
    """

    errors: dict[str, Errors]
    best_expert: int
    segments: int
    path: NDArray[np.intp]
    rows: NDArray[np.intp]


def compare(
    score: Score, X: Array, y: Array, combined: Array, series: Sequence[NDArray[np.intp]], segments: int
) -> Comparison:
    """Over rows that have an outcome and a forecast. A sleeping expert is given the plain mean's forecast, so
    only one who is awake at least half as often as any other can be the best. Each series has its own sequence."""
    rows = np.concatenate(series)
    X, y, awake = X[rows], y[rows], (~np.isnan(X[rows])).sum(axis=0)
    mean = np.nanmean(X, axis=1)
    filled, there = np.where(np.isnan(X), mean[:, None], X), np.flatnonzero(awake)
    losses = score.values(filled, y[:, None])
    best = int(np.where(2 * awake >= awake.max(), losses.sum(axis=0), np.inf).argmin())
    parts = np.split(losses[:, there], np.cumsum([len(part) for part in series])[:-1])
    path = there[np.concatenate([best_sequence(part / (part.max() or 1), segments).path for part in parts])]
    found = {"combined": combined[rows], "mean": mean, "best_expert": filled[:, best]}
    found["best_sequence"] = filled[np.arange(len(y)), path]
    errors = {k: Errors(score.values(x, y), float(np.sqrt(np.mean((x - y) ** 2)))) for k, x in found.items()}
    return Comparison(errors, best, segments, path, rows)
