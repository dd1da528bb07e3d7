"""Fitting a model's positive constants to a trace, and rounding them as far as the trace allows."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bestexpert.core.arrays import Array, blocks

from ..judges import MOST_DRIFT, Rounding, Subject
from ..model import Model

_MOST_ENTRIES = 100_000  # of a longer trace, evenly spaced rounds are fitted
_NUDGE = 1e-6  # for derivatives, relatively
_MOST_STEPS = 12
_MOST_CONSTRAINTS = 1000


class Fit:
    """The constants of `build` on the first `rounds` rounds. Residuals are in units of what the judges allow."""

    def __init__(
        self, subject: Subject, build: Callable[[Array], Model], start: ArrayLike, rounds: int, skip: bool = False
    ) -> None:
        """With `skip`, the first row is no evidence."""
        self.subject, self.build, self.values = subject, build, np.array(start, float)
        self.shape = (min(rounds, subject.losses.shape[0]), *subject.losses.shape[1:])
        self.stride = -(-math.prod(self.shape) // _MOST_ENTRIES)
        run = subject.run()
        allowance = Rounding(subject.model, subject.precision, run.predict())
        claimed = self._kept(lambda rows: np.asarray(subject.weights[rows], np.float64))
        try:
            usual = self._kept(lambda rows: allowance.advance(run.advance(self._losses(rows))).usual[:-1])
        except np.linalg.LinAlgError:
            usual = np.zeros(len(claimed))
        usual, rounding = np.minimum(np.nan_to_num(usual), MOST_DRIFT), subject.precision.rounding(claimed)
        # Away from the floor, a log weight is linear in the rate. The offset keeps a 0 from its logarithm.
        self.offset = None if claimed.ndim == 3 else 100 * rounding
        if self.offset is None:
            self.unit = rounding + usual[:, None, None] / len(claimed[0])
        else:
            self.unit = -np.log1p(-(rounding + usual[:, None] * np.abs(claimed)) / (np.abs(claimed) + self.offset))
        self.unit[0] = np.inf if skip else self.unit[0]
        self.target, self.slopes = self._scaled(claimed), np.zeros((claimed.size, len(self.values)))
        self.residuals = self._residuals(self.values)

    def _losses(self, rows: slice) -> Array:
        return np.asarray(self.subject.losses[rows], np.float64)

    def _kept(self, table: Callable[[slice], Array]) -> Array:
        return np.concatenate([table(rows)[-rows.start % self.stride :: self.stride] for rows in blocks(self.shape)])

    def _scaled(self, weights: Array) -> Array:
        return np.ravel((weights if self.offset is None else np.log(np.abs(weights) + self.offset)) / self.unit)

    def _residuals(self, values: Array) -> Array:
        run = self.subject.run(self.build(values))
        try:
            gap = self.target - self._scaled(self._kept(lambda rows: run.advance(self._losses(rows)).shown.values[:-1]))
        except np.linalg.LinAlgError:
            gap = np.nan * self.target
        return np.where(np.abs(gap) < 1e50, gap, 1e50)

    def improves(self, values: Array) -> bool:
        """Take these values if they fit better."""
        residuals = self._residuals(values)
        if better := bool(residuals @ residuals < self.residuals @ self.residuals):
            self.values, self.residuals = values, residuals
        return better

    def refine(self, steps: int = _MOST_STEPS) -> "Fit":
        """Gauss and Newton's method."""
        for _ in range(steps if len(self.values) else 0):
            nudged = self.values * np.exp(_NUDGE * np.eye(len(self.values)))
            self.slopes = np.transpose([(self.residuals - self._residuals(values)) / _NUDGE for values in nudged])
            before, norms = self.residuals @ self.residuals, np.linalg.norm(self.slopes, axis=0)
            for i in np.flatnonzero(norms < 1e-8 * norms.max()):  # an epsilon may be too small to feel the nudge
                halved = self.values / (1 + np.eye(len(self.values))[i])
                self.slopes[:, i] = 2 * (self._residuals(halved) - self.residuals)
            # A floor that no weight has reached has a slope of mere rounding.
            norms = np.linalg.norm(self.slopes, axis=0)
            unit = self.slopes / (norms := np.where(norms > 1e-14 * norms.max(), norms, np.inf))
            step = np.linalg.lstsq(unit.T @ unit, unit.T @ self.residuals, rcond=1e-10)[0] / norms
            # Most constants act in proportion, so the step is taken in them, unless it would make one negative.
            step = np.where(step > -1, np.log1p(np.maximum(step, -0.999)), np.maximum(step, -3)).clip(max=20)
            moved = any(self.improves(self.values * np.exp(step * part)) for part in (1, 0.3, 0.03))
            if not moved or self.residuals @ self.residuals > 0.9 * before:
                break
        return self

    @property
    def close(self) -> bool:
        """Whether some constants near these might reproduce the fitted rounds."""
        return bool(np.abs(self.residuals).max() < 10)

    def admits(self, values: Array) -> bool:
        """Whether, to first order, these values fit about as well."""
        r, moved = self.residuals, self.residuals - self.slopes @ np.log(values / self.values)
        return bool(np.abs(moved).max() <= max(1, np.abs(r).max()) and moved @ moved <= 4 * (r @ r) + len(r) / 400)

    def shortest(self, values: Array, i: int, scale: float = 1.0) -> float:
        """The multiple of `scale` with the fewest digits that can stand for constant i among these values."""
        tried = values.copy()
        for digits in range(1, 18):
            tried[i] = scale * (short := float(f"{self.values[i] / scale:.{digits}g}"))
            if self.admits(tried):
                break
        return short

    def proposals(self) -> Iterator[Array]:
        """Values to put to the judges, the shortest first."""
        for _ in range(3):
            if 1 < np.abs(self.residuals).max() < 10 and len(self.values):
                self._centre()
        short = self.values.copy()
        for i in range(len(short)):
            short[i] = self.shortest(short, i)
        yield short
        for digits in (4, 6, 8, 11, 14, 17):
            longer = np.array([float(f"{value:.{digits}g}") for value in self.values])
            if (longer != short).any() and self.admits(longer):
                yield (short := longer)

    def _centre(self) -> None:
        """Least squares leaves a few weights just outside their rounding. Minimise the largest residual."""
        from scipy.optimize import linprog

        r, reach = self.residuals, np.abs(self.slopes).max(axis=0) + 1e-300
        J = self.slopes / reach
        risk = np.abs(r) + np.abs(J).sum(axis=1) * 2 * (np.abs(r).max() - 1)
        at = np.argsort(-risk)[:_MOST_CONSTRAINTS]
        # The allowance is widest where the constants matter least, so the margin is taken in proportion.
        margin = -np.abs(J[at]).sum(axis=1, keepdims=True)
        A, b = np.block([[J[at], margin], [-J[at], margin]]), np.concatenate([1 + r[at], 1 - r[at]])
        found = linprog(np.eye(J.shape[1] + 1)[-1], A, b, bounds=(-10, 10))
        if found.success:
            self.values = self.values * np.exp((found.x[:-1] / reach).clip(-1, 1))
            self.residuals = self._residuals(self.values)


def ratios(fit: Fit, values: Array, i: int, T: int, S: int) -> list[tuple[int, int]]:
    """Segments and horizons that give the floor which is constant i: with this T or this S if they can."""
    mix, tried, found = float(fit.values[i]) * (K := fit.subject.setting.experts), values.copy(), []
    nearest = [Fraction(min(mix, 1)).limit_denominator(10**n).as_integer_ratio() for n in range(1, 19)]
    for pair in [(round(mix * T), T), (S, round(S / mix)), *nearest]:
        if 1 <= pair[0] <= pair[1] <= 1e18:
            tried[i] = pair[0] / pair[1] / K
            found += [pair] * fit.admits(tried)
    return list(dict.fromkeys([*found, (1, round(1 / mix))] if 1e-18 < mix <= 1 else found))[:2]
