"""A trace to judge, together with the algorithm that it is said to be."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bestexpert.core import Setting
from bestexpert.core.arrays import Array, Rows, blocks

from .. import screen
from ..model import AUXILIARY, PLAYED, Model, Run, inner
from ..rounding import Precision


@dataclass(frozen=True, eq=False)
class Subject:
    """`weights` has a row for each loss, or one more for the round after the last. So has `auxiliary`, if given."""

    model: Model
    initial: Array
    losses: Rows
    weights: Rows
    auxiliary: Rows | None
    precision: Precision
    overrule: frozenset[int] = frozenset()  # the close calls of a rate rule that the trace decided the other way
    screen: bool = True  # whether the compiled screen may be used

    @property
    def setting(self) -> Setting:
        return self.model.setting

    @property
    def screened(self) -> bool:
        """Whether the screen is used: only on a large table of vectors."""
        return self.screen and not self.setting.matrix and screen.pays(self.losses.shape)

    @property
    def tables(self) -> dict[str, Rows]:
        """The trace's tables, by the name of the model's path that each should equal."""
        if self.auxiliary is None:
            return {PLAYED: self.weights}
        return {PLAYED: self.weights, AUXILIARY: self.auxiliary}

    def run(self, model: Model | None = None) -> Run:
        """A new run of its model, or of another from the same start."""
        model = model or self.model
        if self.screened:
            model = screen.faster(model)
        return Run(model, self.initial, self.precision.eps, self.overrule)

    @cached_property
    @np.errstate(all="ignore")
    def suffered(self) -> Array:
        """Each round's <w, loss>."""
        suffered = np.empty(self.losses.shape[0])
        for rows in blocks(self.losses.shape, screen.MOST_PLAIN_ENTRIES):
            suffered[rows] = inner(np.asarray(self.weights[rows], float), np.asarray(self.losses[rows], float))
        return suffered
