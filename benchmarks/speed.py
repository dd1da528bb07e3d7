"""The fast path's speed, each figure beside a baseline from the same run."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import Table, duration, figure, from_tests, median_seconds, paired, seconds

from bestexpert import RankOne, fast, reference
from bestexpert.core import ALGORITHMS, Learner
from bestexpert.core.arrays import Array
from bestexpert.fast.projection import scale
from bestexpert.forecasts import Combiner
from bestexpert.verification import audit, check_learner, identify, verify
from bestexpert.verification.environments import matrix_switching, switching

Call = Callable[[], object]
SEGMENTS, ETA = 5, 0.5
VECTOR = [name for name, algorithm in ALGORITHMS.items() if not (algorithm.matrix or algorithm.adaptive)]


def learner(name: str, T: int, K: int, side: Any = fast, eta: float = ETA) -> Learner:
    values = {"horizon": T, "segments": SEGMENTS, "eta": eta, "alpha": SEGMENTS / (T * K)}
    algorithm = ALGORITHMS[name]
    built: Learner = getattr(side, algorithm.class_name)(K, **{key: values[key] for key in algorithm.keywords})
    return built


def running(name: str, losses: Any, eta: float = ETA) -> Callable[[], object]:
    T, K = losses.shape[:2]
    return lambda: learner(name, T, K, eta=eta).run(losses, keep_weights=False)


def numpy_hedge(losses: Array) -> Array:
    """What one writes without a library. It checks nothing."""
    w, suffered = np.full(losses.shape[1], 1 / losses.shape[1]), np.empty(len(losses))
    for t, loss in enumerate(losses):
        suffered[t] = w @ loss
        w = w * np.exp(-ETA * loss)
        w /= w.sum()
    return suffered


def stepping(losses: Array) -> None:
    pcs = learner("pcs", *losses.shape)
    for loss in losses:
        pcs.predict()
        pcs.update(loss)


def against_oracle(name: str, losses: Array, rounds: int = 100) -> tuple[float, float]:
    """The speed-up, and the oracle's time a round. The oracle runs only the first rounds."""
    solving = lambda: learner(name, len(losses), losses.shape[1], reference).run(losses[:rounds])  # noqa: E731
    ratio, _, oracle = paired(running(name, losses), solving, repeats=3)
    return len(losses) / rounds / ratio, oracle / rounds


def _add(
    table: Table, work: str, time: str, baseline: str, ratio: float, must: float, aim: float | None, faster: bool
) -> None:
    def judged(target: float) -> str:
        return f"{target:,}x: " + ("met" if (ratio >= target if faster else ratio <= target) else "**missed**")

    text = f"**{figure(ratio)}x** {'faster' if faster else 'its time'}"
    table.append((work, time, baseline, text, judged(must), judged(aim) if aim else ""))


def targets() -> Table:
    table: Table = [("Work", "Time", "Baseline", "Ratio", "Must", "Aim")]

    add = partial(_add, table)
    wide, narrow = switching(10_000, 1000, SEGMENTS), switching(50_000, 10, SEGMENTS)
    for name, eta in (("pcs", ETA), ("clipped-omd", ETA), ("clipped-omd", 2), ("ocs", ETA), ("ocs", 2), ("ocs+", 0)):
        must, aim = (3, 1.5) if name == "pcs" else (8, 4)
        ratio, time, base = paired(running(name, wide, eta), wide.sum, repeats=31)
        work, each = (
            f"{ALGORITHMS[name].class_name}, K=1,000" + f", eta={eta}" * (eta > 0),
            f"{duration(time / wide.size)} an entry",
        )
        add(work, each, f"`losses.sum()`, {duration(base / wide.size)}", ratio, must, aim, False)
    for work, call, must, aim in (
        ("PCS, K=10", running("pcs", narrow), 100, 250),
        ("`predict` and `update`, K=10", partial(stepping, narrow), 1, 3),
    ):
        ratio, time, base = paired(call, partial(numpy_hedge, narrow), repeats=11)
        add(
            work,
            f"{duration(time / len(narrow))} a round",
            f"NumPy Hedge loop, {duration(base / len(narrow))}",
            1 / ratio,
            must,
            aim,
            True,
        )
    matrices = matrix_switching(200, 64, SEGMENTS)
    ratio, time, base = paired(running("pcsp", matrices), lambda: [np.linalg.eigh(Z)[0] for Z in matrices], 21)
    add("PCSP, K=64", f"{duration(time / 200)} a round", f"one `eigh`, {duration(base / 200)}", ratio, 2.6, 2.1, False)
    (gain, oracle), name = min((against_oracle(name, narrow), name) for name in VECTOR)
    work = f"{ALGORITHMS[name].class_name}, K=10: the least gain of the nine"
    add(work, f"{duration(oracle / gain)} a round", f"its oracle, {duration(oracle)}", gain, 10_000, None, True)
    return table


