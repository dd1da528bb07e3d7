"""Timing, memory and writing a table into the docs."""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from bestexpert.core.atomic import atomic

DOCS = Path(__file__).parent.parent / "docs"
NANOSECOND = 1e-9
Work = Callable[[], object]


def from_tests(module: str) -> ModuleType:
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


@dataclass(frozen=True)
class Timing:
    """The median seconds of some work and of its baseline, and the median of work / baseline."""

    work: float
    baseline: float
    ratio: float

    @property
    def speed_up(self) -> float:
        return 1 / self.ratio


def paired(work: Work, baseline: Work, repeats: int = 15) -> Timing:
    """Time `work` and `baseline` after warming them up. The two alternate, so both meet the same noise."""
    work()
    baseline()
    pairs = [(seconds(work), seconds(baseline)) for _ in range(repeats)]
    times, baselines = zip(*pairs, strict=True)
    ratios = [work_time / baseline_time for work_time, baseline_time in pairs]
    return Timing(statistics.median(times), statistics.median(baselines), statistics.median(ratios))


@dataclass(frozen=True)
class Usage:
    """The time that some work takes, and how much it raises the peak resident memory."""

    seconds: float
    megabytes: float


def in_new_process(setup: str, work: str) -> Usage:
    """Run the code `setup` and then the code `work` in a new Python, and measure only `work`. This needs Linux."""
    code = f"""
import json, re, time
import numpy as np
def status(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024 / 1e6
{setup}
open("/proc/self/clear_refs", "w").write("5")  # This resets the peak.
before = status("VmRSS")
start = time.perf_counter()
{work}
print(json.dumps([time.perf_counter() - start, status("VmHWM") - before]))
"""
    output = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE, text=True).stdout
    elapsed, megabytes = json.loads(output.splitlines()[-1])
    return Usage(elapsed, megabytes)


def duration(value: float) -> str:
    """So many seconds as text, in the largest unit that gives at least 1."""
    for unit, name in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if value >= unit:
            return f"{figure(value / unit)} {name}"
    return f"{figure(value / NANOSECOND)} ns"


def figure(value: float) -> str:
    """Two significant digits, or three from 100 up."""
    if value >= 10:
        rounded = float(f"{value:.3g}")
        return f"{rounded:,.0f}"
    return f"{value:#.2g}".rstrip(".")


def publish(page: str, name: str, rows: Iterable[Sequence[object]]) -> None:
    """Print a table, and put it between the page's `<!-- name -->` and `<!-- end -->`. The first row is its header."""
    header, *body = rows
    lines = [_markdown_row(header), "|" + "---|" * len(header)]
    lines.extend(_markdown_row(row) for row in body)
    markdown = "\n".join(lines)
    print(f"\n{name}\n{markdown}", flush=True)

    opening = f"<!-- {name} -->"
    closing = "<!-- end -->"
    before, _, rest = (DOCS / page).read_text(encoding="utf-8").partition(opening)
    if closing not in rest:
        raise ValueError(f"{page} needs a line {opening} and then a line {closing}, to mark the table's place")
    _, _, after = rest.partition(closing)
    with atomic(DOCS / page) as file:
        file.write(f"{before}{opening}\n{markdown}\n{closing}{after}".encode())


def _markdown_row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
