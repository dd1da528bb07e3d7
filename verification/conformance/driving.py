"""Calling a learner in the ways that real callers do. None of them may change its weights."""

import copy
import inspect
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bestexpert.core import HorizonWarning, InputError, Learner, RankOne, Setting
from bestexpert.core.arrays import Array
from bestexpert.core.losses import initial_weights

from ..judges import Factory, Recording, has_auxiliary, numbers, predicted
from .cases import Case

WAYS = {
    "strided": "the losses are every other entry of a larger array, or in column order",
    "reversed": "the losses are a view with negative strides",
    "read-only": "the losses cannot be written to",
    "reused-buffer": "the caller overwrites the losses after each call",
    "integers": "the losses are integers",
    "lists": "the losses are lists",
    "bytes": "the losses are uint8",
    "float32": "the losses are float32",
    "past-horizon": "there are more rounds than the horizon",
    "initial": "the first weights are given",
    "company": "other learners are built and updated meanwhile",
    "unasked": "predict is not called in every round",
    "run": "several rounds at a time go to run",
    "rank-one": "the losses are given as RankOne",
    "copies": "the learner is copied on the way",
    "refusals": "bad losses are offered on the way, and must change nothing",
}
# These are tried only where they work on a small setting. A learner that converts lists claims to take any array.
_OPTIONAL = {"initial", "run", "rank-one", "past-horizon", "lists", "bytes", "float32", "copies", "refusals"}
_LONG_TABLE = 70_000  # entries
_TYPES = {"integers": np.int64, "bytes": np.uint8, "float32": np.float32}


def _rows(result: Any) -> Any:
    """The weights in what `run` gave: the thing itself, or its attribute."""
    return np.asarray(getattr(result, "weights", result), np.float64)


def offered(factory: Factory, setting: Setting) -> set[str]:
    """The ways of calling that these learners have. A `Learner` promises them all, so there a crash is no excuse."""
    K, uniform = setting.experts, initial_weights(setting, None)
    tilted = uniform * (1 + np.linspace(-0.01, 0.01, K))
    found = set(WAYS) - _OPTIONAL

    def takes_initial() -> bool:
        parameters = inspect.signature(factory).parameters
        if "initial" in parameters or not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            return "initial" in parameters
        return bool(np.allclose(setting.learner(factory, tilted).predict(), tilted, 1e-3))

    def plays(small: Setting, loss: Any) -> bool:
        learner = small.learner(factory)
        for _ in range(4):
            learner.update(loss)
        return bool(np.shape(learner.predict()) == small.shape)

    trials: dict[str, Callable[[], bool]] = {
        "initial": takes_initial,
        "run": lambda: _rows(setting.learner(factory).run(np.array([uniform] * 2))).shape == (2, *setting.shape),
        "rank-one": lambda: setting.matrix and plays(setting, RankOne(np.eye(K)[0])),
        "past-horizon": lambda: bool(setting.horizon and plays(replace(setting, horizon=2, segments=1), uniform)),
        "lists": lambda: plays(setting, uniform.tolist()),
    }
    for way, works in trials.items():
        with (
            suppress(Exception),
            warnings.catch_warnings(action="ignore", category=HorizonWarning),
        ):  # then it is not offered
            found |= {way} if works() else set()
    if isinstance(setting.learner(factory), Learner):
        absent = {"initial", *["rank-one"] * (not setting.matrix), *["past-horizon"] * (not setting.horizon)}
        return found | (_OPTIONAL - absent)
    return found | ({"bytes", "float32"} if "lists" in found else set())


def _laid_out(losses: Array, ways: frozenset[str], buffer: Array) -> Any:
    """A loss or a table of them, as the caller holds it."""
    if "rank-one" in ways:
        diagonal = np.diagonal(losses, axis1=-2, axis2=-1)
        at = np.abs(diagonal).argmax(axis=-1)[..., None]
        pivot, column = np.take_along_axis(diagonal, at, -1), np.take_along_axis(losses, at[..., None], -1)[..., 0]
        return RankOne(column / np.sqrt(np.abs(pivot) + 5e-324), -1 if pivot.min() < 0 else 1)
    if "strided" in ways:
        return np.asfortranarray(losses) if losses.ndim > 1 and len(losses) % 2 else losses.repeat(2, axis=-1)[..., ::2]
    if "reversed" in ways:
        return np.flip(np.flip(losses).copy())
    given = buffer[: losses.size].reshape(losses.shape) if "reused-buffer" in ways else np.empty_like(losses)
    given[...] = losses
    given.flags.writeable = "read-only" not in ways
    for way in ways & set(_TYPES):
        return given.astype(_TYPES[way])
    return given.tolist() if "lists" in ways else given


