"""Is this closed form the minimiser of that CVXPY problem? Start with `checking.py`; `comparing.py` decides."""

from .checking import check_argmin
from .comparing import Inputs, Written
from .outcome import ArgminCheckError, CheckedArgmin
