"""Solving a problem as it is written, and refining the answer until the optimality conditions hold to rounding."""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackError

from bestexpert.core import InputError, OracleError
from bestexpert.core.arrays import Array

from ..solver.call import SECONDS_A_STEP, answers
from .admission import check_problem
from .conditions import Point
from .domain import UNDERFLOW, Domain
from .lifting import Lifted, dense
from .model import model_step
from .program import compile_program

ACCEPTED = 1e-13  # the largest relative residual of an answer, which is some hundred roundings
_MOST_MODELS = 12
_MOST_NEWTON_STEPS = 40
_PATIENCE = 5  # steps without progress, after which a new model is solved
_MARGIN = 1e-10  # a solver's answer resolves no smaller entry, relatively
_NOISE = 1e-18  # of the problem's scale
_PROBES = 3  # of the sensitivity


@dataclass(frozen=True)
class Refined:
    """A minimiser, with what a comparison needs to know of it. The arrays have the variable's shape."""

    value: Array
    residual: float  # the largest relative residual of the optimality conditions
    # How far each entry moves when the problem's numbers change, for each unit of relative change. It is huge where
    # the minimiser is not unique.
    sensitivity: Array
    positive: NDArray[np.bool_]  # whether an atom's domain keeps the entry positive
    scale: float  # of the variable and of the atoms' arguments
    objective_size: float  # of the terms that the objective adds up


def _solve_as_written(problem: cp.Problem, variable: cp.Variable, deadline: float) -> bool:
    """Leave Clarabel's answer in the variable. If it has none, leave ones or the identity, and return False."""
    with suppress(ArpackError, cp.DCPError):  # CVXPY may fail to confirm that a parameter's value is semidefinite
        if answers(problem, {"solver": cp.CLARABEL, "ignore_dpp": True}, deadline):
            return True
    square = variable.ndim == 2 and variable.shape[0] == variable.shape[1]
    variable.save_value(np.eye(variable.shape[0]) if square else np.ones(variable.shape))
    return False


def _start(domain: Domain, variable: cp.Variable) -> Array:
    """z at the variable's present value. What CVXPY added for the kinks is left at 0, for the first model to find."""
    program = domain.program
    z = np.zeros(len(program.c))
    z[program.answer] = dense(variable.value).ravel("F")
    for placed in program.placed:
        for argument, columns in zip(placed.term.arguments, placed.columns, strict=True):
            if argument.variable is not None and argument.expression is not None:
                value = np.broadcast_to(dense(argument.expression.value), argument.variable.shape)
                z[columns] = np.nan_to_num(value.ravel("F"), posinf=0, neginf=0)
    return z


def _first_weights(domain: Domain, z: Array) -> Array:
    """The weights of phi in the first Hessian. A curved constraint's multiplier is not known yet, so one is guessed."""
    program = domain.program
    free = Point(domain, z, np.zeros(len(program.b)))
    weights = program.d.copy()
    for placed in program.placed:
        if program.B[:, placed.results].nnz:
            slope = abs(free.phi.jacobian[placed.results]).max()
            weights[placed.results] += placed.term.sign * free.gradient_scale / (slope or 1)
    return weights


def _newton(point: Point) -> Point:
    """Take Newton's steps for as long as they help, and return the best point."""
    best = point
    waited = 0
    for _ in range(_MOST_NEWTON_STEPS):
        was_accepted = point.error <= ACCEPTED
        try:
            point = point.next()
        except (RuntimeError, np.linalg.LinAlgError):  # a matrix was singular, or held NaN
            break
        # One more step is taken after the residual is small enough, and it may well be no smaller than rounding.
        waited = 0 if point.error < best.error / 2 else waited + 1
        if point.error <= max(best.error, ACCEPTED / 100):
            best = point
        if was_accepted or waited == _PATIENCE or point.error == math.inf:
            break
    return best


def _settled(domain: Domain, z: Array, deadline: float) -> Point | None:
    """Solve a model to find which constraints bind, and go on by Newton's method. If that stalls, do so again."""
    z = domain.inside(z, _MARGIN)
    point = Point(
        domain, z, np.zeros(len(domain.program.b)), _first_weights(domain, z) if domain.program.B.nnz else None
    )
    for _ in range(_MOST_MODELS):
        modelled = model_step(point)
        best = _newton(modelled or point)
        if best.error <= ACCEPTED:
            return best
        if modelled is None or time.monotonic() > deadline:
            break
        # Newton's steps may have gone astray, so they are kept only if they came near.
        kept = best if best.error < 1e-6 else modelled
        point = Point(domain, domain.inside(kept.z, _MARGIN), kept.y)
    return None


def _described(point: Point, shape: tuple[int, ...]) -> Refined:
    domain = point.domain
    answer = domain.program.answer
    rng = np.random.default_rng(0)
    changes = [point.response(rng.normal(size=len(point.residuals)))[0] for _ in range(_PROBES)]
    underflowed = domain.positive & (point.z[domain.leader] < 2 * UNDERFLOW)
    # Newton's steps leave noise where the answer is exactly 0.
    noise = ~domain.positive & (np.abs(point.z) < _NOISE * point.scale)
    return Refined(
        value=np.where(underflowed | noise, 0.0, point.z)[answer].reshape(shape, order="F"),
        residual=point.error,
        sensitivity=np.abs(changes).max(axis=0)[answer].reshape(shape, order="F"),
        positive=domain.positive[answer].reshape(shape, order="F"),
        scale=float(point.scale),
        objective_size=float(point.gradient_size @ point.z_size),
    )


def refine(problem: cp.Problem) -> Refined:
    """The minimiser of a problem in one variable, with the evidence for it. Raises `OracleError` if there is none."""
    variable = check_problem(problem)
    for parameter in problem.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    deadline = time.monotonic() + SECONDS_A_STEP
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=UserWarning):
        answered = _solve_as_written(problem, variable, deadline)
        try:
            domain = Domain(compile_program(Lifted(problem, variable)))
            point = _settled(domain, _start(domain, variable), deadline)
            refined = None if point is None else _described(point, variable.shape)
        except InputError:
            raise
        except (ValueError, RuntimeError):  # the problem's numbers, or a step's, were not finite
            refined = None
    variable.save_value(None if refined is None else refined.value)
    if refined is not None:
        return refined
    if answered:
        raise OracleError(f"the solver's answer could not be refined to a relative residual of {ACCEPTED:g}")
    raise OracleError("no minimiser was found: the problem may be infeasible, unbounded, or very badly scaled")


def solve(problem: cp.Problem) -> Array:
    """The value of the one variable of a `cvxpy.Problem` at its optimum, refined to nearly full precision.

    The problem must be DCP, and its parameters must have values. An answer is accepted only if the optimality
    conditions hold to rounding. Otherwise this raises `OracleError`, as it does for an infeasible or unbounded problem.

    >>> w = cp.Variable(2)
    >>> weights = solve(cp.Problem(cp.Minimize(100 * w[1] - cp.sum(cp.entr(w))), [cp.sum(w) == 1]))
    >>> print(f"{weights[1]:.10e}")  # exp(-100)
    3.7200759760e-44
    """
    return refine(problem).value
