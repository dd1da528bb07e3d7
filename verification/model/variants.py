"""What real programs change in an algorithm: rates and shares that fall with time, and who is shared with."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bestexpert.core import InputError, Setting
from bestexpert.core.arrays import Array, real_array

# Each name's multiplier in round t, and how it reads. "NAME+1" puts t + 1 for t. Nothing is evaluated.
SCHEDULES = {
    "inverse-sqrt": (0.5, "{c} / sqrt({t})"),
    "anytime": (0.5, "{c} * sqrt(log K / {t})"),
    "inverse": (1.0, "{c} / {t}"),
}
SCHEDULE_NAME = re.compile(rf"({'|'.join(SCHEDULES)})([-+]\d{{1,9}})?")


@dataclass(frozen=True, eq=False)
class Schedule:
    """A multiplier for each round: by name, or from a `table`, whose last entry lasts."""

    name: str = ""
    offset: int = 0
    table: Array | None = None

    @classmethod
    def of(cls, given: Any, argument: str, rounds: int) -> "Schedule | None":
        if given is None:
            return None
        if isinstance(given, str):
            if not (match := SCHEDULE_NAME.fullmatch(given)):
                raise InputError(f"{argument}: {given!r} is not one of {', '.join(SCHEDULES)}, with or without +N")
            return cls(match[1], int(match[2] or 0))
        table = real_array(given, argument).astype(np.float64)
        if table.size not in table.shape or not rounds - 1 <= table.size <= rounds + 1 or not table.size:
            raise InputError(
                f"{argument} must have one value for each of the {rounds:,} rounds, not shape {table.shape}"
            )
        for t in np.flatnonzero(~((table >= 0) & np.isfinite(table)))[:1]:
            raise InputError(f"{argument}, round {t + 1}: {table.flat[t]} is not a finite number of at least 0")
        return cls(table=table.ravel())

    def at(self, played: int, n: int, K: int) -> Array:
        """The multipliers of the n rounds that follow so many."""
        t = played + 1 + np.arange(n)
        if self.table is not None:
            return np.asarray(self.table[np.minimum(t, len(self.table)) - 1])
        return np.asarray(
            math.log(K) ** (0.5 * (self.name == "anytime")) / np.maximum(t + self.offset, 1) ** SCHEDULES[self.name][0]
        )

    def text(self, constant: float) -> str:
        t = f"(t {'+-'[self.offset < 0]} {abs(self.offset)})" if self.offset else "t"
        form = SCHEDULES[self.name][1] if self.name else "{c} * the given value of round t"
        return (
            form.format(c=f"{constant:.6g}", t=t)
            .removeprefix("1 * ")
            .replace("((", "(")
            .replace("))", ")" if self.name != "anytime" else "))")
        )


@dataclass(frozen=True)
class Variant:
    """With `leader`, round t plays exp(-eta_t * total loss); otherwise the step after it has the rate eta_t.

    With `over_k`, each of the K experts gets alpha/K of the weight. `rounds` is the run's length.
    """

    eta: Schedule | None = None
    alpha: Schedule | None = None
    leader: bool = False
    over_k: bool = False
    rounds: int = 0

    @classmethod
    def of(
        cls,
        setting: Setting,
        rounds: int,
        eta_schedule: Any = None,
        alpha_schedule: Any = None,
        form: str | None = None,
        share_over_k: bool = False,
    ) -> "Variant":
        traits = setting.traits
        if form not in (None, "mirror", "leader"):
            raise InputError(f"form must be 'mirror' or 'leader', not {form!r}")
        for name, given, fits in (
            ("eta_schedule", eta_schedule is not None, "eta" in traits.keywords),
            ("alpha_schedule", alpha_schedule is not None, traits.shares),
            ("share_over_k", share_over_k, traits.shares),
            ("form 'leader'", form == "leader", not (traits.floored or traits.shares or traits.prod)),
        ):
            if given and not fits:
                raise InputError(f"{name} does not apply to {setting.algorithm}")
        schedules = (
            Schedule.of(eta_schedule, "eta_schedule", rounds),
            Schedule.of(alpha_schedule, "alpha_schedule", rounds),
        )
        return cls(*schedules, form == "leader", bool(share_over_k), rounds)

    def shares(self, played: int, n: int, K: int) -> Array:
        """What the stated alpha is multiplied by, to give the paper's."""
        return (self.alpha.at(played, n, K) if self.alpha else np.ones(n)) * (1 - 1 / K if self.over_k else 1)

    def phrases(self, setting: Setting) -> list[str]:
        found = [f"eta = {self.eta.text(setting.eta)}" + " on the total loss" * self.leader] if self.eta else []
        found += [f"alpha = {self.alpha.text(setting.alpha)}"] if self.alpha else []
        return found + ["alpha shared over all K"] * self.over_k
