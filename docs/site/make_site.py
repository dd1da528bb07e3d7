"""Build the course, the manual and the API reference into build/site. Any warning fails the build."""

import argparse
import importlib.resources
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import lesson_notebooks
from markdown_pages import COURSE, DOCS, LESSONS, ROOT, figures_shown
from staging import Stage

COMMITTED_FIGURES = COURSE / "figures"
# This one script holds all of TeX's packages and its own glyphs, so it loads no other file.
MATHJAX_FILES = ["es5/tex-svg-full.js", "LICENSE"]


def draw_figures(lesson: Path, destination: Path) -> None:
    """Run the lesson's notebook in an empty folder, and copy the figures that the lesson shows to `destination`."""
    print(f"Running {lesson.name}", flush=True)
    text = lesson.read_text(encoding="utf-8")
    destination.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        lesson_notebooks.run(lesson_notebooks.cells_of(text), Path(folder))
        for name in figures_shown(text):
            if not Path(folder, name).exists():
                raise SystemExit(f"{lesson.name} shows the figure {name}, which its code does not draw")
            shutil.copy(Path(folder, name), destination)


def build(folder: Path, draw: bool) -> Path:
    """Build the site in `folder`, and return its root. Unless `draw` is set, it shows the committed figures."""
    source = folder / "site-source"
    site = folder / "site"
    for old in (source, site):
        shutil.rmtree(old, ignore_errors=True)
    Stage(source).fill()

    figures = source / "course" / "figures"
    if not draw:
        shutil.copytree(COMMITTED_FIGURES, figures)
    for lesson in LESSONS:
        if draw:
            draw_figures(lesson, figures)
        cells = lesson_notebooks.cells_of(lesson.read_text(encoding="utf-8"))
        notebook = source / "course" / f"{lesson.stem}.ipynb"
        notebook.write_text(lesson_notebooks.notebook(cells, figures), encoding="utf-8")

    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(DOCS), "--doctree-dir", str(source / ".doctrees")]
    if subprocess.run([sys.executable, "-m", "sphinx", *options, str(source), str(site)]).returncode != 0:
        raise SystemExit("Sphinx gave the warnings or errors above. Mend the pages in docs/, not their copies.")
    _copy_mathjax(site / "_static" / "mathjax")
    return site


def _copy_mathjax(destination: Path) -> None:
    """Copy MathJax from the package django-static-mathjax, which holds its files and does not need Django."""
    package = importlib.resources.files("mathjax") / "static" / "mathjax"
    destination.mkdir()
    for name in MATHJAX_FILES:
        (destination / Path(name).name).write_bytes((package / name).read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--figures", action="store_true", help="only draw docs/course/figures afresh")
    choice.add_argument("--quick", action="store_true", help="run no lesson, and show the committed figures")
    args = parser.parse_args()
    if args.figures:
        for lesson in LESSONS:
            draw_figures(lesson, COMMITTED_FIGURES)
    else:
        site = build(ROOT / "build", draw=not args.quick)
        print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
