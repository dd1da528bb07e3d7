"""The certificate for vectors: the optimality conditions of a step, with no solver and no closed form.

With r = g + log w - log y, w is argmin <w, g> + D(w || y) over the clipped simplex if and only if it is
feasible, r is constant on the entries above the floor, and r is no smaller on the rest. Compiled loops find the
entries that come nearest to breaking each condition, and the condition is then measured on those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array, aligned
from bestexpert.core.compiled import kernel, part

from ..model import Points, largest
from ..screen import MOST, bits, ends_of, number
from .claims import Indices, Measure, blur
from .precision import Precision

Scales = tuple[float, float, float]
_TINY = 1e-307  # keeps a factor that has underflowed apart from an entry that is not known


@part
def _rounding(w: float, written: float, scales: Scales) -> float:
    return max(written, scales[0] * abs(w)) + (scales[1] * abs(w) + scales[2])


@kernel(inline=True)
def _beyond(w: float, true: float, rounding: float) -> float:
    """It stands apart from the loop, whose arithmetic may be reordered."""
    beyond = abs(w - true) - rounding
    return abs((0.0 if beyond < 0 else beyond) / (true + rounding))


def _picked(rows: Array, experts: Indices) -> Array:
    return rows.take(experts + np.arange(0, rows.size, rows.shape[1]))


@dataclass(frozen=True, eq=False)
class Claim:
    """Rows of weights. The program's own values lie within `rounding` of `values`, and `blur` of their logarithms.

    The rounding is kept in parts, and `written` has one row if all are alike, so that long rows are read only once.
    """

    values: Array
    written: Array
    scales: Scales
    precision: Precision
    whole: "Claim | None" = None  # of which these are some rows
    truth: Array | None = None  # if it is known early, one pass finds the drift too

    def __getitem__(self, rows: slice) -> "Claim":
        written = self.written[rows if len(self.written) > 1 else ...]
        return Claim(self.values[rows], written, self.scales, self.precision, self.whole or self)

    @property
    def parts(self) -> tuple[Array, Array, Scales]:
        return self.values, self.written, self.scales

    @cached_property
    def rounding(self) -> Array:
        size = np.abs(self.values)
        return np.asarray(np.maximum(self.written, self.scales[0] * size) + (self.scales[1] * size + self.scales[2]))

    @property
    def blur(self) -> Array:
        return blur(self.rounding, self.values)

    @cached_property
    def summary(self) -> Array:
        """Each row's least and largest weight, its sum, the sum of its roundings, and its drift."""
        truth = self.values if self.truth is None else np.ascontiguousarray(self.truth)
        if truth.shape != self.values.shape:
            raise ValueError("the claim and the truth differ in shape")  # compiled code checks no bounds
        _summarise(*self.parts, truth, out := np.empty((5, len(self.values))))
        return out

    @property
    def size(self) -> float:
        """Of the largest entry."""
        return float(np.abs(self.summary[:2]).max())

    @cached_property
    def even(self) -> bool:
        """Whether all entries have the same blur, as unrounded floats do."""
        if self.whole:
            return self.whole.even
        lightest = self.summary[0].min()
        return bool(self.written.max() <= self.scales[0] * lightest and 0 < self.scales[2] < 1e-20 * lightest)

    def at(self, experts: Indices) -> "Claim":
        """The entry of each row that each list of experts names."""
        return Claim(_picked(self.values, experts), _picked(self.written, experts), self.scales, self.precision)


def claim(values: Array, precision: Precision, truth: Points | None = None) -> Claim:
    values, scales = np.ascontiguousarray(values), (precision.proportion or 0.0, precision.eps / 2, precision.least)
    written = precision.written(values if precision.proportion is None else np.zeros((1, values.shape[1])))
    return Claim(values, written, scales, precision, truth=truth.values if truth else None)


@kernel(reorder=True)
def _summarise(w: Array, written: Array, scales: Scales, truth: Array, out: Array) -> None:
    for t in range(len(w)):
        total, doubt, x, base, true = 0.0, 0.0, w[t], written[t % len(written)], truth[t]
        low, high, most = np.int64(MOST), np.int64(0), np.int64(0)
        for i in range(len(x)):
            rounding = _rounding(x[i], base[i], scales)
            total, doubt, low, high = total + x[i], doubt + rounding, min(low, bits(x[i])), max(high, bits(x[i]))
            most = max(most, bits(_beyond(x[i], true[i], rounding)))
        out[0, t], out[1, t] = (number(low), number(high)) if low >= 0 else ends_of(x, x, False)
        out[2, t], out[3, t], out[4, t] = total, doubt, number(most)


def feasibility(w: Claim, floor: float, slack: Array) -> Iterator[Measure]:
    lightest, _, total, doubt, _ = w.summary
    yield Measure("the weights sum to 1", np.abs(total - 1), doubt + slack + w.values.shape[1] * w.precision.eps)
    short, tolerance = np.maximum(floor - lightest, 0), w.precision.rounding(lightest) + slack * floor
    name = "no weight is below the floor" if floor else "no weight is negative"
    experts = None if (short <= tolerance).all() else w.values.argmin(1)
    yield Measure(name, short / (floor or 1), tolerance / (floor or 1), experts)


def _level(floor: Array | float, slack: Array) -> Array:
    return np.where(floor, floor * (1 + slack), -np.inf)


