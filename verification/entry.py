"""`verify` a learner, `audit` a trace, and check the lemmas along a run."""

import math
import shlex
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from bestexpert.core import TooLargeError
from bestexpert.core.arrays import Mapped, Rows
from bestexpert.core.losses import check_all, checked, initial_weights, loss_table
from bestexpert.core.spool import MOST_IN_MEMORY, as_array

from .diagnosis import Identification, conclude, identified
from .judges import (
    SAVINGS,
    THEOREM,
    Factory,
    Judges,
    Measure,
    Precision,
    Progress,
    Reading,
    Subject,
    Verification,
    judge,
    judge_run,
    precisions,
    record,
    silent,
)
from .model import Model
from .theory import Arguments, Choice, Slack, Trajectory, autoclip, check_theorem, choose, slacks

# T*K*S at which the best sequence takes about a minute. A verdict does not wait longer for its regret.
_MOST_COMPARATOR_WORK = 5e10
# Losses so short that rounding would move a weight by more than this a step are taken to be exact.
_MOST_LOSS_ROUNDING = 1e-4
_HAIR = 0.01  # of a typical weight


class Stated(Arguments, total=False):
    """What can be said of another program beside its arguments. A schedule is a name, or one value a round."""

    eta_schedule: ArrayLike | str | None
    alpha_schedule: ArrayLike | str | None
    form: str | None
    share_over_k: bool
    gains: bool
    last_row: bool
    after_update: bool
    unnormalised: bool
    percent: bool
    logarithms: bool
    transposed: bool
    transposed_losses: bool


def verify(
    losses: ArrayLike | Rows,
    algorithm: str | None = None,
    *,
    learner: Factory | None = None,
    initial: ArrayLike | None = None,
    precision: str | None = None,
    oracle_rounds: int | str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    **arguments: Unpack[Arguments],
) -> Verification:
    """Run the fast path, or `learner(K, **keywords)`, on `losses` and judge every round.

    `oracle_rounds` is a number, "all", or 0 for the certificate and the replay alone.
    """
    table = loss_table(losses)
    choice, judges = choose(algorithm, table, arguments), Judges(oracle_rounds, True, jobs, scheduler, progress)
    setting = choice.setting
    judges.budget(setting, table.shape[0])
    stated = None if precision is None else precisions.parse(precision)
    valid, start = _valid(table, choice), None if initial is None else initial_weights(setting, initial)
    run = record(learner, setting, valid, start)
    # The fast path is held to float64 itself; anyone else's precision is inferred.
    result = judge_run(run, setting, valid, start, stated or (None if learner else Precision()), judges)
    conclude(result)
    _add_theory(result, choice, regret=True)
    if result.guarantee and result.precision.exact:
        found = result.guarantee.lemmas + slacks(Trajectory(setting, valid, run.weights, run.auxiliary, start))
        result.guarantee = replace(result.guarantee, lemmas=found)
        # A lemma reads the next round's weights, so that is the row that it convicts.
        for slack in (slack for slack in found if not slack.holds):
            measure = Measure(slack.name, np.array([-slack.least]), np.array([slack.tolerance]))
            result.ledger.record(THEOREM, np.array([slack.round]), measure)
    return result


def audit(
    losses: ArrayLike | Rows,
    weights: ArrayLike | Rows,
    algorithm: str | None = None,
    *,
    auxiliary: ArrayLike | Rows | None = None,
    initial: ArrayLike | None = None,
    prior: ArrayLike | str | None = None,
    precision: str | None = None,
    regret: bool = False,
    oracle_rounds: int | str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = silent,
    **arguments: Unpack[Stated],
) -> Verification:
    """Judge the weights that another program played: row t before loss t. The fast path has no part in it.

    The losses may be any for which the update is defined. `precision` is inferred unless given. With `regret`, the
    result also has a `guarantee`. `prior`, the schedules and the ways of saving are the command's flags.
    """
    saving = {name: arguments.pop(name, False) for name in SAVINGS}  # type: ignore[misc]
    reading = Reading.of(losses, weights, auxiliary, precision, **saving)
    subject, choice = reading.stated(algorithm, initial, prior, **arguments)
    judges = Judges(oracle_rounds, False, jobs, scheduler, progress)
    result = judge(subject, judges)
    if result.failure and precision is None:
        result = _allowing_for_rounded_losses(subject, judges, result)
    result.stated = [
        *subject.model.variant.phrases(choice.setting),
        *["a prior"] * (prior is not None),
        *map(SAVINGS.__getitem__, reading.saving),
    ]
    restatable = conclude(result)
    _add_theory(result, choice, regret)
    if restatable and auxiliary is None:
        # A trace that follows the stated algorithm for long, or stays within a hair of it, has no schedule.
        near = (result.first_bad_round or 0) >= 20 or (result.distance or 0) * result.setting.experts < _HAIR
        for match in identified(losses, weights, precision, 1 if near else 3, False).matches[:1]:
            result.suggested_flags = match.flags[:-1]
            known = f"{result.diagnosis} " * bool(result.bugs)
            result.diagnosis = (
                f"{known}The trace is that of {match.description}. Audit it with {shlex.join(match.flags[:-1])}."
            )
    return result


