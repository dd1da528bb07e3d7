"""Which problems the refiner takes."""

import cvxpy as cp

from bestexpert.core import InputError, TooLargeError

# Newton's method factors a matrix with a dense block for each semidefinite cone, and for each dense atom.
MOST_VECTOR_ENTRIES = 5000
MOST_MATRIX_SIDE = 32


def check_problem(problem: object) -> cp.Variable:
    """Return the problem's one variable, or raise an error that says why the problem cannot be solved here."""
    if not isinstance(problem, cp.Problem):
        raise InputError(f"problem must be a cvxpy.Problem, not {type(problem).__name__}")
    variables = problem.variables()
    if len(variables) != 1:
        names = ", ".join(variable.name() for variable in variables) or "none"
        raise InputError(f"the problem must have exactly one variable, but has {len(variables)}: {names}")
    (variable,) = variables
    if problem.is_mixed_integer() or any(leaf.is_complex() for leaf in [variable, *problem.parameters()]):
        raise InputError("the variable must be continuous, and the variable and the parameters must be real")
    if variable.ndim > 2:
        raise InputError(f"the variable must be a vector or a matrix, not of shape {variable.shape}")
    if variable.size > MOST_VECTOR_ENTRIES or (variable.ndim == 2 and min(variable.shape) > MOST_MATRIX_SIDE):
        raise TooLargeError(
            f"the variable has shape {variable.shape}, past the limit of {MOST_VECTOR_ENTRIES:,} entries or of a "
            f"{MOST_MATRIX_SIDE} by {MOST_MATRIX_SIDE} matrix; check the closed form at a smaller size"
        )
    for part in [problem.objective, *problem.constraints]:
        if not part.is_dcp():
            raise InputError(
                f"the problem is not DCP: CVXPY cannot tell that {part} is convex. If a parameter has a sign, declare "
                "it, as in Parameter(nonneg=True)"
            )
    return variable
