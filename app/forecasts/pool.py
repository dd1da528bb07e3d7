"""The learners of one series: who its experts are, and what it has learned of them."""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert import fast
from bestexpert.core import InputError, Learner, Setting
from bestexpert.core.arrays import Array
from bestexpert.fast.vector import workspace
from bestexpert.verification.theory import choose

from . import damping, rounds, tuning
from .rounds import Halt, Plan, Room, Rules
from .scoring import Score
from .tuning import AdaHedge

Mask = NDArray[np.bool_]


class RowError(InputError):
    """Bad input in one row of a table, counted from 0."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(row, cause)
        self.row, self.cause = row, cause

    def __str__(self) -> str:
        return f"round {self.row + 1}: {self.cause}"


@dataclass(frozen=True)
class Method:
    """`fixed` is the one learner's name and arguments, or None for the grid. `first_release` keeps its arithmetic."""

    score: Score
    gradient: bool
    loss_range: float | None
    damping: bool
    fixed: dict[str, Any] | None
    first_release: bool = False

    def setting(self, K: int) -> Setting:
        """The fixed learner's, with the defaults for so many experts."""
        arguments: Any = dict(self.fixed or {})
        return choose(arguments.pop("algorithm"), np.empty((1, K)), arguments).setting


class Results(NamedTuple):
    """By row: the weights that forecast it, and the weight with which it was learned. A fixed learner's rounds go
    to `trace`, each as the row, its losses and the learner's weights."""

    weights: Array
    damped: Array
    trace: list[tuple[int, Array, Array]]


def widened(X: Array, K: int) -> Array:
    """With a blank column for each expert who has come since."""
    return X if X.shape[1] == K else np.pad(X, [(0, 0), (0, K - X.shape[1])], constant_values=np.nan)


def _with_newcomers(weights: Array, K: int) -> Array:
    """Each gets the mean weight, so nobody falls below the new floor."""
    old = weights.shape[-1]
    return np.concatenate([weights * (old / K), np.full((*weights.shape[:-1], K - old), 1 / K)], axis=-1)


def _grown(learner: Learner, K: int) -> Learner:
    grown: Learner = Setting.of(learner.algorithm, K, **learner.setting.keywords).learner(fast)
    old, state = dict(learner.__getstate__()["fields"]), grown.__getstate__()
    if learner.setting.traits.blocks:
        raise InputError(
            f"no expert can join {learner.algorithm} once it has begun; leave the new column out with --ignore"
        )
    old["prior"] = np.maximum(getattr(learner, "auxiliary", old["weights"]), 1e-100)  # the totals start again
    for name in set(old) & set(state["fields"]):
        if name in ("weights", "auxiliary", "prior"):
            state["fields"][name] = _with_newcomers(old[name], K)
        elif name in ("last_loss", "eta", "path", "gap"):
            state["fields"][name] = (
                np.pad(old[name], (0, K - len(old[name])), "mean") if name == "last_loss" else old[name]
            )
    grown.__setstate__(state | {"rounds": learner.rounds})
    return grown


