"""Does the bound hold? The best sequence in hindsight, the theorems and their lemmas as checks on a run,
and the default arguments that follow from them."""

from . import autoclip
from .comparator import BestSequence, best_sequence, least_losses
from .lemmas import Slack, Trajectory, slacks
from .measures import Quantities, quantities
from .settings import DEFAULT_SEGMENTS, Arguments, Choice, choose
from .theorems import Guarantee, check_theorem, tuned_rate
