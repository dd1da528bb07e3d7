"""An algorithm as its parts, and a run of it."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bestexpert.core import Setting
from bestexpert.core.arrays import Array
from bestexpert.core.losses import initial_weights

from . import parts
from .algebra import Points, log, precise
from .blocks import ensemble
from .orders import AUXILIARY, PLAYED, Line, Stretch, descent, leader, mirror, optimistic
from .rates import Adaptive, Doubling, Fixed
from .spaces import Projection, Walk, matrix_walk, vector_walk
from .variants import Variant

_PLAIN = Variant()


@dataclass(frozen=True)
class Model:
    """`dataclasses.replace` one part, and it is another algorithm or a bug. `level` is the floor, or alpha.

    `start` takes the place of a run's own first weights, so that they can be fitted.
    """

    setting: Setting
    cost: Callable[[Array, Array], Points]
    rate: Callable[..., Fixed]
    eta: float
    projection: Projection
    level: float
    walk: Walk
    order: Callable[["Run", Array], Stretch]
    form: Callable[["Run", str, Array, Array], Line]
    variant: Variant
    start: Array | None = None

    @classmethod
    def of(cls, setting: Setting, variant: Variant = _PLAIN, number: Callable[[float], Any] = float) -> "Model":
        traits, K, T, S = setting.traits, setting.experts, setting.horizon, number(setting.segments)
        level = S / (T * K) if T else number(setting.alpha * (K > 1))
        return cls(
            setting,
            cost=parts.prod if traits.prod else parts.linear,
            rate=Doubling if traits.doubling else Adaptive if traits.adaptive and not traits.blocks else Fixed,
            eta=(S * log(K * T / S)) ** 0.5 if traits.doubling else number(setting.eta or 1),
            projection=(parts.share if traits.shares else parts.clip) if level or traits.blocks else None,
            level=level,
            walk=matrix_walk if traits.matrix else vector_walk,
            order=ensemble if traits.blocks else optimistic if traits.optimistic else descent,
            form=leader if variant.leader or traits.adaptive else mirror,
            variant=variant,
        )

    @property
    def floor(self) -> float:
        return self.level if self.setting.traits.floored else 0.0

    def levels(self, played: int, n: int) -> Array:
        return self.level * self.variant.shares(played, n, self.setting.experts)

    @property
    def least_weight(self) -> float:
        """A level that no weight falls below after a step: the floor, fixed share's gift, or 0."""
        if self.projection is not parts.share:
            return self.floor
        alphas = self.levels(0, self.variant.rounds if self.variant.alpha else 1)
        return float(min(alphas.min() / (self.setting.experts - 1), max(0, 1 - alphas.max())))

    def weights(self, losses: Array, initial: Array | None = None) -> Array:
        """The trace that this program writes, with one row a loss."""
        return Run(self, initial).advance(losses).shown.values[:-1]


class Run:
    """A model on its way through the losses, any number of rounds at a time. It is also a learner."""

    def __init__(self, model: Model, initial: Array | None = None, **rule: Any) -> None:
        initial = initial if model.start is None else model.start
        first = Points(values=(initial_weights(model.setting, None) if initial is None else initial)[None])
        self.model, self.rule = model, model.rate(model.setting, model.eta, model.variant.eta, first.values[0], **rule)
        self.now, self.last, self.rounds = defaultdict[str, Points](lambda: first), 0 * first.values, 0
        self.shown, self.totals, self.reach = first, self.last[0], 0.0
        self.blocks: Any = None

    def rates(self, losses: Array) -> Array:
        """Of these rounds and the next. An order of steps asks once, for the losses that it takes."""
        rates = self.rule.advance(losses, self.last, self.rounds)
        self.last = losses[-1:].copy() if len(losses) else self.last
        return rates

    def line(self, origin: str, target: str, losses: Array, rates: Array, ahead: bool = False) -> Line:
        factors = self.model.cost(losses, rates)
        return Line(origin, target, losses, rates, self.model.levels(self.rounds, len(losses)), factors, ahead)

    def path(self, line: Line, starts: Points | None = None) -> Points:
        """The present row of the line's target, and its steps: from `starts`, or else each from the last."""
        return self.model.walk(self.now[line.target], line.factors, self.model.projection, line.levels, starts)

    def advance(self, losses: Array) -> Stretch:
        with np.errstate(all="ignore"):  # a wrong model may break down
            stretch = self.model.order(self, losses)
        self.now.update({name: path[[-1]] for name, path in stretch.paths.items()})
        self.shown, self.rounds = stretch.shown[[-1]], self.rounds + len(losses)
        return stretch

    def predict(self) -> Array:
        return np.array(self.shown.values[0])

    def update(self, loss: Array) -> None:
        self.advance(np.asarray(loss, np.float64)[None])


def exact_weights(
    setting: Setting, losses: Array, initial: Array | None = None, exact: bool = True
) -> tuple[Array, Array]:
    """The played and the auxiliary weights of T + 1 rounds, in 50 digits if `exact` and rounded once at the end."""
    number, array = (precise().mpf, np.frompyfunc(precise().mpf, 1, 1)) if exact else (float, np.asarray)
    start = array(1.0 * (initial_weights(setting, None) > 0)) / setting.experts if initial is None else array(initial)
    paths = Run(Model.of(setting, number=number), start).advance(array(losses)).paths
    return paths[PLAYED].values.astype(float), paths.get(AUXILIARY, paths[PLAYED]).values.astype(float)
