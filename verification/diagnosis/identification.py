"""Which algorithm played these weights? Fits propose, and only the judges can list a match."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bestexpert.core import ALGORITHMS
from bestexpert.core.arrays import Array, blocks
from bestexpert.core.losses import as_rows

from ..judges import SAVINGS, Verification
from ..model import Schedule
from .catalogue import CATALOGUE, RESTATED
from .comparing import distance
from .conclusion import conclude
from .guesses import View, rates_by_round, tiers, views
from .trials import Trial

_NEAREST = 3  # trials that are searched for a bug
_SURE = 4  # a fit of more rounds than this shows that the tables are read in the right way


@dataclass(frozen=True)
class Match:
    """`audit(losses, weights, algorithm, **keywords)` in Python, and `audit LOSSES WEIGHTS *flags` as a command."""

    algorithm: str
    keywords: dict[str, Any]

    @property
    def flags(self) -> list[str]:
        words = ["--algorithm", self.algorithm]
        for name, value in self.keywords.items():
            text = ",".join(map(repr, value)) if isinstance(value, list) else str(value)
            words += (
                ["--certificate-only"]
                if name == "oracle_rounds"
                else [f"--{name.replace('_', '-')}", *[text] * (value is not True)]
            )
        return words

    def as_dict(self) -> dict[str, Any]:
        return {
            "algorithm": self.algorithm,
            "flags": self.flags,
            "keywords": self.keywords,
            "description": self.description,
        }

    @property
    def description(self) -> str:
        k, parts = self.keywords, []
        for name in ("eta", "alpha"):
            if name in k:
                schedule = Schedule.of(k.get(f"{name}_schedule"), name, 0)
                parts.append(f"{name} = {schedule.text(k[name]) if schedule else format(k[name], '.6g')}")
        parts += [f"T = {k['horizon']:,} and S = {k['segments']:,}"] if "horizon" in k else []
        extras = {
            "form": "the rate on the total loss",
            "share_over_k": "alpha shared over all K",
            "prior": "a prior",
            **SAVINGS,
        }
        parts += [text for name, text in extras.items() if name in k]
        return ALGORITHMS[self.algorithm].class_name + f" with {', '.join(parts)}" * bool(parts)


@dataclass(eq=False)
class Identification:
    """`matches`, the simplest first. It is true if there is one.

    With none, `nearest` is the algorithm that the trace follows longest, and `audit` the judges' findings on it.
    """

    matches: list[Match]
    nearest: Match | None = None
    audit: Verification | None = field(default=None, repr=False)
    notes: list[str] = field(default_factory=list)
    view: View | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return bool(self.matches)

    @property
    def rates(self) -> Array | None:
        """The rate that each round's change in the weights suggests."""
        return rates_by_round(self.view.reading) if self.view else None

    @property
    def summary(self) -> str:
        if self.matches:
            return f"This is {self.matches[0].description}."
        if self.nearest is None or self.audit is None:
            return "No match, and no algorithm comes near."
        if (bad := self.audit.first_bad_round) is None:
            return f"No match can be confirmed. The nearest is {self.nearest.description}. {self.audit.summary}"
        return f"No match. The nearest is {self.nearest.description}, from which the trace departs in round {bad:,}."

    @property
    def remarks(self) -> list[str]:
        return [*(self.audit.remarks if self.audit is not None and not self.matches else ()), *self.notes]

    def __str__(self) -> str:
        return " ".join([self.summary, *self.remarks])

    def as_dict(self) -> dict[str, Any]:
        found = self.audit.as_dict() if self.audit is not None and not self.matches else {}
        return {
            "summary": self.summary,
            "matches": [match.as_dict() for match in self.matches],
            "nearest": self.nearest and self.nearest.as_dict(),
            **{name: found.get(name) for name in ("first_bad_round", "diagnosis", "distance")},
            "bugs": found.get("bugs", []),
            "notes": self.notes,
        }


def _match(trial: Trial, keywords: dict[str, Any], precision: str | None) -> Match:
    stated = {} if precision is None else {"precision": precision}
    return Match(
        trial.guess.algorithm, keywords | dict.fromkeys(trial.view.reading.saving, True) | stated | {"oracle_rounds": 0}
    )


