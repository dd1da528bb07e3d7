"""Every example in the docs runs, and the docs point to things that exist."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from support import ROOT, needs

PACKAGES = ["core", "fast", "reference", "verification", "forecasts", "report"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
matplotlib.use("agg")


def run_examples(text, cli):
    """The blocks of a page in order, in one folder and one namespace. `make` is what runs this test."""
    names = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, "example", None, 0)
            doctest.DebugRunner(verbose=False).run(test, clear_globs=False)
            names.update(test.globs)
        elif language == "sh":
            for line in (line for line in code.splitlines() if not line.startswith("make ")):
                program, *args = shlex.split(line, comments=True)
                if "examples/" in line and not Path("examples").exists():
                    needs("cc")
                    needs("node")
                    Path("examples").symlink_to(ROOT / "examples")
                status = cli(*args)[0] if program == "bestexpert" else subprocess.run([program, *args]).returncode
                assert status == line.endswith("# exit status 1"), line
        else:
            assert language in ("math", "text", "yaml"), f"a block of {language or 'no language'} is not run"


@pages
def test_the_examples_run(page, cli):
    run_examples(page.read_text(encoding="utf-8"), cli)


@pytest.mark.parametrize("block", ["python\nassert 0", "pycon\n>>> 1\n2", "sh\nbestexpert run missing.csv"])
def test_a_wrong_example_fails(block, cli):
    with pytest.raises((AssertionError, doctest.DocTestFailure)):
        run_examples(f"```{block}\n```", cli)


@pages
def test_links_and_named_tests_exist(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (page.parent / path).exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("*.py"))
    assert not [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests]


def test_docstring_examples():
    packages = [importlib.import_module(f"bestexpert.{name}") for name in PACKAGES]
    names = [found.name for p in packages for found in pkgutil.walk_packages(p.__path__, f"{p.__name__}.")]
    modules = map(importlib.import_module, names)
    results = [doctest.testmod(module) for module in modules]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_name_is_in_the_manual(package):
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = importlib.import_module(f"bestexpert.{package}").__all__
    assert not [name for name in names if not re.search(rf"`(\w+\.)?{name}\b", text)]


def test_the_notebook_steps_both_sides_to_the_floor():
    _, found = runpy.run_path(str(ROOT / "examples" / "notebook.py"))["app"].run()
    assert found["gap"] < 1e-8 and np.isclose(found["closed"].min(), found["floor"])


def test_online_pca_follows_the_change(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples" / "online_pca.py"))["main"](tmp_path / "p.png")
    each, tracking, unclipped, fixed = (float(line.split()[0]) for line in capsys.readouterr().out.splitlines())
    assert each > tracking > 1.5 * max(unclipped, fixed) and (tmp_path / "p.png").exists()


def test_the_experiment_runs(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples" / "experiment.py"))["main"](tmp_path / "e.png", 1)
    hedge, *trackers = map(int, re.findall(r"\| (-?\d+) \(", capsys.readouterr().out.splitlines()[2]))
    assert len(trackers) == 6 and hedge > 2 * max(trackers) and (tmp_path / "e.png").exists()
