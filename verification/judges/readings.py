"""Ways in which programs save a run. Each is stated, never assumed, since it may as well be a bug."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bestexpert.core import InputError
from bestexpert.core.arrays import Array, Mapped, Rows, blocks, real_array
from bestexpert.core.losses import as_rows, initial_weights, loss_table

from ..model import Model, Variant, spectra, spectral
from ..theory import Choice, choose
from .precision import Precision, infer, parse
from .scan import Subject

SAVINGS = {
    "gains": "gains for losses",
    "last_row": "a row after the last loss",
    "after_update": "rows saved after the update",
    "unnormalised": "weights not normalised",
    "percent": "weights in percent",
    "logarithms": "logarithms of the weights",
    "transposed": "weights transposed",
    "transposed_losses": "losses transposed",
}
VARIANTS = ("eta_schedule", "alpha_schedule", "form", "share_over_k")
FIRST_ROW = "first-row"


def _totals(rows: Array) -> Array:
    return np.asarray(rows.sum(axis=1) if rows.ndim == 2 else np.trace(rows, axis1=1, axis2=2))


@dataclass(frozen=True)
class _Conversion:
    unnormalised: bool
    percent: bool
    logarithms: bool

    def __call__(self, rows: Array) -> Array:
        if self.logarithms:
            rows = rows if rows.ndim == 2 else np.where(np.isfinite(rows), rows, 1e3)
            rows = spectral(lambda x: np.exp(x - x.max(axis=1, keepdims=True) if self.unnormalised else x), rows)
        return (rows.T / np.abs(_totals(rows))).T if self.unnormalised else rows / (100 if self.percent else 1)

    def precision(self, saved: Rows, raw: Precision) -> Precision:
        """What the rounding of the saved numbers comes to in a weight."""
        largest, least, level, K = 0.0, np.inf, 0.0, saved.shape[1]
        for rows in blocks(saved.shape):
            block = np.nan_to_num(np.asarray(saved[rows], np.float64), posinf=0, neginf=0)
            largest, least = max(largest, np.abs(block).max()), min(least, np.abs(_totals(block)).min())
            level = max(level, np.abs(spectra(block).max(axis=1)).max()) if self.logarithms else 0.0
        fixed = replace(raw, digits=None).written(np.ones(1))[0]
        # Where decimals account for the rounding of the largest number, the count of digits adds nothing.
        relative = raw.eps + (
            5 * 10.0**-raw.digits if raw.digits and raw.written(np.array([largest]))[0] > 1.01 * fixed else 0
        )
        if self.logarithms and len(saved.shape) == 3:
            return replace(raw, converted=(2 * K * (fixed + relative * largest), 0, 0))
        if self.logarithms:
            return replace(
                raw,
                converted=(
                    0,
                    1.01 * (1 + self.unnormalised) * (fixed + relative * (level + 1) * self.unnormalised),
                    relative,
                ),
            )
        fixed /= max(least, 1e-300) if self.unnormalised else 100
        return replace(raw, converted=(fixed, relative + self.unnormalised * (relative + K * fixed), 0))


def _like(values: Any, losses: Rows, name: str, saving: dict[str, bool]) -> Rows:
    rows, T = as_rows(values, name), losses.shape[0]
    rows = np.ascontiguousarray(rows[:].T) if saving["transposed"] else rows
    if rows.shape[1:] != losses.shape[1:]:
        turned = len(rows.shape) == 2 and rows.shape[0] == losses.shape[1] and rows.shape[1] in (T, T + 1)
        hint = "; if the weights have one column a round, give --transposed" * turned
        raise InputError(f"{name} has shape {rows.shape} but losses has {losses.shape}: the experts differ{hint}")
    if rows.shape[0] != T + saving["last_row"]:
        hint = "; if its last row follows the last loss, give --last-row" * (rows.shape[0] == T + 1)
        hint = ", and --last-row needs one more" if saving["last_row"] else hint
        raise InputError(f"{name} has {rows.shape[0]:,} rounds but losses has {T:,}{hint}")
    return rows


@dataclass(frozen=True, eq=False)
class Reading:
    """A program's tables as losses and weights. `saving` names the ways of saving that were stated."""

    losses: Rows
    weights: Rows
    auxiliary: Rows | None
    precision: Precision
    saving: tuple[str, ...]

    @classmethod
    def of(cls, losses: Any, weights: Any, auxiliary: Any, precision: str | None, **stated: Any) -> "Reading":
        saving = {name: bool(stated.get(name)) for name in SAVINGS}
        for pair in (("last_row", "after_update"), ("percent", "logarithms")):
            if all(map(saving.get, pair)):
                raise InputError(f"{' and '.join(pair)} cannot both be so")
        table = loss_table(
            np.ascontiguousarray(as_rows(losses, "losses")[:].T) if saving["transposed_losses"] else losses
        )
        tables = [
            _like(values, table, name, saving)
            for name, values in (("weights", weights), ("auxiliary", auxiliary))
            if values is not None
        ]
        found = infer(tables[0]) if precision is None else parse(precision)
        if any(vars(convert := _Conversion(saving["unnormalised"], saving["percent"], saving["logarithms"])).values()):
            tables, found = [Mapped(rows, convert) for rows in tables], convert.precision(tables[0], found)
        table = Mapped(table, np.negative) if saving["gains"] else table
        return cls(
            table, tables[0], tables[1] if tables[1:] else None, found, tuple(name for name in saving if saving[name])
        )

    def subject(self, model: Model, start: Array, read: bool) -> Subject:
        """`read` says that the first weights are the file's own, with its rounding."""
        head, precision = "after_update" in self.saving, self.precision
        if read:
            rounding = precision.rounding(start)
            blur = (
                (rounding / start).max() if start.ndim == 1 else np.linalg.norm(rounding) / spectra(start[None]).min()
            )
            precision = replace(precision, start=2 * float(blur))
        tables = (
            Mapped(rows, head=start) if head and rows is not None else rows for rows in (self.weights, self.auxiliary)
        )
        return Subject(model, start, self.losses, next(tables), next(tables), precision)  # type: ignore[arg-type]

    def stated(
        self, algorithm: str | None, initial: Any = None, prior: Any = None, **arguments: Any
    ) -> tuple[Subject, Choice]:
        """The trace, to be judged as this algorithm. A schedule's constant is 1 unless it is given."""
        variant = {name: arguments.pop(name, None) for name in VARIANTS}
        for name in ("eta", "alpha"):
            if variant[f"{name}_schedule"] is not None and arguments.get(name) is None:
                arguments[name] = 1.0
        choice = choose(algorithm, self.losses, arguments, lenient=True)  # type: ignore[arg-type]
        setting, T = choice.setting, self.losses.shape[0]
        model = Model.of(setting, Variant.of(setting, T, **variant))
        if self.auxiliary is not None and not setting.traits.optimistic:
            raise InputError(f"auxiliary: {setting.algorithm} has no auxiliary weights")
        if (
            setting.traits.shares
            and not (most := setting.alpha * model.variant.shares(0, T, setting.experts).max()) <= 1
        ):
            raise InputError(f"alpha must be at most 1 in every round, not {most:g}")
        if prior is not None:
            if initial is not None or (
                isinstance(prior, str) and (prior != FIRST_ROW or "after_update" in self.saving)
            ):
                raise InputError(
                    f"prior is a list of weights or, unless rows follow the update, {FIRST_ROW!r}; it replaces initial"
                )
            initial = np.asarray(
                self.weights[:1][0] if isinstance(prior, str) else real_array(prior, "prior"), np.float64
            )
            initial = initial / (_totals(initial[None])[0] or 1) if initial.shape == setting.shape else initial
        return self.subject(model, initial_weights(setting, initial), isinstance(prior, str)), choice
