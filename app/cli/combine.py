"""`bestexpert combine`."""

import hashlib
import os
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array
from bestexpert.core.atomic import descriptor
from bestexpert.core.setting import whole_number
from bestexpert.verification import Verification, audit
from bestexpert.verification.theory import DEFAULT_SEGMENTS

from .. import summary
from ..files import Table, Wanted, check_outputs, prints, write_table
from ..files.read import listing
from ..forecasts import Combiner
from ..forecasts.book import Book, Outcome
from ..forecasts.pool import RowError
from ..forecasts.roles import ENOUGH_ROWS, UNASKED, Sheet
from ..forecasts.series import teaches
from ..forecasts.state import locked
from ..forecasts.tables.experts import counting_forecasts
from ..forecasts.tables.notices import notices_of
from ..hindsight import Comparison, compare
from .console import DONE, columns, progress, show, show_json, tell
from .inputs import arguments, names_in, read

_ROLES = ("time", "cutoff", "group", "model", "value")
_OUTPUTS = ("out", "export_losses", "export_weights", "report")
_STAND_IN_HORIZON = 10**18  # it serves until the file has been read and its length is known


def _options(combiner: Combiner) -> dict[str, Any]:
    """Return the options that the combiner runs with, under the names of its keywords."""
    book = combiner._book
    method = book.methods[0]
    quantiles = [each.score.quantile for each in book.methods]
    options = {
        "loss": method.score.loss,
        "quantile": quantiles if len(quantiles) > 1 else quantiles[0],
        "delay": book.delay,
        "gradient": method.gradient,
        "loss_range": method.loss_range,
        "damping": method.damping,
        "algorithm": None,
        **{role: list(getattr(book.roles, role)) for role in _ROLES},
    }
    if method.fixed:
        options |= {"algorithm": combiner.setting.algorithm, **combiner.setting.keywords}
    return options


def _given(args: Namespace, saved: bool) -> dict[str, Any]:
    """Return the options that the flags state, under the same names."""
    given = {name: getattr(args, name) for name in ("loss", "gradient", "loss_range", "damping", "delay", "algorithm")}
    given |= arguments(args) if args.algorithm or not saved else {"eta": args.eta, "alpha": args.alpha}
    given |= {role: names_in(getattr(args, role)) for role in _ROLES}
    quantiles = sorted(set(args.quantile or ()))
    if quantiles:
        given["quantile"] = quantiles if len(quantiles) > 1 else quantiles[0]
    return {name: value for name, value in given.items() if value is not None}


def _resumed(path: str, given: dict[str, Any], ignore: list[str]) -> Combiner:
    """Load the saved combiner, which the `given` options must not contradict."""
    combiner = Combiner.load(path)
    options = _options(combiner)
    for name, value in given.items():
        saved = options.get(name)
        still_open = name in ("horizon", "segments", "time") and not saved
        if saved != value and not still_open:
            raise InputError(f"{path} was saved with {name} = {saved}, not {value}")
    roles = combiner._book.roles
    time = tuple(given.get("time", roles.time))
    roles = replace(roles, time=time, ignore=tuple(dict.fromkeys([*roles.ignore, *ignore])))
    combiner._book = replace(combiner._book, roles=roles)
    return combiner


def _start(args: Namespace) -> Combiner:
    """Return the saved combiner if there is one, and otherwise a new one from the flags."""
    saved = args.state is not None and Path(args.state).exists()
    given = _given(args, saved)
    ignore = names_in(args.ignore) or []
    if saved:
        return _resumed(args.state, given, ignore)
    if args.algorithm is None and given.pop("segments", None):
        tell("--segments sets only the best sequence in hindsight; to fix the learner's, give --algorithm")
    if args.algorithm and args.state is None:  # a series that goes on in a state has no length to take
        given.setdefault("horizon", _STAND_IN_HORIZON)
    return Combiner(ignore=ignore, **given)


def _as_flag(name: str, values: Sequence[object]) -> str:
    return f"--{name} {','.join(map(str, values))}"


