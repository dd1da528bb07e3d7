"""The ten vector learners: state and input handling around the compiled loop of `rounds.py`."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bestexpert.core import Learner, Trace
from bestexpert.core.arrays import BLOCK_ENTRIES, ENTRY_BYTES, Array, Rows, blocks
from bestexpert.core.learner import WithFloor, WithFloorAndRate, WithRate, WithShare
from bestexpert.core.losses import checked

from . import rounds
from .steps import softmin

_FLOAT = np.dtype(np.float64)
_NOTHING = np.empty(0)
_LINE = 8  # float64 entries in a cache line
_GAP = 64  # more entries than one turn of a vectorised loop covers
# Losses that need no conversion go to the kernel in pieces this large, between which Ctrl-C is heard.
_ENTRIES_A_CALL = 1 << 22
# A pickle holds named fields. The kernel keeps each as a row of the workspace, or as one of its numbers.
_ROWS = {
    "weights": rounds.P_ROW,
    "auxiliary": rounds.Q_ROW,
    "prior": rounds.Q_ROW,
    "last_loss": rounds.LAST_ROW,
    "hint_factors": rounds.HIGH_ROW,
    "totals": rounds.HIGH_ROW,
    "totals_rest": rounds.LOW_ROW,
}
_NUMBERS = {"eta": rounds.ETA, "path": rounds.PATH}
_TOTALS = ("weights", "prior", "totals", "totals_rest")  # the fields of a learner that has no floor


class _Vector(Learner):
    """A learner that plays the compiled round `_ROUND`. `_fields` names the parts of its state that a pickle holds."""

    _ROUND: ClassVar[rounds.Round]
    _fields: tuple[str, ...] = ("weights",)

    def _start(self, initial: Array) -> None:
        setting = self.setting
        self._loop = rounds.loop(type(self)._ROUND)
        if "alpha" in setting.keywords and (setting.alpha == 0 or setting.experts == 1):
            # Nothing holds a weight up, so this is Hedge.
            self._loop = rounds.loop(rounds.hedge)
            self._fields = _TOTALS
        self._state = workspace(np.array([initial, initial]))
        T = setting.horizon
        S = setting.segments
        complexity = S * math.log(setting.experts * T / S) if T else 0.0
        eta = setting.eta or math.sqrt(complexity)
        self._numbers = np.array([eta, setting.floor or setting.alpha, complexity, 0.0])

    def _field(self, name: str) -> Array:
        """A view of the field with this name, through which it can be written too."""
        if name in _ROWS:
            return self._state[_ROWS[name], : self.setting.experts]
        return self._numbers[_NUMBERS[name], ...]

    def predict(self) -> Array:
        weights: Array = self._state[rounds.P_ROW, : self.setting.experts].copy()
        return weights

    def update(self, loss: ArrayLike) -> float:
        # The usual call goes straight to the kernel, which checks the loss before it changes anything.
        # Conversions, errors and the warning at the horizon take the general route.
        setting = self.setting
        if (
            type(loss) is np.ndarray
            and loss.dtype is _FLOAT
            and loss.shape == (setting.experts,)
            and loss.strides == (ENTRY_BYTES,)
            and (self.rounds != setting.horizon or not self.rounds)
        ):
            paid = self._loop(self._state, self._numbers, setting.experts, loss, _NOTHING, _NOTHING)
            if paid >= 0:  # it is NaN after a bad loss
                self.rounds += 1
                return paid
        return super().update(loss)

    def _play(self, losses: Rows, trace: Trace, name: str) -> None:
        K = self.setting.experts
        state = workspace(self._state)
        numbers = self._numbers.copy()
        in_place = isinstance(losses, np.ndarray) and losses.dtype is _FLOAT and losses.flags.c_contiguous
        for rows in blocks(losses.shape, _ENTRIES_A_CALL if in_place else BLOCK_ENTRIES):
            flat = np.ascontiguousarray(losses[rows], _FLOAT).reshape(-1)
            weights = _NOTHING if trace.weights is None else trace.weights[rows].reshape(-1)
            if math.isnan(self._loop(state, numbers, K, flat, trace.suffered[rows], weights)):
                checked(losses[rows], self.rounds + rows.start, name)  # raises, and names the place
        self._state = state
        self._numbers = numbers

    def __getstate__(self) -> dict[str, Any]:
        state = {k: v for k, v in super().__getstate__().items() if k not in ("_state", "_numbers", "_loop", "_fields")}
        return state | {"fields": {name: self._field(name).copy() for name in self._fields}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 held the kernel's rows and numbers themselves, in the places of _ROWS and _NUMBERS.
        fields, rows, numbers, _ = (state.pop(key, None) for key in ("fields", "_state", "_numbers", "_kind"))
        super().__setstate__(state)
        self._start(np.zeros(self.setting.experts))
        if not fields:
            fields = {name: rows[_ROWS[name]] if name in _ROWS else numbers[_NUMBERS[name]] for name in self._fields}
        for name in self._fields:
            self._field(name)[...] = fields[name]


def workspace(rows: Array, count: int = rounds.ROWS) -> Array:
    """A state that begins with these rows, each starting on a cache line and well apart from any other array.

    A compiled loop turns scalar when two of its arrays start close together, and then adds in another order.
    Without the gaps, the last digit of a weight would depend on where in memory the arrays happen to lie.
    """
    width = max(_GAP, math.ceil(rows.shape[1] / _LINE) * _LINE)
    buffer = np.zeros(count * width + 2 * _GAP + _LINE)
    to_next_line = -buffer.ctypes.data // ENTRY_BYTES % _LINE
    start = _GAP + to_next_line
    state = buffer[start : start + count * width].reshape(count, width)
    state[: len(rows), : rows.shape[1]] = rows
    return state


class _Optimistic(_Vector):
    _fields: tuple[str, ...] = ("weights", "auxiliary")

    @property
    def auxiliary(self) -> Array:
        """This round's auxiliary weights."""
        return self._field("auxiliary").copy()