def judging() -> Table:
    """Rows as those of `targets`, for the judges."""
    honest = from_tests("honest").Honest
    table: Table = [("Work", "Time", "Baseline", "Ratio", "Must", "Aim")]

    def add(work: str, call: Call, other: str, baseline: Call, must: float, aim: float | None = None) -> None:
        ratio, time, base = paired(call, baseline, repeats=21)
        _add(table, work, duration(time), f"{other}, {duration(base)}", ratio, must, aim, False)

    losses, long, rng = switching(4000, 1000, SEGMENTS), switching(10_000, 100, SEGMENTS), np.random.default_rng(0)
    weights, theirs = (np.asarray(learner("pcs", *rows.shape).run(rows).weights) for rows in (losses, long))
    stated: dict[str, Any] = {"eta": ETA, "segments": SEGMENTS, "oracle_rounds": 0}
    log = "`np.log(weights)`", partial(np.log, weights)
    add("`audit`, PCS, T=4,000, K=1,000", partial(audit, losses, weights, "pcs", **stated), *log, 6, 3)
    add("`verify`, with theorem and lemmas", partial(verify, losses, "pcs", **stated), *log, 20, 8)
    auditing = partial(audit, long, theirs, "pcs", **stated)
    add("`identify`, T=10,000, K=100", partial(identify, long, theirs), "`audit`", auditing, 20)
    for name, must, aim in (("hedge", 2.2, 1), ("prod", 2.2, 1), ("autoclip", 20, None)):
        work = f"{ALGORITHMS[name].class_name}, K=1,000"
        add(work, running(name, losses), "ClippedOMD", running("clipped-omd", losses), must, aim)
    y, narrow = rng.normal(size=20_000).cumsum(), switching(20_000, 10, SEGMENTS)
    X = y[:, None] + narrow * rng.normal(size=narrow.shape)
    combining = lambda: Combiner().run(X, y)  # noqa: E731
    add("`Combiner.run`, T=20,000, K=10", combining, "NumPy Hedge loop", partial(numpy_hedge, narrow), 4, 1.5)
    paper = [name for name, algorithm in ALGORITHMS.items() if not algorithm.adaptive]
    times = {name: seconds(partial(check_learner, partial(honest, name), name)) for name in paper}
    name = max(times, key=times.__getitem__)
    work = f"`check_learner` on a NumPy learner, the slowest ({name})"
    table.append((work, duration(times[name]), "", "", "30 s: " + ("met" if times[name] < 30 else "**missed**"), ""))
    return table


def river_hedge(losses: Array) -> None:
    """River's Hedge, on experts whose absolute errors are these losses."""
    from river import base, ensemble, optim

    class Expert(base.Regressor):  # type: ignore[misc]
        def __init__(self, index: int) -> None:
            self.index = index

        def learn_one(self, x: Any, y: float) -> None:
            pass

        def predict_one(self, x: Any) -> Any:
            return x[self.index]

    experts = [Expert(i) for i in range(losses.shape[1])]
    model = ensemble.EWARegressor(experts, loss=optim.losses.Absolute(), learning_rate=ETA)
    for row in losses.tolist():
        model.learn_one(row, 0.0)


