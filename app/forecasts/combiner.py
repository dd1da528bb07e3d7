"""`Combiner`: one forecast from many, live or over a table."""

import math
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np

from bestexpert.core import InputError, Setting
from bestexpert.core.algorithms import algorithm_named
from bestexpert.core.setting import real_number, whole_number
from bestexpert.verification.theory import Arguments, choose

from . import frames, state
from .book import Book, Outcome
from .pool import Method, Pool, RowError
from .roles import Roles, Sheet, resolved
from .scoring import LossFunction, Score

Columns: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True, eq=False)
class Combined:
    """Each row's `forecast` and the `weights` that made it: arrays, or pandas objects for a pandas frame.

    Several quantiles add an axis after the rows. A long table gives one row for all its models, and `rows` says
    where each begins in the table. A row that an earlier run has learned gets NaN. `damped` is the weight with
    which each row was learned.

    With a fixed algorithm and one series, `losses` and `learner_weights` are what its learner saw and played in
    the rows that it learned from, ready for `verification.audit`. Otherwise they are None.
    """

    forecast: Any
    weights: Any
    losses: Any = field(default=None, repr=False)
    learner_weights: Any = field(default=None, repr=False)
    rows: Any = field(default=None, repr=False)
    damped: Any = field(default=None, repr=False)


