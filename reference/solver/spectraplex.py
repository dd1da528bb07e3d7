"""Settling a matrix step: the literal problem first, and then quadratic models of it."""

import cvxpy as cp
import numpy as np

from bestexpert.core import OracleError
from bestexpert.core.arrays import Array

from ..point import Point, norm
from .call import SCS_UNSCALED, answers, clarabel, compiled
from .conic import Verbatim
from .quadratic import Iterate, Quadratic
from .residual import Solved, measure, unsettled

# Beyond this, one step takes more than seconds. docs/verification.md has the timings.
MAX_SIZE = 128
# The entropy's cone has K^2 rows and columns or so. Beyond this size it costs more than all the models.
LITERAL_SIZE = 8
# Up to this size CVXPY compiles a model once. Beyond it, that takes longer than compiling each anew.
PARAMETRIC_SIZE = 32
# The residual, relative to each eigenvalue, at which to stop, and the largest that is accepted.
GOOD = 1e-12
ACCEPTED = 1e-9
# An entry of W is rounded by eps, so an eigenvalue must be this many times K eps to be worth stating.
LEAST_EIGENVALUE = 100
# The literal answer is good to the root of its tolerance, 1e-9. Further off than this, a statement is wrong.
AGREEMENT = 1e-3
# A straight step cannot turn W far without lifting its small eigenvalues, which a model charges dearly for.
# So the floor comes down to its place in stages, by this factor, each time that a step is smaller than NEAR.
FALL = 0.03
NEAR = 0.3
MOST_MODELS = 80


def _literal(g: Array, y: Point, floor: float, deadline: float) -> Array | None:
    """Clarabel's answer to the literal problem, or None if it gives none."""
    statement = compiled(Verbatim, g.shape, True, cp.CLARABEL)
    statement.pose(g, y, floor, y.weights)
    if not answers(statement.problem, clarabel(step=0.8, tolerance=1e-9), deadline):
        return None
    return np.asarray(statement.w.value)


def refine(g: Array, y: Point, floor: float, start: Array, stage: float, deadline: float) -> Solved | None:
    """The best answer of the models that follow `start`, under a floor that falls from `stage` to `floor`."""
    model = compiled(Quadratic, g.shape, True, cp.SCS)
    values, V = np.linalg.eigh(start)
    best = None
    at = Iterate(np.maximum(values, stage), V)
    options = SCS_UNSCALED | {"ignore_dpp": len(g) > PARAMETRIC_SIZE}
    for _ in range(MOST_MODELS):
        model.pose(g, y, stage, at)
        # At a large rate the multipliers are large, and SCS must weigh its constraints to match.
        scale = max(1, np.abs(model.gradient.value).max() / 4)
        if not answers(model.problem, options | {"scale": scale}, deadline):
            break
        at, answer, size = model.moved()
        if stage == floor:
            solved = Solved(answer, measure(answer, g, y, floor), ("SCS, quadratic",))
            # An acceptable answer is final once another model fails to halve its residual.
            previous = np.inf if best is None else best.residual.relative
            stalled = previous <= ACCEPTED and previous < 2 * solved.residual.relative
            if best is None or solved.residual.relative < previous:
                best = solved
            if stalled or best.residual.relative <= GOOD:
                break
        elif size < NEAR:
            stage = max(floor, FALL * stage) if at.values.min() < 2 * stage else floor
    return best


def settle(g: Array, y: Point, floor: float, deadline: float) -> Solved:
    """Refine the literal answer, or y where there is none. Raise `OracleError` unless the result is acceptable."""
    K = len(g)
    literal = _literal(g, y, floor, deadline) if K <= LITERAL_SIZE else None
    if literal is None:
        start = y.weights
        stage = FALL / K
    else:  # this start is near the answer, so the floor can begin a stage lower
        start = literal
        stage = FALL**2 / K
    best = refine(g, y, floor, start, max(floor, stage), deadline)
    if best is None or not best.residual.relative <= ACCEPTED:
        raise unsettled(best and best.residual.relative, ACCEPTED)
    W = best.answer.point.weights
    least = np.exp(np.linalg.eigvalsh(best.answer.point.log)[0])
    if least < LEAST_EIGENVALUE * K * np.finfo(float).eps:
        raise OracleError(f"an eigenvalue of {least:.2g} is too small for a float64 matrix to hold")
    if literal is None:
        return best
    gap = np.abs(literal - W).max()
    if gap > AGREEMENT * np.sqrt(1 + norm(g)):
        raise OracleError(f"the literal problem and its quadratic models disagree by {gap:.2g}")
    return best._replace(methods=("CLARABEL, literal", *best.methods))
