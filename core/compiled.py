"""The one way in which a function is compiled. No mathematics lives here."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(folder: Path) -> str:
    """A hash of the sources that a kernel in this folder may call: its own, `fast/`, and a `screen/` beside it."""
    folders = folder, folder.parent / "screen", Path(__file__).parent.parent / "fast"
    sources = [Path(__file__)]
    for each in folders:
        sources += sorted(each.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba reads and writes its cache at a kernel's first call. Whatever goes wrong then, it compiles instead."""

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except Exception:
            with suppress(Exception):
                self.flush()  # so that the next process finds a sound index

    def save_overload(self, *args: Any) -> None:
        with suppress(Exception):
            super().save_overload(*args)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # Numba would add a pickle of the closure, which differs in each process. The name already tells them apart.
        return signature, codegen.magic_tuple()


def kernel(*, reorder: bool = False, inline: bool = False) -> Callable[[F], F]:
    """Compile with Numba on first call, and cache on disk where a folder is writable.

    `reorder` lets sums be reordered, so that they vectorise. NaN and infinity keep their meaning, which
    `fastmath=True` would not allow. Kernels allocate nothing and so run without reference counts.
    """

    def compile_(function: F) -> F:
        # Numba checks only the kernel's own file, and would go on running an edited callee's old code.
        # The cache file is named after the function, so the name carries a digest of the whole folder.
        # A closure's name also carries what it was built around.
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        for held in [function, *enclosed]:
            mark = f"{held.__name__}_{_digest(Path(held.__code__.co_filename).parent)}" if callable(held) else held
            function.__qualname__ += f"_{mark}"
        options = {
            "fastmath": {"contract", "reassoc"} if reorder else {"contract"},
            "error_model": "numpy",
            "nogil": True,
            "forceinline": inline,
            "_nrt": False,
        }
        compiled = njit(**options)(function)
        with suppress(RuntimeError):  # no writable cache folder
            compiled._cache = _Cache(function)
        return cast(F, compiled)

    return compile_


def part(function: F) -> F:
    """Leave the function as it is for Python, and let kernels call it compiled, with sums that may be reordered."""
    return cast(F, register_jitable(fastmath={"contract", "reassoc"}, error_model="numpy", _nrt=False)(function))
