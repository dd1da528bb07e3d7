"""The wrong projections, orders of steps and matrix steps that `catalogue.py` puts into a model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bestexpert.core.arrays import Array
from bestexpert.core.compiled import part

from ..model import AUXILIARY, PLAYED, SHOWN, Points, Run, Stretch, clip, descent, matrix_step, normalise, optimistic

Order = Callable[[Run, Array], Stretch]
_TINY = 1e-300


@part
def _affine(p: Array, c: float, shift: float, floor: float) -> None:
    for i in range(len(p)):
        p[i] = max(floor, c * p[i] + shift)


@part
def _above(p: Array, level: float) -> tuple[int, float]:
    count, total = 0, 0.0
    for x in p:
        count, total = count + (x >= level), total + x * (x >= level)
    return count, total


@part
def clip_then_renormalise(p: Array, floor: float) -> None:
    normalise(p)
    _affine(p, 1.0, 0.0, floor)
    normalise(p)


@part
def floor_first(p: Array, floor: float) -> None:
    _affine(p, 1.0, 0.0, floor)
    clip(p, floor)


@part
def one_pass(p: Array, floor: float) -> None:
    normalise(p)
    count, total = _above(p, floor)
    for i in range(len(p)):
        p[i] = floor if p[i] < floor else p[i] * (1 - (len(p) - count) * floor) / total


@part
def euclidean(p: Array, floor: float) -> None:
    normalise(p)
    shift, (count, total), before = 0.0, _above(p, floor), len(p) + 1
    while 0 < count < before:
        shift, before = (total + (len(p) - count) * floor - 1) / count, count
        count, total = _above(p, floor + shift)
    _affine(p, 1.0, -shift, floor)


@part
def uniform_mixing(p: Array, floor: float) -> None:
    normalise(p)
    _affine(p, 1 - len(p) * floor, floor, 0.0)


def _showing(stretch: Stretch, shown: Points) -> Stretch:
    return replace(stretch, paths=stretch.paths | {SHOWN: shown})


def late(order: Order, run: Run, losses: Array) -> Stretch:
    return _showing(stretch := order(run, losses), run.shown.then(stretch.paths[PLAYED][:-1]))


def early(order: Order, run: Run, losses: Array, path: str = PLAYED) -> Stretch:
    return _showing(stretch := order(run, losses), stretch.paths[path][1:].then(stretch.paths[path][-1:]))


def peeking_hint(run: Run, losses: Array) -> Stretch:
    return early(optimistic, run, losses, AUXILIARY)


def stale_hint(run: Run, losses: Array) -> Stretch:
    return optimistic(run, losses, np.concatenate([run.last, losses])[:-1])


def skipping_zeros(run: Run, losses: Array) -> Stretch:
    stretch = optimistic(run, losses[kept := losses.any(axis=tuple(range(1, losses.ndim)))])
    return _showing(stretch, stretch.paths[PLAYED][np.append(0, kept.cumsum())])


def from_played(run: Run, losses: Array) -> Stretch:
    line = run.line(PLAYED, PLAYED, losses.repeat(2, axis=0), run.rates(losses).repeat(2)[1:-1])
    return Stretch([line], {PLAYED: run.path(line)[::2]})


def resetting(run: Run, losses: Array) -> Stretch:
    rates, path = run.rates(losses), run.now[AUXILIARY]
    uniform = Points(values=Run(run.model).predict()[None])
    for epoch in np.split(np.arange(len(losses)), np.flatnonzero(np.diff(rates)) + 1):
        run.now[AUXILIARY] = path[-1:]
        path = path[:-1].then(run.path(run.line(AUXILIARY, AUXILIARY, losses[epoch], rates[epoch])))
        path = path[:-1].then(uniform) if len(epoch) and rates[epoch[-1] + 1] != rates[epoch[-1]] else path
    look = run.line(AUXILIARY, PLAYED, losses, rates[1:], ahead=True)
    return Stretch([look], {PLAYED: run.path(look, path[1:]), AUXILIARY: path})


def sharing_first(run: Run, losses: Array) -> Stretch:
    (line,), shared = (stretch := descent(run, losses)).lines, stretch.paths[PLAYED]
    return _showing(stretch, run.model.walk(run.shown, line.factors, normalise, line.levels, shared[:-1]))


def _of(function: Callable[[Array], Array], X: Array) -> Array:
    values, V = np.linalg.eigh(X)
    return np.asarray((V * function(values)) @ V.T)


def entrywise_step(log_y: Array, *rest: Any) -> tuple[Array, Array]:
    Y = _of(np.exp, log_y)
    return matrix_step(np.log(np.where(Y > 1e-12, Y, 1)), *rest)  # on the entries that have a logarithm


def product_step(log_y: Array, log_factor: Array, *rest: Any) -> tuple[Array, Array]:
    product = _of(np.exp, log_y) @ _of(np.exp, log_factor)
    return matrix_step(_of(lambda p: np.log(np.maximum(p, _TINY)), (product + product.T) / 2), 0 * log_y, *rest)


def diagonal_step(log_y: Array, log_factor: Array, project: Any, floor: float) -> tuple[Array, Array]:
    W = _of(lambda logs: np.exp(logs - logs[-1]), log_y + log_factor)
    project(diagonal := np.diag(W).copy(), floor)
    scale = np.sqrt(diagonal / np.diag(W))
    values, V = np.linalg.eigh(W * scale * scale[:, None])
    return np.log(np.maximum(values, _TINY)), V
