"""The seeded search: sizes, scales and kinds of input on which closed forms break."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bestexpert.core.arrays import Array

from ..conformance import between, pick
from .comparing import Inputs, oracle
from .domains import LEAST, Domain
from .problems import Problems, Sized

Rng = np.random.Generator
DEFAULT_DRAWS = 300
FED_BACK = "earlier answers"

# The draws take these sizes in turn. Most are small, and the large ones lie around powers of 2.
_SIZES = (2, 3, 1, 5, 4, 8, 3, 17, 2, 6, 33, 4, 7, 130, 3, 10, 2, 64, 5, 9, 21, 3, 300)
# A problem is made smaller until its variable, and all its parameters, have at most so many entries.
_MOST_VECTOR = 300
_MOST_MATRIX = 144
_MOST_PARAMETERS = 4000


@dataclass(frozen=True, eq=False)
class Draw:
    """One input, and the `kind` that it was drawn as."""

    sized: Sized
    inputs: Inputs
    kind: str


@dataclass(frozen=True)
class _Source:
    """What a kind of input is made from: so many entries, of about this size, and the problem's special numbers."""

    rng: Rng
    n: int
    scale: float
    domain: Domain
    special: list[float]

    def noise(self) -> Array:
        return self.scale * self.rng.normal(size=self.n)

    def choice(self, values: Sequence[float] | Array) -> Array:
        return np.asarray(self.rng.choice(values, self.n), float)

    def some(self, values: Array | float) -> Array:
        """These values in some entries, and noise in the others."""
        return np.where(self.rng.random(self.n) < pick(self.rng, 0.3, 0.7, 1), values, self.noise())


def _near_ties(source: _Source) -> Array:
    return source.choice(source.noise()[:2]) + source.noise() * between(source.rng, 1e-12, 1e-3)


def _offset(source: _Source) -> Array:
    """Entries that differ by about 1, around a value near one end of the domain."""
    end = pick(source.rng, source.domain.low, source.domain.high)
    return np.asarray(end * between(source.rng, 0.03, 1) + source.rng.normal(size=source.n))


def _all_scales(source: _Source) -> Array:
    reach = max(abs(source.domain.low), abs(source.domain.high), LEAST)
    return source.choice([-1, 1]) * reach * 10 ** -source.rng.uniform(0, pick(source.rng, 3, 12), source.n)


_KINDS: dict[str, Callable[[_Source], Array]] = {
    "random": _Source.noise,
    "ties": lambda source: source.choice(source.noise()[: pick(source.rng, 1, 2, 3)]),
    "zeros": lambda source: source.some(0.0),
    "whole numbers": lambda source: source.choice(np.arange(-3, 4) / pick(source.rng, 1, 1, 2, 4)),
    "the whole domain": lambda source: source.rng.uniform(source.domain.low, source.domain.high, source.n),
    "the problem's constants": lambda source: source.some(source.choice(source.special) * source.choice([-1, 1, 1])),
    "one sign": lambda source: pick(source.rng, -1, 1) * np.abs(source.noise()),
    "the domain's ends": lambda source: source.some(source.choice([source.domain.low, source.domain.high])),
    "near ties": _near_ties,
    "a large offset": _offset,
    "all scales": _all_scales,
    "sorted": lambda source: pick(source.rng, -1, 1) * np.sort(source.noise()),
}
# The draws take these in turn. Their number has no factor in common with that of the sizes.
_TURNS = (*_KINDS, FED_BACK, "random", FED_BACK)


def _scale(rng: Rng, domain: Domain) -> float:
    """Mostly about 1, where most constants are, and otherwise anything that the domain holds."""
    width = max(domain.high - domain.low, LEAST)
    usual = between(rng, 0.03, 10)
    large = between(rng, min(1, width / 100), width)
    tiny = between(rng, LEAST, 1e-2)
    return min(pick(rng, usual, usual, usual, large, tiny), width / 2)


def _entries(rng: Rng, kind: str, n: int, domain: Domain, special: list[float]) -> Array:
    """n entries of this kind. Those on the wrong side of the domain's end nearest to 0 are reflected in."""
    entries = _KINDS[kind](_Source(rng, n, _scale(rng, domain), domain, special))
    if domain.low >= 0:
        return np.where(entries < domain.low, domain.low + np.abs(entries), entries)
    if domain.high <= 0:
        return np.where(entries > domain.high, domain.high - np.abs(entries), entries)
    return entries


def _orthogonal(rng: Rng, n: int) -> Array:
    return np.eye(n) if rng.random() < 0.2 else np.linalg.qr(rng.normal(size=(n, n))).Q


