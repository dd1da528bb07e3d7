"""The second-order model of a program, solved by Clarabel.

Newton's step is fast but must start near the answer, with the right constraints binding. A model finds those.
"""

import clarabel
import numpy as np
from scipy import sparse

from .conditions import Point, largest_by_row, scaled
from .cones import Cones

_TOLERANCE = 1e-12
_FAR = 1e6  # a constraint further away than this, in units of the point's size, is brought nearer for the solver


def _clarabel_cones(cones: Cones) -> list[object]:
    return [
        clarabel.ZeroConeT(cones.zero),
        clarabel.NonnegativeConeT(cones.nonnegative),
        *map(clarabel.SecondOrderConeT, cones.second_order),
        *map(clarabel.PSDTriangleConeT, cones.semidefinite),
    ]


def _settings() -> "clarabel.DefaultSettings":
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _TOLERANCE
    settings.chordal_decomposition_enable = False
    return settings


def model_step(point: Point) -> Point | None:
    """The minimiser of the model around this point, with its multipliers, or None if the solver finds none."""
    domain = point.domain
    cones = domain.program.cones
    # An entropy's curvature is 1/u, so in units of sqrt(u) every entry counts alike.
    z_unit = np.sqrt(point.z_size * point.scale)
    objective_unit = point.gradient_scale * point.scale
    slack_unit = cones.alike(largest_by_row(scaled(point.J, np.ones(len(point.y)), z_unit)))
    slack_unit[slack_unit == 0] = 1.0

    P = sparse.triu(scaled(point.hessian, z_unit / objective_unit, z_unit), format="csc")
    q = point.gradient * z_unit / objective_unit
    A = sparse.csc_array(scaled(point.J, 1 / slack_unit, z_unit))
    b = point.slack / slack_unit
    flat = slice(cones.zero, cones.zero + cones.nonnegative)
    b[flat] = np.minimum(b[flat], _FAR)
    if not all(np.isfinite(numbers).all() for numbers in (P.data, q, A.data, b)):
        return None
    try:
        solution = clarabel.DefaultSolver(P, q, A, b, _clarabel_cones(cones), _settings()).solve()
    except BaseException as error:
        if type(error).__name__ == "PanicException":  # Clarabel's, from Rust. It cannot be imported
            return None
        raise
    step = np.array(solution.x) * z_unit
    y = np.array(solution.z) * objective_unit / slack_unit
    if "Infeasible" in str(solution.status) or not np.isfinite(step).all() or not np.isfinite(y).all():
        return None
    return Point(domain, domain.moved(point.z, step), y)