def _explained(trial: Trial) -> Iterator[Trial]:
    """The trial with each bug under which its constants can be fitted to the whole trace."""
    bugs = (bug for bug in CATALOGUE.values() if trial.guess.algorithm in bug.algorithms and bug.name not in RESTATED)
    wrong = [Trial(trial.view, trial.guess, form) for bug in bugs for form in bug.forms]
    for other in [
        *wrong,
        *[Trial(trial.view, trial.guess, lift=True)] * (not (trial.traits.matrix or trial.traits.blocks)),
    ]:
        while other.reached < other.T and other.advance():
            pass
        if other.reached == other.T:
            yield other


def _size(trial: Trial) -> int:
    return len(trial.values) + len(trial.guess.variant)


def _confirmed(trials: list[Trial]) -> Iterator[tuple[Trial, dict[str, Any], bool]]:
    """Those that pass, with their keywords, and whether their floor is one that no weight reaches."""
    floorless: dict[tuple[Any, ...], dict[str, Any]] = {}
    for trial in trials:
        traits, K = trial.traits, trial.K
        kin = (
            traits.prod,
            traits.optimistic,
            traits.doubling,
            traits.adaptive,
            traits.blocks,
            *trial.guess.variant.items(),
        )
        if kin not in floorless:
            if (keywords := trial.confirmed()) is not None:
                floorless |= {} if traits.floored or traits.shares else {kin: keywords}
                yield trial, keywords, False
        elif traits.clipped and (horizon := 10 ** math.ceil(-math.log10(K * trial.view.least / 2))) <= 1e18:
            keywords = floorless[kin] | {"horizon": max(horizon, trial.T), "segments": 1}
            if trial.passes(keywords):
                yield trial, keywords, True


def _nearest(trials: list[Trial], precision: str | None) -> Identification:
    """Of the trials that got furthest, the one whose departure a bug explains, or else the one that departs last."""
    best: tuple[tuple[bool, float, float], Trial, dict[str, Any], Verification] | None = None
    trials.sort(key=lambda trial: (-trial.reached, np.log(trial.misfit + 1) + _size(trial)))
    simple = [trial for trial in trials if not trial.guess.variant and trial.view is trials[0].view]
    for trial in sorted(dict.fromkeys([*trials[:_NEAREST], *simple[: 2 * _NEAREST]]), key=_size):
        for candidate in [*_explained(trial), trial]:
            keywords = next(candidate.statements(), None)
            if keywords is None or (result := candidate.judged(keywords)) is None:
                continue
            if candidate is not trial or not result.failure:
                conclude(result)
            # A fit can always be made to last a few rounds, so among those the whole trace's distance decides.
            lasts = max(result.first_bad_round or (np.inf if not result else 0), _SURE + 1)
            rank = bool(result.bugs), lasts, -float(np.round(np.log10(distance(result.subject) + 1e-300)))
            best = (rank, candidate, keywords, result) if best is None or rank > best[0] else best
        if best and best[0][0]:
            break
    if best is None:
        return Identification([], view=trials[0].view if trials else None)
    _, trial, keywords, result = best
    if result.diagnosis is None:
        conclude(result)
    return Identification([], _match(trial, keywords, precision), result, view=trial.view)


@np.errstate(all="ignore")
def identified(
    losses: Any, weights: Any, precision: str | None, depth: int = 3, explain: bool = True
) -> Identification:
    """Try `depth` tiers of guesses, and stop at the first that has a match."""
    table = as_rows(weights, "weights")
    # Nothing matches a NaN. After the first row, there is still a nearest algorithm to find.
    if not all((table[rows] < 1e300).all() for rows in ([slice(0, 1)] if explain else blocks(table.shape))):
        return Identification([])
    trials, readings = list[Trial](), views(losses, weights, precision)
    for family in readings:
        likelier = len(trials)
        for tier in tiers(len(family[0].reading.losses.shape) == 3)[:depth] if family else ():
            for view in family:
                trials += (tried := [Trial(view, guess) for guess in tier])
                if found := list(_confirmed(tried)):
                    matches = [_match(trial, keywords, precision) for trial, keywords, _ in found]
                    idle = f" with any floor below {view.least:.2g}, which no weight reaches"
                    others = [
                        m.description if not unused else ALGORITHMS[m.algorithm].class_name + idle
                        for m, (*_, unused) in zip(matches, found, strict=True)
                    ]
                    notes = [f"These data cannot tell it from {other}." for other in others[1:]]
                    return Identification(matches, None, found[0][0].last, notes, view)
        if any(trial.reached > _SURE for trial in trials):
            break
        del trials[likelier or len(trials) :]
    return _nearest(trials, precision) if explain else Identification([])
