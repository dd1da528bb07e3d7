"""Judging a learner or a trace, and checking the paper's claims on a run."""

from . import environments
from .argmins import ArgminCheckError, CheckedArgmin, check_argmin
from .certificate import Certificate, Condition, certify
from .conformance import Checked, LearnerCheckError, check_learner
from .entry import audit, check_lemmas, identify, verify
from .identification import Identification, Match
from .judges import Failure, Verification
from .theory import (
    BestSequence,
    Guarantee,
    Quantities,
    Slack,
    best_sequence,
    check_theorem,
    least_losses,
    quantities,
    tuned_rate,
)

__all__ = [
    "ArgminCheckError",
    "BestSequence",
    "Certificate",
    "Checked",
    "CheckedArgmin",
    "Condition",
    "Failure",
    "Guarantee",
    "Identification",
    "LearnerCheckError",
    "Match",
    "Quantities",
    "Slack",
    "Verification",
    "audit",
    "best_sequence",
    "certify",
    "check_argmin",
    "check_learner",
    "check_lemmas",
    "check_theorem",
    "environments",
    "identify",
    "least_losses",
    "quantities",
    "tuned_rate",
    "verify",
]