def _read(args: Namespace, book: Book) -> tuple[Table, Sheet, Array]:
    """Read the file. Return it as it was read, as a sheet without the target, and the target's column."""
    roles = book.roles
    forced = names_in(args.columns) or []
    ignored = names_in(args.ignore) or []
    texts = [*roles.keys, *roles.model, *roles.ignore, *UNASKED.values()]
    numeric = [args.target, *roles.value]
    if not roles.model:  # a long table has no column for each expert
        numeric += [name for name in [*book.names, *forced] if name not in ignored]
    wanted = Wanted(numeric, [name for name in texts if name not in numeric], only=bool(forced))
    table = read(args.forecasts, args, None, [args.target, *roles.value, *forced], wanted)
    if len(table.values.shape) != 2 or args.target in book.names:
        raise InputError(f"{table.source}: there must be columns of forecasts beside the target, {args.target!r}")

    def place(t: int) -> str:
        return f"line {table.lines[t]}" if table.lines else f"row {t + 1}"

    numbers = dict(zip(table.names, np.asarray(table.values[:], np.float64).T, strict=True))
    sheet = Sheet(numbers, dict(table.texts), place, _as_flag, "--columns")
    for name in dict.fromkeys(ignored):
        if name not in sheet:
            sheet.notices.append(f"warning: there is no column {name!r} to ignore")
    y = numbers.pop(args.target)
    counting = {} if forced or roles.model else counting_forecasts(sheet, y, texts)
    if counting:
        sheet.notices.append(f"used after all, since they count but follow the outcomes: {listing(list(counting))}")
        sheet.numbers |= counting
        sheet.texts = {name: cells for name, cells in sheet.texts.items() if name not in counting}
        if table.label and table.label[0] in counting:
            table = replace(table, label=None)
    return table, sheet, y


def _longest(book: Book, sheet: Sheet, y: Array, forced: list[str] | None) -> int:
    """Count the rounds of the longest series, without adding notices to the sheet."""
    quiet = replace(sheet, notices=[])
    panel = book.with_experts(quiet, y, forced).panel(quiet, y)
    taught = teaches(panel.rows.X, panel.rows.y)
    return max([1, *(int(taught[rows].sum()) for rows in panel.groups.values())])


def _labels(
    book: Book, table: Table, sheet: Sheet, rows: NDArray[np.intp], header: list[str]
) -> list[tuple[str, list[str]]]:
    """Return the columns that say which row is which. One whose name is in `header` is renamed "label"."""
    found = [(name, sheet.text(name)) for name in book.roles.keys if name in sheet]
    if table.label and not book.roles.time:
        name, cells = table.label
        if name not in book.roles.keys:
            found.append((name, cells))
    return [("label" if name in header else name, [cells[t] for t in rows]) for name, cells in found]


def _write(args: Namespace, book: Book, table: Table, sheet: Sheet, found: Outcome) -> None:
    """Write the tables. With nothing new, each gets its header, so that an older one cannot pass for today's."""
    origin = found.panel.origin
    if args.out is not None:
        rows = np.flatnonzero(found.issued)
        several = len(book.methods) > 1
        tags = [f" {method.score.quantile:g}" if several else "" for method in book.methods]
        weight_names = [f"weight{tag} {name}" for tag in tags for name in book.names]
        header = [f"forecast{tag}" for tag in tags] + weight_names
        numbers = np.c_[found.forecast[rows], found.weights[rows].reshape(len(rows), len(weight_names))]
        write_table(args.out, numbers, header, *_labels(book, table, sheet, origin[rows], header))
    learned = [step.row for step in found.trace]
    in_file = all(row >= 0 for row in learned)  # a row that waited in the state has no label here
    for path, values in (
        (args.export_losses, [step.losses for step in found.trace]),
        (args.export_weights, [step.weights for step in found.trace]),
    ):
        if path is not None:
            labels = _labels(book, table, sheet, origin[learned], book.names) if in_file else []
            headings = replace(table, names=book.names).headings
            write_table(path, np.reshape(values, (-1, len(book.names))), headings, *labels)


