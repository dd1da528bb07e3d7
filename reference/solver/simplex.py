"""Settling a vector step: the literal problem first, and a rescaled one where a solver stalls on that."""

from collections.abc import Iterator
from typing import Any

from bestexpert.core.arrays import Array

from ..point import Point
from .call import SCS, SCS_UNSCALED, answers, clarabel, compiled
from .conic import Rescaled, Verbatim
from .residual import Residual, Solved, measure, unsettled

# Beyond this, one step takes more than seconds. docs/verification.md has the timings.
MAX_SIZE = 2000
# The residual at which to stop trying, and the largest absolute one that is accepted at all.
GOOD = Residual(1e-11, 1e-8)
ACCEPTED = 1e-9
# SCS stalls on the literal statement once a weight is smaller than this.
SCS_LEAST_WEIGHT = 1e-4
# An answer with a residual below this is near enough to tell the next attempt how to scale its variables.
ROUGH = 0.1


def _attempts(y: Point, floor: float) -> Iterator[tuple[type, dict[str, Any]]]:
    """The statements and solver options to try, in order. A repeat is scaled by the best answer so far."""
    if max(y.weights.min(), floor) >= SCS_LEAST_WEIGHT:
        yield Verbatim, {**SCS, "eps_abs": 1e-12, "eps_rel": 1e-12, "max_iters": 400}
    yield Rescaled, SCS_UNSCALED
    yield Rescaled, SCS_UNSCALED
    yield Verbatim, clarabel(0.7)
    yield Rescaled, SCS_UNSCALED
    yield Rescaled, SCS
    yield Rescaled, clarabel(0.7)
    yield Rescaled, clarabel(0.5)


def _rank(solved: Solved) -> tuple[float, float]:
    """Lower is better. The absolute residual decides until it is good, and then the relative one does."""
    return max(solved.residual.absolute, GOOD.absolute), solved.residual.relative


def settle(g: Array, y: Point, floor: float, deadline: float) -> Solved:
    """Try each attempt until an answer is good. Return the best, or raise `OracleError` if it is not acceptable."""
    best = None
    for kind, options in _attempts(y, floor):
        statement = compiled(kind, g.shape, floor > 0, options["solver"])
        size = best.answer.point.weights if best and best.residual.absolute < ROUGH else y.weights
        statement.pose(g, y, floor, size)
        if answers(statement.problem, options, deadline):
            answer = statement.answer()
            solved = Solved(answer, measure(answer, g, y, floor), (f"{options['solver']}, {statement.name}",))
            best = min(best or solved, solved, key=_rank)
            if best.residual.absolute <= GOOD.absolute and best.residual.relative <= GOOD.relative:
                break
    if best is None or not best.residual.absolute <= ACCEPTED:
        raise unsettled(best and best.residual.absolute, ACCEPTED)
    return best
