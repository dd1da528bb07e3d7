"""What follows the judges' findings: whether a bug fits better, which bug it is, and how far off the trace is."""

import math
from dataclasses import replace

from ..judges import FULL_DIGITS, INTERFACE, MOST_ABSOLUTE, RIVALS, Judges, Verification, judge, precisions
from .catalogue import RESTATED
from .comparing import distance
from .naming import diagnose
from .rivals import rivalry

# A trace that is nearer than this to the stated algorithm is not worth a search for another.
_LEAST_RESTATED = 1e-7


def _passes_at(result: Verification, gap: float) -> str | None:
    """The precision to state for a pass, which is put to the judges before it is offered."""
    if not 0 < gap < MOST_ABSOLUTE:
        return None
    digit = 10.0 ** (math.floor(math.log10(gap)) - 1)
    text = str(replace(result.precision, absolute=max(1e-99, digit * (gap // digit + 1))))
    lenient = judge(
        replace(
            result.subject,
            precision=replace(
                precisions.parse(text), converted=result.precision.converted, start=result.precision.start
            ),
        ),
        Judges(),
    )
    return text if lenient and not rivalry(lenient.subject).doubtful else None


def conclude(result: Verification) -> bool:
    """Return whether it is a fail that other flags, not yet named, might make a pass."""
    if not result.failure and not result.precision.exact:
        found = rivalry(result.subject)
        result.ledger.max_error[RIVALS] = found.failure.error if found.failure else 0.0
        if found.failure:
            result.ledger.failures[RIVALS] = found.failure
        else:
            result.not_excluded = list(found.not_excluded)
            result.decimals_to_exclude = min(max(found.not_excluded.values(), default=0), FULL_DIGITS + 2) or None
            if found.doubtful:
                names = " or ".join(dict.fromkeys(found.doubtful))
                result.doubts.append(f"the bug {names} fits the trace markedly better; more digits would decide it")
    if not result.failure:
        return False
    result.bugs, result.diagnosis, restated = diagnose(result)
    result.distance = distance(result.subject)
    result.passes_at = _passes_at(result, result.distance) if INTERFACE not in result.caught_by else None
    return not restated and result.distance >= _LEAST_RESTATED and set(result.bugs) <= RESTATED | {"shifted-row"}
