"""The oracle as a judge: one step at a time from the trace's own state, and free from round 1."""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from bestexpert import reference
from bestexpert.core import OracleError, Setting
from bestexpert.core.arrays import Array
from bestexpert.core.losses import checked
from bestexpert.reference import steps
from bestexpert.reference.point import Point, apply

from ..model import Points
from . import tolerances
from .claims import Measure
from .ledger import FREE_RUN, ORACLE
from .result import Verification
from .scan import Progress, Scan, Step
from .workers import Lost, spread

_STEPS_A_TASK = 8


def solve(setting: Setting, step: Step) -> Point | None:
    """The oracle's answer to one step, or None if it cannot settle it."""
    y, traits = Point(apply(np.exp, step.start), step.start), setting.traits
    line: Callable[..., Point] = steps.prod if traits.prod else steps.mirror_descent
    line = steps.fixed_share if traits.shares else steps.projection_update if traits.projects else line
    try:
        # No shift of a linear cost moves the argmin, and a solver would spend its digits on a large one.
        loss = (
            step.loss
            if traits.prod or step.loss.ndim == 2 or 0 <= step.loss.min() <= 1
            else step.loss - step.loss.min()
        )
        return line(y, loss, step.eta, step.level)
    except OracleError:
        return None


def judge_steps(scan: Scan, result: Verification, jobs: int, scheduler: str | None, progress: Progress) -> None:
    """Judge the sampled steps, and note in `result` what was tried, what ran and what was left unsettled."""
    setting, sample, ran, unsettled, done = scan.subject.setting, scan.sample(), Counter[str](), set(), 0
    answers = spread(partial(solve, setting), sample, 1 if setting.matrix else _STEPS_A_TASK, jobs, scheduler, progress)
    try:
        for done, (step, answer) in enumerate(zip(sample, answers, strict=True), 1):
            if answer is None:
                unsettled.add(step.row + 1)
            else:
                condition = f"{step.name}the weights are the solver's argmin"
                _compare(scan, ORACLE, condition, step.row, step.claimed, answer, step.leeway)
                ran.update(answer.methods)
            progress("oracle", done, len(sample))
    except Lost as error:
        result.doubts.append(
            f"{error}, after {done} of the oracle's {len(sample)} steps; the certificate and the replay saw every round"
        )
    result.oracle_rounds, result.unsettled_rounds = len({step.row for step in sample[:done]}), sorted(unsettled)
    result.statements = dict(sorted(ran.items()))
    if unsettled:
        count, first = f"{len(unsettled)} of its {result.oracle_rounds}", ", ".join(map(str, sorted(unsettled)[:5]))
        result.doubts.append(f"the oracle could not settle {count} rounds (first: {first})")


def free_run(scan: Scan, result: Verification, progress: Progress) -> None:
    """Run the oracle from round 1 beside the trace. Note in `result` how far, and why if it stopped early."""
    subject, setting, failure = scan.subject, scan.subject.setting, scan.ledger.first_failure
    rows = int(min(len(scan.early_allowance), failure.round if failure else np.inf))
    losses, learner = checked(subject.losses[:rows], bounded=False), setting.learner(reference, subject.initial)
    for row, claimed in enumerate(subject.weights[:rows]):
        reason = None
        try:
            if (row in scan.rates.close_calls and not setting.matrix) or row in scan.rates.overrule:
                reason = "rounding alone decides there whether an epoch ends"
            elif row:
                learner._observe(losses[row - 1])
            if (point := learner._choose()).error > tolerances.FREE_RUN_LIMIT:
                reason = "the solver's own errors near the floor had added up"
        except OracleError:
            reason = "no solver settled the next step"
        if reason:
            return result.notes.append(f"The oracle's free run stopped after round {row}: {reason}.")
        leeway = 4 * point.error + scan.early_allowance[row] + subject.precision.rounding(claimed).max()
        _compare(scan, FREE_RUN, "the weights are those of the oracle's run from round 1", row, claimed, point, leeway)
        result.free_run_rounds = min(row + 1, result.rounds)
        progress("oracle free run", row + 1, rows)


def _compare(scan: Scan, judge: str, condition: str, row: int, claimed: Array, answer: Point, leeway: float) -> None:
    error, tolerance = np.abs(claimed - answer.weights), tolerances.ORACLE + leeway
    if claimed.ndim == 2 and np.isfinite(error).all():  # an error in an entry says nothing of a small eigenvalue
        with np.errstate(all="ignore"):
            drift = scan.geometry.drift(
                scan.geometry.claim(claimed[None], scan.subject.precision), Points(log=answer.log[None])
            )
        relative = Measure(f"{condition}, relative to each eigenvalue", drift, np.array([tolerance]))
        scan.ledger.record(judge, np.array([row]), relative, plot=False, largest=False)
    expert = np.array([error.argmax()]) if error.ndim == 1 else None
    measure = Measure(condition, np.array([error.max()]), np.array([tolerance]), expert)
    scan.ledger.record(judge, np.array([row]), measure)
