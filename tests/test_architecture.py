"""Imports run one way and through doors, and the two sides offer the same learners."""

import ast
import inspect
import subprocess
import sys
from collections import Counter

import pytest
from support import ROOT

from bestexpert import fast, reference, verification
from bestexpert.core import ALGORITHMS

SOURCES = [path for top in ("app", "core", "fast", "reference", "verification") for path in (ROOT / top).rglob("*.py")]
ORDER = {"core": 0, "reference": 1, "fast": 1, "verification": 2}  # app is above them all
ROOMS = [
    "model",
    "rounding",
    "certificate",
    "screen",
    "theory",
    "judges",
    "diagnosis",
    "identification",
    "conformance",
    "argmins",
    "programs",
]


def package(path):
    return [part for part in path.relative_to(ROOT).parent.parts if part != "app"]


def imported(source, here):
    """The modules and names of bestexpert that this source imports, as (module, name), below `bestexpert`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level = getattr(node, "level", 0)
            base = ["bestexpert", *here][: len(here) + 2 - level] if level else []
            for alias in node.names:
                path = ".".join(filter(None, [*base, getattr(node, "module", None), alias.name])).split(".")
                if path[0] == "bestexpert" and len(path) > 1:
                    yield path[1:]


def trespasses(source, here):
    for path in imported(source, here):
        top, room = [*here, "app"][0], [*path, None][1]
        if path[0] != top and ORDER.get(path[0], 3) >= ORDER.get(top, 3) and top in ORDER:
            yield f"{path} is not below {top}"
        if here == ["verification", "model"] and path[0] in ("fast", "reference"):
            yield f"the model may not read {path[0]}"
        if path[0] == "verification" and room in ROOMS and here[:2] != path[:2]:
            door = ast.parse((ROOT / "verification" / room / "__init__.py").read_text())
            names = [a.asname or a.name for node in door.body for a in getattr(node, "names", [])]
            if len(path) > 3 or not set(path[2:]) <= set(names):
                yield f"{path} is behind a door"
            if here[1:] and top == "verification" and ROOMS.index(room) > ROOMS.index(here[1]):
                yield f"{room} is not below {here[1]}"
        elif path[0] == "verification" != top and room not in [None, *verification.__all__]:
            yield f"{path} is behind a door"


def test_imports_run_one_way_and_through_doors():
    assert not [(path, found) for path in SOURCES for found in trespasses(path.read_text(), package(path))]


@pytest.mark.parametrize(
    ("line", "here"),
    [
        ("from ..fast.projection import project", "reference"),
        ("from .. import fast", "reference"),
        ("import bestexpert.fast", "reference"),
        ("from ... import fast", "verification model"),
        ("from ..verification.judges.ledger import ORACLE", "cli"),
        ("from ..verification.judges import scan", "cli"),
        ("from .verification.entry import audit", ""),
        ("from ..model.run import Model", "verification judges"),
        ("from ..diagnosis import diagnose", "verification judges"),
    ],
)
def test_a_planted_import_is_seen(line, here):
    assert list(trespasses(line, here.split()))


def test_folders_stay_small_and_code_asks_the_record():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 14
    naming = [
        p for p in SOURCES if any(getattr(n, "value", 0) in [*ALGORITHMS] for n in ast.walk(ast.parse(p.read_text())))
    ]
    assert 0 < len(naming) <= 4, naming


@pytest.mark.parametrize("module", ["bestexpert.fast", "bestexpert.cli.run"])
def test_the_fast_path_loads_no_solver_plotting_or_table_library(module):
    code = f"import sys, {module}; print(*sorted({{'cvxpy', 'matplotlib', 'pandas', 'openpyxl'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize("algorithm", ALGORITHMS.values(), ids=ALGORITHMS)
def test_both_sides_take_the_same_arguments(algorithm):
    for side in (fast, reference):
        assert algorithm.class_name in side.__all__
        parameters = inspect.signature(getattr(side, algorithm.class_name)).parameters
        assert list(parameters) == ["K", *algorithm.keywords, "initial"]
