"""Proposition 1 and Lemmas 1 to 8 as checks on a trajectory. Each gives its slack in every round.

A statement "for any e", "for any U" or "for any X" is checked at its worst case. A vector is a diagonal
matrix, so the matrix lemmas also check the matching steps in the proofs of Theorems 1 to 4.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bestexpert import fast
from bestexpert.core import Setting
from bestexpert.core.algorithms import Algorithm
from bestexpert.core.arrays import BLOCK_ENTRIES, Array, Rows, blocks
from bestexpert.core.compiled import kernel, part

from ..model import Model, Run, ends, inner, norms, spectra, spectral
from ..screen import ends_of

# Lemma 8 holds for any two rounds. Each round is paired with this many evenly spaced ones.
_ANCHORS = 8
# Lemma 1 takes logarithms of weights. Smaller ones than this lose more than its tolerance.
_RESOLVED = 1e-30
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Trajectory:
    """T losses, and the T + 1 rows of weights around them."""

    setting: Setting
    losses: Rows
    weights: Rows
    auxiliary: Rows | None = None
    initial: Array | None = None

    def pieces(self) -> Iterator["Piece"]:
        run, places = Run(self.model), np.linspace(0, self.losses.shape[0], _ANCHORS).astype(int)
        anchors = _log(np.concatenate([self.weights[t : t + 1] for t in places]))
        for rows in blocks(self.losses.shape, 2 * BLOCK_ENTRIES):
            losses, around, last = self.losses[rows], slice(rows.start, rows.stop + 1), run.last
            eta, auxiliary = run.rates(losses)[:-1], None if self.auxiliary is None else self.auxiliary[around]
            yield Piece(self, self.setting, losses, self.weights[around], auxiliary, eta, last, anchors)

    @cached_property
    def model(self) -> Model:
        return Model.of(self.setting)

    @cached_property
    def twin(self) -> fast.ProjectionUpdate:
        s = self.setting
        return fast.ProjectionUpdate(s.experts, eta=s.eta, alpha=s.floor, initial=self.initial)


def _log(weights: Array) -> Array:
    return spectral(lambda w: np.log(w if w.min() > _TINY else np.maximum(w, _TINY)), weights)


@dataclass(frozen=True, eq=False)
class Piece:
    """Some rounds of a trajectory, with the `last` loss before them and the logarithms of the `anchors`."""

    whole: Trajectory
    setting: Setting
    losses: Array
    weights: Array
    auxiliary: Array | None
    eta: Array
    last: Array
    anchors: Array

    @cached_property
    def log_factors(self) -> Array:
        """Minus the costs."""
        return self.whole.model.cost(self.losses, self.eta).log

    @cached_property
    def smoothing_cost(self) -> Array:
        values, K = spectra(self.losses), self.setting.experts
        return np.asarray(self.mix * (values @ np.full(K, 1 / K) - ends(values)[0]))

    @cached_property
    def log(self) -> Array:
        return _log(self.weights)

    @property
    def mix(self) -> float:
        """S/T: the part of a comparator that is spread evenly, to bring it above the floor."""
        return self.setting.floor * self.setting.experts

    def smoothed_max(self, rows: Array) -> Array:
        """The most that <x, row> can be for x in the clipped set."""
        values = spectra(rows)
        return np.asarray((1 - self.mix) * values.max(1) + self.setting.floor * values.sum(1))


@dataclass(frozen=True)
class Slack:
    """Right side minus left side: its least value, the round of that (from 1), and its sum over rounds.

    An equality's slack is minus its error.
    """

    name: str
    statement: str
    least: float
    round: int
    total: float
    tolerance: float

    @classmethod
    def of(cls, name: str, statement: str, slack: Array, tolerance: float) -> "Slack":
        """From one value a round, which is infinite where the statement does not apply."""
        t = int(slack.argmin())
        return cls(name, statement, float(slack[t]), t + 1, float(slack[slack < np.inf].sum()), float(tolerance))

    @property
    def holds(self) -> bool:
        return self.least >= -self.tolerance

    def as_dict(self) -> dict[str, Any]:
        values = {k: v if not isinstance(v, float) or math.isfinite(v) else None for k, v in asdict(self).items()}
        return values | {"holds": self.holds}


def proposition_1(run: Piece) -> Array:
    weights = np.vstack([run.whole.twin.run(run.losses).weights, run.whole.twin.predict()])  # type: ignore[list-item]
    return -norms(weights - run.weights)[1:]


def lemma_1(run: Piece) -> Array:
    """The intermediate weights are the played ones wherever the projection does nothing."""
    r, m = run.log[1:] - run.log[:-1] - run.log_factors, run.weights[1:]
    seen = np.minimum(m, run.weights[:-1]).min(1) > _RESOLVED
    unprojected = m.min(1) > run.setting.floor * (1 + 1e-9)
    return np.where(seen & unprojected, -norms(r - inner(m, r)[:, None]), np.inf)


def lemma_2(run: Piece) -> Array:
    return run.mix - run.smoothing_cost


def lemma_3(run: Piece) -> Array:
    return run.eta + inner(np.diff(run.weights, axis=0), run.losses)


def lemma_4(run: Piece) -> Array:
    if run.auxiliary is None:
        return np.full(len(run.losses), np.inf)
    move = np.diff(run.losses, axis=0, prepend=run.last)
    return run.eta * norms(move) ** 2 - inner(run.weights[:-1] - run.auxiliary[1:], move)


def lemma_5(run: Piece) -> Array:
    return 2 * run.mix - run.smoothing_cost


def lemma_6(run: Piece) -> Array:
    after, before, factor = (inner(run.weights[1:], logs) for logs in (run.log[1:], run.log[:-1], run.log_factors))
    return after - before - factor - run.eta * inner(run.weights[:-1], run.losses)


@kernel(reorder=True)
def _excess(losses: Array, log_factors: Array, eta: float, mix: float, row: Array, out: Array) -> None:
    for t in range(len(out)):
        total, loss, log_factor = 0.0, losses[t], log_factors[t]
        for i in range(len(row)):
            x = eta * loss[i]
            b = -log_factor[i] - x
            total, row[i] = total + b, (1 - mix) * b - x * x
        out[t] = ends_of(row, row, False)[1] + mix * total / len(row)


def lemma_7(run: Piece) -> Array:
    """B_t is the cost less eta times the loss. The worst U puts all that it can on one eigenvalue."""
    losses, excess = np.ascontiguousarray(spectra(run.losses)), np.empty(len(run.losses))
    logs = run.log_factors if run.losses.ndim == 2 else -spectra(-run.log_factors)
    _excess(losses, logs, run.setting.eta, run.mix, np.empty(run.setting.experts), excess)
    return run.setting.eta * run.mix / 2 - excess


@part
def _mean(row: Array) -> float:
    total = 0.0
    for i in range(len(row)):
        total += row[i]
    return total / len(row)


@kernel()
def _widest(anchors: Array, logs: Array, mix: float, room: Array, out: Array) -> None:
    """The most of `smoothed_max(anchor - log)`. An anchor is passed over where its own largest entry rules it out."""
    tops, means = room[0], room[1]
    for a in range(len(anchors)):
        tops[a], means[a] = ends_of(anchors[a], anchors[a], False)[1], _mean(anchors[a])
    for t in range(len(out)):
        row, worst = logs[t], -np.inf
        least = ends_of(row, row, False)[0]
        for a in range(len(anchors) - 1, -1, -1):
            if not (1 - mix) * (tops[a] - least) + mix * means[a] <= worst:
                worst = np.maximum(worst, (1 - mix) * ends_of(anchors[a], row, True)[1] + mix * means[a])
        out[t] = worst - mix * _mean(row)


def lemma_8(run: Piece) -> Array:
    worst = np.empty(len(run.eta))
    if run.log.ndim == 2:
        _widest(run.anchors, run.log[1:], run.mix, np.empty((2, _ANCHORS)), worst)
    else:
        worst[:] = np.max([run.smoothed_max(anchor - run.log[1:]) for anchor in run.anchors], axis=0)
    return np.asarray(-math.log(run.setting.floor) - worst)


def _descent(a: Algorithm) -> bool:
    return not (a.prod or a.optimistic or a.shares or a.adaptive)


# Name, check, the algorithms whose proofs use it, and statement.
LEMMAS: list[tuple[str, Callable[[Piece], Array], Callable[[Algorithm], bool], str]] = [
    (
        "Proposition 1",
        proposition_1,
        lambda a: a.clipped and _descent(a),
        "the projection update plays the same weights",
    ),
    ("Lemma 1", lemma_1, _descent, "<u - m, eta l + log m - log w> = 0"),
    ("Lemma 2", lemma_2, lambda a: a.floored and not a.matrix, "<smoothed e - e, l> <= S/T"),
    ("Lemma 3", lemma_3, _descent, "<w - next w, l> <= eta"),
    ("Lemma 4", lemma_4, lambda a: a.optimistic, "<w - next auxiliary, move> <= eta |move|^2"),
    ("Lemma 5", lemma_5, lambda a: a.matrix and a.clipped, "Tr((smoothed U - U) Z) <= 2S/T"),
    ("Lemma 6", lemma_6, lambda a: a.prod, "A_t <= 0"),
    ("Lemma 7", lemma_7, lambda a: a.prod and a.clipped, "B_t <= eta^2 Tr(U Z^2) + eta S/(2T)"),
    ("Lemma 8", lemma_8, lambda a: a.clipped, "Tr(X (log Y - log Z)) <= log(KT/S)"),
]


def slacks(run: Trajectory) -> list[Slack]:
    """The lemmas that the algorithm's proof uses. One that applies in no round is left out."""
    setting, pieces = run.setting, defaultdict[str, list[Array]](list)
    lemmas = [(name, check, statement) for name, check, used, statement in LEMMAS if used(setting.traits)]
    if not lemmas:
        return []
    with np.errstate(all="ignore"):
        for piece in run.pieces():
            for name, check, _ in lemmas:
                pieces[name].append(check(piece))
    # Logarithms here are up to about 70, a few of them meet in a sum, and a matrix's are worse by 1/floor.
    eta, found = run.model.eta, []
    tolerance = 2.0**-52 * (1024 * (1 + eta) + setting.experts * (8 / setting.floor if setting.matrix else 8))
    for name, check, statement in lemmas:
        slack = np.nan_to_num(np.concatenate(pieces.pop(name)), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        if slack.min() < np.inf:
            found.append(Slack.of(name, statement, slack, tolerance * (len(slack) if check is proposition_1 else 1)))
    return found
