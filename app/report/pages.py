"""The report: one HTML page that needs no network and runs no script."""

import io
import platform
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bestexpert.core.atomic import atomic
from bestexpert.verification import Identification, Verification
from bestexpert.verification.judges import CERTIFICATE, FREE_RUN, ORACLE, REPLAY

from .. import summary
from ..files import Table
from ..forecasts.book import Outcome
from ..hindsight import Comparison
from .plots import plot_errors, plot_rates, plot_regret, plot_weights, short
from .timeline import Timeline, plot_forecast, plot_gains

_MOST_SERIES = 4
_PACKAGES = ("bestexpert", "numpy", "numba", "cvxpy", "scs", "clarabel")


@dataclass
class Section:
    """`table` begins with a header, and `facts` are pairs of a name and a value."""

    title: str
    text: str = ""
    picture: str = ""
    facts: summary.Lines = field(default_factory=list)
    table: summary.Lines = field(default_factory=list)


def _svg(draw: Callable[..., object], height: float = 3.4) -> str:
    """Text stays text, escaped by Matplotlib and drawn in the browser's fonts, which have every script."""
    style = {"svg.fonttype": "none", "svg.hashsalt": "bestexpert", "text.usetex": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, text = Figure(figsize=(9, height), layout="constrained"), io.StringIO()
        draw(ax=figure.add_subplot())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", text.getvalue()[text.getvalue().index("<svg") :], count=2)


def _weights(weights: Any, losses: Table, path: Any) -> Section:
    K = weights.shape[1]
    draw = partial(plot_weights, weights, losses.names if losses.named and len(losses.names) == K else None, path)
    return Section("Weights over time", picture=_svg(draw, 1.6 + 0.22 * min(K, 20)))


def _errors(result: Verification) -> Section:
    text = "A round fails where its dot is above the line. A dot is the worst round of its span; 0 is drawn at 1e-18."
    judges = [judge for judge in (CERTIFICATE, REPLAY, ORACLE, FREE_RUN) if judge in result.ledger.series]

    def draw(ax: Axes) -> None:
        figure = ax.figure
        ax.remove()
        for judge, panel in zip(judges, figure.subplots(len(judges), squeeze=False, sharex=True)[:, 0], strict=True):
            plot_errors(result, judge, panel).label_outer()
            if judge != judges[0]:
                panel.legend().remove()

    picture = _svg(draw, 0.9 + 1.4 * len(judges))
    return Section("Each round's error", text, picture, table=summary.judges(result))


def _regret(result: Verification, title: str = "Regret beside its bound") -> list[Section]:
    if (found := result.guarantee) is None:
        return []
    return [Section(title, "", _svg(partial(plot_regret, found)), summary.regret(found), summary.lemmas(found))]


def _repeat(facts: summary.Lines, command: str, tables: Sequence[Table]) -> Section:
    versions = ", ".join([f"Python {platform.python_version()}", *(f"{name} {version(name)}" for name in _PACKAGES)])
    inputs = [("input", f"{table.source}, SHA-256 {table.sha256()}") for table in tables]
    return Section("To repeat this", facts=[("command", command), *inputs, *facts, ("versions", versions)])


def _write(path: str, kind: str, headline: str, remarks: Sequence[str], sections: Sequence[Section]) -> None:
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    page = template.render(kind=kind, headline=headline, remarks=remarks, sections=sections)
    with atomic(path) as file:
        file.write(page.encode(errors="replace"))


def write_verification(path: str, result: Verification, command: str, losses: Table, *others: Table) -> None:
    best = result.guarantee.quantities.best.path if result.guarantee else None
    sections = [_weights(result.weights, losses, best), *_regret(result), _errors(result)]
    sections.append(_repeat(summary.facts(result), command, [losses, *others]))
    _write(path, result.verdict, result.summary, [*result.remarks, *result.notes], sections)


def write_identification(
    path: str, found: Identification, commands: Sequence[str], command: str, *tables: Table
) -> None:
    sections, rates = [], found.rates
    if found.audit is not None and rates is not None:
        text = (
            "Each dot is the slope of one round's fall in log weight on its loss. A floor, a share or a hint bends it."
        )
        sections = [
            Section("The rate by round", text, _svg(partial(plot_rates, rates, found.audit))),
            _weights(found.audit.subject.weights, tables[0], None),
            _errors(found.audit),
        ]
    sections.append(_repeat([("to audit", line) for line in commands], command, tables))
    _write(path, "pass" if found else "fail", found.summary, found.remarks, sections)


def _combination(outcome: Outcome, found: Comparison) -> list[Section]:
    panel, timeline = outcome.panel, Timeline.of(outcome.panel)
    series = {key: rows[outcome.issued[rows]] for key, rows in panel.groups.items() if outcome.issued[rows].any()}
    shown = list(series.items())[:_MOST_SERIES]

    def forecasts(ax: Axes) -> None:
        figure = ax.figure
        ax.remove()
        for (key, rows), axes in zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True):
            plot_forecast(timeline, rows, outcome.forecast, panel.rows.y, short(", ".join(key)), axes)

    labels = summary.rivals(found, list(map(short, panel.names)))
    gains = {labels[key]: e.losses - found.errors["mean"].losses for key, e in found.errors.items() if key != "mean"}
    part = f"The first {len(shown)} of {len(series):,} series." * (len(shown) < len(series))
    first = np.flatnonzero(np.isin(found.rows, next(rows for rows in series.values() if outcome.taught[rows].any())))
    rows, middle = found.rows[first], outcome.weights.shape[1] // 2

    def weights(ax: Axes) -> None:
        timeline.label(plot_weights(outcome.weights[rows, middle], panel.names, found.path[first], ax), rows)

    text = "Each line is a running sum. Where it falls, that forecast is better than the plain mean."
    return [
        Section("Forecast and outcome", part, _svg(forecasts, 0.9 + 2 * len(shown))),
        Section(
            "Error against the plain mean's",
            text,
            _svg(partial(plot_gains, timeline, found.rows, gains)),
            table=summary.comparison(found, panel.names),
        ),
        Section(
            "Weights over time",
            "Of the first series." * (len(series) > 1),
            _svg(weights, 1.8 + 0.22 * min(len(panel.names), 20)),
        ),
    ]


def write_combination(
    path: str,
    table: Table,
    outcome: Outcome,
    found: Comparison | None,
    audited: Verification | None,
    facts: summary.Lines,
    command: str,
) -> None:
    """`audited` is the audit of the fixed learner, or of one with the setting of the grid's leader."""
    headline, sections = "No new row has an outcome, so there is no error to report.", []
    if found:
        combined, mean, expert, _ = (f"{errors.rmse:.5g}" for errors in found.errors.values())
        headline = (
            f"The combined forecast has an RMSE of {combined}. The plain mean has {mean}, the best expert {expert}."
        )
        sections = _combination(outcome, found)
    remarks = ["No learner was audited: that takes one series and one quantile, from their first row."] if found else []
    if audited is not None:
        remarks = [f"A learner with the leading setting was audited on its scaled losses. {audited}"]
        sections += [*_regret(audited, "Regret on the scaled losses, beside its bound"), _errors(audited)]
    kind = audited.verdict if audited is not None and not audited else "done"
    _write(path, kind, headline, remarks, [*sections, _repeat(facts, command, [table])])
