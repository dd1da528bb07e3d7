"""What the judges found, kept in memory that does not grow with the number of rounds."""

from dataclasses import dataclass

import numpy as np

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel

from .claims import Indices, Measure

CERTIFICATE, REPLAY, ORACLE, FREE_RUN = "certificate", "replay", "oracle", "oracle free run"
INTERFACE, THEOREM, RIVALS = "interface", "theorem", "rival bugs"
_POINTS = 1000  # in a series for plotting


@dataclass(frozen=True)
class Failure:
    """A condition that broke. `round` and `expert` count from 1."""

    judge: str
    condition: str
    round: int
    expert: int | None
    error: float
    tolerance: float

    def __str__(self) -> str:
        place = f"round {self.round}" + (f", expert {self.expert}" if self.expert else "")
        size = f", by {self.error:.2g} where {self.tolerance:.2g} is allowed" if np.isfinite(self.error) else ""
        return f'{place}: "{self.condition}" does not hold{size} ({self.judge})'


@kernel()
def _compare(error: Array, tolerance: Array, ratio: Array) -> tuple[int, float]:
    """Fill `ratio`, which is above 1 just where the condition is broken. Return the first such row or -1, and the
    largest error. A tolerance that is not a number decides nothing, and must not let anything through."""
    first, most = -1, 0.0
    for t in range(len(error) - 1, -1, -1):
        if np.isnan(error[t]) or np.isnan(tolerance[t]):
            error[t] = np.inf
        part = error[t] / tolerance[t]
        ratio[t], most = min(part, 1e308) if part > 0 else 0.0, max(most, error[t])
        if error[t] > tolerance[t] or np.isinf(error[t]):
            first, ratio[t] = t, ratio[t] if ratio[t] > 1 else np.inf
    return first, most


@kernel()
def _keep(rows: Indices, error: Array, tolerance: Array, ratio: Array, every: bool, span: int, points: Array) -> None:
    for t in range(len(rows)):
        at = min(rows[t] * points.shape[1] // span, points.shape[1] - 1)
        if (every or ratio[t] > 1) and not ratio[t] < points[3, at]:
            points[0, at], points[1, at], points[2, at], points[3, at] = rows[t] + 1, error[t], tolerance[t], ratio[t]


class Series:
    """A judge's error and tolerance over time. Each point is the round nearest to failing in its span."""

    def __init__(self, rows: int) -> None:
        self.points = np.full((4, min(rows, _POINTS)), np.nan)
        self.round, self.error, self.tolerance, _ = self.points


class Ledger:
    """For each judge that ran: its largest error, its first failure and its series."""

    def __init__(self, rows: int) -> None:
        self.rows = rows
        self.max_error: dict[str, float] = {}
        self.failures: dict[str, Failure] = {}
        self.series: dict[str, Series] = {}

    def record(
        self, judge: str, rows: Indices, measure: Measure, of: str = "", *, plot: bool = True, largest: bool = True
    ) -> Array:
        """Note a measure of these increasing rows, and return each error as a part of its tolerance."""
        error, tolerance, ratio = table = np.empty((3, len(rows)))
        table[0], table[1] = measure.error, measure.tolerance
        t, most = _compare(error, tolerance, ratio)
        self.max_error[judge] = max(self.max_error.get(judge, 0.0), most if largest else 0)
        if t >= 0 and (judge not in self.failures or rows[t] + 1 < self.failures[judge].round):
            place = int(rows[t]) + 1, None if measure.expert is None else int(measure.expert[t]) + 1
            self.failures[judge] = Failure(judge, of + measure.condition, *place, float(error[t]), float(tolerance[t]))
        if t >= 0 or (plot and len(rows)):
            if judge not in self.series:
                self.series[judge] = Series(self.rows)
            _keep(rows, error, tolerance, ratio, plot, self.rows, self.series[judge].points)
        return np.asarray(ratio)

    @property
    def first_failure(self) -> Failure | None:
        """The earliest failure. Within a round the certificate speaks first, being the most specific."""
        return min(self.failures.values(), key=lambda f: (f.round, f.judge != CERTIFICATE), default=None)
