"""The certificate for matrices: is W the argmin of <W, G> + D(W || Y) over the spectraplex with the floor f?

Let R = G + log W - log Y, the objective's gradient, and M = R - (R's least eigenvalue) I. By docs/derivations.md, W
is the argmin if and only if:

1. W is symmetric.
2. Its trace is 1.
3. No eigenvalue is below the floor.
4. Complementarity: (W - f I) M = 0.

Every table has one K by K matrix a round. A condition's tolerance is what the writing of W and Y may have done, their
`rounding` in the spectral norm, and what the program's arithmetic may have done in that round, its `slack`. The slack
is an error in log W, so it is relative to each eigenvalue.
"""

from collections.abc import Iterator

import numpy as np

from bestexpert.core.arrays import Array

from ..model import norms, spectra, spectral
from ..rounding import ROUNDINGS
from .measure import Measure, Rounded, blur

# An error in a logarithm reaches condition 4 up to four times: twice through X, and through R and its least eigenvalue.
_WAYS = 4


def feasibility(W: Rounded, f: float, slack: Array, eps: float) -> Iterator[Measure]:
    """Conditions 1 to 3. `eps` is that of the program's arithmetic."""
    K = W.values.shape[1]
    least = eigenvalues(W).min(axis=1)
    # An entry of W may be off by the slack of the least eigenvalue, and by the rounding of a sum of K products.
    in_an_entry = slack * np.clip(least, f, 1) + ROUNDINGS * K * eps

    asymmetry = np.abs(W.values - W.values.mT).max(axis=(1, 2))
    yield Measure("W is symmetric", asymmetry, tolerance=2 * W.rounding + in_an_entry)

    trace = np.trace(W.values, axis1=1, axis2=2)
    yield Measure("the trace is 1", np.abs(trace - 1), tolerance=np.sqrt(K) * W.rounding + K * in_an_entry)

    shortfall = np.maximum(f - least, 0)
    if f == 0:
        yield Measure("no eigenvalue is negative", shortfall, tolerance=W.rounding)
    else:
        yield Measure("no eigenvalue is below the floor", shortfall / f, tolerance=W.rounding / f + slack)


def optimality(W: Rounded, Y: Rounded, G: Array, f: Array, slack: Array) -> Iterator[Measure]:
    """Condition 4, for floors above 0, in a form that needs no decision on which eigenvalues are on the floor.

    X = log W - log(f) I has the null space of W - f I, so the condition is X M = 0. Both are positive semidefinite.
    For numbers x, m >= 0, x m = 0 says that min(x, m) = x - max(x - m, 0) is 0. The same holds for matrices, where
    max(., 0) keeps the positive eigenvalues.
    """
    identity = np.eye(W.values.shape[1])
    log_W = logarithm(W)
    R = G + log_W - logarithm(Y)
    M = R - spectra(R).min(axis=1)[:, None, None] * identity
    X = log_W - np.log(f)[:, None, None] * identity
    residual = X - spectral(lambda values: np.maximum(values, 0), X - M)

    doubt = _WAYS * (log_blur(W) + log_blur(Y))  # how far the writing may have moved the residual
    # An eigenvalue that may be 0 says nothing of R. The replay, which compares with the true run, judges that round.
    known = np.isfinite(doubt)
    error = np.where(known, norms(residual), 0)
    yield Measure("complementarity: (W - floor I) M = 0", error, tolerance=slack + np.where(known, doubt, 0))


def eigenvalues(W: Rounded) -> Array:
    return spectra((W.values + W.values.mT) / 2)


def logarithm(W: Rounded) -> Array:
    """log W. An eigenvalue that its rounding hides is raised to that rounding, and `log_blur` is then infinite."""
    least = W.rounding[:, None] + 1e-300
    return spectral(lambda values: np.log(np.maximum(values, least)), (W.values + W.values.mT) / 2)


def log_blur(W: Rounded) -> Array:
    """How far the writing may have moved log W, in the spectral norm. The least eigenvalue decides that."""
    return blur(eigenvalues(W).min(axis=1), W.rounding)
