"""Loss functions of a forecast and an outcome, with their slopes in the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array
from bestexpert.core.compiled import part
from bestexpert.core.setting import real_number

LossFunction: TypeAlias = Callable[[float, float], float]
NAMES = ("square", "absolute", "percentage", "pinball")
_SQUARE = NAMES.index("square")
_PERCENTAGE = NAMES.index("percentage")
_PINBALL = NAMES.index("pinball")
# A user's function is differentiated over this part of the spread of the round's forecasts.
_DIFFERENCE = 1e-4
# A weighted mean of forecasts carries this much rounding, relatively.
ROUNDING = 1e-12


class Kind(NamedTuple):
    """A named loss as numbers, for the kernels: its place in `NAMES`, and its quantile or 0."""

    code: int
    quantile: float


@dataclass(frozen=True)
class Score:
    """One of `NAMES`, or a function. `quantile` is the pinball loss's, and None for the others."""

    loss: str | LossFunction
    quantile: float | None = None

    @classmethod
    def of(cls, loss: str | LossFunction, quantile: float | None) -> "Score":
        if not callable(loss) and loss not in NAMES:
            raise InputError(f"loss must be a function or one of {', '.join(NAMES)}, not {loss!r}")
        if quantile is not None and loss != "pinball":
            raise InputError("quantile belongs to the pinball loss only")
        if quantile is not None and not 0 < real_number(quantile, "quantile") < 1:
            raise InputError(f"quantile must be in (0, 1), not {quantile!r}")
        return cls(loss, float(quantile or 0.5) if loss == "pinball" else None)

    @property
    def kind(self) -> Kind:
        """A named loss, for `value` and `slope`."""
        return Kind(NAMES.index(self.loss), self.quantile or 0.0)

    def values(self, forecasts: Array, outcome: float | Array) -> Array:
        if callable(self.loss):
            return np.asarray(np.vectorize(self.loss, otypes=[float])(forecasts, outcome))
        return np.asarray(value(self.kind, forecasts - outcome, outcome))

    def slopes(self, forecasts: Array, outcome: float, spread: float) -> Array:
        if callable(self.loss):
            step = _DIFFERENCE * spread or 1.0  # with no spread, every expert gets the same loss anyway
            return (self.values(forecasts + step, outcome) - self.values(forecasts - step, outcome)) / (2 * step)
        return np.asarray(slope(self.kind, forecasts - outcome, outcome, spread))


@part
def _side(kind: Kind, error: Any, outcome: Any, kink: float) -> Any:
    """Return the slope of a loss that is linear on each side of 0. Within `kink` of 0, the slope is 0.

    This and the next two functions get numbers from a kernel and arrays from NumPy. An `if` on the error would not
    work for arrays, so the comparisons are turned into 0 or 1.
    """
    over = 1.0 * (error > kink)
    under = 1.0 * (error < -kink)
    if kind.code == _PINBALL:
        return over * (1 - kind.quantile) - under * kind.quantile
    if kind.code == _PERCENTAGE:
        return (over - under) / abs(outcome)
    return over - under


@part
def value(kind: Kind, error: Any, outcome: Any) -> Any:
    """Return the loss of a forecast that is `error` above the outcome."""
    if kind.code == _SQUARE:
        return error * error
    return error * _side(kind, error, outcome, 0.0)


@part
def slope(kind: Kind, error: Any, outcome: float, spread: float) -> Any:
    """Return the derivative of `value` in the forecast. `spread` is the range of the experts' forecasts."""
    if kind.code == _SQUARE:
        return 2 * error
    kink = ROUNDING * (abs(outcome) + spread)  # rounding in a weighted mean must not choose the side
    return _side(kind, error, outcome, kink)
