"""The one engine behind `verify`, `audit` and `check_learner`: run the judges and reach a verdict."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bestexpert.core import InputError, Setting
from bestexpert.core.arrays import Array, Rows
from bestexpert.core.losses import initial_weights
from bestexpert.core.setting import whole_number

from ..model import Model
from .precision import DOUBLE, FULL_DIGITS, Precision, infer
from .recording import Recording
from .result import Verification
from .scan import Progress, Scan, Subject
from .tolerances import decimals_needed

# The default number of oracle rounds for a small problem. Solves then take some tens of seconds in all.
_SMALL_BUDGET = 1000
_LEAST_BUDGET = 4
_MOST_TRIES = 16  # readings of close calls, since the last that explained more of the trace


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


@dataclass(frozen=True)
class Judges:
    """How much the oracle does, and where."""

    oracle_rounds: int | str | None = 0
    free_run: bool = False
    jobs: int = 1
    scheduler: str | None = None
    progress: Progress = silent

    def budget(self, setting: Setting, rounds: int) -> int:
        """The oracle's number of rounds. Refuses an oracle that is too large, before any work."""
        whole_number(self.jobs, "jobs")
        K = setting.experts
        if self.oracle_rounds is None:
            cost = 25 + K**2 / 8 if setting.matrix else K / 20
            budget = max(_LEAST_BUDGET, int(_SMALL_BUDGET / max(cost, 1) / (1 + 15 * setting.traits.blocks)))
        elif self.oracle_rounds == "all":
            budget = rounds
        else:
            budget = whole_number(self.oracle_rounds, "oracle_rounds, unless 'all',", least=0)
        if budget:
            from bestexpert.reference.solver import check_size  # CVXPY takes a second to import

            check_size(setting)
        elif self.scheduler is not None:
            raise InputError("scheduler: only the oracle's rounds are spread, and there are none")
        return min(budget, rounds)


def _scan(subject: Subject, budget: int, progress: Progress) -> Scan:
    """Scan, and follow the trace at each close call of the doubling rule that it decided the other way."""
    best = Scan(subject, budget, progress)
    waiting, tries = [best], 0
    while waiting and (trouble := _trouble(scan := waiting.pop(0))) < math.inf:
        calls = [t for t in scan.rates.close_calls if max(scan.rates.overrule, default=0) < t < trouble]
        # An epoch that ends one round later is as close a call, so the first of a run of them is tried too.
        for call in dict.fromkeys([*calls[-1:], *calls[:1], *calls[-4:]]) if tries < _MOST_TRIES else ():
            other, tries = Scan(replace(subject, overrule=scan.rates.overrule | {call}), budget, progress), tries + 1
            if _trouble(other) > _trouble(best):
                best, waiting, tries = other, [other], 0
                break
            waiting.append(other)  # its rate may not show until a later call has gone the other way too
    return best


def _trouble(scan: Scan) -> float:
    failure = scan.ledger.first_failure
    return failure.round if failure else scan.undecided[0] if scan.undecided else math.inf


def judge(subject: Subject, judges: Judges) -> Verification:
    setting, rounds = subject.setting, subject.losses.shape[0]
    budget = judges.budget(setting, rounds)
    scan = None
    if subject.precision.inferred and decimals_needed(subject.model, subject.precision):
        # Short numbers such as 0.5 may be exact, not rounded. If they are, they pass as float64.
        exact = replace(subject, precision=Precision(DOUBLE, digits=FULL_DIGITS, inferred=True))
        if _trouble(trial := _scan(exact, budget, judges.progress)) == math.inf:
            scan = trial
    scan = scan or _scan(subject, budget, judges.progress)

    subject = scan.subject
    result = Verification(setting, rounds, subject.precision, scan.ledger, scan.rounds_on_floor, subject)
    result.bounded = scan.bounded
    if budget:
        from . import oracle  # CVXPY takes a second to import

        oracle.judge_steps(scan, result, judges.jobs, judges.scheduler, judges.progress)
        if judges.free_run:
            oracle.free_run(scan, result, judges.progress)
    if needed := decimals_needed(subject.model, subject.precision):
        hidden = f"the floor of {setting.floor:.3g}" if setting.floor else "the weights"
        result.doubts.append(
            f"rounding ({subject.precision}) hides {hidden}; at least {needed} digits after the decimal "
            "point are needed"
        )
    if scan.undecided:
        result.drifts = True
        result.doubts.append(
            f"in round {scan.undecided[0]} the weights are {scan.undecided[1]:.2g} from the true ones, "
            "relatively, which rounding could do but rarely does; more digits, or the auxiliary weights if "
            "the algorithm has them, would decide it"
        )
    if subject.model.floor and not scan.rounds_on_floor:
        result.notes.append("No weight reached the floor, so this run does not test the projection.")
    if scan.faint and subject.precision.rounding(np.zeros(1))[0] < 2 * (least := subject.precision.underflow):
        result.notes.append(f"Of the weights below {least:g}, it is only checked that they are so small.")
    for call in sorted(scan.rates.overrule):
        result.notes.append(f"After round {call} rounding decides whether the epoch ends; the trace was followed.")
    return result


def judge_run(
    run: Recording, setting: Setting, losses: Rows, initial: Array | None, precision: Precision | None, judges: Judges
) -> Verification:
    """Judge a recorded run, and the interface on the way."""
    trace = losses, run.weights, run.auxiliary, precision or infer(run.weights)
    result = judge(Subject(Model.of(setting), initial_weights(setting, initial), *trace), judges)
    run.judge(result.subject, result.ledger)
    return result