def identify(losses: ArrayLike | Rows, weights: ArrayLike | Rows, *, precision: str | None = None) -> Identification:
    """Which algorithm played these weights, with which settings and which way of saving. A match is listed only if
    `audit` passes with its keywords. With none, the result has the nearest, and what is known of the departure."""
    check_all(table := loss_table(losses), bounded=False)
    return identified(table, weights, precision)


def check_lemmas(
    losses: ArrayLike, algorithm: str, *, learner: Factory | None = None, **arguments: Unpack[Arguments]
) -> list[Slack]:
    """The slack of each lemma that the algorithm's proof uses, along the fast path's or `learner`'s run."""
    table = loss_table(losses)
    choice = choose(algorithm, table, arguments)
    setting, valid = choice.setting, _valid(table, choice)
    if setting.traits.blocks:
        return autoclip.bounds(Model.of(setting), valid, 1).lemmas
    run = record(learner, setting, valid)
    return slacks(Trajectory(setting, valid, run.weights, run.auxiliary))


def _valid(table: Rows, choice: Choice) -> Rows:
    """Refuse a bad loss before any work. Only matrices are changed by the check, which takes their rounding out."""
    if len(table.shape) == 3:
        return checked(table[:], bounded=not choice.setting.traits.adaptive)
    check_all(table, bounded=not choice.setting.traits.adaptive)
    small = math.prod(table.shape) <= MOST_IN_MEMORY
    return np.ascontiguousarray(table[:], np.float64) if small else Mapped(table, np.ascontiguousarray)


def _allowing_for_rounded_losses(subject: Subject, judges: Judges, failed: Verification) -> Verification:
    """Losses are taken as exact. But a program that rounded its weights for writing may have rounded them too."""
    setting, ours, theirs = subject.setting, subject.precision, precisions.infer(subject.losses)
    in_weights, in_losses = (p.written(np.full(1, 0.5))[0] for p in (ours, theirs))
    # Two experts' costs are off, each by up to twice eta times the rounding; in a matrix, K entries meet.
    step = 4 * subject.model.eta * in_losses * (setting.experts if setting.matrix else 1)
    if theirs.full or not 0 < step <= _MOST_LOSS_ROUNDING:
        return failed
    lenient = replace(ours, step=float(10 ** np.ceil(np.log10(step))))
    alike = in_losses <= in_weights  # otherwise the fail stands, and a note needs no second run of the oracle
    result = judge(replace(subject, precision=lenient), judges if alike else Judges(progress=judges.progress))
    if result.failure:
        return failed
    advice = (
        "rounding in the losses would explain the differences. If the program saw more digits than the file has, "
        f'write them all, or allow for it with --precision "{lenient}"'
    )
    if alike:
        result.doubts.append(advice)
        return result
    failed.notes.append(f"Note that {advice}.")
    return failed


def _add_theory(result: Verification, choice: Choice, regret: bool) -> None:
    """Say whether the theorems apply, and put the regret beside its bound."""
    subject, setting = result.subject, result.setting
    result.chosen, result.weights = choice.reasons, as_array(subject.weights)
    if 0 < setting.horizon < result.rounds:
        result.notes.append(f"The run goes past its horizon of {setting.horizon:,}, so no regret bound applies.")
    traits, scheduled = setting.traits, subject.model.variant.eta or subject.model.variant.alpha
    for broken, why in (
        (not result.bounded and not traits.adaptive, "The losses are outside the paper's range"),
        (setting.eta > traits.max_eta, f"eta is above {traits.max_eta:g}"),
        (scheduled, "The rate or the share changes by round"),
    ):
        if broken:
            return result.notes.append(f"{why}, so the paper's theorems do not apply.")
    if not regret:
        return
    try:
        if result.rounds * setting.experts * min(choice.segments, result.rounds) > _MOST_COMPARATOR_WORK:
            raise TooLargeError(f"T*K*S is above {_MOST_COMPARATOR_WORK:g}")
        result.guarantee = found = check_theorem(
            setting, subject.losses, subject.suffered, choice.segments, subject.initial
        )
    except TooLargeError as error:
        result.notes.append(f"The regret was not computed: {error}.")
        return
    for bound in (bound for bound in (found.bound, found.closed_bound) if bound is not None):
        rounding = 4 * setting.experts * result.precision.eps * np.abs(found.suffered).sum()  # a bound can be 0
        measure = Measure(f"the bound of {found.theorem}", np.array([found.regret]), np.array([bound + rounding]))
        result.ledger.record(THEOREM, np.array([result.rounds - 1]), measure, plot=False)
