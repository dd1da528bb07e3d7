"""The contract that both sides keep."""

import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ALL, SAMPLES, VECTOR, keywords, losses_for, make

from bestexpert import HorizonWarning, InputError, fast, reference

both_sides = pytest.mark.parametrize("side", [fast, reference], ids=["fast", "reference"])
every = pytest.mark.parametrize("algorithm", ALL)
vector = pytest.mark.parametrize("algorithm", VECTOR)


@both_sides
@every
def test_a_loss_changes_no_weight_up_to_its_own_round(side, algorithm):
    losses = losses_for(algorithm, 6, 3)
    changed = losses.copy()
    changed[3] = losses[5]
    a, b = (make(algorithm, 3, side).run(x).weights for x in (losses, changed))
    assert_array_equal(a[:4], b[:4])
    assert np.abs(a[4] - b[4]).max() > 1e-3


@both_sides
@every
def test_update_is_run_and_predict_changes_nothing(side, algorithm):
    losses, learner = losses_for(algorithm, 6, 3), make(algorithm, 3, side)
    trace = make(algorithm, 3, side).run(losses)
    for loss, weights, suffered in zip(losses, trace.weights, trace.suffered, strict=True):
        learner.predict()[...] = 7
        assert_array_equal(learner.predict(), weights)
        buffer = loss.copy()
        paid = learner.update(buffer)
        buffer[...] = 0  # the caller may reuse it
        assert type(paid) is float and paid == suffered == pytest.approx(np.vdot(weights, loss))
    assert learner.rounds == 6


@both_sides
@every
def test_a_split_run_equals_the_whole_run(side, algorithm):
    T = 30 if side is fast else 4
    losses = losses_for(algorithm, T, 3)
    whole = make(algorithm, 3, side).run(losses)
    for cut in range(0, T + 1, 1 if side is fast else 2):
        learner = make(algorithm, 3, side)
        head = learner.run(losses[:cut])
        for twin in (pickle.loads(pickle.dumps(learner)), copy.copy(learner), learner):
            assert_array_equal(np.concatenate([head.weights, twin.run(losses[cut:]).weights]), whole.weights)


@every
def test_keep_weights_false_suffers_the_same(algorithm):
    losses = losses_for(algorithm, 40, 3)
    lean = make(algorithm, 3).run(losses, keep_weights=False)
    assert lean.weights is None
    assert_array_equal(lean.suffered, make(algorithm, 3).run(losses).suffered)


@pytest.mark.parametrize("version", [1, 2])
def test_pickles_of_each_format_still_run(version):
    """The sample holds each of the 24 learners after the first 5 of these losses."""
    learners = pickle.loads((SAMPLES / f"learners-{version}.pickle").read_bytes())
    assert len(learners) == 24
    for learner in learners:
        losses = losses_for(learner.algorithm, 8, 3)
        expected = make(learner.algorithm, 3).run(losses).weights[5:]
        assert_allclose(learner.run(losses[5:]).weights, expected, atol=1e-7)


@pytest.mark.parametrize("algorithm", ["hedge", "prod", "optimistic-hedge", "fixed-share", "projection-update"])
def test_an_expert_comes_back_after_100_000_rounds(algorithm):
    learner = make(algorithm, 2, eta=0.5, alpha=0.0)
    learner.run(np.tile([1, 0], (100_000, 1)), keep_weights=False)
    assert learner.predict()[0] == 0
    learner.run(np.tile([0, 1], (100_000, 1)), keep_weights=False)
    learner.update([0, 0])
    assert_allclose(learner.predict(), 0.5, rtol=1e-12)


@pytest.mark.parametrize("algorithm", ["clipped-omd", "pcs", "ocs", "ocs+"])
def test_an_expert_comes_back_from_the_floor(algorithm):
    learner = make(algorithm, 2, horizon=200_000, segments=2)
    weights = learner.run(np.repeat(np.eye(2), 100_000, axis=0)).weights
    assert weights[99_999, 0] == weights[-1, 1] == learner.setting.floor


def test_the_oracle_brings_an_expert_back_from_underflow():
    learner = reference.Hedge(2, eta=100)
    assert learner.run(np.repeat(np.eye(2), 20, axis=0)).weights[20, 0] < 1e-12
    assert_allclose(learner.predict(), 0.5, atol=1e-8)


@both_sides
@pytest.mark.parametrize("algorithm", [name for name in VECTOR if keywords(name, 3).get("eta") == 2])
def test_a_huge_rate_gives_no_nan(side, algorithm):
    weights = make(algorithm, 3, side, eta=10_000).run(losses_for(algorithm, 8, 3)).weights
    assert (weights >= 0).all()
    assert_allclose(weights.sum(1), 1, atol=1e-9)