def _array(rng: Rng, kind: str, shape: tuple[int, ...], domain: Domain, special: list[float]) -> Array:
    """For a matrix, the kind is that of its entries or of its spectrum."""
    if len(shape) != 2 or not (domain.spectral or (domain.low < 0 < domain.high and rng.random() < 0.5)):
        value = _entries(rng, kind, math.prod(shape), domain, special).reshape(shape)
        return domain.nearest(np.triu(value) + np.triu(value, 1).T if domain.symmetric else value)
    rank = min(shape)
    left = _orthogonal(rng, shape[0])[:, :rank]
    right = left if domain.symmetric else _orthogonal(rng, shape[1])[:, :rank]
    return domain.nearest((left * _entries(rng, kind, rank, domain, special)) @ right.T)


def _scalar(rng: Rng, domain: Domain, arrays: list[Array]) -> Array:
    """Often ordinary, and at times on a boundary: equal to an entry or to a norm of another parameter."""
    kind = pick(rng, "random", "random", "random", "whole numbers", "the whole domain", "the domain's ends")
    value = _entries(rng, kind, 1, domain, [1.0])[0]
    if arrays and rng.random() < 0.2:
        sizes = np.abs(arrays[rng.integers(len(arrays))]).ravel()
        value = pick(rng, rng.choice(sizes), sizes.max(), sizes.sum(), np.linalg.norm(sizes))
    return domain.nearest(np.array(value))


def _inputs(rng: Rng, sized: Sized, kind: str) -> Inputs:
    """The largest parameters are of this kind, and each other array mostly."""
    shapes = {name: parameter.shape for name, parameter in sized.parameters.items()}
    scalars = {name: _scalar(rng, sized.domains[name], []) for name in shapes if shapes[name] == ()}
    special = [0.0, 1.0, 1 / sized.K, *sized.constants, *map(float, scalars.values())]
    inputs = {}
    for name, shape in shapes.items():
        if shape:
            own_kind = kind if len(shapes) - len(scalars) == 1 or rng.random() < 0.7 else "random"
            inputs[name] = _array(rng, own_kind, shape, sized.domains[name], special)
    if kind != "the problem's constants":
        scalars = {name: _scalar(rng, sized.domains[name], list(inputs.values())) for name in scalars}
    return {name: (inputs | scalars)[name] for name in shapes}


def _fed_back(rng: Rng, sized: Sized) -> Inputs:
    """An answer as the next input. It is feasible, and mostly on the boundary. It may be moved a little in or out."""
    inputs = _inputs(rng, sized, "random")
    alike = [name for name, value in inputs.items() if value.shape == sized.variable.shape]
    refined = oracle(sized, inputs) if alike else None
    if refined is None:
        return inputs
    answer = refined.value
    nudge = between(rng, 1e-11, 1e-3)
    towards_its_mean = (answer + answer.mean()) / 2
    point = pick(rng, answer, answer, answer / 2, towards_its_mean, answer * (1 + nudge), answer * (1 - nudge))
    name = str(rng.choice(alike))
    return inputs | {name: sized.domains[name].nearest(point)}


def _fitting(problems: Problems, K: int) -> Sized:
    """The problem at about this size. The growth between two small sizes shows how large it can be made."""
    small = problems.first()
    larger = problems.at(2 * small.K)

    def entries(sized: Sized) -> tuple[int, int]:
        return sized.variable.size, sum(parameter.size for parameter in sized.parameters.values())

    limits = (_MOST_MATRIX if small.variable.ndim == 2 else _MOST_VECTOR, _MOST_PARAMETERS)
    for now, then, limit in zip(entries(small), entries(larger or small), limits, strict=True):
        if then > now and now * (K / small.K) ** math.log2(then / now) > limit * 1.001:
            most = int(small.K * (limit * 1.001 / now) ** (1 / math.log2(then / now)))
            K = most if max(_SIZES) == K else 1 + K % max(1, most // 2)
    return problems.at(max(K, 1)) or small


def draw(problems: Problems, sizes: Sequence[int] | None, seed: int, n: int) -> Draw:
    """Draw n of a seed, whatever the other draws are."""
    rng = np.random.default_rng([seed, n])
    if sizes is None:
        sized = _fitting(problems, _SIZES[n % len(_SIZES)])
    else:
        sized = problems.first((sizes[n % len(sizes)],))
    kind = _TURNS[(n + (n // len(_TURNS) if sizes else 0)) % len(_TURNS)]
    return Draw(sized, _fed_back(rng, sized) if kind == FED_BACK else _inputs(rng, sized, kind), kind)
