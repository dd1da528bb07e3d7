"""One call of a solver, on a problem that is compiled once and shared. Nothing in it disturbs another thread."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
import scs

# Iteration limits end a solve first, so results do not depend on the machine's speed. This is the backstop.
SECONDS_A_STEP = 120.0

SCS = {"solver": cp.SCS, "eps_abs": 1e-13, "eps_rel": 1e-13, "max_iters": 1000}
# SCS takes Ctrl-C from Python, and forgets one that comes while it sets up. With QDLDL that time is shortest.
if hasattr(scs, "LinearSolver"):
    SCS["linear_solver"] = "qdldl"
# For statements that are balanced already. SCS's own scaling would undo that.
SCS_UNSCALED = {**SCS, "normalize": False, "scale": 1.0, "adaptive_scale": False}
_SCS_INTERRUPTED = -5
_LOCK = threading.Lock()  # compiled problems are shared, and hold their parameters' values


def clarabel(step: float, tolerance: float = 1e-14) -> dict[str, Any]:
    """Clarabel's options. `step` is the largest share of the way to the boundary that one iteration may go."""
    tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance) | {"tol_ktratio": 100 * tolerance}
    return {"solver": cp.CLARABEL, "max_step_fraction": step, "max_iter": 500, "accept_unknown": True, **tolerances}


@lru_cache(maxsize=64)
def compiled(statement: Any, shape: tuple[int, ...], clipped: bool, solver: str) -> Any:
    """One problem for each solver, since CVXPY compiles anew whenever the solver changes."""
    return statement(shape, clipped)


@contextmanager
def session() -> Iterator[float]:
    """Sole use of the compiled problems for one step. Gives the time by which it must end."""
    with _LOCK, np.errstate(all="ignore"):
        yield time.monotonic() + SECONDS_A_STEP


def answers(problem: Any, options: dict[str, Any], deadline: float) -> bool:
    """Solve. Whether there is now a finite value in every variable; nothing says that it is right.

    These are the steps of `problem.solve`, which would report Ctrl-C as a solver's failure, and warn of a status.
    """
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        return False
    options = dict(options)
    solver = options.pop("solver")
    anew = options.pop("ignore_dpp", False)
    options["time_limit_secs" if solver == cp.SCS else "time_limit"] = seconds
    try:
        data, chain, inverse = problem.get_problem_data(solver, ignore_dpp=anew, solver_opts=options)
        raw = chain.solve_via_data(problem, data, False, False, options)
    except (cp.SolverError, ValueError):
        return False
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Clarabel's, from Rust. It cannot be imported
            return False
        raise
    if solver == cp.SCS and raw["info"]["status_val"] == _SCS_INTERRUPTED:
        signal.raise_signal(signal.SIGINT)  # SCS took it from Python's handler
    solution = chain.invert(raw, inverse)
    if solution.status not in cp.settings.SOLUTION_PRESENT:
        return False
    problem.unpack(solution)
    return all(v.value is not None and np.isfinite(v.value).all() for v in problem.variables())