@both_sides
@every
@pytest.mark.parametrize(("K", "T", "S"), [(1, 4, 2), (1, 3, 3), (3, 1, 1), (3, 4, 4)])
def test_one_feasible_point_is_played_throughout(side, algorithm, K, T, S):
    learner = make(algorithm, K, side, horizon=T, segments=S)
    first = learner.predict()
    weights = learner.run(losses_for(algorithm, T, K, 1)).weights
    assert_allclose(weights[0], first)
    if K == 1 or learner.setting.floor:
        assert_allclose([*weights, learner.predict()], [first] * (T + 1), atol=1e-14)


@both_sides
@vector
@pytest.mark.parametrize("level", [0.0, 0.7])
def test_identical_experts_keep_equal_weights(side, algorithm, level):
    assert_allclose(make(algorithm, 3, side).run(np.full((4, 3), level)).weights, 1 / 3, atol=1e-10)


@both_sides
@pytest.mark.parametrize("algorithm", ["hedge", "pcs", "ocs+"])
def test_any_array_like_gives_the_same_run(side, algorithm):
    losses = np.array([[1.0, 0, 1], [0, 1, 1], [0, 0, 1]])
    frozen = losses.copy()
    frozen.flags.writeable = False
    expected = make(algorithm, 3, side).run(losses).weights
    strided = np.repeat(losses, 2, axis=1)[:, ::2]
    typed = [losses.astype(kind) for kind in (int, bool, np.float32, np.float16, ">f8", object)]
    for form in [losses.tolist(), frozen, strided, np.asfortranarray(losses), pd.DataFrame(losses), *typed]:
        assert_array_equal(make(algorithm, 3, side).run(form).weights, expected)
        learner = make(algorithm, 3, side)
        learner.update(form.iloc[0] if isinstance(form, pd.DataFrame) else form[0])
        assert_array_equal(learner.predict(), expected[1])


@both_sides
@vector
def test_the_first_weights_can_be_chosen(side, algorithm):
    initial, losses = [0.6, 0.3, 0.1], losses_for(algorithm, 4, 3)
    weights = make(algorithm, 3, side, initial).run(losses).weights
    assert_allclose(weights[0], initial, atol=1e-10)
    assert_allclose(weights, make(algorithm, 3, fast, initial).run(losses).weights, atol=1e-9)


@both_sides
@pytest.mark.parametrize("algorithm", ["pcs", "ocsp"])
def test_past_the_horizon_a_learner_warns_once_and_goes_on(side, algorithm):
    learner = make(algorithm, 2, side, horizon=3, segments=1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        counts = []
        for loss in losses_for(algorithm, 6, 2):
            learner.update(loss)
            counts.append(sum(warning.category is HorizonWarning for warning in caught))
    assert counts == [0, 0, 0, 1, 1, 1]


def test_run_many_equals_running_each():
    streams = [losses_for(name, 50, 3, seed=seed) for seed, name in enumerate(ALL)]
    learners = [make(name, 3) for name in ALL]
    for name, learner, stream, trace in zip(ALL, learners, streams, fast.run_many(learners, streams), strict=True):
        alone = make(name, 3)
        assert_array_equal(trace.weights, alone.run(stream).weights)
        assert_array_equal(learner.predict(), alone.predict())


def test_run_many_changes_no_learner_if_a_stream_is_bad():
    learners = [make("pcs", 2), make("pcs", 2)]
    with pytest.raises(ValueError, match="stream 2: losses, round 1, expert 2"):
        fast.run_many(learners, [[[1, 0]], [[0, 2]]])
    assert [learner.rounds for learner in learners] == [0, 0]


@pytest.mark.parametrize("algorithm", VECTOR)
def test_update_and_run_agree_to_the_last_bit_at_every_width(algorithm):
    """Each width takes its own path through the vectorised loops."""
    for K in range(2, 70):
        losses, stepped, whole = losses_for(algorithm, 12, K), make(algorithm, K), make(algorithm, K)
        assert [stepped.update(loss.copy()) for loss in losses] == whole.run(losses).suffered.tolist()
        assert np.array_equal(stepped.predict(), whole.predict())


def test_pickles_of_the_first_release_resume_to_the_same_numbers():
    """Each learner from a chosen start, with the losses and the weights that release went on with."""
    for learner, losses, expected in pickle.loads((SAMPLES / "learners-1-resumed.pickle").read_bytes()):
        solved = "reference" in type(learner).__module__
        for twin in (pickle.loads(pickle.dumps(learner)), learner):
            assert_allclose(twin.run(losses).weights, expected, rtol=0, atol=1e-7 if solved else 1e-14)


@both_sides
def test_a_matrix_loss_that_would_overflow_is_refused(side):
    learner = side.AutoClipP(2)
    with pytest.raises(InputError, match=r"round 2, entry \(1, 1\): 1e\+308 is outside"):
        learner.run([np.eye(2), 1e308 * np.eye(2)])
    assert learner.rounds == 0
