"""The speed of the judges, of the forecast combiner, and of the learners that are compared with ClippedOMD."""

from functools import partial

import numpy as np
from harness import Work, duration, figure, from_tests, paired, seconds
from tables import Table
from workloads import ETA, SEGMENTS, learner, running, running_numpy_hedge

from bestexpert.core import ALGORITHMS
from bestexpert.core.arrays import Array
from bestexpert.forecasts import Combiner
from bestexpert.verification import audit, check_learner, identify, verify
from bestexpert.verification.environments import switching


def speeds() -> Table:
    table = Table("Work", "Time", "Baseline", "Ratio")
    wide = switching(4000, 1000, SEGMENTS)
    _add_audit_and_verify(table, wide)
    _add_identify(table)
    _add_learner(table, "hedge", wide, must=2.2, aim=1)
    _add_learner(table, "prod", wide, must=2.2, aim=1)
    _add_learner(table, "autoclip", wide, must=20)
    _add_combiner(table)
    _add_check_learner(table)
    return table


def _compare(
    table: Table, label: str, work: Work, baseline_label: str, baseline: Work, *, must: float, aim: float | None = None
) -> None:
    """Add a row that times `work` beside `baseline`, with a target for the ratio of their times."""
    timing = paired(work, baseline, repeats=21)
    table.add_row(
        label,
        duration(timing.work),
        f"{baseline_label}, {duration(timing.baseline)}",
        f"**{figure(timing.ratio)}x** its time",
    )
    table.at_most(f"{label}, time over {baseline_label}", timing.ratio, must=must, aim=aim)


def _pcs_weights(losses: Array) -> Array:
    T, K = losses.shape
    return np.asarray(learner("pcs", T, K).run(losses).weights)


def _auditing(losses: Array, weights: Array) -> Work:
    """The work of auditing a run of PCS with no oracle."""
    return partial(audit, losses, weights, "pcs", eta=ETA, segments=SEGMENTS, oracle_rounds=0)


def _add_audit_and_verify(table: Table, losses: Array) -> None:
    T, K = losses.shape
    weights = _pcs_weights(losses)
    auditing = _auditing(losses, weights)
    verifying = partial(verify, losses, "pcs", eta=ETA, segments=SEGMENTS, oracle_rounds=0)
    logarithm = partial(np.log, weights)
    _compare(table, f"`audit`, PCS, T={T:,}, K={K:,}", auditing, "`np.log(weights)`", logarithm, must=6, aim=3)
    _compare(table, "`verify`, with theorem and lemmas", verifying, "`np.log(weights)`", logarithm, must=20, aim=8)


def _add_identify(table: Table) -> None:
    losses = switching(10_000, 100, SEGMENTS)
    weights = _pcs_weights(losses)
    identifying = partial(identify, losses, weights)
    _compare(table, "`identify`, T=10,000, K=100", identifying, "`audit`", _auditing(losses, weights), must=20)


def _add_learner(table: Table, name: str, losses: Array, *, must: float, aim: float | None = None) -> None:
    label = f"{ALGORITHMS[name].class_name}, K={losses.shape[1]:,}"
    _compare(table, label, running(name, losses), "ClippedOMD", running("clipped-omd", losses), must=must, aim=aim)


def _add_combiner(table: Table) -> None:
    """Time the combiner on forecasts of a random walk, where the most accurate forecaster changes."""
    rng = np.random.default_rng(0)
    noise_levels = switching(20_000, 10, SEGMENTS)
    outcomes = rng.normal(size=len(noise_levels)).cumsum()
    forecasts = outcomes[:, None] + noise_levels * rng.normal(size=noise_levels.shape)

    def combine() -> None:
        Combiner().run(forecasts, outcomes)

    baseline = running_numpy_hedge(noise_levels)
    _compare(table, "`Combiner.run`, T=20,000, K=10", combine, "NumPy Hedge loop", baseline, must=4, aim=1.5)


def _add_check_learner(table: Table) -> None:
    """Check the tests' NumPy learner as each of the paper's algorithms, and report the slowest."""
    honest = from_tests("honest").Honest
    times = {}
    for name, algorithm in ALGORITHMS.items():
        if not algorithm.adaptive:
            factory = partial(honest, name)
            times[name] = seconds(partial(check_learner, factory, name))
    slowest = max(times, key=lambda name: times[name])
    label = f"`check_learner` on a NumPy learner, the slowest ({slowest})"
    table.add_row(label, duration(times[slowest]), "", "")
    table.under(label, times[slowest], must=30, unit=" s")
