"""From a table of losses and the arguments that a user gave, to a full setting."""

from dataclasses import dataclass, replace
from typing import Any, TypedDict

from bestexpert.core import InputError, Setting
from bestexpert.core.algorithms import DEFAULT, algorithm_named
from bestexpert.core.arrays import Rows
from bestexpert.core.setting import real_number, whole_number

from ..model import complexity
from .theorems import rate_for, tuned_rate

DEFAULT_SEGMENTS = 5


class Arguments(TypedDict, total=False):
    """An algorithm's arguments. One that is left out or None gets a default. `eta` may be "hindsight"."""

    horizon: int | None
    segments: int | None
    eta: float | str | None
    alpha: float | None


@dataclass(frozen=True)
class Choice:
    """A setting, the S that regret is measured with, and the reason for each value that was not given."""

    setting: Setting
    segments: int
    reasons: dict[str, str]


def choose(algorithm: str | None, losses: Rows, arguments: Arguments, lenient: bool = False) -> Choice:
    """Fill in the defaults. `horizon` and `segments` are accepted for every algorithm, as they shape those.

    `lenient` is for other programs, whose rate may be past the theorem's and whose share may be 1.
    """
    (rounds, K, *_), matrix = losses.shape, len(losses.shape) == 3
    given: dict[str, Any] = {name: value for name, value in arguments.items() if value is not None}
    reasons = {}

    def default(name: str, value: Any, reason: str) -> Any:
        if name not in given:
            given[name], reasons[name] = value, reason
        return given[name]

    if algorithm is None:
        algorithm, reasons["algorithm"] = DEFAULT[1 + matrix], "default"
    spec = algorithm_named(algorithm)
    if spec.matrix != matrix:
        needed = "(T, K, K)" if spec.matrix else "(T, K)"
        raise InputError(f"{algorithm} needs losses of shape {needed}, not {losses.shape}")
    T = whole_number(default("horizon", rounds, "default: the number of rounds"), "horizon")
    S = whole_number(default("segments", min(DEFAULT_SEGMENTS, T), "default"), "segments")
    Setting.of(DEFAULT[1], K, horizon=T, segments=S)  # refuses S > T for every algorithm
    if given.get("eta") == "hindsight":
        given["eta"] = tuned_rate(algorithm, losses, S, T)
        reasons["eta"] = "tuned in hindsight: no online learner could know it"
    elif "eta" in spec.keywords:
        default("eta", rate_for(algorithm, complexity(K, T, S), T), "default: Theorem 1's rate")
    if spec.shares:
        default("alpha", (S - 1) / T, "default: (S - 1)/T")
    elif spec.projects:
        default("alpha", S / (T * K), "default: S/(TK)")
    if not spec.clipped:
        del given["horizon"], given["segments"]
        reasons.pop("horizon", None)
    limits = {"eta": spec.max_eta} | ({"alpha": 0.5} if spec.shares else {})
    beyond = {
        name: given[name]
        for name, limit in limits.items()
        if lenient and name in given and real_number(given[name], name) > limit
    }
    setting = Setting.of(algorithm, K, **given | {name: limits[name] for name in beyond})
    return Choice(replace(setting, **{name: float(value) for name, value in beyond.items()}), S, reasons)  # type: ignore[arg-type]
