"""`bestexpert combine`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array
from bestexpert.core.setting import whole_number
from bestexpert.verification import Verification, audit
from bestexpert.verification.theory import DEFAULT_SEGMENTS

from .. import summary
from ..files import Table, Wanted, check_outputs, prints, write_table
from ..forecasts import Combiner
from ..forecasts.book import Book, Outcome
from ..forecasts.pool import RowError
from ..forecasts.roles import UNASKED, Sheet
from ..hindsight import Comparison, compare
from .console import DONE, columns, progress, show, show_json, tell
from .inputs import arguments, names_in, read

_ROLES = ("time", "cutoff", "group", "model", "value")
_NAMED_ROWS = 5


def _options(combiner: Combiner) -> dict[str, Any]:
    book, method = combiner._book, combiner._book.methods[0]
    quantiles = [each.score.quantile for each in book.methods]
    options = {"loss": method.score.loss, "quantile": quantiles if quantiles[1:] else quantiles[0], "delay": book.delay}
    options |= {name: getattr(method, name) for name in ("gradient", "loss_range", "damping")} | {"algorithm": None}
    options |= {role: list(getattr(book.roles, role)) for role in _ROLES}
    return options | ({"algorithm": combiner.setting.algorithm, **combiner.setting.keywords} if method.fixed else {})


def _given(args: Namespace, saved: bool) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in ("loss", "gradient", "loss_range", "damping", "delay", "algorithm")}
    given |= arguments(args) if args.algorithm or not saved else {k: getattr(args, k) for k in ("eta", "alpha")}
    quantiles = sorted(set(args.quantile or ()))
    given |= {role: names_in(getattr(args, role)) for role in _ROLES}
    given["quantile"] = quantiles if quantiles[1:] else next(iter(quantiles), None)
    return {name: value for name, value in given.items() if value is not None}


def _start(args: Namespace) -> Combiner:
    """A new combiner from the flags, or the saved one, which the flags must not contradict."""
    given, ignore = (
        _given(args, saved := args.state is not None and Path(args.state).exists()),
        names_in(args.ignore) or [],
    )
    if saved:
        options = _options(combiner := Combiner.load(args.state))
        for name, value in given.items():
            free = name in ("horizon", "segments") or (name == "time" and not options["time"])
            if options.get(name) != value and not (free and not options.get(name)):
                raise InputError(f"{args.state} was saved with {name} = {options.get(name)}, not {value}")
        roles = combiner._book.roles
        roles = replace(
            roles, time=tuple(given.get("time", roles.time)), ignore=tuple(dict.fromkeys([*roles.ignore, *ignore]))
        )
        combiner._book = replace(combiner._book, roles=roles)
        return combiner
    if args.algorithm is None and given.pop("segments", None):
        tell("--segments sets only the best sequence in hindsight; to fix the learner's, give --algorithm")
    # A series that goes on has no length to take for the horizon. Any other gets its own, once it has been read.
    default: dict[str, Any] = {"horizon": 10**18} if args.algorithm and args.state is None else {}
    return Combiner(ignore=ignore, **default | given)


def _read(args: Namespace, book: Book) -> tuple[Table, Sheet, Array]:
    roles, forced = book.roles, names_in(args.columns) or []
    texts = [*roles.keys, *roles.model, *roles.ignore, *UNASKED.values()]
    experts = [name for name in [*book.names, *forced] if name not in (names_in(args.ignore) or ())]
    numeric = [args.target, *roles.value, *experts * (not roles.model)]
    wanted = Wanted(numeric, [name for name in texts if name not in numeric], only=bool(forced))
    table = read(args.forecasts, args, None, [args.target, *roles.value, *forced], wanted)
    if len(table.values.shape) != 2 or args.target in book.names:
        raise InputError(f"{table.source}: there must be columns of forecasts beside the target, {args.target!r}")

    def place(t: int) -> str:
        return f"line {table.lines[t]}" if table.lines else f"row {t + 1}"

    numbers = dict(zip(table.names, np.asarray(table.values[:], np.float64).T, strict=True))
    sheet = Sheet(numbers, dict(table.texts), place, lambda role, names: f"--{role} {','.join(names)}", "--columns")
    for name in set(names_in(args.ignore) or ()) - {*sheet.texts, *numbers}:
        sheet.notices.append(f"warning: there is no column {name!r} to ignore")
    return table, sheet, numbers.pop(args.target)


def _longest(book: Book, sheet: Sheet, y: Array, forced: list[str] | None) -> int:
    """The most rounds of any series."""
    panel = book.with_experts(replace(sheet, notices=[]), y, forced).panel(replace(sheet, notices=[]), y)
    taught = ~np.isnan(panel.rows.y) & ~np.isnan(panel.rows.X).all(axis=1)
    return max([1, *(int(taught[rows].sum()) for rows in panel.groups.values())])


def _labels(book: Book, table: Table, sheet: Sheet, rows: Any, header: list[str]) -> list[tuple[str, list[str]]]:
    """The columns that say which row is which."""
    found = [(name, sheet.text(name)) for name in book.roles.keys if name in sheet]
    found += [table.label] if table.label and not book.roles.time and table.label[0] not in book.roles.keys else []
    return [("label" if name in header else name, [cells[t] for t in rows]) for name, cells in found]


def _write(args: Namespace, book: Book, table: Table, sheet: Sheet, found: Outcome) -> None:
    """With nothing new, each output still gets its header, so that an old one cannot pass for today's."""
    origin, rows = found.panel.origin, np.flatnonzero(found.issued)
    tags = [
        f" {method.score.quantile:g}" * (len(book.methods) > 1) if method.score.quantile else ""
        for method in book.methods
    ]
    if args.out is not None:
        header = [*(f"forecast{tag}" for tag in tags), *(f"weight{tag} {name}" for tag in tags for name in book.names)]
        numbers = np.c_[found.forecast[rows], found.weights[rows].reshape(len(rows), len(header) - len(tags))]
        write_table(args.out, numbers, header, *_labels(book, table, sheet, origin[rows], header))
    at, *tables = map(list, zip(*found.trace, strict=True)) if found.trace else ([], [], [])
    for path, values in zip((args.export_losses, args.export_weights), tables, strict=True):
        if path is not None:
            labels = _labels(book, table, sheet, origin[at], book.names) if min(at, default=0) >= 0 else []
            write_table(
                path, np.reshape(values, (-1, len(book.names))), replace(table, names=book.names).headings, *labels
            )


