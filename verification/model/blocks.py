"""AutoClip's order of steps: ten blocks over the experts, and one over those ten. docs/autoclip.md defines it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bestexpert.core.arrays import Array

from .algebra import Points, exp, inner, log, norms, spectra
from .orders import PLAYED, Line, Stretch
from .spaces import vector_walk

if TYPE_CHECKING:
    from .run import Run

CONSTANTS, MASTER_CONSTANT = np.array([4.0**j for j in range(10)]), 16.0
TIE = {False: 1e-12, True: 1e-8}  # for vectors, and for matrices
ROWS, MASTER = [f"row {j + 1}'s weights" for j in range(len(CONSTANTS))], "master's weights"
_NO_FLOOR = 1e-100  # while a block has seen no difference between its options


@dataclass
class Blocks:
    """Blocks side by side, with their constants `c`, their sums `D`, and their largest range `B` so far."""

    c: Array
    weights: Points
    D: Any = 0.0
    B: Any = 0.0
    temperatures: Any = 0.0

    def span(self, spectrum: Array, least: Any) -> Any:
        return spectrum.max()

    def heat(self) -> Any:
        return (self.D + self.B) / self.c

    def floor(self, t: Any, n: int) -> Any:
        return 1 / (n * (t + 1))

    def step(self, run: "Run", g: Array, least: Any, t: Any) -> tuple[Array, Array, Array]:
        """`g` is one row of losses less their `least`. Return the rates, the floors, and the mean losses."""
        model, w, n = run.model, self.weights, g.shape[1]
        self.B, means = max(self.B, self.span(spectra(g), least)), inner(w.values, g)
        if not self.B:
            return 0 * means, 0 * means + _NO_FLOOR, means
        self.temperatures = self.heat() / model.eta
        factors, floors = model.cost(g.repeat(len(means), axis=0), 1 / self.temperatures), 0 * means + self.floor(t, n)
        logs = spectra(w.log + factors.log)
        top = logs.max(axis=1)
        self.D = self.D + means + self.temperatures * (top + log(exp(logs - top[:, None]).sum(axis=1)))
        self.weights = (model.walk if g.ndim == 3 else vector_walk)(w[:1], factors, model.projection, floors, w)[1:]
        return 1 / self.temperatures, floors, means


def ensemble(run: "Run", losses: Array, kind: type[Blocks] = Blocks, mixing: bool = True) -> Stretch:
    K, one, N = losses.shape[1], run.model.eta * 0 + 1, len(ROWS)
    if run.blocks is None:
        uniform = Points(values=np.full((1, N), one / N))
        run.blocks = kind(CONSTANTS, run.now[PLAYED][[0] * N]), kind(np.array([MASTER_CONSTANT]), uniform)
    (rows, master), least = run.blocks, spectra(losses).min(axis=1)
    g = losses - np.multiply.outer(least, np.eye(K) if losses.ndim == 3 else np.ones(K))
    spans, seen, steps = spectra(g).max(axis=1), [(rows.weights.values, master.weights.values)], []
    for t in range(len(losses)):
        *below, means = rows.step(run, g[t : t + 1], least[t], one * (run.rounds + t + 1))
        given = (means - means.min())[None] * (mixing and means.max() - means.min() > TIE[g.ndim == 3] * spans[t])
        *above, _ = master.step(run, given, least[t] + means.min(), one * (run.rounds + t + 1))
        seen.append((rows.weights.values, master.weights.values))
        steps.append([*map(np.append, below, above), given[0]])
    inside, mix = (np.array(column) for column in zip(*seen, strict=True))
    rates, floors, given = (np.array([step[i] for step in steps]).reshape(-1, N + (i < 2)) for i in range(3))
    tables = [*((g, inside[:, j]) for j in range(N)), (given, mix[:, 0])]
    lines, paths = [], {PLAYED: Points(values=(inside.T * mix[:, 0].T).T.sum(axis=1))}
    for j, (name, (table, weights)) in enumerate(zip([*ROWS, MASTER], tables, strict=True)):
        lines.append(replace(run.line(name, name, table, rates[:, j]), levels=floors[:, j]))
        paths[name] = Points(values=weights)
    # A weight above the floor has an exponent no larger than the floor's logarithm, whatever the rate. The master's
    # rate multiplies the rows' rounding. A decomposition pays for the largest rate, and for the floor itself;
    # and it finds a range only to eps times the loss's norm, however small the range is.
    depth = K * (run.rounds + 2.0 + np.arange(len(losses)))
    sizes = np.log(depth) + spans * rates[:, -1] + (norms(losses) * rates.max(axis=1) + depth) * (losses.ndim == 3)
    sizes = sizes - np.log(_NO_FLOOR) * (losses.ndim == 3) * (rates[:, 0] == 0)  # the certificate takes its logarithm
    first: Line = replace(lines[0], sizes=sizes)
    return Stretch([first, *lines[1:]], paths)
