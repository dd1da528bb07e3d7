"""One round of each family, as in docs/derivations.md, and the loop that plays them.

A projection is max(floor, c p). Only c is found in its own round: the next round's first pass over the weights
applies it. So a round takes the `Pending` scales, and returns the loss that it suffered and the next ones.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel

from . import steps
from .projection import clip, scale


class State(NamedTuple):
    """A learner's arrays, as a kernel sees them.

    Without a floor a weight can fall below any float and come back. So those learners keep their first weights
    in `q`, and each expert's total cost in two parts, as `high + low`.
    """

    p: Array  # the played weights
    q: Array  # the auxiliary weights, or the first
    last: Array  # the last loss for OCS+ and OPCS, exp(-total) for Prod, and zeros for the rest
    high: Array  # OPCS keeps exp(-eta last) here
    low: Array
    numbers: Array


# A learner keeps the first five arrays of its `State` as these rows of one table.
ROWS = 5
P_ROW, Q_ROW, LAST_ROW, HIGH_ROW, LOW_ROW = range(ROWS)
# The places in `numbers`. ALPHA is the floor or the share, and COMPLEXITY is S log(KT/S).
ETA, ALPHA, COMPLEXITY, PATH = range(4)
# Once a product is below this, Prod moves powers of 2 into its totals. So it plays every weight above 1e-302 in full.
_CARRY = 2.0**-16


class Pending(NamedTuple):
    """The played weights are max(floor, c p), and the auxiliary ones max(floor, d q)."""

    c: float
    d: float
    floor: float


Round: TypeAlias = Callable[[State, Pending, Array], tuple[float, Pending]]


@kernel(inline=True)
def hedge(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """w proportional to q exp(-eta * total loss)."""
    paid, leader = steps.totals_step(s.p, now.c, s.high, s.low, loss)
    if s.numbers[ETA] <= steps.MILD_RATE:
        total = steps.weigh(s.q, s.high, s.low, leader, s.numbers[ETA], s.p)
        return paid, Pending(1 / total, 1.0, 0.0)
    steps.softmin(s.q, s.high, s.low, leader, s.last, s.numbers[ETA], s.p)
    return paid, now


@kernel(inline=True)
def prod(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """w proportional to the product of (1 - eta loss), which is kept as q exp(-total) so that it cannot underflow."""
    paid, total, smallest = steps.product_step(s.p, now.c, s.q, s.last, loss, s.numbers[ETA])
    if smallest < _CARRY:
        steps.carry(s.q, s.high, s.low)
        steps.bases(s.high, s.low, s.last)
    return paid, Pending(1 / total, 1.0, 0.0)


@kernel(inline=True)
def optimistic_hedge(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """Hedge, with the last loss counted twice."""
    paid, leader = steps.totals_step(s.p, now.c, s.high, s.low, loss)
    steps.softmin(s.q, s.high, s.low, leader, loss, s.numbers[ETA], s.p)
    return paid, now


@kernel(inline=True)
def fixed_share(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """m proportional to w exp(-eta loss), and then w = (1 - alpha) m + alpha (1 - m) / (K - 1)."""
    paid, total = steps.hedge_step(s.p, now.c, now.floor, loss, s.numbers[ETA])
    steps.normalise(s.p, total)
    steps.share(s.p, s.numbers[ALPHA])
    return paid, now


@kernel(inline=True)
def projection_update(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """m proportional to w exp(-eta loss), and then w = max(alpha, c m)."""
    paid, total = steps.hedge_step(s.p, now.c, now.floor, loss, s.numbers[ETA])
    steps.normalise(s.p, total)
    return paid, Pending(scale(s.p, 1.0, s.numbers[ALPHA]), 1.0, s.numbers[ALPHA])


@kernel(inline=True)
def clipped_omd(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """w = max(floor, c w exp(-eta loss))."""
    paid, total = steps.hedge_step(s.p, now.c, now.floor, loss, s.numbers[ETA])
    return paid, Pending(scale(s.p, total, s.numbers[ALPHA]), 1.0, s.numbers[ALPHA])


@kernel(inline=True)
def pcs(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """w = max(floor, c w (1 - eta loss))."""
    paid, total = steps.prod_step(s.p, now.c, now.floor, loss, s.numbers[ETA])
    return paid, Pending(scale(s.p, total, s.numbers[ALPHA]), 1.0, s.numbers[ALPHA])


@kernel(inline=True)
def _look_ahead(s: State, total: float) -> Pending:
    """Project the auxiliary weights, and step on from them by the factor that p holds."""
    floor = s.numbers[ALPHA]
    d = scale(s.q, total, floor)
    played_total = steps.look_ahead(s.p, s.q, d, floor)
    return Pending(scale(s.p, played_total, floor), d, floor)


@kernel(inline=True)
def ocs(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """v = max(floor, d v exp(-eta loss)), and then w = max(floor, c v exp(-eta loss))."""
    paid, total = steps.optimistic_step(s.p, now.c, s.q, now.d, now.floor, loss, s.numbers[ETA])
    return paid, _look_ahead(s, total)


@kernel(inline=True)
def ocs_plus(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """OCS, whose rate is halved before the look ahead if the path has grown too long for it."""
    paid, total = steps.optimistic_step(s.p, now.c, s.q, now.d, now.floor, loss, s.numbers[ETA])
    s.numbers[PATH] += steps.squared_move(loss, s.last)
    if s.numbers[PATH] > 0 and s.numbers[ETA] > math.sqrt(s.numbers[COMPLEXITY] / s.numbers[PATH]):
        s.numbers[ETA] /= 2
        s.numbers[PATH] = 0.0
        steps.factors(loss, s.numbers[ETA], s.p)
    return paid, _look_ahead(s, total)


@kernel(inline=True)
def opcs(s: State, now: Pending, loss: Array) -> tuple[float, Pending]:
    """v = max(floor, d v exp(-eta last) (1 - eta (loss - last))), and then w = max(floor, c v exp(-eta loss))."""
    paid = steps.hint_step(s.p, now.c, now.floor, loss, s.numbers[ETA])
    total = steps.correct(s.q, now.d, now.floor, loss, s.numbers[ETA], s.last, s.high)
    steps.copy(s.p, s.high)
    return paid, _look_ahead(s, total)


@cache
def loop(one_round: Round) -> Callable[[Array, Array, int, Array, Array, Array], float]:
    """The compiled loop over one family's rounds. `update` and `run` both call it."""
    auxiliary = one_round in (ocs, ocs_plus, opcs)
    product = one_round is prod

    def play(rows: Array, numbers: Array, K: int, losses: Array, suffered: Array, weights: Array) -> float:
        """Play the rounds in the flat `losses`, and fill whichever outputs are not empty.

        Return the last loss suffered, or NaN at a bad loss. A bad first loss leaves the state as it was.
        """
        s = State(rows[P_ROW][:K], rows[Q_ROW][:K], rows[LAST_ROW][:K], rows[HIGH_ROW][:K], rows[LOW_ROW][:K], numbers)
        paid = 0.0 if steps.is_valid(losses[:K]) else math.nan
        now = Pending(1.0, 1.0, 0.0)
        if product:
            steps.bases(s.high, s.low, s.last)
        for t in range(len(losses) // K):
            if math.isnan(paid):
                return paid
            if len(weights):
                steps.copy(s.p, weights[t * K : (t + 1) * K])
                clip(weights[t * K : (t + 1) * K], now.c, now.floor)
            paid, now = one_round(s, now, losses[t * K : (t + 1) * K])
            if len(suffered):
                suffered[t] = paid
        clip(s.p, now.c, now.floor)
        if auxiliary:
            clip(s.q, now.d, now.floor)
        return paid

    return kernel()(play)
