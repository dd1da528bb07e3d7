"""A combiner's state as versioned JSON. It holds numbers and names only, and loading it runs no code."""

import base64
import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from bestexpert import fast
from bestexpert.core import InputError, Learner, Setting
from bestexpert.core.arrays import Array
from bestexpert.core.atomic import atomic
from bestexpert.core.setting import real_number, whole_number

from . import tuning
from .book import Book
from .pool import Method, Pool
from .roles import Roles
from .scoring import LossFunction, Score
from .series import Bookmark, Rows, Series
from .tuning import AdaHedge

FORMAT, VERSION = "bestexpert-state", 2


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _packed(array: Any) -> Any:
    """Its shape, and its entries as little-endian float64 in base 64."""
    return None if array is None else [np.shape(array), base64.b64encode(np.asarray(array, "<f8").tobytes()).decode()]


def _unpacked(packed: Any) -> Any:
    return packed and np.frombuffer(base64.b64decode(packed[1]), "<f8").reshape(packed[0]).astype(np.float64)


def _pool_entry(pool: Pool) -> dict[str, Any]:
    learners = pool.learners
    if isinstance(learners, Learner):
        fields = {name: _packed(value) for name, value in learners.__getstate__()["fields"].items()}
        learners = {"arguments": learners.setting.keywords, "rounds": learners.rounds, "fields": fields}
    else:
        learners = _packed(learners)
    arrays = {"scales": pool.scales, "behind": pool.tuner.behind, "sizes": pool.sizes, "first": pool.first}
    return {"members": pool.members, "learners": learners, "gap": pool.tuner.gap} | {
        k: _packed(v) for k, v in arrays.items()
    }


def write(path: str | os.PathLike[str], book: Book) -> None:
    method = book.methods[0]
    content = {
        "format": FORMAT,
        "version": VERSION,
        "experts": book.names,
        "named": book.named,
        "rounds": book.rounds,
        "loss": None if callable(method.score.loss) else method.score.loss,
        "quantiles": [each.score.quantile for each in book.methods],
        **{name: getattr(method, name) for name in ("gradient", "loss_range", "damping", "fixed", "first_release")},
        "roles": vars(book.roles),
        "delay": book.delay,
        "series": [
            {"key": key, "kind": s.kind, "rounds": s.rounds, "count": s.count, "bookmark": s.mark and vars(s.mark)}
            | {name: _packed(getattr(s, name)) for name in ("last", "since", "past")}
            | {"waiting": s.waiting and list(map(_packed, s.waiting[:-1])), "pools": list(map(_pool_entry, s.pools))}
            for key, s in book.series.items()
        ],
    }
    with atomic(path) as file:
        file.write(json.dumps(content | {"checksum": _checksum(content)}).encode() + b"\n")


