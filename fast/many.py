"""Many independent learners in one call, on all cores."""

import copy
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from numpy.typing import ArrayLike

from bestexpert.core import InputError, Learner, Trace
from bestexpert.core.setting import whole_number


def run_many(
    learners: Sequence[Learner], streams: Sequence[ArrayLike], *, keep_weights: bool = True, threads: int | None = None
) -> list[Trace]:
    """`learners[i].run(streams[i])` for each i. If any stream is bad, no learner changes.

    To try many settings on one table, pass `[losses] * len(learners)`; nothing is copied.
    """
    if len(learners) != len(streams):
        raise InputError(f"there are {len(learners)} learners but {len(streams)} streams")
    if len(set(map(id, learners))) < len(learners):
        raise InputError("learners: the same learner is listed twice")
    copies = [copy.copy(learner) for learner in learners]

    def run(i: int) -> Trace:
        try:
            return copies[i].run(streams[i], keep_weights)
        except InputError as error:
            raise InputError(f"stream {i + 1}: {error}") from error

    # The kernels and LAPACK release the interpreter's lock, so threads do run side by side.
    workers = os.cpu_count() if threads is None else whole_number(threads, "threads")
    with ThreadPoolExecutor(workers) as pool:
        traces = list(pool.map(run, range(len(copies))))
    for learner, moved in zip(learners, copies, strict=True):
        vars(learner).update(vars(moved))
    return traces
