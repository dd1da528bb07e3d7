"""AutoClip, this project's extension: the paper's clipped step, at changing rates and floors (docs/autoclip.md)."""

from dataclasses import dataclass, replace

import numpy as np

from bestexpert.core.arrays import Array
from bestexpert.core.learner import WithNothing

from . import steps
from .learners import Descent
from .point import Point, identity, spectrum

ROWS = 10  # the number of blocks over the experts
MASTER_CONSTANT = 16.0  # the c of the block that weighs them
# The rows' mean losses count as equal if they differ by at most this share of the range of the round's losses.
VECTOR_TIE = 1e-12
MATRIX_TIE = 1e-8


@dataclass(frozen=True)
class Block:
    """One clipped learner, with the constant c and the weights w.

    D sums how far its mean loss was above its mix loss, and B is the largest range of losses that it has seen.
    """

    c: float
    w: Point
    D: float = 0.0
    B: float = 0.0

    def after(self, g: Array, t: int) -> "Block":
        """This block after the loss g of round t."""
        B = max(self.B, float(np.ptp(spectrum(g))))  # step 1
        if B == 0:
            return self
        lam = (self.D + B) / self.c  # step 2
        D = self.D + float(np.vdot(self.w.weights, g)) - steps.mix_loss(self.w, g, lam)  # step 3
        w = steps.mirror_descent(self.w, g, 1 / lam, floor=1 / (len(g) * (t + 1)))  # step 4
        return replace(self, w=w, D=D, B=B)


class _Blocks(Descent):
    """Plays the mean of the rows' weights, weighted by a master block that learns from the rows' mean losses."""

    def _start(self, initial: Array) -> None:
        self._rows = [Block(4.0**j, Point.of(initial)) for j in range(ROWS)]
        self._master = Block(MASTER_CONSTANT, Point.of(np.full(ROWS, 1 / ROWS)))
        self._t = 1

    def _choose(self) -> Point:
        mix = np.tensordot(self._master.w.weights, [row.w.weights for row in self._rows], 1)
        return Point.of(mix, self._master.w.error + max(row.w.error for row in self._rows))

    def _observe(self, loss: Array) -> None:
        g = loss - spectrum(loss).min() * identity(loss)
        means = np.array([np.vdot(row.w.weights, g) for row in self._rows])
        tolerance = VECTOR_TIE if g.ndim == 1 else MATRIX_TIE
        tie = np.ptp(means) <= tolerance * np.ptp(spectrum(g))
        self._master = self._master.after(0 * means if tie else means - means.min(), self._t)
        self._rows = [row.after(g, self._t) for row in self._rows]
        self._t += 1


class AutoClip(_Blocks, WithNothing):
    """Ten blocks over the experts, with c = 1, 4, ... 4^9, weighed by one block over the ten."""


class AutoClipP(_Blocks, WithNothing):
    """AutoClip on the spectraplex, with the range of a loss taken over its eigenvalues."""
