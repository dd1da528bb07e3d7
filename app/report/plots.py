"""Weights, regret and errors over time. Each is reduced to a bounded number of marks, whatever T and K are."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import ArrayLike, NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array, Rows, blocks
from bestexpert.core.losses import as_rows
from bestexpert.verification import Guarantee, Verification
from bestexpert.verification.judges import CERTIFICATE
from bestexpert.verification.model import mirror

POINTS = 800
_MOST_ROWS = 20
_LONGEST_NAME = 28
_LEAST_ERROR = 1e-18  # where an error of 0 is drawn
_ALERT = "#d55e00"


def _axes(ax: Axes | None, rounds: int) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(9, 3.4), layout="constrained")[1]
    ax.set(xlabel="round", xlim=(0.5, rounds + 0.5))
    ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return ax


def legend(ax: Axes) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0.1)
    for text in ax.get_legend().get_texts():  # type: ignore[union-attr]
        text.set_parse_math(False)


def short(name: str) -> str:
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 9] + "…" + name[-8:]


def _bounded(weights: NDArray[Any]) -> Array:
    """A wrong trace may hold anything."""
    return np.asarray(np.clip(np.nan_to_num(weights.astype(float)), -1, 1))


def _means(weights: Rows) -> Array:
    """The mean weights of each of up to `POINTS` spans of rounds."""
    T, points = weights.shape[0], min(weights.shape[0], POINTS)
    sums, span = np.zeros((points, weights.shape[1])), np.arange(T) * points // T
    for rows in blocks(weights.shape):
        spans, starts = np.unique(span[rows], return_index=True)
        sums[spans] += np.add.reduceat(_bounded(weights[rows]), starts)
    return np.asarray(sums / np.bincount(span)[:, None])


def plot_weights(
    weights: ArrayLike | Rows, names: Sequence[str] | None = None, path: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """One row for each of the heaviest experts, with `best_sequence(...).path` as a line over them.

    For matrices the rows are the largest eigenvalues, below the weight that W_t gives to the path's U_t.
    """
    table = as_rows(weights, "weights")
    if len(table.shape) not in (2, 3) or 0 in table.shape:
        raise InputError(f"weights must have shape (T, K) or (T, K, K), not {table.shape}")
    best = None if path is None else np.asarray(path)
    (T, K), rounds = table.shape[:2], table.shape[0] if best is None else len(best)
    ax, at = _axes(ax, rounds), np.linspace(0, min(rounds, T) - 1, min(rounds, POINTS)).round().astype(int)
    if len(table.shape) == 3:
        W = _bounded(np.concatenate([table[t : t + 1] for t in at]))
        image = np.linalg.eigvalsh(W)[:, ::-1][:, :_MOST_ROWS]
        labels = [f"eigenvalue {i + 1}" for i in range(image.shape[1])]
        if best is not None:
            image, labels = np.c_[(W * best[at]).sum(axis=(1, 2)), image], ["on the best sequence", *labels]
    else:
        means = _means(table)
        rank = means.mean(axis=0) + (0 if best is None else np.bincount(best, minlength=K) / rounds)
        shown = np.sort(np.argsort(-rank, kind="stable")[: K if K <= _MOST_ROWS else _MOST_ROWS - 1])
        image, labels = means[:, shown], [f"expert {i + 1}" if names is None else short(str(names[i])) for i in shown]
        if len(shown) < K:
            image, labels = np.c_[image, means.sum(1) - image.sum(1)], [*labels, f"the other {K - len(shown):,}"]
        if best is not None:
            row = np.full(K, len(shown))
            row[shown] = np.arange(len(shown))
            edges, rows = np.append(at + 0.5, rounds + 0.5), row[best[at]]
            ax.stairs(rows, edges, baseline=None, color=_ALERT, linewidth=2, label="the best sequence in hindsight")
            legend(ax)
    extent = (0.5, (T if len(table.shape) == 2 else rounds) + 0.5, len(labels) - 0.5, -0.5)
    norm = PowerNorm(0.5, vmin=0, vmax=1, clip=True)
    drawn = ax.imshow(image.T, cmap="Blues", norm=norm, aspect="auto", interpolation="nearest", extent=extent)
    ax.set_yticks(range(len(labels)), labels, parse_math=False)
    ax.set(xlim=(0.5, rounds + 0.5), ylim=extent[2:])
    ax.figure.colorbar(drawn, ax=ax, label="weight", ticks=[0, 0.05, 0.25, 0.5, 1], pad=0.015)
    return ax


def plot_sums(curves: dict[str, Array], ylabel: str, ax: Axes | None = None) -> Axes:
    """The running sum of each named series."""
    T = len(next(iter(curves.values())))
    ax, at = _axes(ax, T), np.linspace(0, T - 1, min(T, POINTS)).round().astype(int)
    for label, values in curves.items():
        sums = np.cumsum(np.where(np.abs(values) < 1e300 / T, values, np.nan))
        ax.plot(at + 1, sums[at], marker="." if T < 30 else "", label=label)
    ax.set_ylabel(ylabel)
    ax.grid(alpha=0.25)
    legend(ax)
    return ax


def plot_regret(guarantee: Guarantee, ax: Axes | None = None) -> Axes:
    """The regret against the best sequence as it grows, and the theorem's bound on its last value."""
    excess = guarantee.suffered - guarantee.quantities.best_losses
    ax = plot_sums({f"regret against the best sequence with S = {guarantee.quantities.segments}": excess}, "regret", ax)
    if guarantee.bound is not None:
        label = (
            ("" if guarantee.closed_bound else "the bound of ")
            + str(guarantee.theorem)
            + ", vacuous here" * bool(guarantee.vacuous)
        )
        ax.axhline(guarantee.bound, color="black", linestyle="--", label=label)
        reach = float(np.abs(np.nan_to_num(excess).clip(-guarantee.bound, guarantee.bound).cumsum()).max())
        if 0 < 8 * reach < guarantee.bound:  # the regret would lie flat on the axis
            ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(reach)), linscale=2)
            ax.set(
                ylim=(-reach / 4 + min(0, excess.cumsum().min()), 2 * guarantee.bound),
                ylabel="regret (linear, then log)",
            )
        ax.autoscale_view(scalex=False)
        legend(ax)
    return ax


