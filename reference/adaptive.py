"""The learners whose rate follows the losses. Their steps are the paper's argmins, at a rate that changes."""

import math

import numpy as np

from bestexpert.core.arrays import Array
from bestexpert.core.learner import WithNothing

from . import steps
from .learners import Descent
from .point import Point


class AdaHedge(Descent, WithNothing):
    """argmin <w, eta * total loss> + D(w || prior), with eta = log K / gap (de Rooij, van Erven, Grünwald, Koolen).

    The gap sums how far each round's mean loss was above its mix loss.
    """

    def _start(self, initial: Array) -> None:
        self._w = self._prior = Point.of(initial)
        self._total = np.zeros_like(initial)
        self._gap = 0.0

    def _observe(self, loss: Array) -> None:
        loss = loss - loss.min()
        log_K = math.log(max(len(loss), 2))
        if loss.any():
            mean = float(self._w.weights @ loss)
            mix = steps.mix_loss(self._w, loss, self._gap / log_K)
            self._gap += max(0.0, mean - mix)
            self._total = self._total + loss
            self._w = steps.mirror_descent(self._prior, self._total - self._total.min(), log_K / self._gap, 0.0)