def _audit(combiner: Combiner, sheet: Sheet, y: Array, found: Outcome, segments: int) -> Verification | None:
    """Audit the fixed learner's steps, or those of a learner with the setting of the grid's leader, run alone."""
    book = combiner._book
    setting = combiner.setting
    fixed = book.methods[0].fixed
    if not fixed:
        method = replace(book.methods[0], damping=False, fixed={"algorithm": setting.algorithm, **setting.keywords})
        _, found = replace(book, methods=[method], series={}).after(sheet, y, book.names)
    if not found.trace:
        return None
    losses = np.array([step.losses for step in found.trace])
    weights = np.array([step.weights for step in found.trace])
    keywords: dict[str, Any] = {"segments": min(segments, len(losses)), **setting.keywords}
    return audit(losses, weights, setting.algorithm, regret=bool(fixed), oracle_rounds=0, **keywords)


def _comparisons(book: Book, found: Outcome, segments: int) -> list[Comparison]:
    """Compare each quantile's forecasts with hindsight. The list is empty if no new forecast has an outcome."""
    rows = found.panel.rows
    scored = found.panel.in_order(found.issued & found.taught)
    if not scored:
        return []
    return [
        compare(method.score, rows.X, rows.y, found.forecast[:, q], scored, segments)
        for q, method in enumerate(book.methods)
    ]