def plot_rates(rates: Array, result: Verification, ax: Axes) -> None:
    """The rate that each round suggests, beside that of the audited algorithm and the round that departs from it."""
    subject, at = result.subject, np.linspace(0, len(rates) - 1, min(len(rates), POINTS)).round().astype(int)
    run, shift = (
        subject.run(),
        subject.losses.shape[0] - len(rates) > 0 and subject.weights.shape[0] > subject.losses.shape[0],
    )
    stated = np.concatenate(
        [run.advance(np.asarray(subject.losses[rows], float)).lines[0].rates for rows in blocks(subject.losses.shape)]
    )
    _axes(ax, result.rounds).plot(at + 1 + shift, rates[at], ".", markersize=4, label="fitted to the round")
    if subject.model.form is mirror:
        ax.plot(at + 1, stated[at], "k-", linewidth=1, label=f"{result.setting.algorithm}'s rate")
    if bad := result.first_bad_round:
        ax.axvline(bad, color=_ALERT, linestyle="--", label=f"departure: round {bad:,}")
    if len(seen := rates[np.isfinite(rates)]):
        low, high = np.percentile(seen, [2, 98])
        ax.set_ylim(min(0, 1.2 * low), 1.3 * max(high, seen[0], 1e-300))
    ax.set_ylabel("rate")
    ax.grid(alpha=0.25)
    legend(ax)


def plot_errors(result: Verification, judge: str = CERTIFICATE, ax: Axes | None = None) -> Axes:
    """A judge's errors as dots, below its tolerance as a line. A dot is the worst round of its span."""
    if judge not in result.judges:
        raise InputError(f"judge: {judge!r} is not one of those that ran, {', '.join(result.judges)}")
    ax = _axes(ax, result.ledger.rows)
    if series := result.ledger.series.get(judge):
        seen = ~np.isnan(series.round)
        error, tolerance = (np.clip(x[seen], _LEAST_ERROR, 1e3) for x in (series.error, series.tolerance))
        ax.plot(series.round[seen], error, ".", markersize=3 if seen.sum() > 50 else 6, label="error")
        ax.plot(series.round[seen], tolerance, "k-" if seen.sum() > 1 else "k_", linewidth=1, label="tolerance")
    if bad := result.first_bad_round:
        ax.axvline(bad, color=_ALERT, linestyle="--", label=f"first bad round: {bad:,}")
    margin = 0.5 + result.ledger.rows / 50  # so that a mark in the first round stands clear of the axis
    ax.set(yscale="log", ylabel=judge, xlim=(1 - margin, result.ledger.rows + margin))
    ax.grid(alpha=0.25)
    if ax.lines:
        legend(ax)
    return ax
