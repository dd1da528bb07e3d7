"""Orders of steps: which weights step from which. Each turns n losses into a `Stretch`."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bestexpert.core.arrays import Array

from .algebra import Points

if TYPE_CHECKING:
    from .run import Run

# The names of paths. SHOWN is what a wrong program writes down, where that is not what it plays.
PLAYED, AUXILIARY, SHOWN = "weights", "auxiliary weights", "shown"
CRUSHING = 1e3  # a cost so far above the least leaves nothing of any weight
ORDINARY = 16  # a rate or a cost up to this is one that any program may handle as it comes


@dataclass(frozen=True, eq=False)
class Line:
    """One argmin of the algorithm in each of n rounds: row t + 1 of the path `target` is the step from row t of
    `origin`, or from its row t + 1 if `ahead`. `levels` are the floors, or fixed share's alphas. `sizes`, if
    given, is how large the costs are that a program handles, where that is not what the rates say, and `careful`
    how large if it spends no digits on experts who are lost, or in float32 on what all lose alike."""

    origin: str
    target: str
    losses: Array
    rates: Array
    levels: Array
    factors: Points
    ahead: bool = False
    sizes: Array | None = None
    careful: Array | None = None

    @property
    def starts(self) -> slice:
        return slice(1, None) if self.ahead else slice(None, -1)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The lines of n rounds, and the paths that they make: named weights, with n + 1 rows each."""

    lines: list[Line]
    paths: dict[str, Points]

    @property
    def shown(self) -> Points:
        return self.paths.get(SHOWN, self.paths[PLAYED])


def mirror(run: "Run", path: str, losses: Array, rates: Array) -> Line:
    """Each step follows its own loss, at its round's rate."""
    return run.line(path, path, losses, rates[:-1])


def leader(run: "Run", path: str, losses: Array, rates: Array) -> Line:
    """Each round plays exp(-rate * total loss). That is a step along the change in this exponent."""
    totals = run.totals + np.concatenate([0 * run.last, losses - losses.min(axis=1, keepdims=True)]).cumsum(axis=0)
    totals -= totals.min(axis=1, keepdims=True)
    size, rate = np.abs(losses), np.maximum(rates[1:], rates[:-1])
    common = (size.min(axis=1) * rate > ORDINARY) & (run.rule.eps > 1e-10)
    spent = np.where(common[:, None], losses - losses.min(axis=1, keepdims=True), size)
    shown = totals[1:] * rates[1:, None] < CRUSHING
    reach = run.reach + np.array([size.max(axis=1), (spent * shown).max(axis=1)]).cumsum(axis=1)
    run.totals, run.reach = totals[-1], reach[:, -1:] if len(losses) else run.reach
    line = run.line(path, path, np.diff(totals * rates[:, None], axis=0), rates[1:] * 0 + 1)
    return replace(line, sizes=rate * reach[0], careful=rate * reach[1])


def descent(run: "Run", losses: Array) -> Stretch:
    """Algorithms 1, 2 and 5: the played weights follow the losses."""
    line = run.model.form(run, PLAYED, losses, run.rates(losses))
    return Stretch([line], {PLAYED: run.path(line)})


def optimistic(run: "Run", losses: Array, hints: Array | None = None) -> Stretch:
    """Algorithms 3 and 4: auxiliary weights follow the losses, and the played ones step on along the last."""
    rates = run.rates(losses)
    follow = run.model.form(run, AUXILIARY, losses, rates)
    look = run.line(AUXILIARY, PLAYED, losses if hints is None else hints, rates[1:], ahead=True)
    auxiliary = run.path(follow)
    return Stretch([follow, look], {PLAYED: run.path(look, auxiliary[1:]), AUXILIARY: auxiliary})
