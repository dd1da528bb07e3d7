"""What follows the judges' findings: whether a bug fits better, which bug it is, and how far off the trace is."""

import math
from dataclasses import replace

from ..judges import INTERFACE, RIVALS, Judges, Verification, judge
from ..rounding import FULL_DIGITS, MOST_ABSOLUTE, parse
from .catalogue import RESTATED
from .comparing import distance
from .naming import diagnose
from .rivals import rivalry

# A trace that is nearer than this to the stated algorithm is not worth a search for another.
_LEAST_RESTATED = 1e-7
_LEAST_ABSOLUTE = 1e-99  # the exponent of a stated precision has at most two digits
_MOST_DECIMALS = FULL_DIGITS + 2  # float64 holds no more


def _rounded_up(value: float) -> float:
    """The next number above this one that has two significant digits."""
    last_digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return last_digit * (value // last_digit + 1)


def _passes_at(result: Verification, gap: float) -> str | None:
    """The precision to state so that a trace this far off passes. It is put to the judges before it is offered."""
    if not 0 < gap < MOST_ABSOLUTE:
        return None
    text = str(replace(result.precision, absolute=max(_LEAST_ABSOLUTE, _rounded_up(gap))))
    # The text is read back as the user's would be. It does not hold what is known from the way of saving.
    precision = replace(parse(text), converted=result.precision.converted, start=result.precision.start)
    lenient = judge(replace(result.subject, precision=precision), Judges())
    if lenient and not rivalry(lenient.subject).doubtful:
        return text
    return None


def _record_rivalry(result: Verification) -> None:
    """Compare the trace with the catalogued bugs, which may turn a pass into a fail or a doubt."""
    found = rivalry(result.subject)
    if found.failure:
        result.ledger.max_error[RIVALS] = found.failure.error
        result.ledger.failures[RIVALS] = found.failure
        return
    result.ledger.max_error[RIVALS] = 0.0
    result.not_excluded = list(found.not_excluded)
    decimals = max(found.not_excluded.values(), default=0)
    result.decimals_to_exclude = min(decimals, _MOST_DECIMALS) or None
    if found.doubtful:
        names = " or ".join(dict.fromkeys(found.doubtful))
        result.doubts.append(f"the bug {names} fits the trace markedly better; more digits would decide it")


def conclude(result: Verification) -> bool:
    """Complete the judges' result, in place: try the rivals on a rounded trace, and explain a fail.

    Return whether it is a fail that other flags, not yet named, might make a pass.
    """
    if not result.failure and not result.precision.exact:
        _record_rivalry(result)
    if not result.failure:
        return False
    diagnosis = diagnose(result)
    result.bugs = diagnosis.bugs
    result.diagnosis = diagnosis.text
    result.distance = distance(result.subject)
    result.passes_at = None if INTERFACE in result.caught_by else _passes_at(result, result.distance)
    may_be_a_right_program = set(result.bugs) <= RESTATED | {"shifted-row"}
    return may_be_a_right_program and not diagnosis.restated and result.distance >= _LEAST_RESTATED
