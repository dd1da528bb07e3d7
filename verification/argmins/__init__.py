"""Is this closed form the minimiser of that CVXPY problem? Start with `checking.py`; `comparing.py` decides."""

from .checking import check_argmin, first_draws
from .comparing import Written
from .domains import Stated
from .outcome import ArgminCheckError, CheckedArgmin
from .problems import Build, Domains, Problems