@dataclass(eq=False)
class Pool:
    """`members` are the columns of its experts. In the grid an expert joins at its first forecast.

    `scales` holds the largest spread of losses that each learner has seen. `sizes` and `first` are the damping's.
    """

    method: Method
    members: list[int] = field(default_factory=list)
    learners: Any = None  # the fixed learner, or the grid's weights and auxiliary weights
    scales: Array = field(default_factory=lambda: np.zeros(0))
    tuner: AdaHedge = field(default_factory=lambda: AdaHedge(np.zeros(1)))
    sizes: Array = field(default_factory=lambda: np.zeros(0))
    first: Array = field(default_factory=lambda: np.zeros((0, 1)))

    def copy(self) -> "Pool":
        return replace(self, learners=copy.copy(self.learners), scales=self.scales.copy())

    def setting(self, K: int) -> Setting:
        """The fixed learner's, or the leader's."""
        if self.method.fixed:
            return self.learners.setting if self.members else self.method.setting(K)
        return tuning.setting(int(self.tuner.behind.argmin()), len(self.members) or K)

    def weights(self, K: int) -> list[float]:
        """In the next round, if none of K experts sleeps."""
        out = Results(np.zeros((1, K)), np.ones(1), [])
        self.copy().play(np.zeros((1, K)), np.zeros(1), np.zeros(1, np.intp), no := np.zeros(1, bool), no, out)
        return list(out.weights[0].tolist())

    def _restart(self) -> None:
        K, fixed = len(self.members), self.method.fixed
        self.learners = self.method.setting(K).learner(fast) if fixed else np.full((tuning.SIZE, 2, K), 1 / K)
        self.scales, self.tuner = np.zeros(N := 1 if fixed else tuning.SIZE), AdaHedge(np.zeros(N))

    def _join(self, columns: list[int]) -> None:
        fresh, self.members = not self.members, self.members + columns
        if fresh:
            self._restart()
        else:
            self.learners = (_grown if self.method.fixed else _with_newcomers)(self.learners, len(self.members))

    def play(self, X: Array, y: Array, rows: NDArray[np.intp], learn: Mask, twins: Mask, out: Results) -> None:
        """Forecast each of these rows in turn, or learn from it. Each has a forecast of some expert.

        `twins` are the rows of X that have the time of the row learned before them.
        """
        while len(rows):
            outside: Any = np.setdiff1d(np.arange(X.shape[1]), self.members) if len(self.members) < X.shape[1] else []
            calls = ~np.isnan(X[:, outside][rows]) | bool(self.method.fixed)
            if calls[0].any():
                self._join([int(i) for i in np.array(outside)[calls[0]]])
                continue
            warming = self.method.damping and len(self.sizes) < damping.WARM_UP
            stops = calls.any(axis=1) | (learn & warming)
            if n := int(stops.argmax()) if stops.any() else len(rows):
                used, at = np.unique(rows[:n], return_inverse=True)
                counts = learn[:n].astype(float)
                if self.method.damping and counts.any():
                    taught = rows[:n][learn[:n]]
                    counts[learn[:n]], self.sizes = damping.in_turn(
                        self.sizes, np.c_[y[taught], X[taught]], twins[taught]
                    )
                    out.damped[taught] = counts[learn[:n]]
                weights = self._run(Plan(X[used][:, self.members].copy(), y[used], at, counts), used, out.trace)
                out.weights[np.ix_(rows[:n][~learn[:n]], np.array(self.members, np.intp))] = weights[at[~learn[:n]]]
            else:
                self._warm_up(X, y, int(rows[0]), out)
            rows, learn = rows[max(n, 1) :], learn[max(n, 1) :]

    def _warm_up(self, X: Array, y: Array, row: int, out: Results) -> None:
        if not (size := damping.sizes(cells := np.c_[y[[row]], X[[row]]])[0]):
            return
        self.first = np.vstack([widened(self.first, 1 + X.shape[1]), cells])
        self.sizes = np.append(self.sizes, size)
        counts, n = damping.together(self.sizes, self.first), len(self.sizes)
        if n == 1 and not self.method.loss_range and damping.stands_out(cells)[0]:
            return  # it waits for a second row to be judged by
        self._restart()
        turn = np.flatnonzero(counts > (0 if self.method.loss_range else damping.NEGLIGIBLE))
        self._run(
            Plan(self.first[:, 1:][:, self.members].copy(), self.first[:, 0].copy(), turn, counts[turn]),
            np.full(n, row),
            [],
        )
        for earlier, count in zip(self.first, counts, strict=True):  # those of them that are in this table
            same = np.flatnonzero(y == earlier[0])
            out.damped[same[(np.isnan(X[same]) | (X[same] == earlier[1:])).all(axis=1)]] = count
        self.first = self.first[: n * (n < damping.WARM_UP)]

    def _run(self, plan: Plan, rows: NDArray[np.intp], trace: list[tuple[int, Array, Array]]) -> Array:
        method, K, learners, tuner = self.method, len(self.members), self.learners, self.tuner.rows()
        rules, weights = Rules(method.gradient, method.loss_range or 0.0), np.zeros_like(plan.X)
        work, numbers = workspace(np.zeros((1, K))), tuning.numbers(K)

        def own() -> Array:
            return learners.predict()[None] if method.fixed else np.ascontiguousarray(learners[:, 0])

        def move(t: int, losses: Array) -> None:
            if not method.fixed:
                return tuning.step_grid(learners, numbers, losses, work)
            trace.append((rows[t], losses[0], learners.predict()))
            learners.update(losses[0])

        if method.fixed or method.first_release or callable(method.score.loss):
            halt = rounds.in_numpy(plan, rules, method.score, own, move, self.scales, tuner, weights)
        else:
            room = Room(
                work,
                *np.zeros((2, tuning.SIZE + 64, K))[:, 32:-32],
                *(np.zeros(n + 128)[64:-64] for n in (tuning.SIZE, K, K, K)),
            )
            halt = Halt(
                *rounds.compiled(plan, rules, method.score.kind, learners, numbers, self.scales, tuner, weights, room)
            )
        if halt and halt.step >= 0:
            cause = (
                f"two experts' losses differ by {halt.spread:.6g}, more than the stated range of {rules.loss_range:g}"
            )
            raise RowError(
                int(rows[plan.rows[halt.step]]), cause if halt.spread < 1e308 else "the loss is not a finite number"
            )
        self.tuner = AdaHedge(tuner[2].copy(), float(tuner[3, 0]))
        return weights