def _audit(combiner: Combiner, sheet: Sheet, y: Array, found: Outcome, segments: int) -> Verification | None:
    """The fixed learner's steps; or those of one with the setting of the grid's leader, run alone."""
    book, setting = combiner._book, combiner.setting
    if not (fixed := book.methods[0].fixed):
        method = replace(book.methods[0], damping=False, fixed={"algorithm": setting.algorithm, **setting.keywords})
        found = replace(book, methods=[method], series={}).after(sheet, y, book.names)[1]
    if not found.trace:
        return None
    _, losses, weights = zip(*found.trace, strict=True)
    arguments: dict[str, Any] = {"segments": min(segments, len(losses)), **setting.keywords}
    return audit(
        np.array(losses), np.array(weights), setting.algorithm, regret=bool(fixed), oracle_rounds=0, **arguments
    )


def _notices(sheet: Sheet, found: Outcome, state: str | None) -> list[str]:
    rows, notices = found.panel.rows, list(sheet.notices)

    def place(t: Any) -> str:
        return sheet.place(found.panel.origin[t])

    if skipped := int((~found.issued & ~found.taught).sum()):
        notices.append(f"{state} is already past {skipped:,} of these rows; they are skipped")
    if not found.issued.any():
        notices.append("there is no new row to forecast, so the outputs have no rows")
    gaps = []
    for part in found.panel.in_order(found.issued):
        gaps += [t for t in part[: np.flatnonzero(np.append(True, found.taught[part]))[-1]] if not found.taught[t]]
    if gaps:
        notices.append(
            f"warning: {len(gaps):,} rows lack an outcome or any forecast, and teach nothing; first: {place(min(gaps))}"
        )
    parts = found.panel.in_order(np.ones(len(rows.y), bool))
    if moved := [t for part in parts for t in part[:-1][np.diff(part) < 0]]:
        few = f"warning: {place(min(moved))} is out of order; " * (len(moved) <= len(rows.y) / 10)
        notices.append(f"{few}the rows are learned in the order of time, which is not the file's")
    if len(damped := [t for t in np.argsort(found.damped) if found.damped[t] < 1]):
        most = ", ".join(f"{place(t)} (by {found.damped[t]:.2g})" for t in damped[:_NAMED_ROWS])
        many = f"{len(damped):,} rows with large errors were damped, most of all"
        notices.append(f"{many if len(damped) > 1 else 'a large error was damped in'} {most}; see --no-damping")
    return notices


