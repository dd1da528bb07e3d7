"""Showing how far long work has got."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

# Called as progress(stage, done, total).
Progress: TypeAlias = Callable[[str, int, int], None]


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


def is_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def on_a_terminal(given: Progress | None = None) -> Iterator[Progress]:
    """The `given` callback. Without one, a callback that draws a bar for each stage if standard error is a terminal."""
    if given is not None or not is_a_terminal():
        yield given or silent
        return

    from rich.console import Console
    from rich.progress import Progress as Bars
    from rich.progress import TaskID

    # A library must not swap the standard streams, which rich would do by default.
    with Bars(console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False) as bars:
        tasks: dict[str, TaskID] = {}

        def bar(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield bar
