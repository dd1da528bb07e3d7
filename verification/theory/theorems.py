"""Regret, the quantities that the bounds depend on, and the bounds. docs/theory.md has the statements."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bestexpert.core import ALGORITHMS, InputError, Setting
from bestexpert.core.arrays import BLOCK_ENTRIES, Array, Mapped, Rows, blocks, real_array
from bestexpert.core.losses import checked, loss_table

from ..model import Model, complexity, distances, inner, largest, norms, spectra
from . import autoclip
from .comparator import BestSequence, best_of_valid, sized
from .lemmas import Slack


@dataclass(frozen=True, eq=False)
class Quantities:
    """What hindsight knows of some losses.

    `L1` is the best sequence's loss and `L2` the sum of its squared losses; for matrices that is the
    paper's M2. `P` is the path length. `static_loss` is the best single expert's, and `worst_loss` the most
    that any weights could lose. `best_losses` is the best sequence's loss in each round.
    """

    rounds: int
    segments: int
    L1: float
    L2: float
    P: float
    static_loss: float
    worst_loss: float
    best: BestSequence = field(repr=False)
    best_losses: Array = field(repr=False)

    @property
    def M2(self) -> float:
        return self.L2


def _moves(block: Array, last: Array) -> float:
    return float((norms(block[:1] - last) ** 2).sum() + (distances(block[1:], block[:-1]) ** 2).sum())


def path_length(losses: Rows) -> float:
    total, last = 0.0, np.zeros((1, *losses.shape[1:]))
    for rows in blocks(losses.shape):
        block = checked(losses[rows], rows.start)
        total, last = total + _moves(block, last), block[-1:]
    return total


def _in_range(table: Rows) -> Rows:
    """Any finite losses, shifted and scaled into [0, 1]. That changes no comparison of two sequences."""
    span = max(np.ptp(spectra(checked(table[r], r.start, bounded=False)), axis=1).max() for r in blocks(table.shape))
    one = np.eye(table.shape[1]) if len(table.shape) == 3 else np.ones(table.shape[1])
    return Mapped(table, lambda block: (block - np.multiply.outer(spectra(block).min(axis=1), one)) / (span or 1))


@np.errstate(over="ignore")
def quantities(losses: ArrayLike | Rows, segments: int, *, bounded: bool = True) -> Quantities:
    """The best sequence with at most `segments` segments, and L1, L2 (or M2) and P.

    Unless `bounded`, the losses may be any finite numbers.
    """
    table, most = sized(losses, segments)
    T, worst, length, total = table.shape[0], 0.0, 0.0, np.zeros(table.shape[1:])
    last = total[None]
    for rows in blocks(table.shape, 2 * BLOCK_ENTRIES):
        block = checked(table[rows], rows.start, bounded=bounded)
        length, last = length + _moves(block, last), block[-1:]
        worst, total = worst + float(largest(spectra(block)).sum()), total + block.sum(axis=0)
    best, best_losses, squares = best_of_valid(table if bounded else _in_range(table), most), np.empty(T), 0.0
    for rows in blocks(table.shape, 2 * BLOCK_ENTRIES):
        block, path = table[rows], best.path[rows]
        if block.ndim == 3:
            best_losses[rows] = inner(path, block := checked(block, bounded=False))
            squares += float(inner(path, block @ block).sum())
        else:
            best_losses[rows] = block[np.arange(len(block)), path]
            squares += float((best_losses[rows] ** 2).sum())
    best = best if bounded else BestSequence(float(best_losses.sum()), best.path)
    static = float(spectra(total[None]).min())
    return Quantities(T, segments, best.loss, squares, length, static, worst, best, best_losses)


@dataclass(frozen=True)
class Theorem:
    """regret <= eta * x + c / eta + additive * S, where c = S log(KT/S) and x is T, L2 or P.

    With doubling, the first two terms are `doubled(P) * sqrt(c)`.
    """

    name: str
    quantity: str
    additive: float
    doubled: Callable[[float], float] | None = None


THEOREMS = {
    "clipped-omd": Theorem("Theorem 1", "T", 1),
    "pcs": Theorem("Theorem 2", "L2", 1.5),
    "ocs": Theorem("Theorem 3", "P", 1),
    "ocs+": Theorem("Theorem 4", "P", 1, lambda P: max(4, 8 * math.sqrt(P))),
    "pcsp": Theorem("Theorem 5", "L2", 2.5),
    "ocsp": Theorem("this project's Theorem A", "P", 2),
    "ocsp+": Theorem("this project's Theorem B", "P", 2, lambda P: 6 + 8 * math.sqrt(P)),
}
# Where x is 0 the best rate is infinite. Past this one, a loss of 0.001 already sends a weight to the floor.
LARGEST_TUNED_RATE = 1e6


def tuned_rate(algorithm: str, losses: ArrayLike | Rows, segments: int, horizon: int | None = None) -> float:
    """The rate that minimises the algorithm's bound on these losses. Only hindsight knows it."""
    theorem, table = THEOREMS.get(algorithm), loss_table(losses)
    if theorem is None or theorem.doubled:
        tunable = ", ".join(name for name, theorem in THEOREMS.items() if not theorem.doubled)
        raise InputError(f"eta: no theorem tunes a rate for {algorithm}; only for {tunable}")
    K, T = table.shape[1], table.shape[0] if horizon is None else horizon
    Setting.of(algorithm, K, horizon=T, segments=segments, eta=0.5)
    if theorem.quantity == "L2":
        return rate_for(algorithm, complexity(K, T, segments), quantities(table, segments).L2)
    return rate_for(algorithm, complexity(K, T, segments), T if theorem.quantity == "T" else path_length(table))