def main(args: Namespace) -> int:
    if args.state == "-":
        raise InputError("--state needs a file")
    outputs = [args.out, args.export_losses, args.export_weights, args.report, args.state]
    check_outputs(outputs, [args.forecasts], json=args.json)
    combiner, forced = _start(args), names_in(args.columns)
    (table, sheet, y), before = _read(args, combiner._book), combiner._book
    forced = forced and [name for name in forced if name != args.target]
    try:
        if args.algorithm and args.state is None and args.horizon is None:
            args.horizon = _longest(before, sheet, y, forced)
            before = (combiner := _start(args))._book
        with progress() as callback:
            labels, jobs = table.label and table.label[1], whole_number(args.jobs, "jobs")
            book, found = before.after(sheet, y, forced, labels, True, jobs, callback)
    except RowError as error:
        raise InputError(f"{table.source}, {sheet.place(error.row)}: {error.cause}") from error
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from error
    combiner._book, single = book, len(book.series) == len(book.methods) == 1
    options, panel = _options(combiner), found.panel
    if (args.export_losses or args.export_weights) and not (options["algorithm"] and single):
        raise InputError("exports need --algorithm, one series and one quantile: otherwise many learners run")
    for notice in _notices(sheet, found, args.state):
        tell(f"{table.source}: {notice}")

    segments = whole_number(
        options.get("segments") or (DEFAULT_SEGMENTS if args.segments is None else args.segments), "segments"
    )
    scored = panel.in_order(found.issued & found.taught)
    comparisons = [
        compare(method.score, panel.rows.X, panel.rows.y, found.forecast[:, q], scored, segments)
        for q, method in enumerate(book.methods)
        if scored
    ]
    middle = comparisons[len(comparisons) // 2] if comparisons else None
    counts = {"rounds": int(found.taught.sum()), "rows": int(found.issued.sum()), "total_rounds": book.rounds}
    counts |= {"experts": len(book.names), "series": len(panel.groups)}
    facts = summary.combining(combiner, options, counts)

    _write(args, book, table, sheet, found)
    if args.report:
        from ..report.pages import write_combination

        audited = _audit(combiner, sheet, y, found, segments) if single and not before.rounds else None
        write_combination(args.report, table, found, middle, audited, facts, args.typed)
    if args.state is not None and (found.taught.any() or not before.rounds or (found.issued.any() and panel.kind)):
        combiner.save(args.state)  # last, so that a failure above can be tried again

    if args.json:
        damped = [
            {"place": sheet.place(panel.origin[t]), "weight": found.damped[t]} for t in np.flatnonzero(found.damped < 1)
        ]
        each = [
            {"quantile": m.score.quantile} | _figures(c, book.names)
            for m, c in zip(book.methods, comparisons, strict=False)
        ]
        show_json(
            counts
            | {"columns": book.names, "damped": damped}
            | options
            | _figures(middle, book.names)
            | {"quantiles": each[: len(each) * (len(each) > 1)]}
        )
    else:
        titles = [f"quantile {method.score.quantile:g}" if len(book.methods) > 1 else "" for method in book.methods]
        scores = [summary.comparison(c, book.names, title) for c, title in zip(comparisons, titles, strict=False)]
        (tell if prints(outputs) else show)(*map(columns, [*scores, facts]))
    return DONE


def _figures(comparison: Comparison | None, names: list[str]) -> dict[str, Any]:
    if comparison is None:
        return {"rmse": None, "mean_loss": None, "baselines": None}
    found: dict[str, Any] = {
        k: {"rmse": e.rmse, "mean_loss": float(e.losses.mean())} for k, e in comparison.errors.items()
    }
    found["best_expert"]["name"], found["best_sequence"]["segments"] = (
        names[comparison.best_expert],
        comparison.segments,
    )
    return {**found.pop("combined"), "baselines": found}