def _accepts_bad(learner: Any, loss: Array, ways: frozenset[str], rng: np.random.Generator, ahead: int = 2) -> bool:
    """Offer one bad loss, a table whose row `ahead` is bad, and a loss that is too short."""
    table = np.array([loss] * (ahead + 1), order="F" if ahead > 2 else "C")
    outside = [] if learner.setting.traits.adaptive else [1.25, -1.25, *[-1e-3] * (loss.ndim == 1)]
    value, place = rng.choice([np.nan, np.inf, *outside]), rng.integers(loss.size)
    offers: list[Any] = [table[ahead - 1], table, loss[:-1]]
    if "rank-one" in ways:
        x = (whole := _laid_out(table, ways, table)).vectors
        x[ahead - 1, place % len(loss)], offers[:2] = value, [RankOne(x[ahead - 1], whole.scale), whole]
    table[ahead - 1].flat[place] = value
    for given, name, n in zip(offers, ("loss", "losses", "loss"), (1, ahead, 1), strict=True):
        try:
            (learner.update if name == "loss" else learner.run)(given)
        except InputError as error:
            if re.search(rf"\b{name}\b.* round {learner.rounds + n}\b", str(error)):
                continue
        return True
    return False


def _warnings(factory: Factory, case: Case) -> int:
    learner = case.setting.learner(factory)
    with warnings.catch_warnings(record=True, action="always", category=HorizonWarning) as heard:
        for loss in case.losses[: case.setting.horizon + 2]:
            learner.update(loss)
    return sum(warning.category is HorizonWarning for warning in heard)


def _company(factory: Factory, setting: Setting, initial: Array | None) -> list[Any]:
    """A twin, and a learner of the same size with other arguments."""
    horizon = min(setting.horizon * 3, 10**18)
    other = replace(setting, eta=setting.eta / 3, alpha=setting.alpha / 3, horizon=horizon)
    return [setting.learner(factory, initial), other.learner(factory)]


def drive(factory: Factory, case: Case) -> Recording:
    setting, losses, ways, T = case.setting, case.losses, case.ways, len(case.losses)
    initial, rng = None if case.initial is None else case.initial.copy(), np.random.default_rng(T)
    others = _company(factory, setting, initial)[1:] if "company" in ways else []
    learner = setting.learner(factory, initial)
    others += _company(factory, setting, initial) if others else []
    quiet = setting.learner(factory, initial) if "unasked" in ways else None
    weights, buffer, t = np.empty((T + 1, *setting.shape)), np.empty(losses.size if "reused-buffer" in ways else 0), 0
    ours = isinstance(learner, Learner)
    auxiliary = np.empty_like(weights) if has_auxiliary(learner) and "run" not in ways else None
    returned, (changed, accepted, miscounted) = np.full(T, None), np.zeros((3, T))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HorizonWarning)
        while True:
            weights[t] = predicted(quiet if quiet and (t == T or rng.random() < 0.3) else learner, setting, t)
            if auxiliary is not None:
                auxiliary[t] = learner.auxiliary
            if ours and "reused-buffer" in ways:  # it promises the caller's own copy
                learner.predict()[...] = 0.5
            if t == T:
                break
            for other in others[1:]:
                other.predict()
                other.update(losses[-1 - t].copy())
            if "refusals" in ways and rng.random() < 0.2:
                accepted[t] = _accepts_bad(learner, losses[t], ways, rng)
            if "copies" in ways and rng.random() < 0.2:
                learner, original = copy.copy(learner), learner
                original.update(losses[-1 - t])
            whole = "run" in ways and rng.random() < 0.7
            rows = slice(
                t,
                min(T, t + int(rng.choice([1, 2, 7, T // 3 + 1, T] if T < 2000 else [1, T // 2 + 9])))
                if whole
                else t + 1,
            )
            true = losses[rows] if whole else losses[t]
            given = _laid_out(true, ways, buffer)
            if whole:
                lean = copy.copy(learner).run(given, keep_weights=False) if ours else None
                weights[rows] = _rows(result := learner.run(given))
                returned[rows] = getattr(lean or result, "suffered", None)
            else:
                returned[t] = learner.update(given)
            changed[t] = isinstance(given, np.ndarray) and not np.array_equal(given, true)
            miscounted[t] = ours and learner.rounds != rows.stop
            buffer[: true.size] = 0.5
            for loss in losses[rows] if quiet else ():
                quiet.update(_laid_out(loss.copy(), ways & {"rank-one"}, buffer))  # type: ignore[union-attr]
            for other in others[:1]:
                other.update(losses[-1 - t].copy())
                other.predict()
            t = rows.stop
        if "refusals" in ways and 20 < losses[0].size < 200 and T < 50:  # in a later block of a long table
            accepted[-1] += _accepts_bad(learner, losses[-1], ways, rng, min(_LONG_TABLE // losses[0].size, 1200))
    changed[-1] += initial is not None and not np.array_equal(initial, case.initial)  # type: ignore[arg-type]
    unwarned = ours and "past-horizon" in ways and 0 < setting.horizon < T and _warnings(factory, case) != 1
    faults = {
        "the learner leaves its arguments as they were": changed,
        "a bad loss is refused, and its argument and round are named": accepted,
        "one warning says that the horizon is passed": np.eye(1, T, T - 1)[0] * unwarned,
    }
    return Recording(weights, auxiliary, numbers(returned), faults | {"rounds counts the losses seen": miscounted})
