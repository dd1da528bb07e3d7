"""Whether a trace follows a model, as the judges measure it.

This is the only file of the room that uses the judges' allowance for rounding, or their distance between weights.
"""

from typing import NamedTuple

import numpy as np

from bestexpert.core.arrays import Array, Rows

from ..judges import MOST_DRIFT, Precision, Rounding, Subject
from ..model import Model, Points, Stretch


def read(table: Rows, rows: slice = slice(None)) -> Array:
    """These rows of a table, in memory and in float64."""
    return np.asarray(table[rows], np.float64)


class Drift(NamedTuple):
    """The relative error that rounding can have built up by each round of a stretch, and by the round after it.

    `worst` supposes that all errors point one way, and `usual` that they are independent.
    """

    worst: Array
    usual: Array

    def tolerance(self, precision: Precision) -> Array:
        """How far a trace of this precision may be from a model, in each round, and still follow it."""
        return np.minimum(self.worst if precision.full else self.usual, MOST_DRIFT)


class DriftMeter:
    """Adds up the rounding of one run of a model. It must be given the run's stretches in order."""

    def __init__(self, model: Model, precision: Precision, initial: Array) -> None:
        self._rounding = Rounding(model, precision, initial)

    def advance(self, stretch: Stretch) -> Drift:
        allowed = self._rounding.advance(stretch)
        return Drift(allowed.worst, allowed.usual)


class ClaimedRows:
    """Some rows of a trace, prepared once so that many models can be compared with them."""

    def __init__(self, subject: Subject, weights: Array) -> None:
        self._geometry = subject.geometry
        self._claim = self._geometry.claim(weights, subject.precision)

    def follow(self, shown: Points, tolerance: Array) -> bool:
        """Whether each row, apart from the file's rounding, is within its tolerance of the row that a model shows."""
        return bool((self._geometry.drift(self._claim, shown) <= tolerance).all())