def read(path: str | os.PathLike[str], loss: LossFunction | None = None) -> Book:
    try:
        content = json.loads(Path(path).read_bytes())
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError("this is not a state file of bestexpert")
        if content["version"] > VERSION:
            raise InputError(f"this state has version {content['version']}; upgrade bestexpert to read it")
        if content.pop("checksum") != _checksum(content):
            raise InputError("this state was changed or damaged after it was saved")
        if (content["loss"] is None) != (loss is not None):
            saved_with = (
                "a loss function, which only Python can give again" if loss is None else f"{content['loss']} loss"
            )
            raise InputError(f"this state was saved with {saved_with}")
        return (_version_1 if content["version"] == 1 else _version_2)(content, loss or content["loss"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: this is not a state file of bestexpert, or it is cut short or damaged") from error


def _array(values: Any, *shape: int) -> Array:
    array = np.array(values, dtype=np.float64)
    if array.shape != shape or not np.isfinite(array).all():  # the kernels check no bounds
        raise ValueError(f"not a finite array of shape {shape}")
    return array


def _learner(algorithm: str, K: int, arguments: dict[str, Any], **state: Any) -> Learner:
    learner: Learner = Setting.of(algorithm, K, **arguments).learner(fast)
    learner.__setstate__(learner.__getstate__() | state)
    return learner


def _pool(method: Method, entry: dict[str, Any]) -> Pool:
    if not (K := len(entry["members"])):
        return Pool(method)
    learners, N = entry["learners"], 1 if method.fixed else tuning.SIZE
    if method.fixed:
        fields = {name: _unpacked(value) for name, value in learners["fields"].items()}
        learners = _learner(
            method.fixed["algorithm"], K, learners["arguments"], fields=fields, rounds=learners["rounds"]
        )
    else:
        learners = _array(_unpacked(learners), N, 2, K)
    scales, behind = (_array(_unpacked(entry[name]), N) for name in ("scales", "behind"))
    tuner = AdaHedge(behind, real_number(entry["gap"], "gap"))
    return Pool(method, entry["members"], learners, scales, tuner, _unpacked(entry["sizes"]), _unpacked(entry["first"]))


def _version_2(content: dict[str, Any], loss: str | LossFunction) -> Book:
    options = [content[name] for name in ("gradient", "loss_range", "damping", "fixed", "first_release")]
    methods = [Method(Score.of(loss, quantile), *options) for quantile in content["quantiles"]]
    book = Book(content["experts"], content["named"], methods, Roles.of(**content["roles"]), content["delay"])
    for entry in content["series"]:
        pools = [_pool(*pair) for pair in zip(methods, entry["pools"], strict=True)]
        arrays = {name: _unpacked(entry[name]) for name in ("last", "since", "past")}
        held = list(map(_unpacked, entry["waiting"] or ()))
        waiting = Rows._make([*held, np.full(len(held[0]), -1)]) if held else None
        mark = entry["bookmark"] and Bookmark(**entry["bookmark"])
        book.series[tuple(entry["key"])] = Series(
            pools, entry["kind"], entry["rounds"], entry["count"], mark, waiting, **arrays
        )
    return book


def of_version_1(
    names: list[str],
    named: bool,
    score: Score,
    gradient: bool,
    loss_range: float | None,
    learners: list[Any],
    scales: Array,
    tuner: AdaHedge,
    mark: Bookmark | None = None,
) -> Book:
    """It had one series, no damping, and either one learner or the grid's."""
    first, K = learners[0], len(names)
    fixed = {"algorithm": first.algorithm, **first.setting.keywords} if len(learners) == 1 else None
    if not fixed:
        grid = _array(
            [[each.predict(), getattr(each, "auxiliary", each.predict())] for each in learners], tuning.SIZE, 2, K
        )
    method = Method(score, gradient, loss_range, False, fixed, first_release=True)
    pool = Pool(method, list(range(K)), first if fixed else grid, scales, tuner)
    return Book(names, named, [method], Roles(), 0, {(): Series([pool], [], first.rounds, first.rounds, mark)})


def _version_1(content: dict[str, Any], loss: str | LossFunction) -> Book:
    names, rounds = [str(name) for name in content["experts"]], whole_number(content["rounds"], "rounds", least=0)
    learners = []
    for entry in content["learners"]:  # each holds the rows and numbers of a pickle of format 1
        held = {"_state": _array(entry["state"], 5, len(names)), "_numbers": _array(entry["numbers"], 4)}
        learners.append(
            _learner(entry["algorithm"], len(names), entry["arguments"], fields=None, rounds=rounds, **held)
        )
    scales, behind = (_array(content[name], len(learners)) for name in ("scales", "behind"))
    options = Score.of(loss, content["quantile"]), content["gradient"], content["loss_range"]
    tuner, mark = (
        AdaHedge(behind, real_number(content["gap"], "gap")),
        content["bookmark"] and Bookmark(**content["bookmark"]),
    )
    return of_version_1(names, content["named"], *options, learners, scales, tuner, mark)
