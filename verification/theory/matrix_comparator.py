"""The best sequence of density matrices. A segment costs the least eigenvalue of its summed losses.

F[s, b] = min over a of F[s - 1, a] + cost(a, b) has T^2 / 2 segments to price. Most are never priced:
cost(a, b) >= cost(a, m) + cost(m, b) gives a lower bound from prices already paid, and a start whose bound
cannot win is passed over. The result is exact.
"""

import numpy as np
from numpy.typing import NDArray

from bestexpert.core import TooLargeError
from bestexpert.core.arrays import Array

# Each keeps the work under about a minute. One segment needs no search, and has no limit.
MAX_ROUNDS = 5000
MAX_ROUNDS_TIMES_SIZE = 50_000
MAX_ROUNDS_TIMES_SEGMENTS = 500_000


def check_size(T: int, K: int, S: int) -> None:
    """Refuse a search that would take too long."""
    if S > 1 and (T > MAX_ROUNDS or T * K > MAX_ROUNDS_TIMES_SIZE or T * S > MAX_ROUNDS_TIMES_SEGMENTS):
        raise TooLargeError(
            f"the best sequence of matrices is limited to T <= {MAX_ROUNDS:,}, T*K <= {MAX_ROUNDS_TIMES_SIZE:,} "
            f"and T*S <= {MAX_ROUNDS_TIMES_SEGMENTS:,}, unless segments is 1; here T = {T:,}, K = {K}, S = {S}"
        )


def _last_starts(Z: Array, S: int) -> NDArray[np.intp]:
    """Entry [s, b] is where the last segment starts, in the best split of the first b rounds into at most s."""
    T = len(Z)
    sums = np.concatenate([np.zeros_like(Z[:1]), np.cumsum(Z, axis=0)])
    single = np.linalg.eigvalsh(Z)[:, 0]  # the cost of each round alone
    F = np.full((S + 1, T + 1), np.inf)
    F[:, 0] = 0
    start = np.zeros((S + 1, T + 1), np.intp)
    # For each start a: a lower `bound` on cost(a, b), and the last `price` paid, which was cost(a, priced_to[a]).
    bound = np.zeros(T)
    price = np.zeros(T)
    priced_to = np.arange(T)
    for b in range(1, T + 1):
        bound[:b] += single[b - 1]
        bound[:b] = np.maximum(bound[:b], price[:b] + bound[priced_to[:b]])
        wanted = np.unique(start[1:, b - 1])  # the last round's winners usually win again
        while len(wanted):
            price[wanted] = np.linalg.eigvalsh(sums[b] - sums[wanted])[:, 0]
            bound[wanted] = price[wanted]
            priced_to[wanted] = b
            exact = np.flatnonzero(priced_to[:b] == b)
            totals = F[:-1, exact] + price[exact]
            F[1:, b] = totals.min(axis=1)
            start[1:, b] = exact[totals.argmin(axis=1)]
            # The next to be priced are the starts whose bound could still win.
            wanted = np.flatnonzero((F[:-1, :b] + bound[:b] < F[1:, b, None]).any(axis=0))
    return start


def _splits(Z: Array, S: int) -> list[list[int]]:
    """The cuts, 0 first and T last, of the best split into at most 1, 2, ... S segments."""
    T = len(Z)
    if S == 1:
        return [[0, T]]
    start = _last_starts(Z, S)
    splits = []
    for segments in range(1, S + 1):
        cuts = [T]
        left = segments
        while cuts[0] > 0:
            cuts.insert(0, int(start[left, cuts[0]]))
            left -= 1
        splits.append(cuts)
    return splits


def solve(Z: Array, S: int) -> tuple[Array, Array]:
    """The least loss with at most 1, 2, ... S segments, and the best sequence with at most S."""
    least = []
    for cuts in _splits(Z, S):
        values, vectors = np.linalg.eigh(np.add.reduceat(Z, cuts[:-1]))
        least.append(values[:, 0].sum())
    # In the last split, each segment plays the direction of its least eigenvalue.
    u = np.repeat(vectors[:, :, 0], np.diff(cuts), axis=0)
    return np.array(least), u[:, :, None] * u[:, None, :]
