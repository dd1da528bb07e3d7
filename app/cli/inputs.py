"""From the shared flags to tables and an algorithm's arguments."""

import csv
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bestexpert.core import ALGORITHMS, InputError
from bestexpert.core.algorithms import DEFAULT
from bestexpert.core.arrays import Array
from bestexpert.verification.theory import Arguments

from ..files import Dialect, Table, Wanted, read_table
from ..files.read import listing
from .console import tell

EXAMPLE = Path(__file__).parent.parent / "data" / "polls.csv"
EXAMPLE_CREDIT = "five pollsters' errors over 300 days, from FiveThirtyEight's approval ratings (CC BY 4.0)"
# The example for matrices is this small so that a solver checks it in seconds.
_MATRIX_DAYS = 40
_MATRIX_SIZE = 3
_TURN = 0.1  # how far its basis moves in a day


def names_in(text: str | None) -> list[str] | None:
    """The names in a flag such as --columns."""
    return None if text is None else [name.strip() for name in next(csv.reader([text], skipinitialspace=True))]


def read(
    path: str,
    args: Namespace,
    columns: Sequence[str] | None = None,
    always: Sequence[str] = (),
    wanted: Wanted | None = None,
    percent: bool = False,
) -> Table:
    """Read a table as the flags say, and tell the user what was noted while reading it."""
    header = None if args.header is None else args.header == "yes"
    table = read_table(path, Dialect(args.encoding, args.decimal, header, args.sheet, percent), columns, always, wanted)
    if path == str(EXAMPLE):
        table.source = "the bundled example"
        tell(f"{table.source}: {EXAMPLE_CREDIT}")
    for note in table.notes:
        tell(f"{table.source}: {note}")
    return table


def _check_losses(table: Table, bounded: bool) -> None:
    """Refuse the first bad loss. The library checks every loss too, but knows no line of the file and no name."""
    values = table.values[:]
    valid = (values >= 0) & (values <= 1) if bounded else np.isfinite(values)
    if valid.all():
        return
    t, i = np.argwhere(~valid)[0]
    if np.isnan(values[t, i]):
        cause = "is missing or NaN"
    elif bounded:
        cause = f"{values[t, i]} is outside [0, 1]"
    else:
        cause = f"{values[t, i]} is not finite"
    if bounded and np.nanmedian(values[t:]) > 1:
        cause += "; for forecasts and outcomes, use bestexpert combine"
    raise InputError(f"{table.place(t, i)}: the loss {cause}")


def _as_matrices(example: Table) -> Table:
    """The example as matrix losses. Diagonal ones would commute, so each round's basis is turned a little."""
    T = _MATRIX_DAYS
    K = _MATRIX_SIZE
    tell(f"{example.source}: its first {T} days as eigenvalues, in a slowly turning basis")
    losses = example.values[:T][:, :K]
    eigenvalues = 2 * losses / losses.max() - 1
    rng = np.random.default_rng(0)
    walk = rng.normal(size=(K, K)) + _TURN * rng.normal(size=(T, K, K)).cumsum(0)
    V, _ = np.linalg.qr(walk)
    matrices = (V * eigenvalues[:, None]) @ V.mT
    return Table(example.source, matrices, [str(i + 1) for i in range(K)], content=example.content)


def read_losses(args: Namespace, bounded: bool = True) -> Table:
    """The losses of the file, or of the bundled example. If `bounded`, they must be in the algorithm's range."""
    if bounded and args.algorithm and ALGORITHMS[args.algorithm].adaptive:
        bounded = False
    table = read(str(EXAMPLE) if args.losses is None else args.losses, args, names_in(args.columns))
    if table.lines:
        _check_losses(table, bounded)
    if args.losses is None and args.algorithm and ALGORITHMS[args.algorithm].matrix:
        return _as_matrices(table)
    return table


def _compare_labels(weights: Table, losses: Table) -> None:
    """If both tables label their rounds under the same heading, warn of the first round in which they differ."""
    if not (weights.label and losses.label):
        return
    weights_heading, weights_labels = weights.label
    losses_heading, losses_labels = losses.label
    if weights_heading != losses_heading or losses_heading == "":
        return
    for t, (a, b) in enumerate(zip(weights_labels, losses_labels, strict=False)):
        if a != b:
            tell(f"warning: round {t + 1} is {a!r} in {weights.source} but {b!r} in {losses.source}")
            return


def _aligned(weights: Table, losses: Table) -> Table:
    """The weights in the order of the losses' columns: by name where the names are shared."""
    _compare_labels(weights, losses)
    if not (weights.named and losses.named) or weights.names == losses.names:
        return weights
    if not set(weights.names) & set(losses.names):
        tell(f"{weights.source}: the names differ from the losses', so columns are matched by position")
        return weights
    odd = sorted(set(weights.names) ^ set(losses.names))
    if odd:
        raise InputError(f"{weights.source} and {losses.source} have different columns: {listing(odd)} in one only")
    tell(f"{weights.source}: columns are matched to the losses' by name")
    order = [weights.names.index(name) for name in losses.names]
    return replace(weights, values=weights.values[:][:, order], names=losses.names)


def read_traces(args: Namespace, *paths: str) -> list[Table]:
    """Another program's losses, of any size, and its tables of weights."""
    losses = read_losses(args, bounded=False)
    tables = [read(path, args, percent=True) for path in paths]
    traces = [losses]
    for table in tables:
        # Any other table may be transposed, and is left for the audit to read or to refuse.
        same_experts = table.values.shape[1] == losses.values.shape[1] or _by_name(table, losses)
        traces.append(_aligned(table, losses) if same_experts else table)
    return traces


def _by_name(weights: Table, losses: Table) -> bool:
    """Whether their columns share names that are more than the numbers of rounds."""
    return any(not name.isdigit() for name in set(weights.names) & set(losses.names))


def read_initial(args: Namespace) -> Array | None:
    """The first weights of --initial: a vector if the file has one row, and otherwise a matrix."""
    if args.initial is None:
        return None
    values = read(args.initial, args).values[:]
    return np.asarray(values[0] if len(values) == 1 else values)


def arguments(args: Namespace) -> Arguments:
    """The algorithm's flags. One that it does not take is dropped, with a warning."""
    keywords = ALGORITHMS[args.algorithm or DEFAULT[1]].keywords
    for name in ("eta", "alpha"):
        if getattr(args, name) is not None and name not in keywords:
            if args.algorithm is None:
                raise InputError(f"--{name} needs --algorithm: the default algorithm takes no {name}")
            tell(f"warning: {args.algorithm} takes no --{name}; it is ignored")
            setattr(args, name, None)
    return Arguments(horizon=args.horizon, segments=args.segments, eta=args.eta, alpha=args.alpha)
