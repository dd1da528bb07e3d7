"""Results go to standard output; progress, notes and warnings to standard error."""

import json
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from typing import Any

from bestexpert.core.progress import Progress, is_a_terminal, on_a_terminal

DONE, FAIL, BAD_INPUT, INCONCLUSIVE = range(4)
_QUIET_SECONDS = 5.0  # between lines of progress, where they cannot be redrawn


def _paragraphs(parts: Sequence[str]) -> str:
    return printable("\n\n".join(part for part in parts if part))


def printable(text: str) -> str:
    """The text with its control characters escaped. Users' names may hold some, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def tell(*parts: str) -> None:
    """Print the parts that are not empty to standard error, as paragraphs."""
    print(_paragraphs(parts), file=sys.stderr)


def show(*parts: str) -> None:
    """Print the parts that are not empty to standard output, escaping what its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_paragraphs(parts).encode(encoding, "backslashreplace").decode(encoding))


def show_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def columns(rows: Iterable[Sequence[str]]) -> str:
    """Rows of cells as aligned text."""
    table = [list(row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


@contextmanager
def solver_silenced() -> Iterator[None]:
    """Drop what is printed meanwhile. The solver SCS prints warnings that no setting stops, which would spoil --json.

    The command may swap standard output, since it owns its process. The library may not.
    """
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        yield


def progress() -> AbstractContextManager[Progress]:
    """A callback that draws bars on a terminal, and elsewhere prints a line now and then."""
    last = time.monotonic()

    def line(stage: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            tell(f"{stage}: {done:,} of {total:,}")

    return on_a_terminal(None if is_a_terminal() else line)
