"""Start-up time, and time and memory on large files. Each figure comes from a new process."""

import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import Table, duration, figure, in_new_process, seconds

from bestexpert import fast
from bestexpert.verification.environments import switching

_WARM = """
from bestexpert import fast, verification
from bestexpert.files import read_table
small = np.random.default_rng(0).random((11_000, 100))  # large enough to load the screen
verification.audit(small, fast.PCS(100, horizon=11_000, segments=5, eta=0.5).run(small).weights, "pcs", eta=0.5,
                   oracle_rounds=0, regret=True)
"""


def startup() -> Table:
    table: Table = [("In a new process", "First time (compiles)", "Cached", "Must")]
    first_call = "from bestexpert import fast; fast.OCSPlus(4, horizon=9, segments=2).update([0, 1, 0, 1])"
    with TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        np.savetxt(small, switching(500, 8, 5), delimiter=",")
        audit = ["audit", str(small), str(Path(folder, "w.csv")), "--certificate-only"]
        for name, arguments, limit in (
            ("`import numba`, for comparison", ["-c", "import numba"], None),
            ("`import bestexpert.fast`", ["-c", "import bestexpert.fast"], None),
            ("that and a first `update` of OCSPlus", ["-c", first_call], None),
            ("`bestexpert run` on 500 rounds", ["-m", "bestexpert", "run", small, "--out", Path(folder, "w.csv")], 2),
            ("`bestexpert audit` of those rounds, with no solver", ["-m", "bestexpert", *audit], None),
            ("`bestexpert verify`", ["-m", "bestexpert", "verify"], None),
        ):
            shutil.rmtree(cache := Path(folder, "cache"), ignore_errors=True)
            command, env = [sys.executable, *map(str, arguments)], os.environ | {"NUMBA_CACHE_DIR": str(cache)}

            def call(command: list[str] = command, env: dict[str, str] = env) -> None:
                subprocess.run(command, env=env, check=True, capture_output=True)

            cold, cached = seconds(call), statistics.median(seconds(call) for _ in range(3))
            must = f"{limit} s: {'met' if cached <= limit else '**missed**'}" if limit else ""
            table.append((name, duration(cold), duration(cached), must))
    return table


def many_series() -> Table:
    """The whole command, from a CSV of 10 forecasts with weekly cutoffs to its output and its state."""
    table: Table = [("`combine --out --state`", "Time", "A row", "Added memory", "A row")]
    with TemporaryDirectory() as folder:
        for series in (250, 1000):
            rng, (key, t) = np.random.default_rng(0), np.divmod(np.arange(series * 365), 365)
            cells = np.c_[key, t + 1, t // 7 * 7, 100 + rng.normal(size=(len(t), 1)) + rng.normal(size=(len(t), 11))]
            header = ",".join(["unique_id", "ds", "cutoff", "y", *(f"model {i}" for i in range(10))])
            np.savetxt(source := Path(folder, "f.csv"), cells, "%.6g", ",", header=header, comments="")
            flags = ["--target", "y", "--out", f"{folder}/o.csv", "--state", f"{folder}/{series}.json"]
            setup = "from bestexpert import cli, forecasts; forecasts.Combiner(2).update([1, 2], 1)"
            time, megabytes = in_new_process(setup, f"assert cli.main({['combine', str(source), *flags]}) == 0")
            figures = (
                duration(time),
                duration(time / len(t)),
                f"{megabytes:.0f} MB",
                f"{megabytes * 1e3 / len(t):.1f} kB",
            )
            table.append((f"{series:,} series of 365 rows", *figures))
    return table


def large_files() -> Table:
    table: Table = [("Work, K=100", "T", "Time", "Over `losses.sum()`", "Added memory", "Must")]
    with TemporaryDirectory() as folder:
        files = [str(Path(folder, name)) for name in ("losses.npy", "weights.npy")]
        for T in (100_000, 1_000_000):
            losses = switching(T, 100, 20)
            np.save(files[0], losses)
            np.save(files[1], np.asarray(fast.PCS(100, horizon=T, segments=20, eta=0.5).run(losses).weights))
            base = statistics.median(seconds(losses.sum) for _ in range(5))
            loaded, streamed = f"L = np.load({files[0]!r})", f"L, W = (read_table(name).values for name in {files})"
            mapped = f"L = np.load({files[0]!r}, mmap_mode='r')"
            run = f"fast.PCS(100, horizon={T}, segments=20, eta=0.5).run(L, keep_weights=False)"
            audit = "assert verification.audit(L, W, 'pcs', segments=20, eta=0.5, oracle_rounds=0)"
            verify = "assert verification.verify(L, 'pcs', segments=20, eta=0.5, oracle_rounds=0)"
            for name, setup, work, limits in (
                ("`best_sequence`, S=20, with the path", loaded, "verification.best_sequence(L, 20)", (10**5, 2, 300)),
                ("certificate audit of PCS from `.npy`", streamed, audit, (10**6, 20, np.inf)),
                ("certificate `verify` of PCS from `.npy`", streamed, verify, (10**6, 60, 300)),
                ("PCS from `.npy`, as `bestexpert run` reads it", streamed, run, None),
                ("PCS on a `numpy.memmap`, file pages not counted", f"{mapped}; {run}", run, None),
            ):
                time, megabytes = in_new_process(_WARM + setup, work)
                must = ""
                if limits and limits[0] == T:
                    met = "met" if time <= limits[1] and megabytes <= limits[2] else "**missed**"
                    must = f"{limits[1]} s" + f", {limits[2]} MB" * (limits[2] < np.inf) + f": {met}"
                table.append((name, f"{T:,}", duration(time), f"{figure(time / base)}x", f"{megabytes:.0f} MB", must))
    return [table[0], *sorted(table[1:], key=lambda row: row[0])]
