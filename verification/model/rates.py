"""Rate rules. Each gives the rate of some rounds and of the round after them, from the losses alone."""

import math
from dataclasses import dataclass, field

import numpy as np

from bestexpert.core import Setting
from bestexpert.core.arrays import Array
from bestexpert.core.setting import MATRIX_TIE

from .algebra import exp, log, norms
from .variants import Schedule


def complexity(K: int, T: int, S: int) -> float:
    """S log(KT/S), the price of tracking in every bound."""
    return S * math.log(K * T / S)


@dataclass
class Fixed:
    """One rate throughout, or that times a schedule.

    Where a rule's decision is within rounding of `eps`, an honest program may go either way. Such rounds are
    listed in `close_calls`, and in the rounds of `overrule` the decision is reversed.
    """

    setting: Setting
    eta: float
    schedule: Schedule | None
    prior: Array
    eps: float = 0.0
    overrule: frozenset[int] = frozenset()
    close_calls: list[int] = field(default_factory=list)

    def advance(self, losses: Array, last: Array, played: int) -> Array:
        rates = np.full(len(losses) + 1, self.eta)
        return rates * self.schedule.at(played, len(rates), self.setting.experts) if self.schedule else rates


class Doubling(Fixed):
    """Algorithm 4. eta_m = sqrt(S log(KT/S)) / 2^(m-1), so its step 10 asks whether P_m > 4^(m-1)."""

    path, limit, dyadic = 0.0, 1.0, True

    def advance(self, losses: Array, last: Array, played: int) -> Array:
        rates, tie = super().advance(losses, last, played), MATRIX_TIE * self.setting.matrix
        self.dyadic &= not tie and self.eps < 1e-15
        for t, square in enumerate(self.squares(np.diff(losses, axis=0, prepend=last)).tolist(), 1):
            self.path += square
            self.dyadic = self.dyadic and square * 2**20 % 1 == 0  # then no sum has been rounded
            doubt = 2 * tie + 8 * self.eps * (played + t + self.setting.experts * bool(tie))
            if square and not self.dyadic and abs(self.path / self.limit - 1) <= min(doubt, 1e-4):
                self.close_calls.append(played + t)
            if self.ends(self.limit * (1 + tie)) != (played + t in self.overrule):
                self.restart()
                rates[t:] = self.eta
        return rates

    def squares(self, moves: Array) -> Array:
        return norms(moves) ** 2

    def ends(self, limit: float) -> bool:
        return self.path > limit

    def restart(self) -> None:
        self.eta, self.path, self.limit = self.eta / 2, 0.0, self.limit * 4


class Adaptive(Fixed):
    """AdaHedge's: log K over the sum of each round's mean loss less its mix loss. `eta` multiplies it, and is 1.

    While that sum is 0 no expert has lost more than another, so the rate does not matter, and is given as 0.
    """

    gap, behind = 0.0, 0.0

    def advance(self, losses: Array, last: Array, played: int) -> Array:
        rates, scale = super().advance(losses, last, played), log(self.eta * 0 + max(2, self.setting.experts))
        for t, loss in enumerate([*(losses - losses.min(axis=1, keepdims=True)), None]):
            rates[t] = eta = self.eta * scale / self.gap if self.gap else 0 * scale
            if loss is not None:
                mass, totals = self.prior * exp(-eta * self.behind), self.behind + loss
                self.behind = totals - (lead := totals.min())
                mix = lead - log((self.prior * exp(-eta * self.behind)).sum() / mass.sum()) / eta if eta else 0
                self.gap = self.gap + max(0, mass @ loss / mass.sum() - mix)
        return rates
