"""Functions of rows that are vectors or symmetric matrices, of float64 or of 50-digit numbers."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from bestexpert.core.arrays import Array

DIGITS = 50


@cache
def precise() -> Any:
    """The arithmetic of arrays whose type is `object`. It neither overflows nor underflows."""
    import mpmath

    context = mpmath.mp.clone()
    context.dps = DIGITS
    return context


def _entrywise(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        exact = np.asarray(x).dtype == object
        return (np.frompyfunc(getattr(precise(), name), 1, 1) if exact else getattr(np, name))(x)

    return function


exp, log = _entrywise("exp"), _entrywise("log")


def eigh(x: Array) -> tuple[Array, Array]:
    if x.dtype != object:
        return np.linalg.eigh(x)
    pairs = [precise().eigsy(precise().matrix(one.tolist())) for one in x.reshape(-1, *x.shape[-2:])]
    values, V = (np.array([pair[i].tolist() for pair in pairs], object) for i in (0, 1))
    return values.reshape(x.shape[:-1]), V.reshape(x.shape)


def spectral(function: Callable[[Array], Array], rows: Array) -> Array:
    """`function` of each row's entries, or of its eigenvalues where rows are matrices."""
    if rows.ndim == 2:
        return function(rows)
    values, V = eigh(rows)
    return np.asarray((V * function(values)[:, None]) @ V.mT)


def spectra(rows: Array) -> Array:
    """Each row's entries, or its eigenvalues."""
    return np.asarray(rows if rows.ndim == 2 else eigh(rows)[0] if rows.dtype == object else np.linalg.eigvalsh(rows))


def ends(rows: Array) -> Array:
    """Each row's least entry, and below them each row's largest."""
    return np.array([rows.min(axis=1), rows.max(axis=1)])


def largest(rows: Array) -> Array:
    return np.asarray(rows.max(axis=1))


def norms(rows: Array) -> Array:
    """Each row's sup-norm, or its spectral norm."""
    return np.asarray(np.abs(ends(spectra(rows))).max(axis=0))


def distances(a: Array, b: Array) -> Array:
    """`norms(a - b)`."""
    return norms(a - b)


def inner(a: Array, b: Array) -> Array:
    """Each row's <a, b>, or Tr(ab)."""
    if a.ndim == 2 and object not in (a.dtype, b.dtype):
        return np.asarray(np.vecdot(a, b))
    return np.asarray((a * b).sum(axis=tuple(range(1, a.ndim))))


def scaled(rows: Array, rates: Array) -> Array:
    """Each row times its rate. One number multiplies faster than a column does."""
    return rows * (rates[0] if len(rates) and (rates == rates[0]).all() else rates.reshape(-1, *[1] * (rows.ndim - 1)))


class Points:
    """Positive rows, given as `values`, as their `log`, or both. The other is computed when it is asked for."""

    def __init__(self, **given: Array) -> None:
        self.given = tuple(given)
        vars(self).update(given)

    @cached_property
    def values(self) -> Array:
        return spectral(exp, self.log)

    @cached_property
    def log(self) -> Array:
        return spectral(log, self.values)

    @property
    def affine(self) -> tuple[Array, int, Array]:
        """Rows x, a number a, and a b for each row, with which the values are a + b x."""
        return self.values, 0, np.ones(len(self.values), self.values.dtype)

    def __getitem__(self, rows: Any) -> "Points":
        return Points(**{name: getattr(self, name)[rows] for name in self.given})

    def then(self, later: "Points") -> "Points":
        return Points(**{name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in later.given})


class OneLess(Points):
    """The values 1 - rate * row. Compiled loops form them as they go, which spares a pass through memory."""

    def __init__(self, rows: Array, rates: Array) -> None:
        self.given, self.rows, self.rates = ("values",), np.ascontiguousarray(rows), rates

    @cached_property
    def values(self) -> Array:
        return np.subtract(1, values := scaled(self.rows, self.rates), out=values)

    @property
    def affine(self) -> tuple[Array, int, Array]:
        return self.rows, 1, -self.rates
