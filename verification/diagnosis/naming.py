"""Naming the bug: which wrong implementation, run on the same losses, writes the whole of the same trace?

The catalogued bugs are tried first, and then the stated algorithm with another rate or floor. If none of them
explains the trace, `departures.py` says what it can.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bestexpert.core import Setting
from bestexpert.core.arrays import blocks

from ..judges import CERTIFICATE, INTERFACE, REPLAY, RIVALS, Failure, Subject, Verification
from ..model import Model, model_of
from ..rounding import DOUBLE
from .catalogue import CATALOGUE, FITTED, bugs_of, changed
from .comparing import MARKEDLY, Contest, contests
from .departures import FIT_ROUNDS, departure
from .fitting import Fit, ratios
from .rivals import holds

UNKNOWN = "No wrong implementation in the catalogue explains this trace."
# These two are parts of the stated model's misfit that a bug leaves unexplained.
_TIE = 1e-3  # bugs that differ by less fit equally well
_WELL_EXPLAINED = 0.02  # if a bug leaves no more, no constant is fitted
_START_FOR_ZERO = 1e-3  # a fit multiplies its constant, and so cannot start from 0


class Diagnosis(NamedTuple):
    """The catalogue's entries that explain the trace, a sentence for the user, and whether it has flags to paste."""

    bugs: list[str]
    text: str
    restated: bool = False


class _Restatement(NamedTuple):
    """The stated model with another constant, and the flags that state it. They are empty if no flags can."""

    model: Model
    flags: str


def _restatements(subject: Subject, constant: str, fit: Fit) -> Iterator[_Restatement]:
    """The models that the fit proposes, the neatest first."""
    setting = subject.setting
    variant = subject.model.variant
    keyword = "eta" if constant == "eta" else "alpha"
    for values in fit.proposals():
        if constant == "level" and setting.horizon:
            for S, T in ratios(fit, values, 0, setting.horizon, setting.segments):
                other = replace(setting, horizon=T, segments=S)
                yield _Restatement(model_of(other, variant), f"--horizon {T} --segments {S}")
        elif keyword in setting.keywords:
            value = values.item()
            other = replace(setting, eta=value) if keyword == "eta" else replace(setting, alpha=value)
            yield _Restatement(model_of(other, variant), f"--{keyword} {value!r}")
        if "eta" not in setting.keywords:  # the algorithm finds its own rate, so no flag changes one constant alone
            yield _Restatement(fit.build(values), "")


def _fit_constant(subject: Subject, constant: str, rounds: int) -> Fit | None:
    """Fit one constant on so many rounds, which is cheap, and then on the whole trace. None if either fails."""
    build = changed(subject.model, constant)
    start = getattr(subject.model, constant) or _START_FOR_ZERO
    early = Fit(subject, build, [start], rounds)
    for value in start * np.exp(np.arange(-9.0, 7)):  # the stated value may be far off
        early.improves(np.array([value]))
    early.refine()
    if not early.close:
        return None
    whole = Fit(replace(subject, model=build(early.values)), build, early.values, subject.losses.shape[0])
    whole.refine()
    return whole if whole.close else None


def _restated(subject: Subject, constant: str, failure: Failure) -> _Restatement | None:
    """The model with another value of this constant under which the trace holds, if there is one."""
    # A failure that the rivals found shows only in the whole trace.
    rounds = subject.losses.shape[0] if failure.judge == RIVALS else failure.round + FIT_ROUNDS
    fit = _fit_constant(subject, constant, rounds)
    if fit is None:
        return None
    for restatement in _restatements(subject, constant, fit):
        differs = getattr(restatement.model, constant) != getattr(subject.model, constant)
        if differs and holds(replace(subject, model=restatement.model)):
            return restatement
    return None


def _spoken_name(setting: Setting, constant: str) -> str:
    """What a user of this algorithm calls the model's constant."""
    if constant == "level":
        return "alpha" if "alpha" in setting.keywords else "the floor"
    if setting.eta:
        return "eta"
    if setting.horizon:
        return "the first eta"
    return "the rate's factor"


def _sentence(subject: Subject, constant: str, restatement: _Restatement) -> str:
    name = _spoken_name(subject.setting, constant)
    stated = float(getattr(subject.model, constant))
    fitted = float(getattr(restatement.model, constant))
    text = f"The trace is that of a run in which {name} is {fitted!r}, not {stated!r}."
    if restatement.flags:
        text += f" Audit it with {restatement.flags}."
    return text


def _underflowed(result: Verification) -> bool:
    """Whether every step is certified, yet the run went astray where a weight had left the normal numbers.

    What subnormal numbers do depends on the order of a program's operations, so no model reproduces it.
    """
    subject = result.subject
    failures = result.ledger.failures
    if CERTIFICATE in failures or REPLAY not in failures or subject.precision.decimals is not None:
        return False
    if subject.setting.algorithm not in CATALOGUE["underflow"].algorithms:
        return False
    least_normal = np.finfo(np.float64 if subject.precision.eps == DOUBLE else np.float32).tiny
    until_failure = blocks((failures[REPLAY].round, subject.setting.experts))
    return any(subject.weights[rows].min() < least_normal for rows in until_failure)


def _explaining_bugs(subject: Subject) -> list[Contest]:
    """The contests of the bugs that reproduce the whole trace, and fit it markedly better than the stated model.

    A bug that fits no better than the stated model explains nothing, however well it fits.
    """
    found = contests(subject, bugs_of(subject.model), whole=True)
    return [contest for contest in found if contest.reproduces and contest.unexplained < 1 / MARKEDLY]


def _departure_diagnosis(result: Verification, bad: int) -> Diagnosis:
    found = departure(result, bad)
    if found.cause is None:
        return Diagnosis([], f"{UNKNOWN} {found.text}".strip())
    return Diagnosis([found.cause], found.text)


@np.errstate(all="ignore")
def diagnose(result: Verification) -> Diagnosis:
    """The causes of a fail. Several are named if the trace fits them about equally well."""
    subject = result.subject
    failure = result.failure
    if failure is None or failure.judge == INTERFACE:
        return Diagnosis([], UNKNOWN)

    explaining = _explaining_bugs(subject)
    least_unexplained = min((contest.unexplained for contest in explaining), default=0)
    limit = MARKEDLY * least_unexplained + _TIE
    names = [contest.rival.name for contest in explaining if contest.unexplained <= limit]
    if "underflow" not in names and _underflowed(result):
        names = ["underflow"]
    sentences = {name: CATALOGUE[name].description for name in names}

    # A fitted constant is the last resort, or a rival to a bug that leaves some of the trace unexplained.
    restated = False
    for name, constant in FITTED.items():
        if sentences and least_unexplained <= _WELL_EXPLAINED:
            break
        if subject.setting.algorithm not in CATALOGUE[name].algorithms:
            continue
        restatement = _restated(subject, constant, failure)
        if restatement is not None:
            sentences[name] = _sentence(subject, constant, restatement)
            restated = restated or bool(restatement.flags)

    if not sentences:
        return _departure_diagnosis(result, failure.round)
    text = " Or: ".join(sentences.values())
    if len(sentences) > 1:
        text = f"These losses cannot tell several causes apart. {text}"
    return Diagnosis(list(sentences), text, restated)