def rate_for(algorithm: str, c: float, x: float) -> float:
    """sqrt(c / x) within the algorithm's range. With c = 0 there is one expert, and any rate will do."""
    return min(math.sqrt(c / x) if c and x > 0 else math.inf, ALGORITHMS[algorithm].max_eta, LARGEST_TUNED_RATE)


@dataclass(frozen=True, eq=False)
class Guarantee:
    """A run's regret beside its bound. `bound` is None where no theorem applies. AutoClip has a `closed_bound` too."""

    quantities: Quantities
    suffered: Array = field(repr=False)
    theorem: str | None
    bound: float | None
    lemmas: list[Slack] = field(default_factory=list)
    closed_bound: float | None = None

    @property
    def regret(self) -> float:
        """The tracking regret."""
        return float(self.suffered.sum()) - self.quantities.L1

    @property
    def static_regret(self) -> float:
        return float(self.suffered.sum()) - self.quantities.static_loss

    @property
    def holds(self) -> bool | None:
        return None if self.bound is None else self.regret <= self.bound

    @property
    def vacuous(self) -> bool | None:
        """Whether no weights at all could have broken the bound on these losses."""
        return None if self.bound is None else self.bound >= self.quantities.worst_loss - self.quantities.L1

    def as_dict(self) -> dict[str, Any]:
        q = self.quantities
        return {
            **{
                name: getattr(self, name)
                for name in ("regret", "static_regret", "bound", "closed_bound", "theorem", "vacuous")
            },
            "segments": q.segments,
            "L1": q.L1,
            "M2" if q.best.path.ndim == 3 else "L2": q.L2,
            "P": q.P,
            "lemmas": [slack.as_dict() for slack in self.lemmas],
        }


def check_theorem(
    setting: Setting,
    losses: ArrayLike | Rows,
    suffered: ArrayLike,
    segments: int | None = None,
    initial: Array | None = None,
) -> Guarantee:
    """The regret of a run that suffered these losses, and the bound of its algorithm's theorem.

    `segments` is needed for an algorithm that has none of its own. `initial` matters to AutoClip alone.
    """
    q, paid = (
        quantities(losses, setting.segments or segments or 1, bounded=not setting.traits.adaptive),
        real_array(suffered, "suffered"),
    )
    if paid.shape != (q.rounds,):
        raise InputError(f"suffered must have shape ({q.rounds},), one entry a round, not {paid.shape}")
    if setting.traits.blocks and (
        initial is None or spectra(initial[None]).min() * setting.experts * q.rounds > 1 - 1e-12
    ):
        found = autoclip.bounds(Model.of(setting), loss_table(losses), q.segments, initial)
        return Guarantee(q, paid, "AutoClip's running bound", found.running, found.lemmas, found.closed)
    theorem, K, T, S = THEOREMS.get(setting.algorithm), setting.experts, setting.horizon, q.segments
    if setting.traits.projects and math.isclose(setting.alpha, S / (q.rounds * K)):
        theorem, T = THEOREMS["clipped-omd"], q.rounds  # by Proposition 1
    if theorem is None or q.rounds > T:
        return Guarantee(q, paid, None, None)
    c, x = complexity(K, T, S), T if theorem.quantity == "T" else getattr(q, theorem.quantity)
    main = theorem.doubled(x) * math.sqrt(c) if theorem.doubled else setting.eta * x + c / setting.eta
    return Guarantee(q, paid, theorem.name, main + theorem.additive * S)
