"""Is this trace that algorithm? The certificate, the replay and the oracle answer,
each within a tolerance that follows from the trace's precision."""

from . import precision as precisions
from .claims import Measure
from .engine import Judges, judge, judge_run, silent
from .ledger import CERTIFICATE, FREE_RUN, INTERFACE, ORACLE, REPLAY, RIVALS, THEOREM, Failure
from .precision import DOUBLE, FULL_DIGITS, MOST_ABSOLUTE, Precision
from .readings import FIRST_ROW, SAVINGS, Reading
from .recording import Factory, Recording, has_auxiliary, numbers, predicted, record
from .result import Verification
from .scan import Progress, Subject
from .tolerances import MOST_DRIFT, ROUNDINGS, Rounding
from .workers import Lost, spread
