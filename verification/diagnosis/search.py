"""Which algorithm played these weights? Fits propose, and only the judges can list a match.

Each guess at the algorithm is put on trial with each view of the tables, the simplest and likeliest first. The search
stops at the first tier and view that have a match. If there is none, the trials that got furthest are searched for a
bug that explains the rest.
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bestexpert.core.arrays import Rows, blocks
from bestexpert.core.losses import as_rows

from ..judges import Verification
from .catalogue import CATALOGUE, RESTATED
from .comparing import distance
from .conclusion import conclude
from .fitting import MOST_HORIZON
from .guesses import View, tiers, views
from .identification import Identification, Match
from .trials import Keywords, Trial

_NEAREST = 3  # trials that are searched for a bug, besides twice as many that have no schedule
_SURE = 4  # a fit of more rounds than this shows that the tables are read in the right way
_WILD = 1e300  # no scale of saving makes a weight so large


def _match(trial: Trial, keywords: Keywords, precision: str | None) -> Match:
    """The trial's keywords, with all else that `audit` needs to judge the tables as the trial did."""
    complete = keywords | dict.fromkeys(trial.view.reading.saving, True)
    if precision is not None:
        complete["precision"] = precision
    complete["oracle_rounds"] = 0
    return Match(trial.guess.algorithm, complete)


@dataclass(frozen=True)
class _Confirmed:
    """A trial that passes with these keywords. `idle_floor` says that its floor is one that no weight reaches."""

    trial: Trial
    keywords: Keywords
    idle_floor: bool = False

    def note(self, precision: str | None) -> str:
        """The sentence that lists it after a simpler match."""
        if self.idle_floor:
            least = self.trial.view.least
            other = f"{self.trial.traits.class_name} with any floor below {least:.2g}, which no weight reaches"
        else:
            other = _match(self.trial, self.keywords, precision).description
        return f"These data cannot tell it from {other}."


def _kin(trial: Trial) -> Hashable:
    """A key that trials share if their algorithms differ only in a floor or a share."""
    traits = trial.traits
    variant = tuple(trial.guess.variant.items())
    return traits.prod, traits.optimistic, traits.doubling, traits.adaptive, traits.blocks, variant


def _with_idle_floor(trial: Trial, floorless: Keywords) -> _Confirmed | None:
    """The trial with the keywords of its floorless kin, and a floor below half the least weight, if that passes."""
    if not trial.traits.clipped:
        return None
    horizon = 10 ** math.ceil(-math.log10(trial.K * trial.view.least / 2))
    if horizon > MOST_HORIZON:
        return None
    keywords = floorless | {"horizon": max(horizon, trial.T), "segments": 1}
    return _Confirmed(trial, keywords, idle_floor=True) if trial.passes(keywords) else None


def _confirmed(trials: list[Trial]) -> Iterator[_Confirmed]:
    """The trials that pass. Once an algorithm passes with no floor, its kin have no floor to fit."""
    floorless: dict[Hashable, Keywords] = {}
    for trial in trials:
        kin = _kin(trial)
        if kin in floorless:
            idle = _with_idle_floor(trial, floorless[kin])
            if idle is not None:
                yield idle
            continue
        keywords = trial.confirmed()
        if keywords is not None:
            if not (trial.traits.floored or trial.traits.shares):
                floorless[kin] = keywords
            yield _Confirmed(trial, keywords)


def _matched(found: list[_Confirmed], precision: str | None) -> Identification:
    simplest, *others = found
    matches = [_match(each.trial, each.keywords, precision) for each in found]
    notes = [other.note(precision) for other in others]
    return Identification(matches, audit=simplest.trial.last, notes=notes, view=simplest.trial.view)


def _with_bugs(trial: Trial) -> list[Trial]:
    """The trial with each bug under which its constants can be fitted to the whole trace."""
    wrong = []
    for bug in CATALOGUE.values():
        if trial.guess.algorithm in bug.algorithms and bug.name not in RESTATED:
            wrong += [Trial(trial.view, trial.guess, form) for form in bug.forms]
    if not (trial.traits.matrix or trial.traits.blocks):
        wrong.append(Trial(trial.view, trial.guess, lift=True))
    for other in wrong:
        while other.reached < other.T:
            if not other.advance():
                break
    return [other for other in wrong if other.reached == other.T]


class _Rank(NamedTuple):
    """How near an algorithm is to the trace. A greater rank is nearer, and earlier fields count first."""

    explained: bool  # a bug accounts for the departure
    lasts: float  # the round of the departure
    digits: float  # to which the whole trace agrees


