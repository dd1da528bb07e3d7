"""exp and frexp in straight-line code, so that a loop over them vectorises; libm's do not."""

import math

import numpy as np

from bestexpert.core.compiled import kernel

# log 2 in two parts. The first has 32 bits, so its product with n is exact.
LOG2_HIGH = 0.6931471803691238
LOG2_LOW = 1.9082149292705877e-10
# A float64 has this many bits of fraction. Above them is its exponent, with this bias added.
_FRACTION_BITS = 52
_BIAS = 1023
# Adding this rounds to a whole number n, and leaves n + _BIAS, the exponent field of 2^n, in the low bits.
_ROUND = 1.5 * 2.0**_FRACTION_BITS + _BIAS
# (exp(r) - 1 - r) / r^2 for |r| <= log(2) / 2, lowest power first: mpmath.chebyfit with 10 terms.
_FIT = (
    0.5000000000000001,
    0.16666666666666669,
    0.041666666666624164,
    0.008333333333330065,
    0.0013888888917196719,
    0.00019841269863040545,
    2.4801521322368692e-05,
    2.7557268480310024e-06,
    2.7620075879983367e-07,
    2.5100375832561234e-08,
)
# Below this the result would be subnormal, and is 0.
UNDERFLOW = -708.0


@kernel(inline=True)
def _series(r: float) -> float:
    """The polynomial `_FIT` at r. In Estrin's order the products do not wait for each other, as Horner's do."""
    c = _FIT
    r2 = r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + r2 * (c[2] + c[3] * r)
    high = (c[4] + c[5] * r) + r2 * (c[6] + c[7] * r) + r4 * (c[8] + c[9] * r)
    return low + r4 * high


@kernel(inline=True)
def exp_near_zero(r: float) -> float:
    """exp(r), for |r| <= log(2) / 2."""
    return 1 + (r + r * r * _series(r))


@kernel(inline=True)
def exp(x: float) -> float:
    """For x <= 0, to about one ulp: 2^n exp(r), with n = round(x / log 2) and r = x - n log 2."""
    shifted = x * (1 / math.log(2)) + _ROUND
    n = shifted - _ROUND
    power = np.int64(np.float64(shifted).view(np.int64) << _FRACTION_BITS).view(np.float64)
    result = exp_near_zero((x - n * LOG2_HIGH) - n * LOG2_LOW) * power
    return result if x >= UNDERFLOW else 0.0


@kernel(inline=True)
def split(x: float) -> tuple[int, float]:
    """The n and the m in [1/2, 1) for which a positive x is 2^n m."""
    word = np.float64(x).view(np.int64)
    n = (word >> _FRACTION_BITS) - (_BIAS - 1)
    return int(n), float(np.int64(word - (n << _FRACTION_BITS)).view(np.float64))
