"""One series in time: which outcomes each row may know, and which rows a state has had already."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core.arrays import Array

from .pool import Pool, Results, RowError, widened

HOUR = 3600.0
_UNTIMED_PAST = 10_000  # outcomes that are kept, to recognise rows that have no time


class Rows(NamedTuple):
    """`keys` identify rows, and sort in the order in which they were forecast. An outcome is known from `known`,
    and a row was forecast at `cutoff`. `source` is its place in the caller's table, or -1."""

    keys: Array
    known: Array
    cutoff: Array
    X: Array
    y: Array
    source: NDArray[np.intp]

    def at(self, rows: NDArray[np.intp] | NDArray[np.bool_] | slice) -> "Rows":
        return Rows(*(column[rows] for column in self))  # type: ignore[arg-type]

    def then(self, more: "Rows") -> "Rows":
        pairs = zip(self._replace(X=widened(self.X, more.X.shape[1])), more, strict=True)
        return Rows._make(map(np.concatenate, pairs))


def teaches(X: Array, y: Array) -> NDArray[np.bool_]:
    """The rows that are learned from: those with an outcome and at least one forecast."""
    return np.asarray(~np.isnan(y) & ~np.isnan(X).all(axis=1))


def find(keys: Array, among: Array) -> NDArray[np.intp]:
    """Where each key is, or -1."""
    if not len(among):
        return np.full(len(keys), -1)
    wanted, have = (np.ascontiguousarray(a + 0.0).view(f"V{8 * a.shape[1]}")[:, 0] for a in (keys, among))
    order = np.argsort(have)
    at = order[np.minimum(np.searchsorted(have, wanted, sorter=order), len(have) - 1)]
    return np.where(have[at] == wanted, at, -1)


def after(keys: Array, key: Array) -> NDArray[np.bool_]:
    gaps = keys - key
    return np.asarray(gaps[np.arange(len(gaps)), (gaps != 0).argmax(axis=1)] > 0)


@dataclass(frozen=True)
class Bookmark:
    """The last file with no times, or any last file of version 1: the number of its rows that are done with,
    their digest, the last one's digest, and its date if it had one."""

    rows: int
    digest: str
    last: str
    date: str | None


class Taken(NamedTuple):
    """What became of some rows, each a list of their `source`. `late` ones were learned and not forecast."""

    issued: NDArray[np.intp]
    results: list[Results]  # for each pool, with a row for each of `source`
    source: NDArray[np.intp]
    taught: NDArray[np.intp]
    late: NDArray[np.intp]
    revised: NDArray[np.intp]