@dataclass(frozen=True)
class _Candidate:
    """A trial that may be the nearest, with its neatest keywords and the judges' findings on them."""

    trial: Trial
    keywords: Keywords
    result: Verification
    rank: _Rank


def _rank(result: Verification) -> _Rank:
    lasts: float = 0
    if result.first_bad_round:
        lasts = result.first_bad_round
    elif result.verdict != "pass":  # the trace never departs, but is too coarse to confirm
        lasts = math.inf
    # A fit can always be made to last a few rounds, so among those the whole trace's distance decides.
    lasts = max(lasts, _SURE + 1)
    digits = -float(np.round(np.log10(distance(result.subject) + 1e-300)))
    return _Rank(bool(result.bugs), lasts, digits)


def _candidates(trial: Trial) -> Iterator[_Candidate]:
    """The trial's algorithm with the constants that were fitted under each bug that fits, and then with its own."""
    for fitted in [*_with_bugs(trial), trial]:
        keywords = next(fitted.statements(), None)
        if keywords is None:
            continue
        result = fitted.judged(keywords)
        if result is None:
            continue
        # A fail that no bug was fitted to is diagnosed only if it turns out to be the nearest.
        if fitted is not trial or not result.failure:
            conclude(result)
        yield _Candidate(fitted, keywords, result, _rank(result))


def _size(trial: Trial) -> int:
    """The number of choices in a trial: its constants, and its variant's keywords."""
    return len(trial.values) + len(trial.guess.variant)


def _shortlist(ranked: list[Trial]) -> list[Trial]:
    """The first few trials, and the first few of the best view that have no schedule. The smallest come first."""
    plain = [trial for trial in ranked if not trial.guess.variant and trial.view is ranked[0].view]
    chosen = dict.fromkeys([*ranked[:_NEAREST], *plain[: 2 * _NEAREST]])
    return sorted(chosen, key=_size)


def _nearest(trials: list[Trial], precision: str | None) -> Identification:
    """Of the trials that got furthest, the one whose departure a bug explains, or else the one that departs last."""
    ranked = sorted(trials, key=lambda trial: (-trial.reached, np.log(trial.misfit + 1) + _size(trial)))
    best: _Candidate | None = None
    for trial in _shortlist(ranked):
        for candidate in _candidates(trial):
            if best is None or candidate.rank > best.rank:
                best = candidate
        if best is not None and best.rank.explained:
            break
    if best is None:
        return Identification([], view=ranked[0].view if ranked else None)
    if best.result.diagnosis is None:
        conclude(best.result)
    return Identification([], _match(best.trial, best.keywords, precision), best.result, view=best.trial.view)


def _batches(family: list[View], depth: int) -> Iterator[list[Trial]]:
    """The trials of each of the first `depth` tiers of guesses, with each view in turn."""
    if not family:
        return
    matrix = len(family[0].reading.losses.shape) == 3
    for tier in tiers(matrix)[:depth]:
        for view in family:
            yield [Trial(view, guess) for guess in tier]


def _is_hopeless(weights: Rows, explain: bool) -> bool:
    """Whether a NaN or a huge weight makes the search pointless.

    Nothing matches such a trace. But if its first row is sound, there is still a nearest algorithm to explain it by.
    """
    checked = [slice(0, 1)] if explain else blocks(weights.shape)
    return not all((weights[rows] < _WILD).all() for rows in checked)


@np.errstate(all="ignore")
def identified(
    losses: ArrayLike | Rows, weights: ArrayLike | Rows, precision: str | None, depth: int = 3, explain: bool = True
) -> Identification:
    """Try `depth` tiers of guesses, and stop at the first that has a match.

    If none has, and `explain` is set, find the nearest algorithm and what is known of the departure from it.
    """
    if _is_hopeless(as_rows(weights, "weights"), explain):
        return Identification([])
    failed: list[Trial] = []
    for family in views(losses, weights, precision):
        tried = []
        for batch in _batches(family, depth):
            found = list(_confirmed(batch))
            if found:
                return _matched(found, precision)
            tried += batch
        if any(trial.reached > _SURE for trial in tried):  # the tables are read rightly, so no other family can match
            failed += tried
            break
        if not failed:  # of the families that fit nothing, only the likeliest is kept
            failed = tried
    return _nearest(failed, precision) if explain else Identification([])
