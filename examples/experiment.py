"""The paper's claims on seeded losses: the tracking regret of seven learners and four rivals in five environments.

Each learner runs at its theorem's rate, tuned in hindsight, and also at the best rate of a common grid.
The rivals have one figure each: three take no rate, and the fourth is fixed share at its best rate and share.

    python examples/experiment.py [PICTURE.png] [SEEDS]
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from bestexpert import fast
from bestexpert.core import Learner
from bestexpert.verification import best_sequence, environments, tuned_rate

sys.path.insert(0, str(Path(__file__).parent))  # `runpy.run_path` does not add the script's folder
import baselines

T = 10_000
K = 10
S = 5
STATED, TUNED = range(2)  # the columns of `regrets`
GRID = 2.0 ** np.arange(-8, 9)
SHARES = (S - 1) / T * 10.0 ** np.arange(-8, 4)
WORLDS: dict[str, Callable[[int], np.ndarray]] = {
    "switching": lambda seed: environments.switching(T, K, S, seed=seed),
    "small losses": lambda seed: environments.small_loss(T, K, S, seed=seed),
    "slow drift": lambda seed: environments.drifting(T, K, 0.5, seed=seed),
    "calm best": lambda seed: environments.calm_best(T, K, S, seed=seed),
    "adversary of OCSPlus": lambda seed: environments.adversarial(fast.OCSPlus(K, horizon=T, segments=S), T, seed=seed),
}
LEARNERS: dict[str, Callable[[float], Learner]] = {
    "Hedge": lambda eta: fast.Hedge(K, eta=eta),
    "FixedShare": lambda eta: fast.FixedShare(K, eta=eta, alpha=(S - 1) / T),
    "ClippedOMD": lambda eta: fast.ClippedOMD(K, horizon=T, segments=S, eta=eta),
    "PCS": lambda eta: fast.PCS(K, horizon=T, segments=S, eta=min(eta, 0.5)),
    "OCS": lambda eta: fast.OCS(K, horizon=T, segments=S, eta=eta),
    "OCSPlus": lambda eta: fast.OCSPlus(K, horizon=T, segments=S),
    "OPCS": lambda eta: fast.OPCS(K, horizon=T, segments=S, eta=min(eta, 0.5)),
}
RIVALS: dict[str, Callable[[np.ndarray], float]] = {  # each gives its total loss
    "AdaNormal": lambda losses: (baselines.ada_normal_hedge(losses) * losses).sum(),
    "A-ML-Prod": lambda losses: (baselines.adapt_ml_prod(losses) * losses).sum(),
    "Tuned share": lambda losses: min(
        total(fast.FixedShare(K, eta=eta, alpha=alpha), losses) for eta in GRID for alpha in SHARES
    ),
    "AutoClip": lambda losses: total(fast.AutoClip(K), losses),
}


class Marks(NamedTuple):
    """One kind of mark in the picture: which entries of `regrets` it shows, and how far it stands off its row."""

    label: str
    marker: str
    rows: np.ndarray
    column: int
    offset: float


def total(learner: Learner, losses: np.ndarray) -> float:
    return float(learner.run(losses, keep_weights=False).suffered.sum())


def regrets(losses: np.ndarray) -> list[list[float]]:
    """For each learner: its regret at the theorem's rate, and at the grid's best. Then each rival's, twice."""
    best = best_sequence(losses, S).loss
    omd = tuned_rate("clipped-omd", losses, S)
    # Hedge's is the static rate. Fixed share's bound has the form of Theorem 1's, so it gets that rate.
    rates = {
        "Hedge": math.sqrt(math.log(K) / T),
        "FixedShare": omd,
        "ClippedOMD": omd,
        "PCS": tuned_rate("pcs", losses, S),
        "OCS": tuned_rate("ocs", losses, S),
        "OCSPlus": 1.0,  # it ignores the rate
        "OPCS": tuned_rate("opcs", losses, S),
    }
    found = []
    for name, build in LEARNERS.items():
        stated = total(build(rates[name]), losses) - best
        on_grid = [total(build(eta), losses) - best for eta in GRID]
        found.append([stated, min(stated, *on_grid)])
    for rival in RIVALS.values():
        regret = rival(losses) - best
        found.append([regret, regret])
    return found


def print_table(columns: dict[str, list[str]]) -> None:
    """Print the named columns as a Markdown table."""
    print("| " + " | ".join(columns) + " |")
    print("|" + "---|" * len(columns))
    for row in zip(*columns.values(), strict=True):
        print("| " + " | ".join(row) + " |")


def main(picture: str, seeds: int) -> None:
    figure = Figure(figsize=(12.5, 4.8), layout="constrained")
    names = [*LEARNERS, *RIVALS]
    n = len(LEARNERS)
    tuned = np.array([*range(n), names.index("Tuned share")])
    rateless = np.array([names.index(name) for name in RIVALS if name != "Tuned share"])
    marks = [
        Marks("the theorem's rate", "o", np.arange(n), STATED, offset=-0.15),
        Marks("tuned in hindsight", "s", tuned, TUNED, offset=0.15),
        Marks("no rate to choose", "D", rateless, STATED, offset=0),
    ]
    columns = {"Learner": names}
    panels = figure.subplots(1, len(WORLDS), sharex=True, sharey=True)
    for axes, (name, world) in zip(panels, WORLDS.items(), strict=True):
        low, median, high = np.percentile([regrets(world(seed)) for seed in range(seeds)], [10, 50, 90], axis=0)
        cells = [f"{stated:z.0f} ({best:z.0f})" for stated, best in median[:n]]
        cells += [f"{regret:z.0f}" for regret in median[n:, STATED]]
        columns[name] = cells
        for mark in marks:
            at = (mark.rows, mark.column)
            bars = [(median - low)[at], (high - median)[at]]
            axes.errorbar(median[at], mark.rows + mark.offset, xerr=bars, fmt=mark.marker, label=mark.label)
        axes.set_xscale("symlog", linthresh=10)
        axes.set(title=name, yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
        axes.grid(alpha=0.3)
    print_table(columns)
    figure.supxlabel(f"tracking regret: median and 10th to 90th percentile of {seeds} seeds", size="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    picture = sys.argv[1] if len(sys.argv) > 1 else "experiment.png"
    seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 30
    main(picture, seeds)
