"""Tuning eta and S online: a grid of the paper's learners runs side by side, and AdaHedge weighs them.

AdaHedge has no setting of its own, and its weights do not depend on the units of the losses.
"""

import math
from dataclasses import dataclass

import numpy as np

from bestexpert import fast
from bestexpert.core import Setting
from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel
from bestexpert.fast import rounds
from bestexpert.fast.adaptive import adahedge_step, soft_leader
from bestexpert.fast.steps import copy

from .scoring import ROUNDING

# Only S/T enters an update, so the grid is of switches a round, and needs no end to the series.
_HORIZON = 10**12
GRID = [
    (kind.algorithm, S, 2.0**n)
    for kind in (fast.ClippedOMD, fast.OCS)
    for S in (10**8, 10**10, 10**11)
    for n in range(-5, 6)
]
SIZE = len(GRID)


def setting(j: int, K: int) -> Setting:
    return Setting(GRID[j][0], K, _HORIZON, *GRID[j][1:])


def numbers(K: int) -> Array:
    """Each learner's, as `fast.rounds` takes them."""
    return np.array([(eta, S / (_HORIZON * K), 0, 0) for _, S, eta in GRID])


_descent, _optimistic = rounds.loop(rounds.clipped_omd), rounds.loop(rounds.ocs)


@kernel()
def step_grid(grid: Array, numbers: Array, losses: Array, work: Array) -> None:
    """Move learner j, whose weights and auxiliary weights are grid[j], by losses[j]. `work` is a workspace."""
    K = losses.shape[1]
    p, q, loss, nothing = work[0][:K], work[1][:K], work[2][:K], work[2][:0]
    for j in range(SIZE):
        copy(grid[j, 0], p)
        copy(losses[j], loss)
        if 2 * j < SIZE:
            _descent(work, numbers[j], K, loss, nothing, nothing)
        else:
            copy(grid[j, 1], q)
            _optimistic(work, numbers[j], K, loss, nothing, nothing)
            copy(q, grid[j, 1])
        copy(p, grid[j, 0])


@kernel()
def weigh(tuner: Array, suffered: Array, damping: float) -> None:
    """AdaHedge's step on the rows of `AdaHedge.rows`. Losses that differ only by rounding teach nothing."""
    least, most = np.inf, -np.inf
    for j in range(len(suffered)):
        suffered[j] *= damping
        least, most = min(least, suffered[j]), max(most, suffered[j])
    if most - least > ROUNDING * max(abs(least), abs(most)):
        tuner[3, 0] = adahedge_step(tuner[0], tuner[1], tuner[2], tuner[3, 0], suffered)


@dataclass(frozen=True, eq=False)
class AdaHedge:
    """What `fast.AdaHedge`'s step needs stored: each learner's total loss less the leader's, and the gap."""

    behind: Array
    gap: float = 0.0

    def rows(self) -> Array:
        """For the kernels: the weights, the prior, `behind` and the gap."""
        rows = np.ones((4, len(self.behind)))
        rows[2], rows[3] = self.behind, self.gap
        soft_leader(rows[0], rows[1], rows[2], self.gap * (1 / math.log(max(len(self.behind), 2))))
        return rows
