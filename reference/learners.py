"""The paper's algorithms and OPCS, as thin state around `steps.py`."""

import math

import numpy as np

from bestexpert.core import Learner, OracleError, Trace
from bestexpert.core.arrays import Array, Rows
from bestexpert.core.learner import WithFloor, WithFloorAndRate, WithRate, WithShare
from bestexpert.core.losses import checked
from bestexpert.core.setting import MATRIX_TIE

from . import steps
from .point import Point, norm
from .solver import check_size


class Descent(Learner):
    """Algorithms 1, 2 and 5: choose w_t, observe the loss, step from w_t."""

    def _step(self, y: Point, loss: Array, eta: float) -> Point:
        return steps.mirror_descent(y, loss, eta, self.setting.floor)

    def _start(self, initial: Array) -> None:
        self._w = Point.of(initial)

    def _choose(self) -> Point:
        return self._w

    def _observe(self, loss: Array) -> None:
        self._w = self._step(self._w, loss, self.setting.eta)

    def _check_size(self) -> None:
        check_size(self.setting)

    def predict(self) -> Array:
        return self._choose().weights.copy()

    def _play(self, losses: Rows, trace: Trace, name: str) -> None:
        table = checked(losses[:], self.rounds, name, bounded=not self.setting.traits.adaptive)
        for t, loss in enumerate(table):
            try:
                trace._record(t, self._choose().weights, loss)
                self._observe(loss)
            except OracleError as error:
                raise OracleError(f"round {self.rounds + t + 1}: {error}") from error


class _Prod(Descent):
    """Descent along -log(1 - eta loss) in place of eta loss."""

    def _step(self, y: Point, loss: Array, eta: float) -> Point:
        return steps.prod(y, loss, eta, self.setting.floor)


class _Optimistic(Descent):
    """Algorithm 3. `_w` is the auxiliary sequence."""

    def _start(self, initial: Array) -> None:
        self._w = Point.of(initial)
        self._last_loss = np.zeros_like(initial)
        self._eta = self.setting.eta
        self._chosen: Point | None = None

    def _choose(self) -> Point:
        if self._chosen is None:
            self._chosen = self._step(self._w, self._last_loss, self._eta)  # step 3
        return self._chosen

    def _observe(self, loss: Array) -> None:
        self._w = self._step(self._w, loss, self._eta)  # step 5
        self._last_loss = loss.copy()
        self._chosen = None

    @property
    def auxiliary(self) -> Array:
        """This round's auxiliary weights."""
        return self._w.weights.copy()


class _Doubling(_Optimistic):
    """Algorithm 4. A new epoch keeps the auxiliary weights and the last loss."""

    def _start(self, initial: Array) -> None:
        super()._start(initial)
        K = self.setting.experts
        T = self.setting.horizon
        S = self.setting.segments
        self._complexity = S * math.log(K * T / S)
        self._eta = math.sqrt(self._complexity)  # step 1
        self._path = 0.0  # step 3

    def _observe(self, loss: Array) -> None:
        move = norm(loss - self._last_loss)
        super()._observe(loss)  # step 8
        self._path += move * move  # step 9
        P = self._path / (1 + MATRIX_TIE) if self.setting.matrix else self._path
        if P > 0 and self._eta > math.sqrt(self._complexity / P):  # step 10
            self._eta /= 2  # step 11
            self._path = 0.0  # step 3


class Hedge(Descent, WithRate):
    """Online mirror descent on the simplex (Algorithm 1)."""


class Prod(_Prod, WithRate):
    """Prod, as mirror descent on the simplex (Section 3.2)."""


class OptimisticHedge(_Optimistic, WithRate):
    """Optimistic mirror descent on the simplex (OptMD, Section 3.2)."""


class FixedShare(Descent, WithShare):
    """Hedge, after which each expert gives alpha/(K-1) of its weight to each other (Section 2.2)."""

    def _step(self, y: Point, loss: Array, eta: float) -> Point:
        return steps.fixed_share(y, loss, eta, self.setting.alpha)


class ProjectionUpdate(Descent, WithShare):
    """Hedge, and then a projection onto the weights of at least alpha (Section 2.2)."""

    def _step(self, y: Point, loss: Array, eta: float) -> Point:
        return steps.projection_update(y, loss, eta, self.setting.alpha)


class ClippedOMD(Descent, WithFloorAndRate):
    """Online mirror descent on the clipped simplex (Theorem 1)."""


class PCS(_Prod, WithFloorAndRate):
    """Prod on the clipped simplex (Algorithm 2)."""


class OCS(_Optimistic, WithFloorAndRate):
    """Optimistic descent on the clipped simplex (Algorithm 3)."""


class OCSPlus(_Doubling, WithFloor):
    """OCS with the doubling trick (Algorithm 4)."""


class OPCS(_Optimistic, WithFloorAndRate):
    """Optimistic Prod on the clipped simplex. It plays as OCS does, and corrects the auxiliary step."""

    def _observe(self, loss: Array) -> None:
        self._w = steps.corrected_descent(self._w, loss, self._last_loss, self._eta, self.setting.floor)
        self._last_loss = loss.copy()
        self._chosen = None


class PCSP(_Prod, WithFloorAndRate):
    """Prod on the clipped spectraplex (Algorithm 5)."""


class OCSP(_Optimistic, WithFloorAndRate):
    """Algorithm 3 on the clipped spectraplex (Section 4)."""


class OCSPPlus(_Doubling, WithFloor):
    """Algorithm 4 on the clipped spectraplex, with the path length in the spectral norm."""
