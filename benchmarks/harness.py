"""Timing, memory and writing a table into the docs."""

import json
import os
import platform
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bestexpert.core.atomic import atomic

DOCS = Path(__file__).parent.parent / "docs"
Table = list[Sequence[str]]
Work = Callable[[], object]


def from_tests(module: str) -> Any:
    """A helper of the tests, which import each other by name."""
    folder = str(DOCS.parent / "tests")
    if folder not in sys.path:
        sys.path.append(folder)
    return import_module(module)


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Work, repeats: int = 5) -> float:
    """The median time of `work`, after one call that warms it up."""
    work()
    return statistics.median(seconds(work) for _ in range(repeats))


def paired(work: Work, baseline: Work, repeats: int = 15) -> tuple[float, float, float]:
    """The medians of work / baseline, of work and of baseline. The two alternate, so both meet the same noise."""
    work()
    baseline()
    pairs = [(seconds(work), seconds(baseline)) for _ in range(repeats)]
    times, baselines = zip(*pairs, strict=True)
    return statistics.median(a / b for a, b in pairs), statistics.median(times), statistics.median(baselines)


def in_new_process(setup: str, work: str) -> tuple[float, float]:
    """The seconds that `work` takes, and the megabytes by which it raises the peak resident memory (Linux)."""
    code = f"""
import json, re, time
import numpy as np
def status(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
{setup}
open("/proc/self/clear_refs", "w").write("5")
before, start = status("VmRSS"), time.perf_counter()
{work}
print(json.dumps([time.perf_counter() - start, status("VmHWM") - before]))
"""
    output = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout
    elapsed, megabytes = json.loads(output.splitlines()[-1])
    return elapsed, megabytes


def duration(value: float) -> str:
    """So many seconds as text, in the largest unit that gives at least 1."""
    for unit, name in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if value >= unit:
            return f"{figure(value / unit)} {name}"
    return f"{figure(value / 1e-9)} ns"


def figure(value: float) -> str:
    """Two significant digits, or three from 100 up."""
    if value >= 10:
        rounded = float(f"{value:.3g}")
        return f"{rounded:,.0f}"
    return f"{value:#.2g}".rstrip(".")


def machine() -> Table:
    """A table of the processor and the versions that the measurements ran on."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "scs", "clarabel"))
    processor = f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores"
    return [("Processor", "Software"), (processor, f"Python {platform.python_version()}, {versions}")]


def publish(page: str, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, and put it between the page's `<!-- name -->` and `<!-- end -->`."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    width = lines[0].count(" | ") + 1
    lines.insert(1, "|" + "---|" * width)
    print(f"\n{name}", *lines, sep="\n", flush=True)
    head, rest = (DOCS / page).read_text(encoding="utf-8").split(f"<!-- {name} -->")
    text = "\n".join([f"{head}<!-- {name} -->", *lines, rest[rest.index("<!-- end -->") :]])
    with atomic(DOCS / page) as file:
        file.write(text.encode())
