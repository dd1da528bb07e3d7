"""AutoClip: ten clipped learners whose rates follow the losses, and one more that weighs them. See docs/autoclip.md.

A block is its weights and a row of `sums`. As in `rounds.py`, the weights are max(FLOOR, SCALE p).
"""

import math

import numpy as np

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import kernel
from bestexpert.core.learner import WithNothing

from . import steps
from .adaptive import Adaptive, apart
from .projection import bits, from_bits, project, scale

ROWS, MASTER, TIE, MATRIX_TIE = 10, 16.0, 1e-12, 1e-8
D, B, SCALE, FLOOR = range(4)


@kernel(reorder=True, inline=True)
def _multiply(p: Array, c: float, floor: float, g: Array, rate: float) -> tuple[float, float]:
    """p <- w exp(-rate g). Return <w, g> and the new sum of p."""
    mean, total = 0.0, 0.0
    for i in range(len(p)):
        w = max(floor, c * p[i])
        p[i] = w * steps.decay(g[i], rate)
        mean, total = mean + w * g[i], total + p[i]
    return mean, total


@kernel()
def block_step(p: Array, sums: Array, c: float, g: Array, b: float, t: int) -> float:
    """Round t of a block, for losses g from 0 to b. Return <w, g>."""
    sums[B] = max(sums[B], b)
    if sums[B] == 0:
        return 0.0
    temperature = (sums[D] + sums[B]) / c
    mean, total = _multiply(p, sums[SCALE], sums[FLOOR], g, 1 / temperature)
    sums[D] += mean + temperature * math.log(total)
    sums[FLOOR] = 1 / (len(p) * (t + 1))
    sums[SCALE] = scale(p, total, sums[FLOOR])
    return mean


@kernel(inline=True)
def _lowered(loss: Array, g: Array) -> tuple[float, float]:
    """g <- the losses less their least. Return that least, and their range."""
    least, top = steps.least(loss), bits(0.0)
    for i in range(len(g)):
        g[i] = abs(loss[i] - least)
        top = max(top, bits(g[i]))
    return least, from_bits(top)


@kernel()
def master_step(p: Array, sums: Array, means: Array, tie: float, t: int) -> float:
    """The master's round, on the rows' mean losses. Return its own."""
    mean = 0.0
    for j in range(ROWS):
        mean += max(sums[FLOOR], sums[SCALE] * p[j]) * means[j]
    span = _lowered(means, means)[1]
    if span <= tie:  # otherwise round 1's rounding would set its scale
        span = 0.0
        for j in range(ROWS):
            means[j] = 0.0
    block_step(p, sums, MASTER, means, span, t)
    return mean


@kernel()
def _mix(rows: Array, master: Array, sums: Array, w: Array) -> None:
    for j in range(ROWS):
        share, c, floor, p = (
            max(sums[ROWS, FLOOR], sums[ROWS, SCALE] * master[j]),
            sums[j, SCALE],
            sums[j, FLOOR],
            rows[j],
        )
        for i in range(len(w)):
            w[i] = (w[i] if j else 0.0) + share * max(floor, c * p[i])


@kernel()
def _play(
    rows: Array,
    master: Array,
    sums: Array,
    played: int,
    losses: Array,
    suffered: Array,
    weights: Array,
    g: Array,
    means: Array,
) -> None:
    for t in range(len(losses)):
        if len(weights):
            _mix(rows, master, sums, weights[t])
        least, b = _lowered(losses[t], g)
        for j in range(ROWS):
            means[j] = block_step(rows[j], sums[j], 4.0**j, g, b, played + t + 1)
        suffered[t] = least + master_step(master, sums[ROWS], means, TIE * b, played + t + 1)


class _Blocks(Adaptive):
    def _start(self, initial: Array) -> None:
        sums = np.tile([0.0, 0.0, 1.0, 0.0], (ROWS + 1, 1))
        self.fields = {"rows": np.array([initial] * ROWS), "master": np.full(ROWS, 1 / ROWS), "sums": sums}


class AutoClip(_Blocks, WithNothing):
    """Tracks the best expert with no horizon, no number of segments and no range of the losses.

    It is this project's extension, and is not in the paper.

    >>> AutoClip(2).run([[1, 0], [0, 1], [1, 0], [0, 0]]).weights[:, 0].round(8).tolist()
    [0.5, 0.25189414, 0.58125199, 0.25236311]
    """

    def predict(self) -> Array:
        _mix(self.fields["rows"], self.fields["master"], self.fields["sums"], w := np.empty(self.setting.experts))
        return w

    def _rounds(self, played: int, losses: Array, suffered: Array, weights: Array) -> None:
        scratch = apart(np.zeros(self.setting.experts)), apart(np.zeros(ROWS))
        _play(
            self.fields["rows"], self.fields["master"], self.fields["sums"], played, losses, suffered, weights, *scratch
        )


class AutoClipP(_Blocks, WithNothing):
    """AutoClip on the spectraplex. A round costs ten eigendecompositions, and one for the loss's range."""

    def _start(self, initial: Array) -> None:
        super()._start(initial)
        values, V = np.linalg.eigh(initial)
        self.fields["logs"] = np.array([(V * np.log(values)) @ V.T] * ROWS)

    def predict(self) -> Array:
        sums, rows = self.fields["sums"][ROWS], self.fields["rows"]
        return np.asarray(
            (np.maximum(sums[FLOOR], sums[SCALE] * self.fields["master"])[:, None, None] * rows).sum(axis=0)
        )

    def _rounds(self, played: int, losses: Array, suffered: Array, weights: Array) -> None:
        (rows, logs, sums), K = (self.fields[name] for name in ("rows", "logs", "sums")), self.setting.experts
        for t, Z in enumerate(losses):
            W, spectrum = self.predict(), np.linalg.eigvalsh(Z)
            weights[t : t + 1], suffered[t] = W, (W * Z).sum()
            G, b = Z - spectrum[0] * np.eye(K), spectrum[-1] - spectrum[0]
            means, sums[:ROWS, B] = apart((rows * G).sum(axis=(1, 2))), max(sums[0, B], b)
            if sums[0, B] > 0:
                temperatures = (sums[:ROWS, D] + sums[:ROWS, B]) / 4.0 ** np.arange(ROWS)
                exponents, V = np.linalg.eigh(logs - G / temperatures[:, None, None])
                values = np.exp(exponents - exponents[:, -1:])
                sums[:ROWS, D] += means + temperatures * (exponents[:, -1] + np.log(values.sum(axis=1)))
                for p in values:
                    project(p, 1 / (K * (played + t + 2)))
                rows[:], logs[:] = (V * values[:, None]) @ V.mT, (V * np.log(values)[:, None]) @ V.mT
                rows[:] = (rows + rows.mT) / 2
            master_step(self.fields["master"], sums[ROWS], means, MATRIX_TIE * b, played + t + 1)
