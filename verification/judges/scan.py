"""One streaming pass over a trace: the certificate and the replay judge every round, and pick the oracle's."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError, Setting
from bestexpert.core.arrays import BLOCK_ENTRIES, Array, Rows, blocks
from bestexpert.core.losses import bounded, checked
from bestexpert.core.spool import MOST_IN_MEMORY

from ..model import AUXILIARY, PLAYED, Line, Model, Points, Run, Stretch, ends, inner, norms, spectra
from . import simplex, spectraplex
from .claims import WILD, Indices, Measure
from .ledger import CERTIFICATE, REPLAY, Ledger
from .precision import DOUBLE, Precision
from .tolerances import MOST_DRIFT, MOST_EXACT_DRIFT, ROUNDINGS, Allowance, Rounding

_SETS: dict[int, Any] = {1: simplex, 2: spectraplex}  # by the number of axes of one round's weights
Claim: TypeAlias = simplex.Claim | spectraplex.Claim
# Where compiled loops judge, a block is larger than others, since each costs some hundred calls of NumPy.
# A long table is held to less memory than a short one.
_WIDE = 1 << 20
Progress: TypeAlias = Callable[[str, int, int], None]


@dataclass(frozen=True, eq=False)
class Subject:
    """A trace to judge. `weights` has a row for each loss, or one more for the round after the last.

    `overrule` are the close calls of a rate rule that the trace decided the other way.
    """

    model: Model
    initial: Array
    losses: Rows
    weights: Rows
    auxiliary: Rows | None
    precision: Precision
    overrule: frozenset[int] = frozenset()

    def run(self, model: Model | None = None) -> Run:
        """A new run of its model, or of another from the same start."""
        return Run(model or self.model, self.initial, eps=self.precision.eps, overrule=self.overrule)

    @property
    def tables(self) -> dict[str, Rows]:
        return {PLAYED: self.weights} | ({} if self.auxiliary is None else {AUXILIARY: self.auxiliary})

    @cached_property
    def suffered(self) -> Array:
        """Each round's <w, loss>."""
        rows = blocks(self.losses.shape, _WIDE)
        with np.errstate(all="ignore"):
            return np.concatenate(
                [inner(*(np.asarray(t[r], float) for t in (self.weights, self.losses))) for r in rows]
            )

    @property
    def setting(self) -> Setting:
        return self.model.setting

    @property
    def geometry(self) -> Any:
        """The certificate of its set. Both have `claim`, `feasibility`, `on_floor`, `optimality`, `drift`, `start`."""
        return _SETS[len(self.setting.shape)]


class Step(NamedTuple):
    """One argmin for the oracle. `leeway` is what the trace's own precision adds to the tolerance."""

    row: int
    name: str
    start: Array
    loss: Array
    eta: float
    level: float
    claimed: Array
    leeway: float


def _check_defined(line: Line, first: int) -> None:
    if (
        len(line.losses)
        and not line.rates.max() * np.abs(line.losses).max() * (line.losses.shape[1] ** (line.losses.ndim - 2)) < 1
    ):
        for t, i in np.argwhere(spectra(line.losses) * line.rates[:, None] >= 1)[:1]:
            place = f"round {first + t + 1}" + f", expert {i + 1}" * (line.losses.ndim == 2)
            raise InputError(f"losses, {place}: eta times the loss is at least 1, where Prod's step is not defined")


