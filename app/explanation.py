"""One update taken apart: each argmin in closed form, beside the solver's answer and dual variables."""

from dataclasses import dataclass

import numpy as np

from bestexpert.core import OracleError, Setting, TooLargeError
from bestexpert.core.arrays import Array, Rows, blocks
from bestexpert.core.losses import checked, initial_weights
from bestexpert.fast.projection import scale
from bestexpert.reference.point import Point, apply
from bestexpert.reference.solver import Solved, check_size, solve
from bestexpert.verification.model import Model, Run


@dataclass(frozen=True, eq=False)
class Argmin:
    """argmin <w, g> + D(w || y). Its conditions are log w = log y - g + nu + mu, with mu = 0 above the floor.

    Vectors are by expert. For matrices they are by column of `basis`, the eigenvectors of log Y - G.
    `solved` is the solver's answer, or the reason for which there is none.
    """

    title: str
    cost: str
    eta: float
    floor: float
    basis: Array | None
    start: Array
    g: Array
    unconstrained: Array
    c: float
    log_weights: Array
    nu: float
    mu: Array
    solved: Solved | str

    @property
    def weights(self) -> Array:
        return np.where(self.on_floor, self.floor, np.exp(self.log_weights))

    @property
    def on_floor(self) -> Array:
        return np.asarray(self.mu > 0)

    def entries(self, x: Array) -> Array:
        """A vector itself, or a matrix's diagonal in `basis`."""
        return x if self.basis is None else np.diag(self.basis.T @ x @ self.basis)

    def whole(self, entries: Array) -> Array:
        return entries if self.basis is None else (self.basis * entries) @ self.basis.T


def _argmin(title: str, cost: str, eta: float, setting: Setting, log_y: Array, g: Array, floor: float) -> Argmin:
    logs, basis = np.linalg.eigh(log_y - g) if g.ndim == 2 else (log_y - g, None)
    log_total = float(np.logaddexp.reduce(logs))
    m, y = np.exp(logs - log_total), Point(apply(np.exp, log_y), log_y)
    c = scale(m, 1.0, floor) or floor / m.max()  # where everyone is on the floor, the largest c that does it
    scaled = logs - log_total + np.log(c)
    log_w = np.maximum(scaled, np.log(floor)) if floor else scaled
    solved: Solved | str
    try:
        check_size(setting)
        solved = solve(g, y, floor)
    except TooLargeError:
        solved = f"K = {setting.experts:,} is too large for the solver"
    except OracleError as error:
        solved = str(error)
    start, g = (x if basis is None else np.diag(basis.T @ x @ basis) for x in (y.weights, g))
    return Argmin(title, cost, eta, floor, basis, start, g, m, c, log_w, np.log(c) - log_total, log_w - scaled, solved)


def argmins(setting: Setting, losses: Rows, round_: int, initial: Array | None = None) -> list[Argmin]:
    """The argmins that follow the loss of this round, counted from 1."""
    run, traits = Run(Model.of(setting), initial_weights(setting, initial)), setting.traits
    found: list[Argmin] = []
    for rows in blocks((round_, *setting.shape)):
        stretch = run.advance(checked(losses[rows], rows.start, bounded=not traits.adaptive))
    for line in stretch.lines:
        title, cost = f"the {line.target} step along the loss", "-log(1 - eta loss)" if traits.prod else "eta loss"
        eta, y, g = line.rates[-1], stretch.paths[line.origin][line.starts][-1:].log[0], -line.factors[-1:].log[0]
        floor = line.levels[-1] if traits.blocks else setting.floor * traits.clipped
        if traits.blocks:
            cost = "eta (loss - least loss), with eta = c / (D + B)"
        elif traits.adaptive:
            cost, eta = "the change in eta * total loss, at the new rate", run.rates(np.zeros((0, *setting.shape)))[0]
        if line.ahead:
            title, cost = "the next weights look ahead from them", "eta loss, the same loss as a hint"
            cost += "; an epoch has ended, so eta is halved" * int(eta != found[0].eta)
        found.append(_argmin(title, cost, eta, setting, y, g, floor))
    if traits.projects:
        found.append(_argmin("the result is projected", "0", eta, setting, found[0].log_weights, 0 * g, setting.floor))
    return found
