"""All that a combiner knows: its experts, the roles of the columns, and each series. A table moves it on."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import InputError
from bestexpert.core.arrays import Array

from ..files.read import listing
from . import resume
from .panel import Panel, arranged
from .pool import Method, Pool, RowError
from .roles import Roles, Sheet, bounds, decimals, identifiers, resolved
from .series import Series, Taken


class Outcome(NamedTuple):
    """For each row of the `panel`, and each quantile. Rows that were not `issued` had been forecast before, or came
    too late to be. `taught` rows brought a new outcome. `trace` holds a fixed learner's rounds."""

    panel: Panel
    forecast: Array
    weights: Array
    issued: NDArray[np.bool_]
    taught: NDArray[np.bool_]
    damped: Array
    trace: list[tuple[int, Array, Array]]


@dataclass(frozen=True)
class Book:
    """`methods` has one entry for each quantile. Unless `named`, columns are taken by position."""

    names: list[str]
    named: bool
    methods: list[Method]
    roles: Roles
    delay: int
    series: dict[tuple[str, ...], Series] = field(default_factory=dict)

    @property
    def rounds(self) -> int:
        return sum(series.rounds for series in self.series.values())

    def with_experts(self, sheet: Sheet, y: Array, forced: Sequence[str] | None) -> "Book":
        """With the roles and the experts of this table. `forced` columns are experts, and then no other joins."""
        roles, notices = resolved(self.roles, sheet, [*self.names, *(forced or ())], not self.rounds), sheet.notices
        if roles.cutoff and self.delay:
            raise InputError(
                "the cutoff and a delay each say what a row may know; "
                f"drop the delay, or give {sheet.flag('ignore', roles.cutoff)}"
            )
        if roles.model:
            return replace(self, roles=roles)
        others = [
            name for name in sheet.numbers if name not in {*self.names, *(forced or ()), *roles.keys, *roles.ignore}
        ]
        empty = [name for name in others if np.isnan(sheet.numbers[name]).all()]
        out = others if forced is not None else identifiers(sheet, [name for name in others if name not in empty], y)
        ends = [name for name in bounds([*self.names, *others]) if name in others and name not in out + empty]
        words = [
            name
            for name in sheet.texts
            if name not in (*roles.keys, *roles.ignore) and decimals(name, sheet.text(name))
        ]
        if words and forced is None and not self.rounds:
            notices.append(f"warning: left out the columns whose numbers are stored as text: {listing(words)}")
        reasons = "were not chosen" if forced else "look like identifiers", "are empty", "are ends of intervals"
        for names, why in zip((out, empty, ends), reasons, strict=True):
            if names:
                notices.append(f"left out the columns that {why}: {listing(names)} ({sheet.naming} forces one in)")
        names = list(
            dict.fromkeys([*self.names, *(forced or ()), *(name for name in others if name not in out + empty + ends)])
        )
        return replace(self, names=names, roles=replace(roles, ignore=(*roles.ignore, *out, *ends)))

    def panel(self, sheet: Sheet, y: Array) -> Panel:
        """With a column for each expert so far, and a notice of those who come or go."""
        there = [name for name in self.names if name in sheet.numbers]
        roles = (
            self.roles
            if all(name in sheet for name in self.roles.time) or not self.rounds
            else replace(self.roles, time=())
        )
        panel = arranged(sheet, roles, there, y, next((s.kind for s in self.series.values()), []))
        names = list(dict.fromkeys([*self.names, *panel.names]))
        if not names:
            raise InputError("there must be columns of forecasts beside the outcomes")
        if (absent := [name for name in self.names if name not in panel.names]) and len(y):
            sheet.notices.append(f"warning: there is no column {listing(absent)}; a missing expert sleeps")
        X, place = np.full((len(panel.origin), len(names)), np.nan), {name: j for j, name in enumerate(names)}
        X[:, [place[name] for name in panel.names]] = panel.rows.X
        _check(X, panel.rows.y, names, self.methods[0], panel.origin)
        return replace(panel, names=names, rows=panel.rows._replace(X=X))

    def _move(
        self, panel: Panel, key: tuple[str, ...], labels: Sequence[str] | None, by_content: bool
    ) -> tuple[Series, Taken]:
        series = self.series.get(key) or Series([Pool(method) for method in self.methods], panel.kind)
        rows = panel.rows.at(panel.groups[key])
        series, rows = resume.fitted(series, rows, panel.kind, panel.folds[rows.source], labels, by_content)
        return series.take(rows, None if self.roles.cutoff else self.delay)

    def after(
        self,
        sheet: Sheet,
        y: Array,
        forced: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
        by_content: bool = False,
        jobs: int = 1,
        progress: Callable[[str, int, int], None] = lambda *_: None,
    ) -> tuple["Book", Outcome]:
        """The book after this table; this one is left as it was. With `by_content`, rows that have no time are
        recognised by their numbers and `labels`."""
        book = self.with_experts(sheet, y, forced)
        panel, series = book.panel(sheet, y), dict(self.series)
        if self.rounds and (joined := panel.names[len(self.names) :]):
            sheet.notices.append(f"warning: {listing(joined)} joined the experts, with the mean weight")
        (n, K), Q, late, revised = panel.rows.X.shape, len(self.methods), list[int](), list[int]()
        weights, damped, (issued, taught), trace = np.full((n, Q, K), np.nan), np.ones(n), np.zeros((2, n), bool), []
        with ThreadPoolExecutor(jobs) as threads:  # the compiled loop releases the interpreter's lock
            moves = (threads.map if jobs > 1 else map)(
                lambda key: book._move(panel, key, labels, by_content), panel.groups
            )
            try:
                for done, (key, (moved, taken)) in enumerate(zip(panel.groups, moves, strict=True), 1):
                    series[key], ours = moved, taken.source >= 0
                    issued[taken.issued], taught[taken.taught] = True, True
                    for q, results in enumerate(taken.results):
                        weights[taken.source[ours], q] = results.weights[ours]
                    damped[taken.source[ours]] = taken.results[0].damped[ours]
                    trace += [(int(taken.source[t]), w, loss) for t, w, loss in taken.results[0].trace]
                    late += taken.late.tolist()
                    revised += taken.revised.tolist()
                    progress("series", done, len(panel.groups))
            except RowError as error:
                if error.row < 0:
                    raise InputError(f"a row that was waiting in the state: {error.cause}") from error
                raise RowError(int(panel.origin[error.row]), error.cause) from error
        for rows, text in (
            (late, "outcomes came after later rows had been forecast; they are learned now, and get no forecast"),
            (revised, "outcomes have changed since they were learned, and the state cannot go back"),
        ):
            if rows:
                sheet.notices.append(f"warning: {len(rows):,} {text}; first: {sheet.place(panel.origin[rows[0]])}")
        bare = np.isnan(panel.rows.X).all(axis=1)
        issued &= ~(bare & taught)  # an outcome for the forecasts that the state has kept
        weights[~issued | bare] = np.nan
        forecast = (weights * np.nan_to_num(panel.rows.X)[:, None]).cumsum(axis=2)[:, :, -1]
        order = np.argsort(forecast, axis=1, kind="stable")  # a lower quantile must not lie above a higher one
        forecast, weights = np.take_along_axis(forecast, order, 1), np.take_along_axis(weights, order[:, :, None], 1)
        return replace(book, names=panel.names, series=series), Outcome(
            panel, forecast, weights, issued, taught, damped, trace
        )


def _check(X: Array, y: Array, names: list[str], method: Method, origin: NDArray[np.intp]) -> None:
    """Refuse now what could not be learned when its turn comes."""
    for t, i in np.argwhere(np.isinf(X))[:1]:
        raise RowError(int(origin[t]), f"the forecast of expert {names[i]!r} is {X[t, i]}, not a finite number")
    for t in np.flatnonzero(np.isinf(y))[:1]:
        raise RowError(int(origin[t]), f"the outcome must be a finite number, not {y[t]}")
    for t in np.flatnonzero((np.abs(X - y[:, None]) > 1e150).any(axis=1) & (method.score.loss == "square"))[:1]:
        raise RowError(int(origin[t]), "the loss is not a finite number")
    for t in np.flatnonzero((y == 0) & ~np.isnan(X).all(axis=1) & (method.score.loss == "percentage"))[:1]:
        raise RowError(int(origin[t]), "the outcome is 0, where the percentage loss has no value")
