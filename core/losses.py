"""Checks of losses and of initial weights. Each error names the argument, the round and the expert."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, LazyRows, Rows, blocks, real_array
from .errors import InputError
from .setting import SMALLEST_WEIGHT, Setting, real_number

# What counts as rounding in a matrix's symmetry or norm and in the sum of initial weights. Both leave room
# for a few products of matrices with K in the hundreds.
ROUNDING = 1e-10
SINGLE_ROUNDING = 1e-5
# Leaves room for a total over 1e18 rounds.
LARGEST_LOSS = 1e280


class RankOne(LazyRows):
    """The matrix losses `scale * x x^T`, given by their vectors x: shape (K,) or (T, K).

    Online PCA gains the variance along x, so its loss has `scale=-1`.
    """

    def __init__(self, vectors: ArrayLike, scale: float = 1.0) -> None:
        self.vectors = real_array(vectors, "vectors")
        self.scale = real_number(scale, "scale")
        if self.vectors.ndim not in (1, 2):
            raise InputError(f"vectors must have shape (K,) or (T, K), not {self.vectors.shape}")

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.vectors.shape, self.vectors.shape[-1])

    def __getitem__(self, rows: slice, /) -> Array:
        return np.asarray(RankOne(self.vectors[rows], self.scale))

    @np.errstate(all="ignore")  # what is not finite is refused later
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        x = self.vectors.astype(np.float64)
        if self.vectors.dtype == np.float32:
            x /= np.sqrt(_excess(abs(self.scale) * (x * x).sum(axis=-1, keepdims=True)))
        return np.asarray(self.scale * (x[..., :, None] * x[..., None, :]), dtype)


def one_round(loss: object, shape: tuple[int, ...], played: int) -> Rows:
    """One loss of the right shape, as a table of one row. Its values are not yet checked."""
    name = f"loss of round {played + 1}"
    given = loss if isinstance(loss, RankOne) else real_array(loss, name)
    if given.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {given.shape}")
    return RankOne(given.vectors[None], given.scale) if isinstance(given, RankOne) else given[None]


def many_rounds(losses: object, shape: tuple[int, ...]) -> Rows:
    """A table of losses of the right shape. Its values are not yet checked."""
    rows = as_rows(losses, "losses")
    if rows.shape == (0,):
        return np.empty((0, *shape))
    if rows.shape[1:] != shape or (isinstance(rows, RankOne) and len(shape) == 1):
        raise InputError(f"losses must have shape (T, {', '.join(map(str, shape))}), not {rows.shape}")
    return rows


def as_rows(values: object, name: str) -> Rows:
    """`values` itself if it makes its rows on demand, or else an array."""
    return values if isinstance(values, LazyRows) else real_array(values, name)


def _surely_in_range(rows: NDArray[Any]) -> bool:
    """A quick test, in one pass, that all are float64 in [0, 1]. No other float's bits read as so small an integer."""
    return rows.dtype == np.float64 and bool(rows.view(np.uint64).max(initial=0) <= np.float64(1).view(np.uint64))


def checked(rows: NDArray[Any], played: int = 0, name: str = "losses", bounded: bool = True) -> Array:
    """Valid float64 losses, vector or matrix. `played` rounds came before the first row.

    Unless `bounded`, they may have any sign, and any size whose total stays finite.
    """
    if rows.ndim == 3:
        matrices = symmetric(rows, played, name, bounded)
        if bounded:
            check_norms(matrices, played, name)
        return matrices
    if _surely_in_range(rows):
        return np.ascontiguousarray(rows)
    low, high = (0, 1) if bounded else (-LARGEST_LOSS, LARGEST_LOSS)
    if rows.size and not low <= float(rows.min()) <= float(rows.max()) <= high:
        values = rows.astype(float)
        inside = (values >= low) & (values <= high)
        t, i = np.argwhere(~inside)[0]
        cause = f"is outside [{low:g}, {high:g}]" if np.isfinite(rows[t, i]) else "is not a finite number"
        raise InputError(f"{name}, round {played + t + 1}, expert {i + 1}: {rows[t, i]} {cause}")
    return np.ascontiguousarray(rows, dtype=np.float64)


def check_all(table: Rows, bounded: bool = True) -> None:
    """Check every loss of a table, a block at a time."""
    for rows in blocks(table.shape):
        checked(table[rows], rows.start, bounded=bounded)


def bounded(rows: Array) -> bool:
    """Whether these losses are in the paper's range. Matrices must be finite and symmetric."""
    if rows.ndim == 2:
        return _surely_in_range(rows) or bool(rows.min() >= 0 and rows.max() <= 1)
    return bool(np.abs(np.linalg.eigvalsh(rows)).max() <= 1 + ROUNDING)


def _rounding(array: NDArray[Any]) -> float:
    """The error that counts as rounding for this array's type."""
    return SINGLE_ROUNDING if array.dtype == np.float32 else ROUNDING


def _excess(norms: Array) -> Array:
    """Each norm that exceeds 1 only by single-precision rounding, and 1 for the rest. Dividing by it mends a loss."""
    return np.where((norms > 1) & (norms <= 1 + SINGLE_ROUNDING), norms, 1)


