"""Driving anyone's learner through some losses, and checking its interface on the way."""

import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from bestexpert import fast
from bestexpert.core import HorizonWarning, InputError, Learner, Setting, spool
from bestexpert.core.arrays import Array, Rows, blocks, real_array

from ..model import inner, norms
from .claims import Measure
from .ledger import INTERFACE, Ledger
from .scan import Subject
from .tolerances import ROUNDINGS

# Called as factory(K, **keywords), like the classes of `bestexpert.fast`.
Factory: TypeAlias = Callable[..., Any]
_ENTRIES_A_RUN = 1 << 17  # a longer table is given to `run` in pieces


@dataclass(frozen=True, eq=False)
class Recording:
    """`weights` and `auxiliary` have T + 1 rows. `returned` is what `update` gave, if it gave anything.

    `faults` maps a promise of the interface to how far each round was from keeping it.
    """

    weights: Rows
    auxiliary: Rows | None
    returned: Array | None
    faults: dict[str, Array]

    @np.errstate(all="ignore")
    def judge(self, subject: Subject, ledger: Ledger) -> None:
        for condition, error in self.faults.items():
            rows = np.append(0, np.flatnonzero(error[1:]) + 1)
            ledger.record(INTERFACE, rows, Measure(condition, error[rows], np.zeros(len(rows))), plot=False)
        if self.returned is None:
            return
        precision, errors = subject.precision, np.abs(self.returned - subject.suffered)
        least = ROUNDINGS * subject.setting.experts * precision.eps + precision.step
        for block in blocks(subject.losses.shape, _ENTRIES_A_RUN):
            error, tolerance = errors[block], np.full(block.stop - block.start, least)
            if not (error <= least).all():
                given = np.asarray(subject.losses[block], np.float64)
                tolerance *= np.maximum(1, norms(given.reshape(len(given), -1)))
                tolerance += inner(precision.rounding(self.weights[block]), np.abs(given))
            rows = np.arange(block.start, block.stop)
            ledger.record(INTERFACE, rows, Measure("update returns <w, loss>", error, tolerance), plot=False)


def numbers(returned: Any) -> Array | None:
    """What `update` returned in each round, if it was a number every time."""
    return np.array([float(x) for x in returned]) if all(hasattr(x, "__float__") for x in returned) else None


def predicted(learner: Any, setting: Setting, t: int) -> Array:
    w = real_array(learner.predict(), f"predict() in round {t + 1}")
    if w.shape != setting.shape:
        raise InputError(f"predict() in round {t + 1} must have shape {setting.shape}, not {w.shape}")
    return w


def has_auxiliary(learner: Any) -> bool:
    """`hasattr` alone would take a property that crashes for none, and `dir` alone would miss one that is delegated."""
    return isinstance(learner, Learner) and ("auxiliary" in dir(learner) or hasattr(learner, "auxiliary"))


def _differ(a: Array, b: Array) -> Array | float:
    return 0.0 if np.array_equal(a, b) else np.abs(np.nan_to_num(a) - np.nan_to_num(b)).reshape(len(a), -1).max(1)


def record(factory: Factory | None, setting: Setting, losses: Rows, initial: Array | None = None) -> Recording:
    """Drive a learner a round at a time, and beside it a twin by `run`, if it is a `Learner`.

    The fast path's `update` and `run` are one loop. So after the first piece its `run` goes on alone, unless
    auxiliary weights must be read between the rounds.
    """
    T, learner = losses.shape[0], setting.learner(factory or fast, initial)
    ours, twin, shape = isinstance(learner, Learner), None, (T + 1, *setting.shape)
    optimistic = setting.traits.optimistic and has_auxiliary(learner)
    weights, auxiliary = spool.table(shape), spool.table(shape) if optimistic else None
    returned, silent, faults = np.empty(T), False, defaultdict[str, Array](lambda: np.zeros(T))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HorizonWarning)  # the verdict has a note for that
        for rows in blocks(losses.shape, _ENTRIES_A_RUN):
            true = losses[rows]
            if rows.start and not (factory or optimistic):
                weights[rows], returned[rows] = (whole := learner.run(true)).weights, whole.suffered
                continue
            given, paid, (played, again, beside) = true.copy(), [], np.empty((3, *true.shape))
            for t, loss in enumerate(given):
                played[t] = learner.predict() if factory is None else predicted(learner, setting, rows.start + t)
                again[t] = learner.predict() if factory is None else predicted(learner, setting, rows.start + t)
                if optimistic:
                    beside[t] = learner.auxiliary
                paid.append(learner.update(loss))
            weights[rows], returned[rows] = played, (found := numbers(paid))
            silent |= found is None
            if auxiliary is not None:
                auxiliary[rows] = beside
            faults["predict twice is predict once"][rows] = _differ(played, again)
            faults["update leaves its argument as it was"][rows] = _differ(given, true)
            if ours:
                whole = (twin := twin or setting.learner(factory or fast, initial)).run(true)
                faults["run plays the same weights as update"][rows] = _differ(whole.weights, played)
                faults["run suffers the same losses as update"][rows] = _differ(whole.suffered, returned[rows])
        weights[T : T + 1] = predicted(learner, setting, T)[None].astype(np.float64)
        if auxiliary is not None:
            auxiliary[T : T + 1] = learner.auxiliary[None].astype(np.float64)
    return Recording(weights, auxiliary, None if silent else returned, dict(faults))