def _middle(comparisons: list[Comparison]) -> Comparison | None:
    return comparisons[len(comparisons) // 2] if comparisons else None


def _figures(comparison: Comparison | None, names: list[str]) -> dict[str, Any]:
    """Return the errors of the combination and of its baselines, for JSON."""
    if comparison is None:
        return {"rmse": None, "mean_loss": None, "baselines": None}
    baselines: dict[str, Any] = {}
    for name, errors in comparison.errors.items():
        baselines[name] = {"rmse": errors.rmse, "mean_loss": float(errors.losses.mean())}
    baselines["best_expert"]["name"] = names[comparison.best_expert]
    baselines["best_sequence"]["segments"] = comparison.segments
    combined = baselines.pop("combined")
    return {**combined, "baselines": baselines}


def _json(combiner: Combiner, sheet: Sheet, found: Outcome, comparisons: list[Comparison]) -> dict[str, Any]:
    """Return all that --json prints after the counts."""
    book = combiner._book
    damped = []
    for t in np.flatnonzero(found.damped < 1):
        damped.append({"place": sheet.place(found.panel.origin[t]), "weight": found.damped[t]})
    quantiles = []
    if len(comparisons) > 1:
        for method, comparison in zip(book.methods, comparisons, strict=True):
            quantiles.append({"quantile": method.score.quantile, **_figures(comparison, book.names)})
    wild = []
    for t, i in np.argwhere(found.wild):
        wild.append({"place": sheet.place(found.panel.origin[t]), "expert": book.names[i]})
    figures = _figures(_middle(comparisons), book.names) | {"wild": wild}
    return {"columns": book.names, "damped": damped, **_options(combiner), **figures, "quantiles": quantiles}


def _receipts(args: Namespace, table: Table) -> dict[str, str]:
    """Return a fingerprint of each output file that exists, together with this input and the choice of its columns."""
    if args.state is None:
        return {}
    source = repr([table.sha256(), args.target, args.columns, args.ignore])
    receipts = {}
    for flag in _OUTPUTS:
        path = getattr(args, flag)
        if path is not None and descriptor(path) is None and Path(path).is_file():
            with suppress(OSError), open(path, "rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
                receipts[flag] = hashlib.sha256(f"{source} {flag} {content}".encode()).hexdigest()
    return receipts


def _without_written(args: Namespace, table: Table, receipts: Sequence[str]) -> Namespace:
    """Drop the outputs that the state's last run wrote from this same input.

    The state is past the rows that they hold, so writing them again would lose those forecasts.
    """
    remaining = Namespace(**vars(args))
    for flag, receipt in _receipts(args, table).items():
        if receipt in receipts:
            tell(f"{getattr(args, flag)} is left as it is: the last run wrote it from this same input")
            setattr(remaining, flag, None)
    return remaining


@contextmanager
def _printing() -> Iterator[None]:
    """Flush standard output at the end, and turn a failure to write there into a plain error."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        with suppress(OSError):  # Python flushes again as it exits, which would fail in the same way
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(f"standard output cannot be written: {error.strerror}; no state was saved") from error


def main(args: Namespace) -> int:
    if args.state == "-":
        raise InputError("--state needs a file")
    if sys.stdout is None:
        raise InputError("standard output is closed, so nothing was done; to discard it, send it to the null device")
    check_outputs([*(getattr(args, flag) for flag in _OUTPUTS), args.state], [args.forecasts], json=args.json)
    with nullcontext() if args.state is None else locked(args.state):
        _combine(args)
    return DONE


def _combine(args: Namespace) -> None:
    combiner = _start(args)
    forced = names_in(args.columns)
    table, sheet, y = _read(args, combiner._book)
    forced = forced and [name for name in forced if name != args.target]
    labels = table.label[1] if table.label else None
    fresh = not combiner.rounds
    receipts = combiner._book.receipts
    try:
        if args.algorithm and args.state is None and args.horizon is None:
            args.horizon = _longest(combiner._book, sheet, y, forced)
            combiner = _start(args)
        with progress() as callback:
            jobs = whole_number(args.jobs, "jobs")
            book, found = combiner._book.after(sheet, y, forced, labels, by_content=True, jobs=jobs, progress=callback)
    except RowError as error:
        raise InputError(f"{table.source}, {sheet.place(error.row)}: {error.cause}") from error
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from error
    combiner._book = book
    single = len(book.series) == len(book.methods) == 1
    options = _options(combiner)
    if (args.export_losses or args.export_weights) and not (options["algorithm"] and single):
        raise InputError("exports need --algorithm, one series and one quantile: otherwise many learners run")
    guessed_experts = not forced and not book.roles.model
    if args.state is not None and fresh and guessed_experts and np.count_nonzero(~np.isnan(y)) < ENOUGH_ROWS:
        sheet.notices.append(
            f"the state will keep {listing(book.names)} as experts. So few outcomes cannot show whether one is an "
            "error or an identifier; if one is, begin a new state with --columns"
        )
    for notice in notices_of(sheet, found, args.state):
        tell(f"{table.source}: {notice}")

    asked = DEFAULT_SEGMENTS if args.segments is None else args.segments
    segments = whole_number(options.get("segments") or asked, "segments")
    comparisons = _comparisons(book, found, segments)
    counts = {"rounds": int(found.taught.sum()), "rows": int(found.issued.sum()), "total_rounds": book.rounds}
    counts |= {"experts": len(book.names), "series": len(found.panel.groups)}
    facts = summary.combining(combiner, options, counts)

    to_write = _without_written(args, table, receipts)
    with _printing():
        _write(to_write, book, table, sheet, found)
    if to_write.report:
        from ..report.pages import write_combination

        audited = _audit(combiner, sheet, y, found, segments) if single and fresh else None
        write_combination(args.report, table, found, _middle(comparisons), audited, facts, args.typed)
    with _printing():
        if args.json:
            show_json(counts | _json(combiner, sheet, found, comparisons))
        else:
            _summarise(args, book, comparisons, facts)

    # The state is saved last, so that a run that fails anywhere above can be repeated with the same result.
    changed = fresh or found.taught.any() or (found.issued.any() and found.panel.kind)
    if args.state is not None and changed:
        combiner._book = replace(book, receipts=tuple(_receipts(args, table).values()))
        combiner.save(args.state)


def _summarise(args: Namespace, book: Book, comparisons: list[Comparison], facts: summary.Lines) -> None:
    titles = [f"quantile {method.score.quantile:g}" if len(book.methods) > 1 else "" for method in book.methods]
    scores = [summary.comparison(each, book.names, title) for each, title in zip(comparisons, titles, strict=False)]
    say = tell if prints(getattr(args, flag) for flag in _OUTPUTS) else show  # a table may have standard output
    say(*map(columns, [*scores, facts]))