class Scan:
    """The pass and its findings. `budget` is the number of rounds to set aside for the oracle."""

    def __init__(self, subject: Subject, budget: int, progress: Progress) -> None:
        self.subject, self.geometry, rows = subject, subject.geometry, subject.weights.shape[0]
        replay = subject.run()
        self.ledger, self.rates = Ledger(rows), replay.rule
        self.rounds_on_floor, self.bounded, self.faint = 0, True, False
        self.undecided: tuple[int, float] | None = None  # the first round that drifts unusually, and how far
        self.early_allowance = np.zeros(min(budget + 1, rows))  # for the oracle's free run
        # Half of the oracle's rounds are evenly spaced, and half are the most suspicious.
        self._budget = budget
        self._even = np.linspace(1, rows - 1, min(budget // 2, rows - 1)).astype(np.intp)
        self._sample: list[tuple[float, int, list[Step]]] = []

        rounding, careful = Rounding(subject.model, subject.precision, subject.initial), None
        narrow = subject.setting.matrix or subject.setting.traits.blocks
        short = isinstance(subject.losses, np.ndarray) and subject.losses.size <= MOST_IN_MEMORY
        for block in blocks(subject.losses.shape, BLOCK_ENTRIES if narrow else 2 * _WIDE if short else _WIDE):
            losses = subject.losses[block]
            extremes = ends(losses) if losses.ndim == 2 and losses.dtype == np.float64 else None
            if not (usual := extremes is not None and bounded(extremes)):
                losses = checked(losses, block.start, bounded=False)
                self.bounded = self.bounded and bounded(losses)
            stretch = replay.advance(np.ascontiguousarray(losses[: rows - 1 - block.start]))
            if subject.setting.traits.prod and not (usual and stretch.lines[0].rates.max(initial=0) < 1):
                _check_defined(stretch.lines[0], block.start)
            with np.errstate(all="ignore"):  # a wrong trace may hold anything; the ledger fails NaN
                if careful is None and not self.bounded:  # the two agree for as long as the losses are in range
                    careful = rounding.carefully()
                allowed = rounding.advance(stretch, extremes)
                self._judge(block.start, stretch, allowed, careful.advance(stretch, extremes) if careful else allowed)
            del stretch  # so that the next block is written where this one lies, in cache
            progress("certificate", block.stop, subject.losses.shape[0])

    def sample(self) -> list[Step]:
        """The oracle's steps. After the first bad round there is nothing more to learn."""
        failure = self.ledger.first_failure
        steps = [step for _, _, steps in sorted(self._sample, key=lambda kept: kept[1]) for step in steps]
        return [step for step in steps if failure is None or step.row < failure.round]

    def _claim(self, name: str, table: Rows, rows: Indices, truth: Points, slack: Array) -> Claim:
        """Read these rows, and judge their feasibility."""
        values = np.ascontiguousarray(table[rows[0] : rows[-1] + 1], dtype=np.float64)
        claim: Claim = self.geometry.claim(values, self.subject.precision, truth)
        if not claim.size < WILD:
            values, wild = values.copy(), ~(np.abs(values) < WILD).reshape(len(rows), -1)
            expert = None if self.subject.setting.matrix else wild.argmax(1)
            error = np.where(wild.any(1), np.inf, 0)
            measure = Measure(f"{name}every weight is a finite number", error, slack, expert)
            self.ledger.record(CERTIFICATE, rows, measure, plot=False)
            values[wild.any(1)] = truth[wild.any(1)].values  # to go on with the other rows
            claim = self.geometry.claim(values, self.subject.precision)
        for m in self.geometry.feasibility(claim, self.subject.model.floor, slack):
            self.ledger.record(CERTIFICATE, rows, m, name, plot=False)
        return claim

    def _follow(
        self, name: str, w: Claim, truth: Points, rows: Indices, allowed: Allowance, careful: Allowance
    ) -> None:
        """Compare with the replay."""
        subject = self.subject
        drift = self.geometry.drift(w, truth)
        measure = Measure(f"{name}the weights are those of a run from round 1", drift, np.expm1(allowed.worst))
        self.ledger.record(REPLAY, rows, measure)
        # Where every step is certified to the last digit, a steady drift can only be rounding.
        rebuilt = subject.setting.traits.blocks or (subject.setting.traits.optimistic and subject.auxiliary is None)
        certified = subject.precision.full and not rebuilt
        most = MOST_EXACT_DRIFT if subject.precision.exact and not subject.setting.matrix else MOST_DRIFT
        for t in np.flatnonzero(drift > np.minimum(careful.worst if certified else careful.usual, most))[:1]:
            self.undecided = self.undecided or (int(rows[t]) + 1, float(drift[t]))

    def _judge(self, first: int, stretch: Stretch, allowed: Allowance, careful: Allowance) -> None:
        subject, geometry = self.subject, self.geometry
        rows = first + np.arange(len(allowed.step))
        early = rows < len(self.early_allowance)
        self.early_allowance[rows[early]] = allowed.worst[early]

        claims: dict[str, Any] = {}
        names = {}
        for path, truth in stretch.paths.items():
            if (table := subject.tables.get(path)) is None:
                claims[path], names[path] = (
                    _SETS[truth.values.ndim - 1].claim(truth.values, Precision()),
                    f"rebuilt {path}: ",
                )
            else:
                names[path] = f"{path}: " * (path != PLAYED)
                claims[path] = self._claim(names[path], table, rows, truth, allowed.step)
                self._follow(names[path], claims[path], truth, rows, allowed, careful)
        floored = geometry.on_floor(claims[PLAYED], subject.model.floor, allowed.step, self._budget > 0)
        faint = 10 * subject.precision.underflow
        self.faint = self.faint or (not subject.setting.matrix and claims[PLAYED].summary[0].min() <= faint)
        self.rounds_on_floor += int(floored[1:].any(1).sum())
        if len(rows) == 1:
            return

        def unknown(line: Line) -> Array:
            """A step from rebuilt weights to claimed ones starts where the program may have drifted to."""
            if subject.setting.traits.blocks:  # all its steps are rebuilt, each at its own rate
                return np.asarray(ROUNDINGS * DOUBLE * line.losses.shape[1] * norms(line.factors.log))
            return 4 * allowed.worst[1:] * (names[line.origin].startswith("rebuilt") and line.target == PLAYED)

        suspicion = np.zeros(len(rows) - 1)
        for line in stretch.lines:
            w, floors, slack = claims[line.target][1:], line.levels, allowed.step[1:] + unknown(line)
            if subject.setting.traits.shares and floors.any():
                w, floors = simplex.unshared(w, line.levels, slack), 0 * floors
            for m in _SETS[w.values.ndim - 1].optimality(
                claims[line.origin][line.starts], line.factors, w, floors, slack
            ):
                suspicion = np.maximum(suspicion, self.ledger.record(CERTIFICATE, rows[1:], m, names[line.target]))

        for t, priority in self._choose(
            rows[1:],
            suspicion,
            floored,
            (stretch.lines[-1].rates != stretch.lines[0].rates) & subject.setting.traits.doubling,
        ):
            steps, one = [], slice(t, t + 1)
            for line in stretch.lines:
                y, w = claims[line.origin][line.starts][one], claims[line.target][1:][one]
                start = _SETS[y.values.ndim - 1].start(y, stretch.paths[line.origin][line.starts][one])[0]
                doubt = min(y.blur.max(), allowed.worst[t + 1]) + allowed.step[t + 1] + unknown(line)[t]
                leeway = w.rounding.max() + 2 * doubt + subject.setting.experts * subject.precision.eps
                problem = start, line.losses[t].copy(), float(line.rates[t]), float(line.levels[t])
                steps.append(Step(first + t + 1, names[line.target], *problem, w.values[0].copy(), float(leeway)))
            push = heapq.heappush if len(self._sample) < self._budget else heapq.heappushpop
            push(self._sample, (priority, first + t + 1, steps))

    def _choose(
        self, rows: Indices, suspicion: Array, floored: NDArray[np.bool_], new_epoch: NDArray[np.bool_]
    ) -> list[tuple[int, float]]:
        """The block's candidates for the oracle, with priorities: a failure, the even sample, a new epoch,
        a change in who is on the floor, and then nearness to failing."""
        if not self._budget:
            return []
        priority = np.minimum(suspicion, 1) + (floored[1:] != floored[:-1]).any(1) + 2 * new_epoch
        priority[np.isin(rows, self._even)] = 5
        if failure := self.ledger.first_failure:
            priority[rows + 1 == failure.round] = 6
            priority[rows + 1 > failure.round] = -1
        bar = self._sample[0][0] if len(self._sample) == self._budget else -1
        best = np.argsort(-priority, kind="stable")[: self._budget]
        return [(int(t), float(priority[t])) for t in best if priority[t] > bar]
