"""Running other models beside the stated one, and seeing which of them the trace follows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bestexpert.core.arrays import Array, blocks

from ..judges import DOUBLE, MOST_DRIFT, RIVALS, ROUNDINGS, Failure, Precision, Rounding, Subject
from ..model import Model, Points

# Misfit is the distance beyond the file's rounding, in units of that rounding, summed over the weights that two
# models disagree on. So much of it is evidence, if it is also so many times the other model's.
EVIDENCE, MARKEDLY, CLEARLY = 10, 3, 8


@dataclass
class Contest:
    """A rival against the stated model. `apart` is their largest difference, and `lapse` the stated one's first.

    A misfit has two sums: over all weights, and over those on the floor, where arithmetic has had no time to drift.
    """

    reproduces: bool = True
    misfit: Array = field(default_factory=lambda: np.zeros(2))
    stated_misfit: Array = field(default_factory=lambda: np.zeros(2))
    apart: float = 0.0
    lapse: Failure | None = None

    def wins(self, margin: float) -> bool:
        return self.reproduces and bool((self.stated_misfit > margin * self.misfit + EVIDENCE).any())

    @property
    def unexplained(self) -> float:
        """The part of the stated model's misfit that this one leaves."""
        return float(((self.misfit + 1e-9) / (self.stated_misfit + 1e-9)).min())

    def loses(self, margin: float) -> bool:
        return not self.reproduces or bool((self.misfit > margin * self.stated_misfit + EVIDENCE).any())


def growing(shape: tuple[int, ...]) -> Iterator[slice]:
    """Blocks that start short, since most rivals fall in the first few rounds."""
    for block in blocks(shape):
        start = block.start
        while start < block.stop:
            yield slice(start, start := min(block.stop, 4 * start + 16))


@np.errstate(all="ignore")
def contests(subject: Subject, rivals: Mapping[str, Model], whole: bool = False) -> dict[str, Contest]:
    """A rival drops out once it is far behind, or with `whole` only once it does not reproduce the trace."""
    precision, found = subject.precision, {name: Contest() for name in rivals}
    stated, runs = subject.run(), {name: subject.run(model) for name, model in rivals.items()}
    arithmetic, double = (Rounding(subject.model, p, subject.initial) for p in (precision, Precision(DOUBLE)))
    for rows in growing(subject.losses.shape):
        losses = np.asarray(subject.losses[rows], np.float64)
        claimed = np.asarray(subject.weights[rows.start : rows.stop + (rows.stop == subject.losses.shape[0])], float)
        if not (np.abs(claimed) < 1e100).all():
            return {name: Contest(reproduces=False) for name in rivals}
        stretch, n, claim = stated.advance(losses), len(claimed), subject.geometry.claim(claimed, precision)
        allowed, true = arithmetic.advance(stretch), stretch.shown.values[:n]
        tolerance = np.minimum(allowed.worst if precision.full else allowed.usual, MOST_DRIFT)[:n]
        unit, noise = replace(precision, absolute=0.0).rounding(claimed), double.advance(stretch).worst[:n, None]
        if subject.setting.matrix:
            unit, noise = unit + ROUNDINGS * precision.eps, noise[:, None]
        else:
            noise = noise * true + Precision().rounding(true)
        stated_excess = np.maximum(np.abs(claimed - true) - noise - unit, 0) / unit
        for name, run in list(runs.items()):
            contest = found[name]
            try:
                shown: Points = run.advance(losses).shown[:n]
                contest.reproduces = bool((subject.geometry.drift(claim, shown) <= tolerance).all())
            except np.linalg.LinAlgError:  # it broke down on these losses, so it did not write this trace
                contest.reproduces = False
            if contest.reproduces and (apart := np.abs(shown.values - true) - noise).max() > 0:
                telling = apart > unit / 10
                excess = np.maximum(np.abs(claimed - shown.values) - noise - unit, 0) / unit
                contest.apart = max(contest.apart, float(apart.max()))
                for i, among in enumerate([telling, telling & (true == subject.model.floor)]):
                    contest.misfit[i] += excess[among].sum()
                    contest.stated_misfit[i] += stated_excess[among].sum()
                if not contest.lapse:
                    contest.lapse = _lapse(rows.start, telling & (stated_excess > 2 * excess), claimed - true, unit)
            if not contest.reproduces or (contest.loses(10 * CLEARLY) and not whole):
                del runs[name]
        if not runs:
            break
    return found


def _lapse(first: int, missed: Array, gap: Array, unit: Array) -> Failure | None:
    if not missed.any():
        return None
    at = np.unravel_index(missed.argmax(), missed.shape)
    expert, condition = int(at[1]) + 1 if len(at) == 2 else None, "no catalogued bug fits the trace far better"
    return Failure(RIVALS, condition, first + int(at[0]) + 1, expert, float(abs(gap[at])), float(unit[at]))


def distance(subject: Subject) -> float:
    """The largest absolute difference between a weight of the trace and the true one."""
    run, largest = subject.run(), 0.0
    for rows in blocks(subject.losses.shape):
        for name, path in run.advance(np.asarray(subject.losses[rows], np.float64)).paths.items():
            if name in subject.tables:
                claimed = subject.tables[name][rows.start : rows.stop + 1]
                largest = np.maximum(largest, np.abs(claimed - path.values[: len(claimed)]).max())
    return float(np.nan_to_num(largest, nan=np.inf, posinf=np.inf))
