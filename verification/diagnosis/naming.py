"""Naming the bug: which wrong implementation, run on the same losses, writes the whole of the same trace?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bestexpert.core.arrays import blocks

from ..judges import CERTIFICATE, DOUBLE, INTERFACE, REPLAY, RIVALS, Subject, Verification
from ..model import Model
from .catalogue import CATALOGUE, FITTED, bugs_of, changed
from .comparing import MARKEDLY, contests
from .departures import departure
from .fitting import Fit, ratios
from .rivals import holds

UNKNOWN = "No wrong implementation in the catalogue explains this trace."
# A constant is first fitted on this many rounds after the first bad one.
_FIT_ROUNDS = 40


class Diagnosis(NamedTuple):
    """The catalogue's entries that explain the trace, a sentence for the user, and whether it has flags to paste."""

    bugs: list[str]
    text: str
    restated: bool = False


def _pasteable(subject: Subject, constant: str, fit: Fit) -> Iterator[tuple[Model, str]]:
    """The fitted models, each with the flags that state it, if any do."""
    setting, variant = subject.setting, subject.model.variant
    for values in fit.proposals():
        if constant == "level" and setting.horizon:
            for S, T in ratios(fit, values, 0, setting.horizon, setting.segments):
                yield Model.of(replace(setting, horizon=T, segments=S), variant), f"--horizon {T} --segments {S}"
        elif (name := "eta" if constant == "eta" else "alpha") in setting.keywords:
            yield Model.of(replace(setting, **{name: values.item()}), variant), f"--{name} {values.item()!r}"  # type: ignore[arg-type]
        if "eta" not in setting.keywords:
            yield fit.build(values), ""


def _fitted(subject: Subject, constant: str, rounds: int) -> tuple[str, str] | None:
    """A sentence, and the flags that it offers."""
    stated, build = getattr(subject.model, constant), changed(subject.model, constant)
    fit = Fit(subject, build, [stated or 1e-3], rounds)
    for value in fit.values * np.exp(np.arange(-9.0, 7))[:, None]:
        fit.improves(value)
    if not (
        fit.refine().close
        and (
            fit := Fit(replace(subject, model=build(fit.values)), build, fit.values, subject.losses.shape[0]).refine()
        ).close
    ):
        return None
    for model, flags in _pasteable(subject, constant, fit):
        if getattr(model, constant) != stated and holds(replace(subject, model=model)):
            name = "alpha" if "alpha" in subject.setting.keywords else "the floor"
            name = (
                name
                if constant == "level"
                else "eta"
                if subject.setting.eta
                else "the first eta"
                if subject.setting.horizon
                else "the rate's factor"
            )
            values = f"{name} is {float(getattr(model, constant))!r}, not {float(stated)!r}"
            return f"The trace is that of a run in which {values}." + f" Audit it with {flags}." * bool(flags), flags
    return None


def _underflowed(result: Verification) -> bool:
    """Every step is certified, yet the run went astray where a weight had left the normal numbers.

    What subnormal numbers do depends on the order of a program's operations, so no model reproduces it.
    """
    subject, failures = result.subject, result.ledger.failures
    if CERTIFICATE in failures or REPLAY not in failures or subject.precision.decimals is not None:
        return False
    tiny = np.finfo(np.float64 if subject.precision.eps == DOUBLE else np.float32).tiny
    rows = blocks((failures[REPLAY].round, subject.setting.experts))
    fits = subject.setting.algorithm in CATALOGUE["underflow"].algorithms
    return fits and any(subject.weights[r].min() < tiny for r in rows)


@np.errstate(all="ignore")
def diagnose(result: Verification) -> Diagnosis:
    """For a fail."""
    subject, failure = result.subject, result.failure
    if failure is None or failure.judge == INTERFACE:
        return Diagnosis([], UNKNOWN)
    outcomes = contests(subject, dict(bugs_of(subject.model)), whole=True)
    # A bug that fits no better than the stated model explains nothing, however well it fits.
    left = [
        (key.split()[0], c.unexplained) for key, c in outcomes.items() if c.reproduces and c.unexplained < 1 / MARKEDLY
    ]
    best = min((part for _, part in left), default=0)
    found = {name: CATALOGUE[name].description for name, part in left if part <= MARKEDLY * best + 1e-3}
    if _underflowed(result) and "underflow" not in found:
        found = {"underflow": CATALOGUE["underflow"].description}
    # A fitted constant is the last resort, or a rival to a bug that leaves some of the trace unexplained.
    restated = False
    for name, constant in FITTED.items():
        wanted = subject.setting.algorithm in CATALOGUE[name].algorithms and (not found or best > 0.02)
        rounds = subject.losses.shape[0] if failure.judge == RIVALS else failure.round + _FIT_ROUNDS
        if wanted and (fitted := _fitted(subject, constant, rounds)):
            found[name], restated = fitted[0], restated or bool(fitted[1])
    if found:
        several = "These losses cannot tell several causes apart. " * (len(found) > 1)
        return Diagnosis(list(found), several + " Or: ".join(found.values()), restated)
    names, text = departure(result, failure.round)
    return Diagnosis(names, text if names else f"{UNKNOWN} {text}".strip())
