"""The statements that hold the entropy itself, in cones: posing them, and reading the solver's answer."""

import cvxpy as cp
import numpy as np

from bestexpert.core.arrays import Array

from ..point import Point, apply, identity
from ..problems import Literal
from .residual import Answer


class Verbatim(Literal):
    """The literal problem, with its parameters set and its answer read."""

    name = "literal"

    def pose(self, g: Array, y: Point, floor: float, size: Array) -> None:
        """Set the parameters for this step. `size` is unused: it is here so that `Rescaled` can be called alike."""
        self.g.value = g
        self.gradient_at_y.value = identity(g) + y.log
        self.floor.value = floor

    def answer(self) -> Answer:
        floor = float(self.floor.value)
        total, *bound = self.problem.constraints
        # A solver's weight may be slightly negative, and must not reach the logarithm.
        least = floor or np.finfo(float).tiny
        w = apply(lambda x: np.maximum(x, least), self.w.value)
        log = apply(lambda x: np.log(np.maximum(x, least)), self.w.value)
        mu = bound[0].dual_value if bound else np.zeros_like(w)
        return Answer(Point(w, log), -float(total.dual_value), mu)


class Rescaled:
    """The vector problem in the variable u = w / sqrt(s), where s is about the size of w.

    The entropy's curvature is 1/w, so small weights stall a solver. In u it is about 1 in every direction:
    phi(w) = sum sqrt(s) rel_entr(u, sqrt(s)) + <w, log s>. Any s > 0 gives the same minimiser.
    """

    name = "rescaled"
    # Below this, sqrt(s) is so small that the solver's tolerance drowns the entry.
    LEAST_SIZE = 1e-14

    def __init__(self, shape: tuple[int, ...], clipped: bool) -> None:
        self.root, self.linear, self.lower = (cp.Parameter(shape) for _ in range(3))
        self.u, argument, entropy = (cp.Variable(shape) for _ in range(3))
        self.total = self.root @ self.u == 1
        self.bound = self.u >= self.lower
        # The multiplier of this copy is the entropy's gradient: the solver's own value of log w.
        self.copy = self.u == argument
        constraints = [cp.rel_entr(argument, self.root) <= entropy, self.copy, self.total]
        if clipped:
            constraints.append(self.bound)
        objective = self.linear @ self.u + self.root @ entropy
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def pose(self, g: Array, y: Point, floor: float, size: Array) -> None:
        """`size` is a guess of each weight's order of magnitude."""
        self.floor = floor
        self.size = np.maximum(size, max(floor, self.LEAST_SIZE))
        linear = g - (1 + y.log) + np.log(self.size)
        self.shift = float(self.size @ linear / self.size.sum())  # free, since the weights sum to 1
        self.root.value = np.sqrt(self.size)
        self.linear.value = self.root.value * (linear - self.shift)
        self.lower.value = floor / self.root.value

    def answer(self) -> Answer:
        root = self.root.value
        nu = self.shift - float(self.total.dual_value)
        if self.floor:
            return Answer(Point.of(np.maximum(root * self.u.value, self.floor)), nu, self.bound.dual_value / root)
        # With no floor a weight can be 1e-400. No primal variable holds that; the multiplier does.
        log = np.log(self.size) + self.copy.dual_value / root - 1
        return Answer(Point(np.maximum(root * self.u.value, 0), log), nu, np.zeros_like(log))