def symmetric(rows: NDArray[Any], played: int, name: str, bounded: bool = True) -> Array:
    """Finite, exactly symmetric float64 matrices. Their norms are not yet checked."""
    Z = rows.astype(np.float64, copy=False)
    if not np.isfinite(Z).all():
        t, i, j = np.argwhere(~np.isfinite(Z))[0]
        raise InputError(
            f"{name}, round {played + t + 1}, entry ({i + 1}, {j + 1}): {Z[t, i, j]} is not a finite number"
        )
    if not bounded and np.abs(Z).max(initial=0) > LARGEST_LOSS:
        t, i, j = np.argwhere(np.abs(Z) > LARGEST_LOSS)[0]
        raise InputError(
            f"{name}, round {played + t + 1}, entry ({i + 1}, {j + 1}): "
            f"{Z[t, i, j]} is outside [{-LARGEST_LOSS:g}, {LARGEST_LOSS:g}]"
        )
    if not np.array_equal(Z, Z.mT):
        gap = np.abs(Z - Z.mT)
        size = 1 if bounded else np.abs(Z).max(axis=(1, 2), keepdims=True)
        asymmetric = gap > _rounding(rows) * size
        if asymmetric.any():
            t, i, j = np.argwhere(asymmetric)[0]
            raise InputError(
                f"{name}, round {played + t + 1}: the matrix is not symmetric; entries ({i + 1}, {j + 1}) "
                f"and ({j + 1}, {i + 1}) differ by {gap[t, i, j]:.3g}"
            )
        Z = (Z + Z.mT) / 2
    if rows.dtype == np.float32:
        Z = Z / _excess(np.abs(np.linalg.eigvalsh(Z)).max(axis=1))[:, None, None]
    return np.ascontiguousarray(Z)


def check_norms(Z: Array, played: int, name: str) -> None:
    """Refuse a matrix loss whose spectral norm is above 1."""
    # I - Z and I + Z are positive definite if and only if the norm is below 1; Cholesky is the cheap test.
    edge = (1 + ROUNDING) * np.eye(Z.shape[-1])
    try:
        np.linalg.cholesky(edge - Z)
        np.linalg.cholesky(edge + Z)
    except np.linalg.LinAlgError:
        check_spectra(np.linalg.eigvalsh(Z), played, name)


def check_spectra(eigenvalues: NDArray[Any], played: int, name: str) -> None:
    """The same check as `check_norms`, given a row of eigenvalues for each round."""
    norms = np.abs(eigenvalues).max(axis=1)
    allowed = norms <= 1 + ROUNDING  # false for NaN too
    if not allowed.all():
        t = np.flatnonzero(~allowed)[0]
        raise InputError(f"{name}, round {played + t + 1}: the spectral norm is {norms[t]:.12g}, above 1")


def initial_weights(setting: Setting, initial: ArrayLike | None) -> Array:
    """The first weights: uniform or I/K by default. Rounding in their sum is divided out."""
    K = setting.experts
    if initial is None:
        return np.eye(K) / K if setting.matrix else np.full(K, 1 / K)
    given = real_array(initial, "initial")
    if given.shape != setting.shape:
        raise InputError(f"initial must have shape {setting.shape}, not {given.shape}")
    w = given.astype(np.float64)
    slack = _rounding(given)
    if not np.isfinite(w).all():
        place = np.argwhere(~np.isfinite(w))[0]
        raise InputError(f"initial, expert {place[0] + 1}: {w[tuple(place)]} is not a finite number")
    if np.abs(w - w.T).max() > slack:
        raise InputError(f"initial is not symmetric: it differs from its transpose by {np.abs(w - w.T).max():.3g}")
    w = (w + w.T) / 2
    shares = np.linalg.eigvalsh(w) if setting.matrix else w
    if abs(shares.sum() - 1) > slack:
        raise InputError(f"initial must {'have trace' if setting.matrix else 'sum to'} 1, not {shares.sum():.12g}")
    _check_least_share(setting, shares, slack)
    return np.asarray(w / shares.sum())


def _check_least_share(setting: Setting, shares: NDArray[Any], slack: float) -> None:
    """Refuse first weights, or eigenvalues, that are below the floor by more than rounding explains."""
    least = max(setting.floor, SMALLEST_WEIGHT)
    allowed = least * (1 - slack)
    if setting.matrix:  # an eigenvalue is known to an absolute error, a weight to a relative one
        error = setting.experts * float(np.finfo(float).eps) if slack == ROUNDING else slack
        allowed -= min(least / 2, error)
    too_small = np.flatnonzero(shares < allowed)
    if too_small.size:
        i = too_small[0]
        place = "least eigenvalue" if setting.matrix else f"expert {i + 1}"
        raise InputError(f"initial, {place}: {shares[i]:.6g} is below the least weight allowed, {least:.6g}")


def loss_table(losses: object) -> Rows:
    """`losses` with shape (T, K) or (T, K, K), where K is not known beforehand. Its values are not yet checked."""
    rows = as_rows(losses, "losses")
    shape = rows.shape
    if len(shape) not in (2, 3) or shape[1] != shape[-1] or 0 in shape:
        raise InputError(f"losses must have shape (T, K) or (T, K, K) with T and K at least 1, not {shape}")
    return rows
