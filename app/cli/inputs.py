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
    header = None if args.header is None else args.header == "yes"
    table = read_table(path, Dialect(args.encoding, args.decimal, header, args.sheet, percent), columns, always, wanted)
    if path == str(EXAMPLE):
        table.source = "the bundled example"
        tell(f"{table.source}: {EXAMPLE_CREDIT}")
    for note in table.notes:
        tell(f"{table.source}: {note}")
    return table


def read_losses(args: Namespace, bounded: bool = True) -> Table:
    bounded = bounded and not (args.algorithm and ALGORITHMS[args.algorithm].adaptive)
    table = read(str(EXAMPLE) if args.losses is None else args.losses, args, names_in(args.columns))
    if table.lines:  # the library checks every loss too, but knows no line and no name
        values = table.values[:]
        for t, i in np.argwhere(~((values >= 0) & (values <= 1) if bounded else np.isfinite(values)))[:1]:
            cause = (
                "is missing or NaN"
                if np.isnan(values[t, i])
                else f"{values[t, i]} is {'outside [0, 1]' if bounded else 'not finite'}"
            )
            hint = "; for forecasts and outcomes, use bestexpert combine" * bool(
                bounded and np.nanmedian(values[t:]) > 1
            )
            raise InputError(f"{table.place(t, i)}: the loss {cause}{hint}")
    if args.losses is None and args.algorithm and ALGORITHMS[args.algorithm].matrix:
        # Diagonal losses would commute. Turning each round's basis a little makes a true matrix problem.
        tell(f"{table.source}: its first 40 days as eigenvalues, in a slowly turning basis")
        rng, losses = np.random.default_rng(0), table.values[:40][:, :3]
        V = np.linalg.qr(rng.normal(size=(3, 3)) + 0.1 * rng.normal(size=(40, 3, 3)).cumsum(0))[0]
        matrices = (V * (2 * losses / losses.max() - 1)[:, None]) @ V.mT
        return Table(table.source, matrices, ["1", "2", "3"], content=table.content)
    return table


def _aligned(weights: Table, losses: Table) -> Table:
    """The weights in the order of the losses' columns: by name where the names are shared."""
    if weights.label and losses.label and weights.label[0] == losses.label[0] != "":
        for t, (a, b) in enumerate(zip(weights.label[1], losses.label[1], strict=False)):
            if a != b:
                tell(f"warning: round {t + 1} is {a!r} in {weights.source} but {b!r} in {losses.source}")
                break
    if not (weights.named and losses.named) or weights.names == losses.names:
        return weights
    if not set(weights.names) & set(losses.names):
        tell(f"{weights.source}: the names differ from the losses', so columns are matched by position")
        return weights
    if odd := sorted(set(weights.names) ^ set(losses.names)):
        raise InputError(f"{weights.source} and {losses.source} have different columns: {listing(odd)} in one only")
    tell(f"{weights.source}: columns are matched to the losses' by name")
    order = [weights.names.index(name) for name in losses.names]
    return replace(weights, values=weights.values[:][:, order], names=losses.names)


def read_traces(args: Namespace, *paths: str) -> list[Table]:
    """Another program's losses, of any size, and its tables of weights."""
    losses = read_losses(args, bounded=False)
    tables = [read(path, args, percent=True) for path in paths]
    return [
        losses,
        *(
            _aligned(t, losses) if t.values.shape[1] == losses.values.shape[1] or _by_name(t, losses) else t
            for t in tables
        ),
    ]


def _by_name(weights: Table, losses: Table) -> bool:
    """Whether their columns share names that are more than the numbers of rounds."""
    return any(not name.isdigit() for name in set(weights.names) & set(losses.names))


def read_initial(args: Namespace) -> Array | None:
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
