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
    if (folder := str(DOCS.parent / "tests")) not in sys.path:
        sys.path.append(folder)
    return import_module(module)


def seconds(work: Work) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Work, repeats: int = 5) -> float:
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
    unit, name = next((pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if value >= pair[0]), (1e-9, "ns"))
    return f"{figure(value / unit)} {name}"


def figure(value: float) -> str:
    """Two significant digits, or three from 100 up."""
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 10 else f"{value:#.2g}".rstrip(".")


def machine() -> Table:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "cvxpy", "scs", "clarabel"))
    processor = f"{model[1] if model else platform.processor()}, {os.cpu_count()} cores"
    return [("Processor", "Software"), (processor, f"Python {platform.python_version()}, {versions}")]


def publish(page: str, name: str, rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, and put it between the page's `<!-- name -->` and `<!-- end -->`."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    lines.insert(1, "|" + "---|" * (lines[0].count(" | ") + 1))
    print(f"\n{name}", *lines, sep="\n", flush=True)
    head, rest = (DOCS / page).read_text(encoding="utf-8").split(f"<!-- {name} -->")
    text = "\n".join([f"{head}<!-- {name} -->", *lines, rest[rest.index("<!-- end -->") :]])
    with atomic(DOCS / page) as file:
        file.write(text.encode())