def on_floor(w: Claim, floor: float, slack: Array, each: bool) -> NDArray[np.bool_]:
    """Whether `each` entry cannot be told from the floor, or else only each row's lightest."""
    values = w.values if each else w.summary[0, :, None]
    return np.asarray(values - w.precision.rounding(values) <= _level(floor, slack)[:, None])


def unshared(w: Claim, alphas: Array, slack: Array) -> Claim:
    """Undo fixed share's mixing, w = gift + kept * m. The argmin is m's."""
    alpha = alphas[:, None]
    gift = alpha / (w.values.shape[1] - 1)
    kept, rounding = 1 - alpha - gift, w.rounding + slack[:, None] * np.abs(w.values) / (1 - alpha)
    return Claim((w.values - gift) / kept, rounding / abs(kept), (0.0, 0.0, 0.0), w.precision)


@cache
def _extremes(even: bool) -> Callable[..., None]:
    """Where r is surely highest above the floor, and surely lowest above it and on it.

    It compares the bits of the most and the least that exp(-r) can be; on the floor the least has a sign. An `even`
    blur changes no comparison, and is in the `levels` already.
    """

    def find(before: Any, factors: Any, after: Any, levels: Array, keys: NDArray[np.int64], out: Indices) -> None:
        mosts, leasts, K = keys[1 if even else 0], keys[1], keys.shape[1]
        for t in range(len(levels)):
            y, y_base, x, slope = before[0][t], before[1][t % len(before[1])], factors[0][t], factors[2][t]
            w, w_base, level = after[0][t], after[1][t % len(after[1])], levels[t]
            high, free, held = np.uint64(MOST), np.int64(0), np.uint64(0)
            for i in range(len(w)):
                inverse, w_least = 1 / w[i], w[i] if even else w[i] - _rounding(w[i], w_base[i], after[2])
                f = factors[1] + slope * x[i]
                most = least = y[i] * inverse * f + _TINY
                known, floored = True, w_least <= level
                if not even:
                    y_least = y[i] - _rounding(y[i], y_base[i], before[2])
                    known, least = (y_least > 0) & (w_least > 0), (y_least * inverse) * (w_least * inverse) * f + _TINY
                    most = abs(most * (most / least))
                    mosts[i] = upper = bits(most) if known & ~floored else MOST
                leasts[i] = lower = bits(-least if floored else least) if known else np.int64(0)
                high = min(high, np.uint64(lower if even else upper))
                free, held = max(free, lower), max(held, np.uint64(lower))
            a = b = c = K - 1
            for i in range(K):
                a, b = min(a, i if mosts[i] == np.int64(high) else K), min(b, i if leasts[i] == free else K)
                c = min(c, i if leasts[i] == np.int64(held) else K)
            out[0, t], out[1, t], out[2, t] = a, b, c

    return kernel()(find)


def optimality(y: Claim, factors: Points, w: Claim, floors: Array, slack: Array) -> Iterator[Measure]:
    """`factors` are exp(-g)."""
    (n, K), levels, given = w.values.shape, _level(floors, slack), "values" in factors.given
    x, a, b = ordering = (factors if given else Points(log=factors.log - largest(factors.log)[:, None])).affine
    keys, experts = aligned(2, K).view(np.int64), np.empty((3, n), np.intp)
    if even := y.even and w.even:
        levels = levels / (1 - sum(w.scales[:2]))
    _extremes(even)(y.parts, ordering, w.parts, levels, keys, experts)

    def at(experts: Indices) -> tuple[Array, Array, NDArray[np.bool_]]:
        """r, its doubt, and whether the weight is on the floor."""
        before, after = y.at(experts), w.at(experts)
        g = -(np.log(a + b * _picked(x, experts)) if given else _picked(factors.log, experts))
        # The logarithm of the ratio is good to eps. A difference of logarithms would use up most of the slack.
        r = g + np.log(np.where((doubt := before.blur + after.blur) < np.inf, after.values / before.values, 1))
        return r, doubt, (after.values if even else after.values - after.rounding) <= levels

    (high, *lows), (high_doubt, *doubts), (all_floored, *floored) = at(experts)
    conditions = ["stationarity: r is constant above the floor", "complementarity: r is no smaller on the floor"]
    for held, name in enumerate(conditions[: 2 if floors.any() else 1]):
        low, named = lows[held], experts[1 + held]
        known = np.isfinite(doubt := high_doubt + doubts[held]) & (floored[held] == held) & ~all_floored
        error, tolerance = np.where(known, np.maximum(high - low, 0), 0), slack + np.where(known, doubt, 0)
        if (error > tolerance).any():  # of the two that disagree, name the one that is further from the heaviest
            heavy = at(w.values.argmax(1))[0]
            named = np.where(np.abs(high - heavy) > np.abs(low - heavy), experts[0], named)
        yield Measure(name, error, tolerance, named)


def drift(w: Claim, truth: Points) -> Array:
    """The largest relative distance of each row from the true weights, beyond its rounding."""
    return np.asarray((w if w.truth is truth.values else replace(w, truth=truth.values)).summary[4])


def start(y: Claim, truth: Points) -> Array:
    """The log weights that the oracle starts from: the trace's, with the replay's where rounding hides them."""
    hidden = (np.abs(y.values - truth.values) <= y.rounding) | ~np.isfinite(y.blur)
    return np.where(hidden, truth.log, np.log(np.where(hidden, 1, y.values)))
