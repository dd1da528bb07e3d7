"""Tracking the best expert: Lu and Zhang's algorithms as convex programs and in closed form.

`bestexpert.reference` is the oracle, `bestexpert.fast` the compiled fast path, `bestexpert.verification` the
judge of one by the other, and `bestexpert.forecasts` combines real forecasts. Import the one you need.
"""

from bestexpert.core import HorizonWarning, InputError, OracleError, RankOne, TooLargeError, Trace

__all__ = ["HorizonWarning", "InputError", "OracleError", "RankOne", "TooLargeError", "Trace"]