@dataclass(eq=False)
class Series:
    """A pool for each quantile, as it was after the last row that has an outcome. That row's key is `last`.

    `waiting` are the rows not yet learned. `past` has the key and the outcome of each row whose outcome came, and
    all rows before `since` came under other keys. `count` is the number of rows up to `last`, and `kind` the
    forms of its times.
    """

    pools: list[Pool]
    kind: list[str]
    rounds: int = 0
    count: int = 0
    mark: Bookmark | None = None
    waiting: Rows | None = None
    last: Array | None = None
    since: Array | None = None
    past: Array = field(default_factory=lambda: np.zeros((0, 2)))

    def rekeyed(self, first: Array) -> "Series":
        """For rows whose keys cannot be compared with the old ones, and which begin at `first`."""
        before, old = first - np.eye(len(first))[-1] * 1e-3, self.waiting
        if old:
            old = old.at(~np.isnan(old.y))
            old = old._replace(keys=np.tile(before, (len(old.y), 1)))
        past = np.c_[np.tile(before, (len(self.past), 1)), self.past[:, -1]]
        return replace(self, last=before, since=before, waiting=old, past=past)

    def _sorted_out(self, rows: Rows) -> tuple[Rows, NDArray[np.intp]]:
        """The waiting rows together with those of `rows` that are new, and the sources of revised ones."""
        had = find(rows.keys, self.past[: None if self.kind else 0, :-1])
        changed = np.abs(rows.y - np.append(self.past[:, -1], np.nan)[had]) > 1e-9 * np.abs(rows.y)
        for t in np.flatnonzero(changed)[(rows.keys[changed] == self.last).all(axis=1)]:
            raise RowError(int(rows.source[t]), "the outcome differs from the last one that the state has learned")
        revised = rows.source[changed]
        rows = rows.at((had < 0) & (after(rows.keys, self.since) if self.since is not None else True))
        if self.waiting:
            old = self.waiting._replace(X=widened(self.waiting.X, rows.X.shape[1]))
            again = find(rows.keys, old.keys)
            rows, back = rows.at(np.arange(len(again))), again >= 0
            # An outcome may come without its forecasts, which the state has kept.
            bare = back & np.isnan(rows.X).all(axis=1)
            rows.X[bare], rows.cutoff[back] = old.X[again[bare]], old.cutoff[again[back]]
            rows = old.at(~np.isin(np.arange(len(old.y)), again)).then(rows)
        return rows.at(np.lexsort(rows.keys.T[::-1])), revised

    def take(self, given: Rows, delay: int | None) -> tuple["Series", Taken]:
        """Forecast the new rows, each from the outcomes that it may know. With no `delay`, the cutoffs say which.

        This series is left as it was.
        """
        if not len(given.y):
            return self, Taken(given.source, [Results(given.X, given.y, [])] * len(self.pools), *[given.source] * 4)
        rows, revised = self._sorted_out(given)
        blank, twins = np.isnan(rows.y), np.zeros(len(rows.y), bool)
        if delay is None:  # where windows overlap, an outcome is that of each row with its time
            times = np.c_[rows.known, rows.keys[:, -1]]
            rows.y[blank] = np.append(rows.y[~blank], np.nan)[find(times[blank], times[~blank])]
        new = after(rows.keys, self.last) if self.last is not None else np.ones(len(rows.y), bool)
        issue, taught, ours = np.flatnonzero(new), teaches(rows.X, rows.y), rows.source >= 0
        if delay is None:
            slots = np.searchsorted(rows.cutoff[issue], rows.known)
        else:  # in place of a cutoff, a row has its number in the series
            rows.cutoff[issue] = self.count + np.arange(len(issue))
            rows.cutoff[np.isnan(rows.cutoff)] = self.count - 1
            slots = np.maximum(rows.cutoff + delay + 1 - self.count, 0).astype(np.intp)
        # Rows after the last outcome may come again with theirs, so what they set off is not kept.
        settled = int(np.flatnonzero(taught[issue])[-1]) + 1 if taught[issue].any() else 0
        learned = np.flatnonzero(taught & (slots < len(issue) + (delay is not None)))
        learned = learned[np.argsort(rows.known[learned], kind="stable")]
        if delay is None:
            twins[learned[1:]] = ~np.diff(times[learned], axis=0).any(axis=1)
        awake = ~np.isnan(rows.X[issue]).all(axis=1)
        turns = np.concatenate([2 * slots[learned], 2 * np.flatnonzero(awake) + 1])
        order = np.argsort(turns, kind="stable")
        steps, learn = np.concatenate([learned, issue[awake]])[order], order < len(learned)
        kept = int((turns < 2 * settled + (delay is not None)).sum())

        pools, results = [pool.copy() for pool in self.pools], []
        for pool in pools:
            results.append(out := Results(np.zeros_like(rows.X), np.ones(len(rows.y)), []))
            try:
                pool.play(rows.X, rows.y, steps[:kept], learn[:kept], twins, out)
                if kept < len(steps):
                    pool.copy().play(rows.X, rows.y, steps[kept:], learn[kept:], twins, out._replace(trace=[]))
            except RowError as error:
                raise RowError(int(rows.source[error.row]), error.cause) from error

        waits = ~np.isnan(rows.X).all(axis=1) | new
        waits[steps[:kept][learn[:kept]]] = False
        waits &= taught | bool(self.kind)  # a row with no time of its own cannot be known again
        came = taught & (ours | blank)
        past = np.c_[rows.keys[came], rows.y[came]]
        moved = replace(
            self,
            pools=pools,
            rounds=self.rounds + int(came.sum()),
            count=self.count + settled,
            last=rows.keys[issue[settled - 1]] if settled else self.last,
            waiting=rows.at(waits)._replace(source=np.full(waits.sum(), -1)) if waits.any() else None,
            past=(np.vstack([self.past, past]) if len(self.past) else past)[None if self.kind else -_UNTIMED_PAST :],
        )
        issued, brought, late = (rows.source[ours & chosen] for chosen in (new, came & ~blank, came & ~new & ~blank))
        return moved, Taken(issued, results, rows.source, brought, late, revised)
