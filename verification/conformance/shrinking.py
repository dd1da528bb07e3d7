"""Making a failing input small."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bestexpert.core import Setting

from .cases import Case
from .driving import WAYS

# What may be spent on it: runs of the learner, and their rounds in all, where 1,000 weights count as one more.
_MOST_RUNS, _MOST_ROUNDS = 300, 60_000


def _parts(n: int) -> Iterator[slice]:
    """Halves, then quarters and so on, from the end. Of many small parts, only the last few."""
    for size in (n >> shift for shift in range(1, n.bit_length())):
        yield from [slice(start, start + size) for start in range(n - size, -1, -size)][:16]


def _smaller(case: Case) -> Iterator[Case]:
    """Candidates, the boldest first: plainer calls, fewer rounds, fewer experts, rounder numbers."""
    setting, K = case.setting, case.setting.experts
    yield from (replace(case, ways=case.ways - {way}) for way in sorted(case.ways))
    if case.initial is not None:
        yield replace(case, initial=None)
    for part in _parts(len(case.losses)):
        yield replace(case, losses=np.delete(case.losses, part, axis=0))
    for part in _parts(K) if K > 2 else ():
        losses, start = np.delete(case.losses, part, axis=1), case.initial
        losses = np.delete(losses, part, axis=2) if setting.matrix else losses
        if (fewer := losses.shape[1]) > 1 and (start is None or not setting.matrix):
            if start is not None:
                start = np.delete(start, part)
                start = start + (1 - start.sum()) / fewer + setting.floor * (K / fewer - 1) * (1 - fewer * start)
            smaller = Setting.of(setting.algorithm, fewer, **setting.keywords)
            if start is None or start.min() >= smaller.floor:
                yield replace(
                    case, setting=smaller, losses=losses, initial=None if start is None else start / start.sum()
                )
    for grid in () if setting.matrix else (1, 4, 16):
        if not np.array_equal(rounded := np.round(case.losses * grid) / grid, case.losses):
            yield replace(case, losses=rounded)


def shrink(case: Case, bad_round: int | None, fails: Callable[[Case], bool]) -> Case:
    if bad_round and fails(head := replace(case, losses=case.losses[:bad_round])):
        case = head
    candidates, spent = _smaller(case), 0
    for _ in range(_MOST_RUNS):
        if spent > _MOST_ROUNDS or (candidate := next(candidates, None)) is None:
            break
        spent += len(candidate.losses) + candidate.losses.size // 1000 * (1 + 20 * case.setting.matrix)
        if fails(candidate):
            case, candidates = candidate, _smaller(candidate)
    needs = " and ".join(WAYS[way] for way in sorted(case.ways))
    # A saved case has one row of weights a loss, so one more round shows the last update.
    losses = np.concatenate([case.losses, 0 * case.losses[:1]])
    return replace(case, why=f"Shrunk from: {case.why}" + f" It fails when {needs}." * bool(needs), losses=losses)
