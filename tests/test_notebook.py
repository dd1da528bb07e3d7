"""The interactive notebook: its first state, edited losses, bad entries, and the CVXPY code that it shows."""

import runpy

import cvxpy as cp
import numpy as np
import pytest
from support import ROOT

from bestexpert import fast, reference

NOTEBOOK = ROOT / "examples" / "notebook.py"
FIRST_ENTRIES = '[["0", "0.5", "1"], ["1", "0", "0.5"], ["0.5", "1", "0"]]'
AGREEMENT = 1e-8  # above the oracle's error, and far below any wrong step's


@pytest.fixture(scope="module")
def notebook():
    return runpy.run_path(str(NOTEBOOK))


def run(path):
    """Run every cell. Gives the HTML of the page, and the cells' variables."""
    outputs, found = runpy.run_path(str(path))["app"].run()
    page = "".join(output.text for output in outputs if output is not None)
    return page, found


def run_with(entries, folder):
    """Run a copy of the notebook whose boxes hold these entries."""
    source = NOTEBOOK.read_text(encoding="utf-8")
    assert FIRST_ENTRIES in source
    copy = folder / "edited.py"
    copy.write_text(source.replace(FIRST_ENTRIES, repr(entries)), encoding="utf-8")
    return run(copy)


def test_the_notebook_steps_both_sides_to_the_floor():
    page, found = run(NOTEBOOK)
    assert found["gap"] < AGREEMENT
    assert np.isclose(found["closed"].min(), found["floor"])
    assert np.abs(found["solved"] - found["closed"][-1]).max() < AGREEMENT
    assert found["code"].startswith("def step(")
    assert "Round 16 in CVXPY" in page
    assert "clipped_omd" in page


def test_edited_losses_change_the_weights(tmp_path):
    _, found = run_with([["1", "1", "0"], ["1", " 0.75 ", "0"], ["0", "0", "0"]], tmp_path)
    floor = found["floor"]
    c_is_best = [floor, floor, 1 - 2 * floor]  # with the first entries, B is
    assert np.allclose(found["closed"][-1], c_is_best)
    assert np.allclose(found["solved"], c_is_best)


def test_bad_entries_give_messages_in_place_of_weights(tmp_path):
    page, found = run_with([["0", "", "1"], ["1", "0", "0.5"], ["0.5", "1", "1.5"]], tmp_path)
    assert "The loss of expert B in rounds 1 to 8 is empty." in page
    assert "The loss of expert C in rounds 17 to 24 is above 1." in page
    assert "closed" not in found


@pytest.mark.parametrize(
    ("entry", "fault"),
    [
        (" ", "is empty"),
        ("half", "is not a number"),
        ("0,5", "is not a number"),
        ("nan", "is not a number"),
        ("-0.1", "is below 0"),
        ("inf", "is above 1"),
    ],
)
def test_a_message_names_the_place_and_the_fault(notebook, entry, fault):
    entries = [["0", "0", "0"], [entry, "1", "1"], ["0", "0", "0"]]
    assert notebook["complaints_about"](entries) == [f"The loss of expert A in rounds 9 to 16 {fault}."]


@pytest.mark.parametrize("name", ["ClippedOMD", "PCS", "OCS", "OPCS"])
def test_the_code_shown_gives_the_fast_weights(notebook, name):
    algorithm = notebook["algorithms"]()[name]
    # The text runs with no `fast` in reach, and with none of the notebook's functions.
    names = {"cp": cp, "np": np, "reference": reference, "Round": notebook["Round"]}
    exec(notebook["code_of"](algorithm), names)
    shown = names[algorithm.next_weights.__name__]

    losses = np.array([[0, 0.5, 1], [0.1, 0.4, 1], [0, 1, 0.9], [1, 0, 0.5]])
    learner = getattr(fast, name)(3, horizon=24, segments=15, eta=0.5)
    _, rounds = notebook["oracle_rounds"](algorithm, losses, eta=0.5, segments=15)
    least_weight = 1
    for loss, now in zip(losses, rounds, strict=True):
        learner.update(loss)
        assert np.abs(shown(now) - learner.predict()).max() < AGREEMENT
        least_weight = min(least_weight, learner.predict().min())
    assert np.isclose(least_weight, learner.setting.floor)  # so the floor was put to the test