class Hedge(_Vector, WithRate):
    """Each weight is proportional to exp(-eta * that expert's total loss) (Algorithm 1)."""

    _ROUND = rounds.hedge
    _fields = _TOTALS


class Prod(_Vector, WithRate):
    """Each weight is proportional to the product of (1 - eta * loss) over the past rounds (Section 3.2)."""

    _ROUND = rounds.prod
    _fields = _TOTALS


class OptimisticHedge(_Vector, WithRate):
    """Hedge that counts the last loss twice (OptMD, Section 3.2)."""

    _ROUND = rounds.optimistic_hedge
    _fields = _TOTALS

    @property
    def auxiliary(self) -> Array:
        """This round's auxiliary weights, which are Hedge's."""
        weights, prior, zeros, high, low = workspace(self._state)[:, : self.setting.experts]
        softmin(prior, high, low, high.min(), zeros, self.setting.eta, weights)
        return np.array(weights)


class FixedShare(_Vector, WithShare):
    """Hedge, after which each expert gives alpha/(K-1) of its weight to each other (Section 2.2)."""

    _ROUND = rounds.fixed_share


class ProjectionUpdate(_Vector, WithShare):
    """Hedge, followed by a projection on the weights that are at least alpha (Section 2.2).

    Hedge's weights m become max(alpha, c m), where the number c makes them sum to 1.
    """

    _ROUND = rounds.projection_update


class ClippedOMD(_Vector, WithFloorAndRate):
    """Online mirror descent on the clipped simplex: Hedge with a floor under each weight (Theorem 1).

    The weights w become max(floor, c w exp(-eta loss)), where the number c makes them sum to 1.
    """

    _ROUND = rounds.clipped_omd


class PCS(_Vector, WithFloorAndRate):
    """Prod on the clipped simplex: Prod with a floor under each weight (Algorithm 2).

    The weights w become max(floor, c w (1 - eta loss)), where the number c makes them sum to 1.

    >>> learner = PCS(2, horizon=10, segments=1, eta=0.5)
    >>> learner.update([1, 0]), learner.predict().round(3).tolist()
    (0.5, [0.333, 0.667])
    """

    _ROUND = rounds.pcs


class OCS(_Optimistic, WithFloorAndRate):
    """Optimistic descent on the clipped simplex (Algorithm 3).

    It plays one step of ClippedOMD ahead, as if the last loss came again.
    """

    _ROUND = rounds.ocs


class OCSPlus(_Optimistic, WithFloor):
    """OCS whose rate halves whenever the losses have moved too far for it (Algorithm 4)."""

    _ROUND = rounds.ocs_plus
    _fields = ("weights", "auxiliary", "last_loss", "eta", "path")


class OPCS(_Optimistic, WithFloorAndRate):
    """Optimistic Prod on the clipped simplex. It is not in the paper.

    It is OCS with Prod's factor, on the change in the loss, in its auxiliary step. Its regret depends on how much the
    best expert's losses move, however much the others' do.
    """

    _ROUND = rounds.opcs
    _fields = ("weights", "auxiliary", "last_loss", "hint_factors")

    def _start(self, initial: Array) -> None:
        super()._start(initial)
        self._field("hint_factors")[:] = 1  # the first hint is 0
