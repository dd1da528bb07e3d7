"""How precise a trace is: the arithmetic that made it, and the rounding with which it was written."""

import math
import re
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import BLOCK_ENTRIES, Array, Rows, blocks

from ..model import ends

DOUBLE, SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)
# R and spreadsheets write 15 significant digits, and that cannot be told from 17 by the values.
FULL_DIGITS = 15
# 10^22 is the last power of ten that float64 holds exactly.
_MOST_DECIMALS = 22
# Weights below this may have passed through subnormal numbers, so only their smallness is checked.
_UNDERFLOW = {DOUBLE: 1e-200, SINGLE: 1e-36}

MOST_ABSOLUTE = 0.05
_SMALL = r"\d(?:\.\d+)?e-\d\d?|0\.\d+"


@dataclass(frozen=True)
class Precision:
    """`eps` is the arithmetic's. `step` is a relative error a step that the user allows on top of it, and
    `absolute` an error in each weight. If the file holds something else than the weights, `converted` is the
    (a, b, c) for which its rounding moves a weight w by at most a + w (b + c |log w|). `start` is the
    relative error of first weights that were read from the file."""

    eps: float = DOUBLE
    decimals: int | None = None
    digits: int | None = None
    step: float = 0.0
    inferred: bool = False
    absolute: float = 0.0
    start: float = 0.0
    converted: tuple[float, float, float] | None = None

    def written(self, w: Array) -> Array:
        """The most that writing in decimal can have moved each of these values."""
        size = np.abs(w)
        if self.converted:
            a, b, c = self.converted
            return np.asarray(a + size * (b + (c and c * np.abs(np.log(size + 1e-300)))))
        error = np.full_like(size, 0.0 if self.decimals is None else 0.5 * 10.0**-self.decimals)
        if self.digits is None:
            return error
        if self.digits >= FULL_DIGITS:
            return np.maximum(error, 5 * 10.0**-self.digits * size)
        return np.maximum(error, 0.5 * 10.0 ** (_decade(size) + 1 - self.digits))

    def rounding(self, w: Array) -> Array:
        """The most that each value can differ from the one that the program computed."""
        return self.written(w) + (self.eps / 2 * np.abs(w) + self.least)

    @property
    def underflow(self) -> float:
        return _UNDERFLOW[self.eps]

    @property
    def least(self) -> float:
        """The part of every value's rounding that does not depend on it."""
        return self.underflow + self.absolute

    @property
    def proportion(self) -> float | None:
        """The p for which `written` is the larger of its value at 0 and p |w|, if there is one."""
        if self.converted or (self.digits or FULL_DIGITS) < FULL_DIGITS:
            return None
        return 5 * 10.0**-self.digits if self.digits else 0.0

    @property
    def full(self) -> bool:
        """Whether writing lost nothing that the arithmetic had."""
        enough = FULL_DIGITS if self.eps == DOUBLE else 8
        return (self.digits or enough) >= enough and (self.decimals is None or self.decimals >= FULL_DIGITS)

    @property
    def exact(self) -> bool:
        """Whether it is float64 and nothing less."""
        return self.eps == DOUBLE and self.full and not self.step and not self.absolute

    def __str__(self) -> str:
        parts = ["float64" if self.eps == DOUBLE else "float32"]
        if not self.full:
            if self.digits is not None and self.digits < min(FULL_DIGITS, self.decimals or FULL_DIGITS):
                parts.append(f"{self.digits} digits")
            if self.decimals is not None:
                parts.append(f"{self.decimals} decimals")
        parts += [f"{self.step:g}"] * bool(self.step)
        return ", ".join(parts + [f"{self.absolute:.2g} absolute"] * bool(self.absolute))


