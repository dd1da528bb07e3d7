"""Is this trace that algorithm? The certificate, the replay and the oracle answer. Start with `engine.py`."""

from .engine import judge, judge_run
from .ledger import CERTIFICATE, FREE_RUN, INTERFACE, ORACLE, REPLAY, RIVALS, THEOREM, Failure
from .options import Judges, Progress, silent
from .readings import FIRST_ROW, SAVINGS, Reading, Stated
from .recording import Factory, Player, Recording, has_auxiliary, numbers, predicted, record
from .result import Verification
from .subject import Subject
from .workers import Lost, spread
