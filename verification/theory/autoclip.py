"""AutoClip's two bounds, and the steps of their proof as checks on its blocks. docs/autoclip.md has the proof."""

import math
from typing import NamedTuple

import numpy as np

from bestexpert.core.arrays import Array, Rows, blocks

from ..model import CONSTANTS, MASTER_CONSTANT, ROWS, TIE, Model, Run, inner, spectra
from .lemmas import Slack

STATEMENTS = {
    "AutoClip's step": "m - g <= lam (log next w - log w + log((t + 1)/t))",
    "AutoClip's floor": "-log w <= log(n t)",
    "AutoClip's gain": "0 <= <w, g> - m <= min(b, b^2 / (8 lam))",
    "AutoClip's sum": "D^2 <= c Q / 4",
}
# Each slack is in units of the largest range so far, and a matrix's logarithm is good to eps times the rate.
_TOLERANCE = 1e-9


class Bounds(NamedTuple):
    """`closed` is None where G is past the last row's reach."""

    running: float
    closed: float | None
    lemmas: list[Slack]


@np.errstate(all="ignore")
def bounds(model: Model, losses: Rows, segments: int, initial: Array | None = None) -> Bounds:
    """The blocks are rebuilt from the losses. With T, K and S as the run has them: the learner knew none."""
    (T, K, *_), run, spans = losses.shape, Run(model, initial), []
    slacks: list[list[Array]] = [[] for _ in STATEMENTS]
    D, B, root_Q = np.zeros((3, len(ROWS) + 1))
    for rows in blocks((T, 10 * math.prod(losses.shape[1:]))):
        stretch, t = run.advance(np.asarray(losses[rows], np.float64)), 1.0 + np.arange(rows.start, rows.stop)
        found = np.full((len(STATEMENTS), len(t)), np.inf)
        for j, (line, c) in enumerate(zip(stretch.lines, [*CONSTANTS, MASTER_CONSTANT], strict=True)):
            w, g, b = stretch.paths[line.origin], line.losses, spectra(line.losses).max(axis=1)
            logs, lam = spectra(w.log[:-1] + line.factors.log), 1 / line.rates
            mix = np.where(line.rates > 0, -lam * np.logaddexp.reduce(logs, axis=1), 0)
            gain, reach = inner(w.values[:-1], g) - mix, np.maximum(B[j], np.maximum.accumulate(b))
            sums, roots = D[j] + gain.cumsum(), np.hypot.accumulate(np.append(root_Q[j], b))[1:]
            step = lam * (spectra(np.diff(w.log, axis=0) - line.factors.log).min(axis=1) + np.log1p(1 / t)) - mix
            floor = (spectra(w.log[1:]).min(axis=1) + np.log(g.shape[1] * (t + 1))) * reach
            each = (
                step,
                floor,
                np.minimum(gain, b * np.minimum(1, b / (8 * lam)) - gain),
                math.sqrt(c) / 2 * roots - sums,
            )
            found = np.fmin(found, np.where(reach > 0, np.array(each) / reach, np.inf))
            D[j], B[j], root_Q[j] = sums[-1], reach[-1], roots[-1]
        spans.append(spectra(stretch.lines[0].losses).max(axis=1).sum())
        for kept, new in zip(slacks, found, strict=True):
            kept.append(new)
    G, G0, ties = (
        min(segments, T) * math.log(K * T) + math.log(T),
        math.log(10 * T * T),
        TIE[model.setting.matrix] * float(sum(spans)),
    )
    below, master = run.blocks
    running = np.sum(master.D + master.temperatures * G0) + np.min(below.D + below.temperatures * G) + ties
    closed = (1.061 * math.sqrt(G) + 2 + G0 / 8) * root_Q[0] + (2 + G0 / 16) * B[0] + ties
    every = zip(STATEMENTS.items(), map(np.concatenate, slacks), strict=True)
    lemmas = [Slack.of(*named, slack, _TOLERANCE) for named, slack in every if slack.min() < np.inf]
    return Bounds(float(running), float(closed) if 2 * CONSTANTS[-1] >= G else None, lemmas)