class Combiner:
    """A weighted mean of forecasts that learns from each outcome. `experts` is their names or their number, or
    None to take them from the first table. The keywords from `time` on are the command's flags.

    With no `algorithm`, eta and S are tuned online. A missing forecast, None or NaN, is a sleeping expert.

    >>> combiner = Combiner(["low", "high"])
    >>> round(combiner.update({"low": 10, "high": 20}, outcome=19), 6)
    15.0
    >>> combiner.predict({"high": 20, "low": 10}) > 15
    True
    """

    def __init__(
        self,
        experts: int | Iterable[object] | None = None,
        *,
        loss: str | LossFunction = "square",
        quantile: float | Sequence[float] | None = None,
        gradient: bool = True,
        loss_range: float | None = None,
        algorithm: str | None = None,
        horizon: int | None = None,
        segments: int | None = None,
        eta: float | None = None,
        alpha: float | None = None,
        damping: bool = True,
        time: Columns = None,
        cutoff: Columns = None,
        delay: int = 0,
        group: Columns = None,
        model: str | None = None,
        value: str | None = None,
        ignore: Columns = None,
    ) -> None:
        named = experts is None or (isinstance(experts, Iterable) and not isinstance(experts, str))
        given: Any = experts if named else range(1, whole_number(experts, "experts") + 1)
        names = [] if experts is None else [str(name) for name in given]
        whole_number(len(names) or int(experts is None), "the number of experts")
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise InputError(f"experts: {count} are called {name!r}")
        if loss_range is not None and not (loss_range := real_number(loss_range, "loss_range")) > 0:
            raise InputError(f"loss_range must be above 0, not {loss_range!r}")
        fixed, self._chosen = _fixed(
            algorithm, Arguments(horizon=horizon, segments=segments, eta=eta, alpha=alpha), len(names)
        )
        scores = [Score.of(loss, q) for q in (quantile if isinstance(quantile, Iterable) else [quantile])]
        scores = (
            sorted(set(scores), key=lambda score: score.quantile or 0)
            if len(scores) > 1
            else scores or [Score.of(loss, None)]
        )
        methods = [Method(score, bool(gradient), loss_range, bool(damping) and not fixed, fixed) for score in scores]
        roles = Roles.of(time=time, cutoff=cutoff, group=group, model=model, value=value, ignore=ignore)
        self._book = Book(names, named, methods, roles, whole_number(delay, "delay", least=0))

    @property
    def names(self) -> list[str]:
        """The experts so far."""
        return self._book.names

    @property
    def rounds(self) -> int:
        """The number of outcomes taken in, over all series. Some may still wait for their delay or a later cutoff."""
        return self._book.rounds

    @property
    def setting(self) -> Setting:
        """The fixed algorithm's setting, or that of the grid's leader in the first series."""
        pools = next((series.pools for series in self._book.series.values()), [Pool(self._book.methods[0])])
        return pools[len(pools) // 2].setting(len(self.names) or 1)

    @property
    def weights(self) -> dict[Any, Any]:
        """Each expert's weight in the next round, if none sleeps; by series, if there are groups."""
        book = self._book
        pools = {key: series.pools[len(series.pools) // 2] for key, series in book.series.items()}
        found = {
            key: dict(zip(self.names, pool.weights(len(self.names)), strict=True))
            for key, pool in (pools or {(): Pool(book.methods[0])}).items()
            if self.names
        }
        return (
            {key[0] if len(key) == 1 else key: w for key, w in found.items() if key}
            if book.roles.group
            else found.get((), {})
        )

    def predict(self, forecasts: Any) -> Any:
        """The combined forecast for one row, or NaN if every expert sleeps. It changes nothing."""
        return self._one(forecasts, math.nan)[1]

    def update(self, forecasts: Any, outcome: float) -> Any:
        """Learn from the outcome of these forecasts. Return what `predict` gave for them."""
        try:
            if isinstance(outcome, str) or not np.isfinite(y := frames.numbers([outcome], "outcome")).all():
                raise RowError(0, f"the outcome must be a finite number, not {outcome!r}")
            self._book, forecast = self._one(forecasts, y.item())
        except InputError as error:
            raise RowError(self.rounds, getattr(error, "cause", str(error))) from error
        return forecast

    def run(self, forecasts: Any, outcomes: Any, *, jobs: int = 1) -> Combined:
        """Predict and update for each row. `outcomes` may be the name of a column. A row whose outcome is missing
        gets a forecast and no update. `jobs` threads share the series."""
        if frames.is_pandas(forecasts) and frames.is_pandas(outcomes) and not forecasts.index.equals(outcomes.index):
            raise InputError("forecasts and outcomes have different indexes; align them first")
        book, found, order = self._after(forecasts, outcomes, whole_number(jobs, "jobs"))
        self._book, back = book, np.argsort(rows := order[found.panel.origin])
        axes: list[Any] = [[method.score.quantile for method in book.methods]] if len(book.methods) > 1 else []
        names = (
            book.names if book.named or not frames.is_pandas(forecasts) else list(forecasts.columns)[-len(book.names) :]
        )
        forecast, weights = (a[back] if axes else a[back, 0] for a in (found.forecast, found.weights))
        played = [None, None]
        if book.methods[0].fixed and len(book.series) <= 1 and not axes:
            at, *tables = map(list, zip(*found.trace, strict=True)) if found.trace else ([], [], [])
            source = forecasts if min(at, default=0) >= 0 else None  # a row may have waited since an earlier run
            played = [frames.like(source, np.reshape(a, (-1, len(names))), rows[at], names) for a in tables]
        results = (
            frames.like(forecasts, forecast, rows[back], *axes),
            frames.like(forecasts, weights, rows[back], *axes, names),
        )
        return Combined(*results, *played, rows=rows[back], damped=found.damped[back])  # type: ignore[misc]

    def _one(self, forecasts: Any, outcome: float) -> tuple[Book, Any]:
        if isinstance(forecasts, Mapping) or (frames.is_pandas(forecasts) and forecasts.ndim == 1):
            forecasts = {name: [cell] for name, cell in forecasts.items()}
        elif not frames.is_frame(forecasts):
            if (x := frames.numbers(forecasts, "forecasts")).shape != (len(self.names),):
                raise InputError(f"forecasts must have shape ({len(self.names)},), not {x.shape}")
            forecasts = x[None]
        book, found, _ = self._after(forecasts, outcome, 1)
        if len(found.forecast) != 1:
            raise InputError(f"forecasts must be one row, not {len(found.forecast)}; use run for a table")
        return book, found.forecast[0] if len(book.methods) > 1 else float(found.forecast[0, 0])

    def _sheet(self, forecasts: Any, outcomes: Any) -> tuple[Sheet, Any]:
        book = self._book
        roles = [*book.roles.keys, *book.roles.model, *book.roles.ignore]
        if (table := frames.columns(forecasts, roles)) is None:
            X = frames.numbers(forecasts, "forecasts")
            names = book.names or [str(j + 1) for j in range(X.shape[-1] if X.ndim else 0)]
            if X.shape[1:] != (len(names),):
                raise InputError(f"forecasts must have shape (T, {len(names)}), not {X.shape}")
            return Sheet(dict(zip(names, X.T, strict=True))), outcomes
        if isinstance(outcomes, str) and outcomes not in table:
            raise InputError(f"outcomes: there is no column {outcomes!r}")
        target = outcomes if isinstance(outcomes, str) else str(getattr(outcomes, "name", None))
        outcomes = table[outcomes] if isinstance(outcomes, str) else outcomes
        table = {name: cells for name, cells in table.items() if name != target or name in book.names}
        sheet = frames.sheet(table, book.names * book.named, roles)
        if not book.named:
            if len(sheet.numbers) != len(book.names):
                raise InputError(f"forecasts must have shape (T, {len(book.names)}), not (T, {len(sheet.numbers)})")
            sheet.numbers = dict(zip(book.names, sheet.numbers.values(), strict=True))
        return sheet, outcomes

    def _after(self, forecasts: Any, outcomes: Any, jobs: int) -> tuple[Book, Outcome, Any]:
        """The book after this table, what became of it, and the order in which its rows were taken."""
        book, (sheet, given) = self._book, self._sheet(forecasts, outcomes)
        n = max([*map(len, sheet.texts.values()), *map(len, sheet.numbers.values())], default=0)
        y = np.full(n, given) if isinstance(given, float) else frames.numbers(given, "outcomes")
        if y.shape != (n,):
            raise InputError(f"outcomes must have shape ({n},), one for each row of forecasts, not {y.shape}")
        if n > 9 and np.nanstd(np.append(y, 0)) and frames.columns(forecasts, ()) is not None:  # the outcomes, unnamed
            sheet.numbers = {
                k: x for k, x in sheet.numbers.items() if k in book.names or not np.array_equal(x, y, True)
            }
        if isinstance(outcomes, str) and outcomes not in book.roles.ignore:  # a later `predict` may be given it too
            book = replace(book, roles=replace(book.roles, ignore=(*book.roles.ignore, outcomes)))
        order = frames.time_order(forecasts)
        if order is None or set(resolved(book.roles, replace(sheet, notices=[]), book.names, False).time) & {
            *sheet.texts
        }:
            order = np.arange(n)
        else:
            sheet.numbers, y = {name: x[order] for name, x in sheet.numbers.items()}, y[order]
            sheet.texts = {name: [cells[t] for t in order] for name, cells in sheet.texts.items()}
        try:
            book, found = book.after(sheet, y, book.names if book.names and not book.rounds else None, jobs=jobs)
        except RowError as error:
            raise RowError(int(order[error.row]), error.cause) from error
        for notice in sheet.notices:
            warnings.warn(notice.removeprefix("warning: "), stacklevel=3)
        return book, found, order

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state as JSON, whole or not at all. A loss function is not saved."""
        state.write(path, self._book)

    @classmethod
    def load(cls, path: str | os.PathLike[str], loss: LossFunction | None = None) -> Self:
        """Go on from a saved state. Give `loss` again if it was a function."""
        combiner = cls.__new__(cls)
        combiner._book, combiner._chosen = state.read(path, loss), {}
        return combiner

    def __setstate__(self, held: dict[str, Any]) -> None:
        if pool := held.get("_pool"):  # as the first release pickled it
            held = {
                "_book": state.of_version_1(held["names"], held["_named"], **vars(pool)),
                "_chosen": held["_chosen"],
            }
        vars(self).update(held)


def _fixed(algorithm: str | None, arguments: Arguments, K: int) -> tuple[dict[str, Any] | None, dict[str, str]]:
    """The fixed learner's name and the arguments that were given, and the reason for each that was not."""
    given = {name: value for name, value in arguments.items() if value is not None}
    if algorithm is None:
        for name in given:
            raise InputError(f"{name} needs an algorithm; with none, eta and S are tuned online")
        return None, {}
    spec = algorithm_named(algorithm)
    if spec.matrix:
        raise InputError(f"algorithm: {algorithm} is for matrices, and cannot combine forecasts")
    if isinstance(arguments["eta"], str):
        raise InputError("eta must be a number: a forecast cannot use hindsight")
    if "horizon" not in given and not set(spec.keywords) <= set(given):
        raise InputError(f"{algorithm} needs horizon, the number of rounds planned for")
    choice = choose(algorithm, np.empty((1, K or 1)), arguments)
    return {"algorithm": algorithm, **{name: np.asarray(value).item() for name, value in given.items()}}, choice.reasons
