"""Mutate `fast/` with mutmut's operators, and count the mutants that `check_learner` at its defaults kills.

mutmut's own runner wraps each function in Python, which Numba cannot compile, so only its mutations are used. Each
is applied to a copy of the package. `run_many` is no learner, and is left out. Survivors must be listed, with the
reason, in survivors.toml, and those are not searched again. Name files of `fast/` to try only those, or set
MUTANTS for a sample of so many.
"""

import os
import random
import re
import shutil
import signal
import sys
import tomllib
from collections import Counter
from collections.abc import Iterator
from difflib import unified_diff
from inspect import CO_OPTIMIZED
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from traceback import walk_tb
from typing import Any, NamedTuple

ROOT = Path(__file__).parent.parent
SECONDS = {False: 3, True: 40}  # for one case, interpreted and compiled; a mutant that hangs is dead
HANGS = -signal.SIGPROF
# Compiled code checks no bounds and divides by 0, so these errors of an interpreted kernel decide nothing.
UNDECIDED = IndexError, ArithmeticError, ValueError
KERNELS = {"play", *(n for p in ROOT.glob("fast/*.py") for n in re.findall(r"@kernel.*\ndef (\w+)", p.read_text()))}
FIRST_DRAWS, SMALL = 38, 1000  # an interpreted run has the named cases, and of the first draws those of so many entries


class Mutant(NamedTuple):
    file: str
    scope: str
    change: str
    source: str

    @property
    def key(self) -> str:
        return f"{self.scope or self.file}: {self.change}"


def mutants(path: Path) -> Iterator[Mutant]:
    from mutmut.mutation.file_mutation import create_mutations, deep_replace

    masked = re.sub(r"(?m)^( *)@", r"\1#@", path.read_text())  # mutmut passes over decorated functions
    module, mutations, *_ = create_mutations(path.name, masked)
    for mutation in mutations:
        lines = deep_replace(module, mutation.original_node, mutation.mutated_node).code.splitlines()
        first = next(
            (n for n, pair in enumerate(zip(lines, masked.splitlines(), strict=False)) if len(set(pair)) > 1), 0
        )
        scopes = (
            re.findall(r"(?m)^(?:def|class) (\w+)", "\n".join(lines[: first + 1])) if lines[first][:1] in " d" else []
        )
        difference = list(unified_diff(masked.splitlines(), lines, n=0))[2:]
        change = " ".join(line[1:].split("  #")[0].strip() for line in difference if line[0] == "+")
        yield Mutant(path.name, [*scopes[::-1], ""][0], change, re.sub(r"(?m)^( *)#@", r"\1@", "\n".join(lines)))


def _in_child(job: object, *args: object) -> int:
    if not (child := os.fork()):
        try:
            os._exit(job(*args))  # type: ignore[operator]
        finally:
            os._exit(1)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def _check(folder: Path, names: list[str], compiled: bool) -> int:
    """In a new process: 0 if the learners of the mutated package pass."""
    import importlib
    import warnings

    from numba.core import config

    import bestexpert
    from bestexpert.core import ALGORITHMS
    from bestexpert.verification.conformance import checks
    from bestexpert.verification.conformance.draws import DEFAULT_DRAWS

    warnings.simplefilter("ignore")
    config.DISABLE_JIT, config.CACHE_DIR = not compiled, str(folder / "cache")
    for name in [name for name in sys.modules if name.startswith("bestexpert.fast")]:
        del sys.modules[name]
    bestexpert.__path__.insert(0, str(folder))
    fast = importlib.import_module("bestexpert.fast")
    judge, passed = checks._Trial.__call__, list[Any]()

    def trial(self: Any, case: Any, *args: Any) -> Any:
        """The first failure is enough: neither a diagnosis nor a small input is wanted."""
        signal.setitimer(signal.ITIMER_PROF, SECONDS[compiled])
        if compiled or not case.name.startswith(checks.SEARCH) or case.losses.size <= SMALL:
            if checks._failed(outcome := judge(self, case, *args)):
                frames = walk_tb(outcome.__traceback__) if isinstance(outcome, UNDECIDED) else ()
                os._exit(compiled or not any(frame.f_code.co_name in KERNELS for frame, _ in frames))
            passed[:] = [outcome]
        return passed[0]

    checks._Trial.__call__ = trial  # type: ignore[assignment, method-assign]
    for draws in [DEFAULT_DRAWS] if compiled else [0, FIRST_DRAWS]:
        for name in names:
            checks.check_learner(getattr(fast, ALGORITHMS[name].class_name), name, draws=draws)
    return 0


