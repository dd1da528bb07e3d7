"""What can be said of a departure that no catalogued bug explains."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

from ..judges import CERTIFICATE, MOST_DRIFT, Rounding, Subject, Verification
from .catalogue import changed
from .fitting import Fit

EPSILON = "epsilon-in-logarithm"
_MOST_ENTRIES = 20_000_000  # the rounds are rearranged in memory
_NAMED_EXPERTS = 8
# By name: how many times one round's loss is applied, whether the rows stay in step, and what the user reads.
_SLIPS = {
    "dropped-round": [
        (0, True, "The update after round {} was dropped: the weights stay, and then go on as they should."),
        (0, False, "The loss of round {} was dropped, so each later row is a round ahead."),
    ],
    "repeated-round": [
        (2, True, "The loss of round {} was applied twice; the rest is as it should be."),
        (2, False, "Round {} was played twice, so each later row is a round behind."),
    ],
}


def _follows(subject: Subject, updates: NDArray[np.intp], done: NDArray[np.intp]) -> bool:
    """Whether row t of the trace is the model's after `done[t]` of these updates."""
    stretch = subject.run().advance(np.asarray(subject.losses[:], np.float64)[updates])
    done = done[done <= len(updates)][: subject.weights.shape[0]]
    allowed = Rounding(subject.model, subject.precision, subject.initial).advance(stretch)
    claim = subject.geometry.claim(np.asarray(subject.weights[: len(done)], np.float64), subject.precision)
    tolerance = np.minimum(allowed.worst if subject.precision.full else allowed.usual, MOST_DRIFT)
    return bool((subject.geometry.drift(claim, stretch.shown[done]) <= tolerance[done]).all())


def _slip(subject: Subject, bad: int) -> tuple[str, str] | None:
    T = subject.losses.shape[0]
    if bad >= T - 1:  # the last rows would fit any story
        return None
    for j in range(bad - 2, max(bad - 5, -1), -1):
        for name, forms in _SLIPS.items():
            for times, in_step, text in forms:
                counts = np.where(np.arange(T) == j, times, 1)
                done = np.append(0, counts.cumsum()) if in_step else np.arange(T + 1)
                if _follows(subject, np.arange(T).repeat(counts), done):
                    return name, text.format(j + 1)
    return None


def _epsilon(subject: Subject, bad: int) -> tuple[str, str] | None:
    fit = Fit(subject, changed(subject.model, "lift"), [1e-9], bad + 40)
    for value in 10.0 ** -np.arange(2, 32, 2)[:, None]:
        fit.improves(value)
    if fit.refine().close and (fit := Fit(subject, fit.build, fit.values, subject.losses.shape[0]).refine()).close:
        values, T = next(fit.proposals()), subject.losses.shape[0]
        if _follows(replace(subject, model=fit.build(values)), np.arange(T), np.arange(T + 1)):
            return EPSILON, f"Each step starts from w + {values[0]:.6g}, as when an epsilon guards a logarithm."
    return None


def _claimed_and_true(subject: Subject, row: int) -> tuple[Array, Array]:
    """The claimed weights of this row and the true ones."""
    run = subject.run()
    for start in range(0, row, step := max(1, 2**16 // math.prod(subject.setting.shape))):
        run.advance(np.asarray(subject.losses[start : min(start + step, row)], np.float64))
    return np.asarray(subject.weights[row : row + 1][0], np.float64), run.predict()


def _described(result: Verification, bad: int) -> str:
    subject, K = result.subject, result.setting.experts
    claimed, true = _claimed_and_true(subject, bad - 1)
    beyond = np.abs(claimed - true) > subject.precision.rounding(claimed)
    if not np.isfinite(claimed).all() or not beyond.any():
        return ""
    text = f"In round {bad} the weights are off by up to {np.abs(claimed - true).max():.2g}"
    if subject.setting.matrix:
        return f"{text}."
    if (zeros := np.flatnonzero(beyond & (claimed == 0))).size:
        return f"{text}: expert {zeros[0] + 1} has underflowed to 0, or was cut off, from {true[zeros[0]]:.2g}."
    # Normalising moves every weight alike, so the experts who are touched are those that move unlike the rest.
    ratio = np.log(np.maximum(claimed, 1e-300) / np.maximum(true, 1e-300)) * beyond
    floored, odd = true == subject.model.floor, np.abs(ratio - np.median(ratio))
    failure, touched = result.ledger.failures.get(CERTIFICATE), np.flatnonzero(odd > odd.max() / 10)
    if (
        floored.any()
        and failure
        and failure.round == bad
        and np.ptp(ratio[~floored | floored.all()]) < np.abs(ratio).max() / 100
    ):
        return (
            f"{text}, in the projection alone (the free weights keep their ratios), as when an iteration stops early."
        )
    if np.ptp(ratio) < np.abs(ratio).max() / 100:
        return f"{text}, all by one factor: they are not normalised, as when an iteration stops early."
    if len(touched) >= K - 1 > 1:
        return f"{text}, for every expert."
    who, more = ", ".join(str(i + 1) for i in touched[:_NAMED_EXPERTS]), len(touched) - _NAMED_EXPERTS
    return f"{text}, for expert{'s' * (len(touched) > 1)} {who}" + f" and {more} more" * (more > 0) + "."


def departure(result: Verification, bad: int) -> tuple[list[str], str]:
    """The name of what happened at the first bad round, if it accounts for the whole trace, and a sentence."""
    subject, rounds = result.subject, np.arange(result.rounds + 1)
    found, small = None, math.prod(subject.losses.shape) <= _MOST_ENTRIES
    try:
        # Where the trace follows the stated model as closely, following another shows nothing.
        if bad > 1 and small and not _follows(subject, rounds[:-1], rounds):
            plain = not (subject.setting.matrix or subject.setting.traits.blocks)
            found = _slip(subject, bad) or (_epsilon(subject, bad) if plain else None)
        return ([found[0]], found[1]) if found else ([], _described(result, bad))
    except np.linalg.LinAlgError:
        return [], ""
