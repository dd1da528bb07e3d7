"""Loss functions of a forecast and an outcome, with their slopes in the forecast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array
from bestexpert.core.compiled import part
from bestexpert.core.setting import real_number

LossFunction: TypeAlias = Callable[[float, float], float]
NAMES = ("square", "absolute", "percentage", "pinball")
_SQUARE, _PERCENTAGE, _PINBALL = 0, 2, 3
# A user's function is differentiated over this part of the spread of the round's forecasts.
_DIFFERENCE = 1e-4
# A weighted mean of forecasts carries this much rounding, relatively.
ROUNDING = 1e-12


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
    def kind(self) -> tuple[int, float]:
        """A named loss, for `value` and `slope`."""
        return NAMES.index(self.loss), self.quantile or 0.0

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
def _side(kind: tuple[int, float], error: Any, outcome: Any, kink: float) -> Any:
    """The slope of a loss that is linear on each side. These take numbers in a kernel, and arrays in NumPy."""
    if kind[0] == _PINBALL:
        return (error > kink) * (1 - kind[1]) - (error < -kink) * kind[1]
    sign = 1.0 * (error > kink) - 1.0 * (error < -kink)
    return sign / abs(outcome) if kind[0] == _PERCENTAGE else sign


@part
def value(kind: tuple[int, float], error: Any, outcome: Any) -> Any:
    return error * (error if kind[0] == _SQUARE else _side(kind, error, outcome, 0.0))


@part
def slope(kind: tuple[int, float], error: Any, outcome: float, spread: float) -> Any:
    # At the kink, rounding in a weighted mean must not choose the side.
    return 2 * error if kind[0] == _SQUARE else _side(kind, error, outcome, ROUNDING * (abs(outcome) + spread))
