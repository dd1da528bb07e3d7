"""The course's markers reject answers that are nearly right. test_docs.py checks the starters and the solutions."""

import pytest
from markdown_pages import COURSE, blocks

SHIFTED = """
def penalised_leader(totals, eta):
    with np.errstate(all="ignore"):
        scores = np.exp(-eta * (totals - {}))
        return scores / scores.sum()
"""
ONE_PASS = """
def project(m, floor):
    below = m < floor
    return np.maximum(floor, m * (1 - below.sum() * floor) / m[~below].sum())
"""


def solved(lesson):
    """The names that a lesson defines, with its solutions in place. No picture is drawn, and no marker is called."""
    text = (COURSE / lesson).read_text(encoding="utf-8")
    names = {}
    for block in blocks(text):
        if block.language == "python" and "savefig" not in block.code:
            exec(block.code.partition("\nmark_")[0], names)
    return names


@pytest.mark.parametrize(
    ("lesson", "marker", "answer"),
    [
        *[("2-mirror-descent.md", "mark_2_2", SHIFTED.format(by)) for by in ("0", "900", "totals.max()", "totals[0]")],
        ("3-the-floor.md", "mark_3_3", ONE_PASS),
    ],
    ids=["no shift", "a constant shift", "the largest total", "the first total", "one pass"],
)
def test_a_near_miss_is_not_marked_correct(lesson, marker, answer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = solved(lesson)
    exec(answer, names)
    with pytest.raises(AssertionError):
        names[marker]()
