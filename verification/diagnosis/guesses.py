"""What two tables might be: the ways of reading them, and the algorithms to try, the simplest first."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bestexpert.core import ALGORITHMS, InputError
from bestexpert.core.arrays import Array, Mapped, Rows, blocks
from bestexpert.core.losses import as_rows

from ..judges import FIRST_ROW, Reading
from ..model import inner, spectra, spectral

HEAD = 16  # rounds that show a reading, and a first rate
_MOST_FITTED_PRIOR = 64  # experts; a larger prior is taken from the first row as it stands


def _log_steps(reading: Reading, rows: slice) -> tuple[Array, Array]:
    """Each round's centred loss and fall in log weight, over the experts that are resolved and above the least."""
    w = np.asarray(reading.weights[rows.start : rows.stop + 1], np.float64)
    start = rows.start + ("after_update" in reading.saving)
    losses = np.asarray(reading.losses[start : start + len(w) - 1], np.float64)
    w = np.nan_to_num(w[: len(losses) + 1], posinf=0, neginf=0)
    fall = -np.diff(spectral(lambda x: np.log(np.maximum(x, 1e-300)), w), axis=0)
    if w.ndim == 3:
        return losses - spectra(losses).mean(axis=1)[:, None, None] * np.eye(w.shape[1]), fall
    seen = (w > 20 * reading.precision.rounding(w)) & ((w > w.min()) | (np.ptp(w, axis=1, keepdims=True) == 0))
    seen = seen[1:] & seen[:-1]
    return seen * (
        losses - (seen * losses).sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    ), fall


@np.errstate(all="ignore")
def rates_by_round(reading: Reading) -> Array:
    """The slope of each round's fall in log weight on its loss; NaN where the round does not show it."""
    pairs = (_log_steps(reading, rows) for rows in blocks(reading.losses.shape))
    return np.concatenate([inner(loss, fall) / inner(loss, loss) for loss, fall in pairs])


@dataclass(frozen=True, eq=False)
class View:
    """A reading, with the rate that its first rounds suggest. `prior` is None, FIRST_ROW, or a guess to be fitted."""

    reading: Reading
    rate: float
    prior: Any = None

    @cached_property
    def least(self) -> float:
        """The least weight or eigenvalue of the trace."""
        weights = self.reading.weights
        found = min(
            spectra(np.nan_to_num(np.asarray(weights[rows], np.float64))).min() for rows in blocks(weights.shape)
        )
        return float(max(found, self.reading.precision.rounding(np.zeros(1))[0], 1e-90))


def _scales(head: Array) -> list[dict[str, bool]]:
    values = spectra(np.nan_to_num(head, neginf=-1e3, posinf=0))

    def total(sums: Array, wanted: float) -> bool:
        return bool(np.median(np.abs(sums / wanted - 1)) < 0.02)

    if values.min() < -1e-3 * np.abs(values).max():
        whole = total(np.exp(np.minimum(values, 9)).sum(axis=1), 1)
        return [*[{"logarithms": True}] * whole, {"logarithms": True, "unnormalised": True}]
    found = [*[{}] * total(values.sum(axis=1), 1), *[{"percent": True}] * total(values.sum(axis=1), 100)]
    if found and np.ptp(values.sum(axis=1)) < 1e-9 * values.sum(axis=1).max():
        return found
    return [*found, {"unnormalised": True}, *[{"logarithms": True, "unnormalised": True}] * (not found)]


def _orientations(losses: Rows, weights: Rows) -> Iterator[dict[str, bool]]:
    fits = []
    for turn, turn_losses in product(
        (False, True) if len(losses.shape) == len(weights.shape) == 2 else (False,), repeat=2
    ):
        (T, *K), (rows, *experts) = losses.shape[:: -1 if turn_losses else 1], weights.shape[:: -1 if turn else 1]
        if experts == K and rows in (T, T + 1):
            fits.append((rows < K[0], {"transposed": turn, "transposed_losses": turn_losses, "last_row": rows > T}))
    if not fits:
        raise InputError(
            f"weights has shape {weights.shape} but losses has {losses.shape}: no way of saving joins them"
        )
    return (saving for _, saving in sorted(fits, key=lambda fit: fit[0]))  # more rounds than experts is the rule


