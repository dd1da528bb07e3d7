"""Whether a trace follows a model, as the judges measure it."""

import numpy as np

from bestexpert.core.arrays import Array, Rows

from ..rounding import MOST_DRIFT, Allowance, Precision


def read(table: Rows, rows: slice = slice(None)) -> Array:
    """These rows of a table, in memory and in float64."""
    return np.asarray(table[rows], np.float64)


def allowed_drift(allowance: Allowance, precision: Precision) -> Array:
    """How far each row of a trace of this precision may be from a model, and still follow it."""
    return np.minimum(allowance.worst if precision.full else allowance.usual, MOST_DRIFT)
