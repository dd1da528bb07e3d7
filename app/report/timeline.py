"""The pictures of a combined forecast, on the table's own times."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

from ..forecasts.panel import Panel
from .plots import POINTS, legend

Index = NDArray[np.intp]


class Timeline(NamedTuple):
    """Each row's date, or its time as a number, or else its place in its series."""

    times: NDArray[Any]
    title: str

    @classmethod
    def of(cls, panel: Panel) -> "Timeline":
        if panel.dated:
            return cls(panel.rows.known.astype("datetime64[s]"), "")
        if len(panel.kind) and np.ptp(panel.rows.known):
            return cls(panel.rows.known, "time")
        places = np.zeros(len(panel.origin), int)
        for rows in panel.in_order(np.ones(len(places), bool)):
            places[rows] = 1 + np.arange(len(rows))
        return cls(places, "round")

    def ordered(self, rows: Index) -> Index:
        return np.argsort(self.times[rows], kind="stable")

    def finish(self, ax: Axes) -> None:
        if not self.title:
            ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=9))  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        ax.set_xlabel(self.title)
        ax.margins(x=0.01)
        ax.grid(alpha=0.25)
        legend(ax)

    def label(self, ax: Axes, rows: Index) -> None:
        """Put these rows' times on an axis of rounds."""
        times = self.times[rows]
        texts = times if self.title else np.datetime_as_string(times, "D" if np.ptp(times).astype(int) > 6e5 else "m")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda t, _: str(texts[int(t) - 1]) if 1 <= t <= len(rows) else ""))
        ax.set_xlabel(self.title)


def _thinned(n: int) -> Index:
    return np.linspace(0, n - 1, min(n, POINTS)).round().astype(np.intp)


def plot_forecast(timeline: Timeline, rows: Index, forecast: Array, y: Array, title: str, ax: Axes) -> None:
    """One series. Several quantiles are a band around the middle one."""
    rows = rows[timeline.ordered(rows)][_thinned(len(rows))]
    times, forecast, y = timeline.times[rows], forecast[rows], y[rows]
    ax.plot(times, y, ".", color="0.25", markersize=3 if len(rows) > 100 else 5, label="outcome")
    ax.plot(
        times, forecast[:, forecast.shape[1] // 2], marker="." * (len(rows) < 3), linewidth=1, label="combined forecast"
    )
    if forecast.shape[1] > 1:
        ax.fill_between(times, forecast[:, 0], forecast[:, -1], alpha=0.25, linewidth=0, label="the outer quantiles")
    low, high = np.nanpercentile(np.c_[y, forecast], [2, 98])
    if 0 < 20 * (high - low) < np.ptp(ax.get_ylim()):  # one wild cell would flatten the rest
        ax.set(ylim=(1.5 * low - high / 2, 1.5 * high - low / 2), ylabel="some values lie outside")
    ax.set_title(title, loc="left", parse_math=False, fontsize="medium")
    timeline.finish(ax)


def plot_gains(timeline: Timeline, rows: Index, gains: dict[str, Array], ax: Axes) -> None:
    """Running sums over all series."""
    order, at = timeline.ordered(rows), _thinned(len(rows))
    for label, values in gains.items():
        ax.plot(
            timeline.times[rows][order][at], np.cumsum(values[order])[at], marker="." * (len(rows) < 30), label=label
        )
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set_ylabel("loss beyond the plain mean's")
    timeline.finish(ax)