def parse(text: str) -> Precision:
    """Read "float64", "float32", "6 decimals" (or "6"), "6 digits", "1e-9" or "1e-4 absolute", joined by commas."""
    precision, arithmetic = Precision(digits=FULL_DIGITS), None
    for part in (part.strip() for part in str(text).lower().split(",")):
        if part in ("float64", "float32"):
            arithmetic = DOUBLE if part == "float64" else SINGLE
        elif match := re.fullmatch(r"([1-9]\d?) ?(decimals?|digits?|)", part):
            n = int(match[1])
            precision = replace(precision, digits=n) if "dig" in match[2] else replace(precision, decimals=n)
        elif re.fullmatch(_SMALL, part) and float(part) <= 1e-3:
            precision = replace(precision, step=float(part))
        elif (match := re.fullmatch(f"({_SMALL}) ?abs(olute)?", part)) and float(match[1]) <= MOST_ABSOLUTE:
            precision = replace(precision, absolute=float(match[1]))
        else:
            raise InputError(
                f"precision: {part!r} is not float64, float32, 'N decimals', 'N digits', "
                "a relative error a step of at most 1e-3, such as 1e-9, "
                f"or an error in each weight of at most {MOST_ABSOLUTE:g}, such as '1e-4 absolute'"
            )
    # So few digits cannot show which arithmetic made them, and float32 must not fail for that.
    short = min(precision.decimals or FULL_DIGITS, precision.digits or FULL_DIGITS) <= 7
    return replace(precision, eps=arithmetic or (SINGLE if short else DOUBLE))


def _decade(size: Array) -> Array:
    return np.asarray(np.floor(np.log10(np.maximum(size, 1e-280))))


def _whole(x: Array) -> bool:
    return bool((np.abs(x - np.rint(x)) <= 3 * DOUBLE * x).all())


def _sizes(block: Array) -> Array:
    size = np.abs(np.asarray(block, dtype=np.float64)).ravel()
    return size[(size > 1e-280) & (size < 1e30)]  # the rest, NaN too, says nothing about precision


def _fewest(scaled: Array, places: int, most: int) -> int:
    """The fewest places, from so many on, that make these whole; `most` if no fewer do."""
    if places == most or _whole(scaled * 10.0**places):
        return places
    return bisect_left(range(most), True, places + 1, key=lambda n: _whole(scaled * 10.0**n))


def infer(weights: Rows) -> Precision:
    """The finest precision that the values show."""
    if weights[:1].dtype == np.float32:
        return Precision(SINGLE, inferred=True)
    decimals, digits = 1, 1
    # A few rows usually settle it. The smallest weights need the most decimals.
    pieces = [slice(1, 3), slice(-2, None), *blocks(weights.shape)]
    for rows in [*pieces[:2], *blocks(weights.shape, 8 * BLOCK_ENTRIES)]:
        block = np.asarray(weights[rows], np.float64)
        if digits == FULL_DIGITS and block.size:  # large numbers are whole, as far as float64 can tell
            least = ends(block.reshape(len(block), -1))[0]
            decimals = _fewest(_sizes(least), decimals, _MOST_DECIMALS + 1)
            block = block[~(least * 10.0**decimals * 3 * DOUBLE >= 0.5)]
        decimals = _fewest(size := _sizes(block), decimals, _MOST_DECIMALS + 1)
        if digits < FULL_DIGITS:
            digits = _fewest(size * 10.0 ** (-1 - _decade(size)), digits, FULL_DIGITS)
        if decimals > _MOST_DECIMALS and digits == FULL_DIGITS:
            break
    precision = Precision(DOUBLE, decimals if decimals <= _MOST_DECIMALS else None, digits, inferred=True)
    single = all(_could_be_single(_sizes(weights[rows]), precision) for rows in pieces)
    return replace(precision, eps=SINGLE) if single else precision


def _could_be_single(size: Array, precision: Precision) -> bool:
    """Whether these are float32 values, rounded for writing or written as their shortest decimals."""
    single = size.astype(np.float32)
    if (np.abs(size - single) <= precision.written(size) + DOUBLE * size).all():
        return True
    return (precision.digits or math.inf) <= 9 and np.array_equal(single.astype(str).astype(float), size)
