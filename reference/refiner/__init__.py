"""An oracle for any argmin: CVXPY's answer, refined to the last digits. It knows nothing of any one problem.

Start with `settle.py`. docs/argmin.md describes the method.
"""

from .admission import check_problem
from .settle import Refined, refine, solve

__all__ = ["Refined", "check_problem", "refine", "solve"]