def _timed(reading: Reading) -> Iterator[View]:
    """Rows before or after the update, from uniform weights or from a prior."""
    first, K = np.nan_to_num(np.asarray(reading.weights[:1], np.float64)), reading.weights.shape[1]
    uniform = np.abs(spectra(first) - 1 / K).max() <= K * reading.precision.rounding(np.array([1 / K]))[0] + 1e-15
    timings = [
        reading,
        *[replace(reading, saving=(*reading.saving, "after_update"))] * ("last_row" not in reading.saving),
    ]
    for prior, timed in [(False, r) for r in timings[not uniform :]] + [(True, r) for r in timings if not uniform]:
        loss, fall = _log_steps(timed, slice(0, HEAD))
        shown = np.flatnonzero(inner(loss, loss))[:4]
        if len(shown) == 0:
            loss, fall = _log_steps(timed, slice(0, 100 * HEAD))
            shown = np.flatnonzero(inner(loss, loss))[:4]
        rate = float(np.median(inner(loss, fall)[shown] / inner(loss, loss)[shown])) if len(shown) else 0.0
        scale = 1 / (np.ptp(spectra(np.asarray(timed.losses[:HEAD], np.float64))) or 1)
        gains = replace(timed, losses=Mapped(timed.losses, np.negative), saving=("gains", *timed.saving))
        # Where the floor hides the first steps, their slope may have either sign.
        for signed in [gains, timed] if rate < 0 else [timed, gains]:
            view = View(signed, abs(rate) or scale)
            if not prior:
                yield view
                continue
            before, fits = "after_update" not in timed.saving, first.ndim == 2 and K <= _MOST_FITTED_PRIOR
            if fits and not (before and timed.precision.exact):
                undone = np.asarray(signed.losses[:1], np.float64)[0] * view.rate * ("after_update" in timed.saving)
                guess = np.maximum(first[0], 1e-90) * np.exp((undone - undone.max()).clip(-9))
                yield replace(view, prior=guess / guess.sum())
            if before:
                yield replace(view, prior=FIRST_ROW)


def views(losses: Any, weights: Any, precision: str | None) -> Iterator[list[View]]:
    """For each orientation and scale, the likeliest first, its timings and signs."""
    losses, weights = as_rows(losses, "losses"), as_rows(weights, "weights")
    found = []
    for saving in _orientations(losses, weights):
        head = np.asarray(weights[:][:, :HEAD].T if saving["transposed"] else weights[:HEAD], np.float64)
        found += [saving | scale for scale in _scales(head)]
    for saving in sorted(found, key=lambda saving: "unnormalised" in saving):
        with suppress(np.linalg.LinAlgError):
            yield list(_timed(Reading.of(losses, weights, None, precision, **saving)))


@dataclass(frozen=True, eq=False)
class Guess:
    """An algorithm, with the keywords of a variant."""

    algorithm: str
    variant: dict[str, Any] = field(default_factory=dict)


def tiers(matrix: bool) -> list[list[Guess]]:
    """Constant rates; then one schedule; then two. In each, fewer constants come first."""
    names = sorted((name for name, a in ALGORITHMS.items() if a.matrix == matrix), key=lambda name: _constants(name))
    falling = [shape + offset for shape in ("inverse-sqrt", "inverse") for offset in ("", "+1")]
    shares = [{"alpha_schedule": f"inverse{offset}"} for offset in ("", "+1", "+2")]
    one, two = list[Guess](), list[Guess]()
    for name, traits in ((name, ALGORITHMS[name]) for name in names if "eta" in ALGORITHMS[name].keywords):
        one += [Guess(name, {"eta_schedule": shape}) for shape in falling]
        if not (traits.floored or traits.shares or traits.prod):
            one += [Guess(name, {"eta_schedule": shape, "form": "leader"}) for shape in [*falling, "inverse-sqrt-1"]]
        if traits.shares:
            one += [Guess(name, share) for share in shares]
            two += [Guess(name, share | {"eta_schedule": shape}) for share in shares for shape in falling]
    return [list(map(Guess, names)), one, two]


def _constants(name: str) -> float:
    traits = ALGORITHMS[name]
    level = traits.floored or traits.shares
    return (
        ("eta" in traits.keywords or traits.doubling)
        + level
        + 0.5 * traits.optimistic
        + 0.25 * (traits.projects or traits.blocks)
    )