def _users(folder: Path, name: str) -> int:
    """Write down which functions and classes of `fast/` this algorithm enters."""
    seen, SECONDS[False] = set(), 0  # no limit, in this process
    sys.setprofile(lambda frame, *_: seen.add(frame.f_code))
    _check(folder, [name], False)
    sys.setprofile(None)
    functions = [code for code in seen if code.co_flags & CO_OPTIMIZED]  # not the bodies of classes
    (folder / name).write_text("\n".join(f"{Path(code.co_filename).name} {code.co_qualname}" for code in functions))
    return 0


def _copy(folder: str) -> Path:
    shutil.copytree(ROOT / "fast", Path(folder, "fast"), ignore=shutil.ignore_patterns("__pycache__"))
    return Path(folder)


def status(job: tuple[Mutant, list[str], bool]) -> int:
    """0 for a survivor. The interpreted run is a part of the defaults, and spares most mutants their compilation."""
    mutant, users, search = job
    with TemporaryDirectory() as name:
        ((folder := _copy(name)) / "fast" / mutant.file).write_text(mutant.source)
        if (interpreted := _in_child(_check, folder, users, False)) not in (0, HANGS):
            return interpreted
        return _in_child(_check, folder, users, True) if search else 0


def with_users(files: list[str]) -> Iterator[tuple[Mutant, list[str]]]:
    """Each mutant, and the algorithms that enter its function."""
    from bestexpert import fast
    from bestexpert.core import ALGORITHMS
    from bestexpert.verification import check_learner

    with TemporaryDirectory() as name:
        folder, entered = _copy(name), {}
        for algorithm, traits in ALGORITHMS.items():
            check_learner(getattr(fast, traits.class_name), algorithm, draws=12)  # compiles the judges, once
            _in_child(_users, folder, algorithm)
            entered[algorithm] = (folder / algorithm).read_text()
    paths = [path for path in sorted((ROOT / "fast").glob("*.py")) if path.name not in ("__init__.py", "many.py")]
    for mutant in (m for path in paths if not files or path.name in files for m in mutants(path)):
        users = [a for a, text in entered.items() if re.search(rf"(?m)^{mutant.file} {mutant.scope}\b", text)]
        # Code that only the search reaches is tried on every algorithm that enters its file.
        yield mutant, users or [a for a, text in entered.items() if re.search(rf"(?m)^{mutant.file} ", text)]


def main(files: list[str]) -> None:
    from harness import publish

    from bestexpert.core import ALGORITHMS

    known = tomllib.loads((ROOT / "benchmarks" / "survivors.toml").read_text())
    kinds = {line: kind for kind, reasons in known.items() for lines in reasons.values() for line in lines}
    jobs = [(mutant, users, mutant.key not in kinds) for mutant, users in with_users(files)]
    random.Random(0).shuffle(jobs)  # so that the first of them are a fair sample
    every, jobs = len(jobs), jobs[: int(os.environ.get("MUTANTS", len(jobs)))]
    counts = Counter[str]()
    with get_context("fork").Pool() as pool:
        unchanged = Mutant("steps.py", "", "", (ROOT / "fast" / "steps.py").read_text())
        found = pool.map(status, [(unchanged, [algorithm], True) for algorithm in ALGORITHMS], 1)
        if failed := {algorithm: code for algorithm, code in zip(ALGORITHMS, found, strict=True) if code}:
            sys.exit(f"the unchanged code does not pass, so a kill would mean nothing; exit statuses: {failed}")
        for (mutant, *_), code in zip(jobs, pool.imap(status, jobs), strict=True):
            alive = not code
            counts[kinds.get(mutant.key, "unread") if alive else "killed"] += 1
            if alive != (mutant.key in kinds) or code == HANGS:
                news = "a new survivor" if alive else "it hangs" if code == HANGS else "listed, but killed"
                print(f"{counts.total()} of {len(jobs)}, {news}: {mutant.key}", flush=True)
    changing = len(jobs) - counts["same"]
    row = [
        f"{len(jobs):,} of {every:,}",
        counts["same"],
        f"{changing:,}",
        f"{counts['killed']:,} ({counts['killed'] / changing:.1%})",
    ]
    if files:
        print(dict(counts))
    else:
        publish("audit.md", "mutants", [("Mutants", "Leave the results alone", "Change behaviour", "Killed"), row])


if __name__ == "__main__":
    main(sys.argv[1:])
