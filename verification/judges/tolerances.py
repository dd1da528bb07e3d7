"""Every tolerance of a verdict, with its reason. docs/verification.md explains how they combine."""

import copy
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bestexpert.core.arrays import Array

from ..model import CRUSHING, ORDINARY, PLAYED, Model, Stretch, ends, norms
from .precision import DOUBLE, Precision

# A step rounds a handful of times: the cost, its exponential, a product, a scale.
ROUNDINGS = 4
# Between the oracle and a claimed weight, or relatively a claimed eigenvalue. It accepts residuals up to 1e-9.
ORACLE = 1e-8
# The oracle's free run ends when its own residuals add up to this, since it then resolves nothing.
FREE_RUN_LIMIT = 1e-3
# A trace further than this from the true weights, relatively, never passes, whatever rounding could do.
MOST_DRIFT = 1e-2
MOST_EXACT_DRIFT = 1e-6  # for vectors in full float64
# To pass, a file must resolve the floor and a typical weight, 1/K, to these fractions of them.
FLOOR_RESOLUTION = 0.1
WEIGHT_RESOLUTION = 0.01
STATED_RESOLUTION = 0.1
_LOG_2 = 0.7  # above any cost that Prod has in the paper


class Allowance(NamedTuple):
    """Rounding in each of a stretch's n + 1 rounds, as a relative error of a weight.

    `step` is one step's. A step never spreads the ratios between two sets of weights, so errors at most add
    up, to `worst`. Rounding errors that are independent add up in squares, to `usual`.
    """

    step: Array
    worst: Array
    usual: Array


class Rounding:
    """Accumulates the allowance along a run.

    Wild losses can cost a program its digits, or none at all, by how it is written. So a trace fails only beyond
    the first kind's allowance, and passes only within the `careful` kind's.
    """

    def __init__(self, model: Model, precision: Precision, initial: Array) -> None:
        self.setting, self.least, self.precision = model.setting, model.least_weight, precision
        self.floor, self.cost, self.careful = model.floor, model.cost, False
        self.depth = -math.log((self.least or 1 if initial.ndim == 2 else min(self.least or 1, initial.min())) + 1e-300)
        self.worst = self.squares = 0.0

    def carefully(self) -> "Rounding":
        """The careful kind's, from here on."""
        (other := copy.copy(self)).careful = True
        return other

    def _careful_costs(self, stretch: Stretch) -> Array:
        """Of the experts whose weights show. In float32, a program takes off what is common to them first."""
        line = stretch.lines[0]
        g, logs = -line.factors.log, stretch.paths[line.origin].log[1:]
        shown = logs > (math.log(self.least) + 1e-6 if self.least else -CRUSHING)
        low, high = g.min(axis=1, where=shown, initial=np.inf), g.max(axis=1, where=shown, initial=-np.inf)
        costs = np.maximum(high, -low) if self.precision.eps == DOUBLE else np.minimum(high - low, ORDINARY)
        return np.asarray(costs.clip(0))

    def _costs(self, stretch: Stretch, extremes: Array | None) -> Array:
        """Each round's largest. One wild expert, whose weight is lost anyway, must not excuse errors in the others."""
        line = stretch.lines[0]
        if self.setting.matrix:
            return norms(line.factors.log)
        extremes = ends(line.losses) if extremes is None or line.sizes is not None else extremes
        costs = norms(self.cost(extremes.T[: len(line.rates)], line.rates).log)  # a cost rises with the loss
        if self.careful and (wild := costs > np.maximum(line.rates, ORDINARY)).any():
            costs = np.where(wild, self._careful_costs(stretch), costs)
        if self.careful or (costs <= (most := np.maximum(line.rates, CRUSHING))).all():
            return costs
        g, logs = -line.factors.log, stretch.paths[line.origin].log
        lost = (np.maximum(logs[:-1], logs[1:]) < -10 * CRUSHING) | bool(self.least)
        return norms(np.where(lost, np.minimum(g, (g.min(axis=1) + most)[:, None]), g))

    def advance(self, stretch: Stretch, extremes: Array | None = None) -> Allowance:
        """`extremes` are the `ends` of the stretch's losses, if they are at hand."""
        K, eps = self.setting.experts, self.precision.eps
        line = stretch.lines[0]
        costs = self._costs(stretch, extremes)  # Prod's is steep near its end, and so is what rounding does to it
        steep = np.expm1(costs) if self.setting.traits.prod else costs
        # A large rate on small losses is the same run as a small rate on large ones, and excuses no more.
        rates = np.maximum(np.minimum(line.rates, ORDINARY), np.where(costs > _LOG_2, steep, costs))
        if line.sizes is not None:
            rates = line.careful if self.careful and line.careful is not None else line.sizes
        rates = np.append(rates[:1] if len(rates) else 0, rates)
        reading: Array | float = 0.0
        if self.setting.matrix:
            # A decomposition is good to K eps times the norm. Those of G and log W - log(floor) I are at most
            # the rate and the depth. That of W is 1, which in log W is 1 over the least eigenvalue.
            condition = np.exp(norms(stretch.paths[line.origin].log))
            starts = np.append(0, condition[:-1]) + condition * stretch.lines[-1].ahead
            size = K * (1 + rates + self.depth + starts)
            # No step has started from the played W, but the certificate takes its logarithm.
            reading = ROUNDINGS * eps * K * np.exp(norms(stretch.paths[PLAYED].log))
        elif line.sizes is not None:
            # A rate that is found from the totals has their error, which each log weight then multiplies.
            size = (1 + rates + self.depth) * (1 + self.setting.traits.adaptive * norms(stretch.paths[PLAYED].log))
        elif self.least:
            size = 1 + rates + self.depth  # a program may work in logarithms, which are this large
        else:
            # With no floor, a program may keep each expert's total cost.
            depth = self.depth + np.cumsum(np.append(0, costs))
            size, self.depth = 1 + rates + depth, depth[-1]
        step = ROUNDINGS * eps * size + self.precision.step
        # The sum that normalises is good to K eps, and the weights above the floor bear all of that.
        moved = step + K * eps / max(1 - K * self.floor, 1 / K)
        worst = np.cumsum(np.append(self.worst or moved[0] + self.precision.start, moved[1:]))
        squares = np.cumsum(np.append(self.squares or (moved[0] + self.precision.start) ** 2, moved[1:] ** 2))
        self.worst, self.squares = worst[-1], squares[-1]
        return Allowance(step + reading, worst, np.sqrt(squares))


def decimals_needed(model: Model, precision: Precision) -> int | None:
    """None if the precision resolves the floor and a typical weight; or else the decimals that would."""
    K = model.setting.experts
    levels = np.array([model.least_weight or 1 / K, 1 / K])
    allowed = levels * [FLOOR_RESOLUTION, WEIGHT_RESOLUTION]
    # A stated tolerance may hide the floor, as a solver's does: the user asks no more, and the verdict repeats it.
    hides, precision = precision.absolute > STATED_RESOLUTION / K, replace(precision, absolute=0.0)
    rounding, scale = precision.rounding(levels), 1.0
    if model.setting.matrix:  # the errors of all entries meet in each eigenvalue
        allowed, rounding = allowed / K, precision.rounding(np.array([0.5, 0.5]))
    if precision.converted and precision.converted[0] and precision.decimals:  # the file's numbers have another scale
        scale = 4 * precision.converted[0] * 10.0**precision.decimals
    return None if (rounding <= allowed).all() and not hides else math.ceil(-math.log10(2 * allowed.min() / scale))
