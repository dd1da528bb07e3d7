"""`check_learner`: the named cases and then a seeded search, with a failure shrunk to a small saved input."""

import pickle
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

from bestexpert.core import InputError
from bestexpert.core.algorithms import algorithm_named
from bestexpert.core.setting import whole_number

from ..diagnosis import UNKNOWN, diagnose
from ..judges import Factory, Judges, Lost, Precision, Verification, judge_run, precisions, record, silent, spread
from . import vectors
from .cases import Case, cases
from .coverage import Checked, Coverage
from .draws import DEFAULT_DRAWS, Limits, draw
from .driving import WAYS, drive, offered
from .shrinking import shrink

SEARCH = "search"
# A draw that the learner's precision cannot decide is not counted as covered. More than this part is no pass.
_MOST_UNDECIDED = 0.3


class LearnerCheckError(AssertionError):
    """A learner did not pass. `problems` maps each check that it did not pass to the reason.

    `bugs` are the catalogue's entries that explain the first failure, and `path` holds its shrunk input.
    """

    def __init__(self, message: str, problems: dict[str, str], bugs: list[str], path: Path | None) -> None:
        super().__init__(message)
        self.problems, self.bugs, self.path = problems, bugs, path

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (str(self), self.problems, self.bugs, self.path)


@dataclass(frozen=True)
class _Trial:
    factory: Factory
    precision: Precision | None

    def __call__(self, case: Case, oracle_rounds: int | str = 0) -> Verification | Exception:
        try:
            searched = case.name.startswith(SEARCH)
            run = drive(self.factory, case) if searched else record(self.factory, case.setting, case.losses)
            return judge_run(run, case.setting, case.losses, case.initial, self.precision, Judges(oracle_rounds))
        except Exception as error:  # whatever the learner raises is its answer to this check
            return error

    def fails(self, case: Case) -> bool:
        return _failed(self(case))


def _failed(outcome: Verification | Exception) -> bool:
    return isinstance(outcome, Exception) or outcome.verdict == "fail"


def _on_floor(trial: _Trial, drawn: Callable[[int], Case], n: int) -> int | None:
    outcome = trial(drawn(n))
    return outcome.rounds_on_floor if isinstance(outcome, Verification) and outcome else None


def _ahead(trial: _Trial, drawn: Callable[[int], Case], draws: int, jobs: int) -> Iterator[int | None]:
    """Each draw's rounds on the floor if another process has seen it pass. The rest are for this one to try."""
    if jobs == 1:
        yield from [None] * draws
        return
    try:
        pickle.dumps(trial)
        yield from spread(partial(_on_floor, trial, drawn), range(draws), 4, jobs, None, silent)
    except (pickle.PicklingError, AttributeError, TypeError, Lost) as error:
        raise InputError(f"jobs: the factory must be one that other processes can import: {error}") from error


def _error(trial: _Trial, bad: list[tuple[Case, Verification | Exception]], save_to: Path) -> LearnerCheckError:
    algorithm, path, lines = bad[0][0].setting.algorithm, None, []
    problems = {case.name: f"raised {o!r}" if isinstance(o, Exception) else o.summary for case, o in bad}
    bugs: list[str] = []
    for case, outcome in [(case, outcome) for case, outcome in bad if _failed(outcome)][:1]:
        # A wrong learner may break down on one case, and show its bug plainly on another.
        diagnoses = (diagnose(o) for _, o in bad if isinstance(o, Verification) and o.failure)
        bugs, diagnosis = next((found[:2] for found in diagnoses if found.bugs), ([], UNKNOWN))
        lines.append(diagnosis)
        small = shrink(case, getattr(outcome, "first_bad_round", None), trial.fails)
        path = vectors.save(save_to, f"{algorithm}-{case.name}.json", vectors.document(algorithm, [small]))
        given = "".join(f", {name}={value!r}" for name, value in small.setting.keywords.items())
        lines.append(f"It also fails on {len(small.losses)} rounds of {small.setting.experts} experts{given}: {path}")
        lines += [f"  when {WAYS[way]}" for way in [*sorted(small.ways), *["initial"] * (small.initial is not None)]]
    head = [f"{len(problems)} checks of {algorithm} did not pass:", *(f"  {k}: {v}" for k, v in problems.items())]
    return LearnerCheckError("\n".join([*head, *lines]), problems, bugs, path)


def check_learner(
    factory: Factory,
    algorithm: str,
    *,
    precision: str | None = None,
    oracle_rounds: int | str = 0,
    skip: Collection[str] = (),
    seed: int = 0,
    draws: int = DEFAULT_DRAWS,
    jobs: int = 1,
    save_to: str | PathLike[str] = "bestexpert-failures",
) -> Checked:
    """Check the learners that `factory(K, **keywords)` builds. Return the checks' names, or raise.

    A learner needs only `predict()` and `update(loss)`. After the named cases come `draws` random ones, in `jobs`
    processes. Anything but a pass of every check, an inconclusive one too, raises `LearnerCheckError`.
    """
    traits, seed = algorithm_named(algorithm), whole_number(seed, "seed", least=0)
    every, draws = list(cases(algorithm, seed)), whole_number(draws, "draws", least=0) * (SEARCH not in skip)
    skip = {*skip, *["subnormal"] * ("large-rate" in skip and "subnormal" in [case.name for case in every])}
    names, named = [case.name for case in every], [case for case in every if case.name not in skip]
    if not named or not set(skip) <= {*names, SEARCH, *WAYS}:
        raise InputError(f"skip must name some, and not all, of these checks: {', '.join([*names, SEARCH, *WAYS])}")
    trial = _Trial(factory, None if precision is None else precisions.parse(precision))
    Judges(oracle_rounds, jobs=jobs).budget(every[0].setting, 1)

    outcomes = [(case, trial(case, oracle_rounds)) for case in named]
    if bad := [(case, outcome) for case, outcome in outcomes if isinstance(outcome, Exception) or not outcome]:
        raise _error(trial, bad, Path(save_to))

    # A learner that has shown float64 is held to it, so that a regime in which it drops to float32 is a fail.
    shown = [o.precision for _, o in outcomes if isinstance(o, Verification)]
    if trial.precision is None and shown[0].exact:
        trial = replace(trial, precision=precisions.parse("float64"))
    limits = Limits.of(traits.matrix, bool(trial.precision and trial.precision.exact), skip)
    passed, ways = Checked(case.name for case, _ in outcomes), offered(factory, every[0].setting) - set(skip)
    passed.coverage, undecided = Coverage(str(trial.precision or shown[0])), []
    drawn = partial(draw, algorithm, seed, limits=limits, offered=ways)
    for n, on_floor in enumerate(_ahead(trial, drawn, draws, jobs)):
        case = drawn(n)
        if on_floor is not None:
            passed.coverage.add(case, on_floor)
        elif isinstance(outcome := trial(case), Exception) or outcome.failure:
            raise _error(trial, [(case, outcome)], Path(save_to))
        elif outcome:
            passed.coverage.add(case, outcome.rounds_on_floor)
        else:
            undecided.append((case, outcome))
    if len(undecided) > max(2, _MOST_UNDECIDED * draws):
        raise _error(trial, list(undecided[:3]), Path(save_to))
    passed.coverage.undecided = len(undecided)
    passed += [SEARCH] * bool(draws)
    return passed