def peers() -> Table:
    table: Table = [("Work", "Time", "Beside", "Its time", "Speed-up")]

    def add(work: str, call: Callable[[], object], other: str, baseline: Callable[[], object]) -> None:
        ratio, time, base = paired(call, baseline, repeats=5)
        table.append((work, duration(time), other, duration(base), f"{figure(1 / ratio)}x"))

    for T, K in ((10_000, 10), (1000, 1000)):
        losses = switching(T, K, SEGMENTS)
        add(
            f"Hedge, T={T:,}, K={K:,}", running("hedge", losses), "River's `EWARegressor`", partial(river_hedge, losses)
        )
    x = np.random.default_rng(0).normal(size=(500, 64))
    outer = RankOne(x / np.linalg.norm(x, axis=1, keepdims=True), -1)
    add("PCSP on `RankOne`, T=500, K=64", running("pcsp", outer), "the same as matrices", running("pcsp", outer[:]))
    streams = [switching(10_000, 100, SEGMENTS, seed=seed) for seed in range(32)]

    def many(threads: int | None) -> None:
        fast.run_many([learner("ocs", 10_000, 100) for _ in streams], streams, keep_weights=False, threads=threads)

    add(f"`run_many`, 32 OCS streams, {os.cpu_count()} cores", partial(many, None), "one thread", partial(many, 1))
    return table


def scaling() -> Table:
    names = ["hedge", "fixed-share", "pcs", "ocs"]
    table: Table = [("K", "T", *(ALGORITHMS[name].class_name for name in names), "`losses.sum()`", "PCS's floor holds")]
    for K, T in [(10, 10**6), (100, 10**5), (1000, 10**4), (1000, 10**5), (10**4, 2000), (10**5, 500), (10**6, 200)]:
        losses = switching(T, K, 2, gap=0.7)
        calls: list[Callable[[], object]] = [*(running(name, losses) for name in names), losses.sum]
        pcs = learner("pcs", T, K)
        pcs.run(losses, keep_weights=False)
        floored = f"{np.mean(pcs.predict() == pcs.setting.floor):.0%}"
        table.append((f"{K:,}", f"{T:,}", *(f"{median_seconds(c, 3) / losses.size * 1e9:.2f}" for c in calls), floored))
    return table


def _passes(p: Array, floor: float) -> int:
    c, clipped, passes = 1 / p.sum(), 0, 0
    while clipped < (low := c * p < floor).sum() < len(p):
        c, clipped, passes = (1 - low.sum() * floor) / p[~low].sum(), int(low.sum()), passes + 1
    return passes


def _staircase(K: int, shrink: float) -> tuple[Array, float]:
    """Weights in levels, each of which falls below the floor only once the one before it has been clipped."""
    levels: list[int] = []
    floor, left = (1 - 1e-9) / K, K
    while (count := int(left * (1 - shrink))) and len(levels) < 60:
        levels.append(count)
        left -= count
    best = np.ones(K)
    for growth in np.geomspace(0.01, 0.99, 60):
        p = np.repeat([*(1 - 0.999 * growth ** np.arange(len(levels))), 1], [*levels, left])
        best = max(best, p, key=lambda p: _passes(p, floor))
    return best, floor


def projection() -> Table:
    K, rng = 100_000, np.random.default_rng(0)
    floor = SEGMENTS / (10_000 * K)
    usual = np.append(1.0, floor * rng.uniform(0.5, 0.85, K - 1))
    hard = max((_staircase(K, shrink) for shrink in (0.3, 0.5, 0.7, 0.85)), key=lambda pair: _passes(*pair))
    table: Table = [("Input, K=100,000", "Passes", "Time", "Over `numpy.sort`")]
    for name, (p, level) in {"one leader, the rest on the floor": (usual, floor), "the hardest found": hard}.items():
        p = rng.permutation(p)
        ratio, time, _ = paired(partial(scale, p, p.sum(), level), partial(np.sort, rng.random(K)))
        table.append((name, str(_passes(p, level)), duration(time), f"{figure(ratio)}x"))
    return table
