"""How accurate and how slow the oracle is, and how well the catalogue's bugs are caught and named."""

import time
from collections import Counter, defaultdict
from functools import partial
from itertools import count, islice
from tempfile import TemporaryDirectory

import numpy as np
from harness import Table, duration, from_tests, seconds

from bestexpert import fast
from bestexpert.core import ALGORITHMS, Setting
from bestexpert.verification import LearnerCheckError, audit, check_learner, environments, verify
from bestexpert.verification.conformance.cases import cases
from bestexpert.verification.conformance.vectors import conforms, exposed
from bestexpert.verification.diagnosis import identified
from bestexpert.verification.diagnosis.catalogue import CATALOGUE, Bug
from bestexpert.verification.model import exact_weights, model_of

# No test and no case uses the seeds from here on.
FIRST_SEED, TRACES = 90_000, 12
VERDICTS = ("pass", "inconclusive", "fail")


def oracle() -> Table:
    table: Table = [("Problem", "Floor", "Steps", "Unsettled", "Time a step", "Oracle's error", "Certificate's error")]
    sizes = [("pcs", 10, 40), ("pcs", 100, 40), ("pcs", 1000, 10)]
    for name, K, steps in [
        *sizes,
        ("pcsp", 4, 10),
        ("pcsp", 8, 10),
        ("pcsp", 16, 10),
        ("pcsp", 64, 4),
        ("pcsp", 128, 2),
    ]:
        world = environments.matrix_switching if name == "pcsp" else environments.switching
        losses = world(400, K, 4)
        weights = getattr(fast, name.upper())(K, horizon=400, segments=4, eta=0.5).run(losses).weights
        judged = partial(audit, losses, weights, name, segments=4, eta=0.5)
        judged(oracle_rounds=0)
        rest, start = seconds(partial(judged, oracle_rounds=0)), time.perf_counter()
        result = judged(oracle_rounds=steps)
        each = duration((time.perf_counter() - start - rest) / steps)
        if result.failure or not result.rounds_on_floor:
            raise AssertionError(result)
        errors = [f"{error:.0e}" for error in (result.max_oracle_error or np.nan, result.max_certificate_error)]
        counts = str(result.oracle_rounds), str(len(result.unsettled_rounds))
        table.append((f"{name.upper()}, K={K:,}", f"{result.setting.floor:.1e}", *counts, each, *errors))
    return table


def sweep() -> Table:
    """`verify` on the tests' `right_run`, and `audit` on their `right_trace`."""
    support, seeds = from_tests("support"), range(FIRST_SEED, FIRST_SEED + 2000)
    runs, traces = map(support.right_run, seeds), map(support.right_trace, seeds)
    table: Table = [("Right programs", "Pass", "Inconclusive", "Fail")]
    for what, results in (
        ("runs of the fast path", (verify(*run, oracle_rounds=1, **stated) for *run, stated in runs)),
        ("outsiders' traces", (audit(*trace, oracle_rounds=0, **stated) for *trace, stated in traces)),
    ):
        found = Counter[str](result.verdict for result in results)
        table.append([f"{found.total():,} {what}", *(f"{found[verdict]:,}" for verdict in VERDICTS)])
    return table


def identifying() -> Table:
    program = from_tests("programs").program
    table: Table = [("Programs", "With a match", "Their own algorithm among them", "A match that fails its audit")]
    for buggy, n in ((False, 300), (True, 300)):
        counts = Counter[str]()
        for losses, weights, truth in (program(seed, buggy) for seed in range(FIRST_SEED, FIRST_SEED + n)):
            matches = identified(losses, weights, None, explain=False).matches
            counts["any"] += bool(matches)
            counts["own"] += truth["algorithm"] in [match.algorithm for match in matches]
            counts["wrong"] += any(not audit(losses, weights, m.algorithm, **m.keywords) for m in matches)
        table.append(
            (f"{n} {'with a bug' if buggy else 'right ones'}", *(str(counts[k]) for k in ("any", "own", "wrong")))
        )
    return table


def _random_trace(bug: Bug, seed: int) -> tuple[Setting, np.ndarray, np.ndarray]:
    """A run of the wrong implementation, with random sizes and arguments."""
    rng = np.random.default_rng(seed)
    name = str(rng.choice(sorted(bug.algorithms)))
    spec, S = ALGORITHMS[name], int(rng.integers(2, 6))
    K, T = int(rng.integers(3, 5 if spec.matrix else 13)), int(rng.integers(150, 400))
    losses = (environments.matrix_switching if spec.matrix else environments.switching)(T, K, S, seed=seed)
    eta = rng.uniform(0.3, 0.5) if spec.max_eta < 1 else rng.uniform(0.5, 4)
    if bug.name == "underflow":  # it needs a weight below 1e-308
        losses, eta = np.repeat(1 - np.eye(K)[:2], 1300, axis=0), 0.5 if spec.max_eta < 1 else eta + 1
    if bug.name == "skipped-zero-round":
        losses[rng.random(T) < 0.05] = 0
    if bug.name == "halving-at-a-tie":
        losses = losses.round()
    values = {"horizon": T, "segments": S, "eta": eta, "alpha": S / T / (1 if name == "fixed-share" else K)}
    setting = Setting.of(name, K, **{key: values[key] for key in spec.keywords})
    return setting, losses, bug.model(setting).weights(losses)


def _is_wrong(setting: Setting, losses: np.ndarray, weights: np.ndarray) -> bool:
    """On some losses a bug does no harm. Those traces are right, and there is nothing to catch."""
    return not conforms(weights, model_of(setting).weights(losses))


def _caught_by_check_learner(bug: Bug, algorithm: str) -> bool:
    with TemporaryDirectory() as folder:
        try:
            check_learner(bug.factory(algorithm), algorithm, seed=FIRST_SEED, draws=0, save_to=folder)
        except LearnerCheckError as error:
            return error.path is not None
    return False


def catalogue() -> Table:
    table: Table = [("Bug", "`check_learner`", "Vectors", "Certificate", "Replay", "Oracle", "Named alone")]
    hunted = {
        (name, bug)
        for name in ALGORITHMS
        for case in cases(name)
        for bug in exposed(case, exact_weights(case.setting, case.losses)[0][:-1])
    }
    totals: defaultdict[str, int] = defaultdict(int)
    for bug in CATALOGUE.values():
        counts: defaultdict[str, int] = defaultdict(int)
        for name in bug.algorithms:
            counts["check"] += _caught_by_check_learner(bug, name)
            counts["vectors"] += (name, bug.name) in hunted
        traces = (_random_trace(bug, seed) for seed in count(FIRST_SEED))
        for setting, losses, weights in islice((trace for trace in traces if _is_wrong(*trace)), TRACES):
            result = audit(losses, weights, setting.algorithm, oracle_rounds=2, **setting.keywords)
            for key in [*result.caught_by, *["named"] * (result.bugs == [bug.name])]:
                counts[key] += 1
        counts.update(algorithms=len(bug.algorithms), seeds=TRACES)
        table.append(_row(f"`{bug.name}`", counts))
        for key, number in counts.items():
            totals[key] += number
    return [*table, _row("**All**", totals)]


def _row(name: str, counts: dict[str, int]) -> list[str]:
    by_algorithm = [f"{counts[key]}/{counts['algorithms']}" for key in ("check", "vectors")]
    return [
        name,
        *by_algorithm,
        *(f"{counts[k]}/{counts['seeds']}" for k in ("certificate", "replay", "oracle", "named")),
    ]
