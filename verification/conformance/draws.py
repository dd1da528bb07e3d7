"""The seeded search: sizes, arguments and losses from every regime that optimised code treats apart."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from bestexpert.core import ALGORITHMS, Setting
from bestexpert.core.algorithms import Algorithm
from bestexpert.core.arrays import Array

from .. import environments
from .cases import Case

Rng = np.random.Generator
DEFAULT_DRAWS = 160


def _between(rng: Rng, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(rng: Rng, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _size(rng: Rng, n: int, matrix: bool) -> tuple[int, int]:
    """K and the number of rounds of draw n. Each stretch of 40 draws ends with a wider one and a longer one."""
    level = min(n // 40, 3)
    if n % 40 == 38:
        return ((33, 48, 66, 130) if matrix else (4099, 8200, 33_001, 66_001))[level], (12, 10, 8, 6)[level]
    if n % 40 == 39:
        return 2 * int(rng.integers(2, 4)), ((600, 1100, 2100, 5000) if matrix else (2100, 5000, 12_000, 66_000))[level]
    if n % 10 == 5:
        return int(_between(rng, 3, 9 if matrix else 70)), 2 * int(
            _between(rng, 100, 200) if matrix else _between(rng, 300, 800)
        )
    if n % 2 == 0:
        return int(rng.integers(2, 7 if matrix else 13)), int(_between(rng, 8, 150 if matrix else 600))
    # Around a vector width or a block size, or anywhere between.
    most = 4 if matrix else 11
    K = int(_pick(rng, 2 ** rng.integers(3, most + 1) + rng.integers(-1, 4), _between(rng, 5, 1.5 * 2**most)))
    return K, int(_between(rng, 12, 60 if matrix else min(300, 100_000 / K)))


def _one_at_a_time(rng: Rng, T: int, K: int) -> Array:
    losses = np.tile(rng.random(K) * _pick(rng, 0, 0.1), (T, 1))
    losses[np.arange(T), rng.integers(K - int(_pick(rng, 1, 2, K, K)), K, T)] = rng.uniform(0.3, 1, T)
    return losses


def _binary(rng: Rng, T: int, K: int) -> Array:
    """Negating a gain of 0 gives -0.0, which a range check on the bits takes for a bad loss."""
    return np.where(rng.random((T, K)) < rng.random(K) ** _pick(rng, 0.2, 1, 5), 1.0, 0.0 if K % 2 else -0.0)


def _nearly_binary(rng: Rng, T: int, K: int) -> Array:
    """A path that reaches an epoch's limit exactly, and then passes it by very little."""
    noise = rng.random((T, K)) * _between(rng, 3e-6, 1e-3)
    return np.asarray(np.maximum((rng.random((T, K)) < 0.6)[np.arange(T) // 3], noise))


def _reversal(rng: Rng, T: int, K: int) -> Array:
    ranks = np.linspace(0, 1, K) ** _pick(rng, 0.05, 1, 3)
    return np.asarray(np.where(np.arange(T)[:, None] < 0.45 * T, ranks, 1 - ranks) * rng.uniform(0.9, 1, (T, K)))


FAMILIES: dict[str, Callable[[Rng, int, int], Array]] = {
    "switching": lambda rng, T, K: environments.switching(
        T, K, 3, gap=rng.uniform(0.3, 0.9), seed=int(rng.integers(999))
    ),
    "uniform": lambda rng, T, K: rng.random((T, K)),
    "binary": _binary,
    "nearly-binary": _nearly_binary,
    "one-at-a-time": _one_at_a_time,
    "sparse": lambda rng, T, K: np.equal.outer(rng.integers(K, size=T), np.arange(K)) * _pick(rng, 1.0, rng.random()),
    "reversal": _reversal,
    "drifting": lambda rng, T, K: environments.drifting(T, K, rng.uniform(0.3, 4), seed=int(rng.integers(999))),
    "repeated": lambda rng, T, K: rng.random((T, K))[np.arange(T) // (run := rng.integers(2, T)) * run],
    "tiny": lambda rng, T, K: rng.random((T, K)) * rng.random(K) * _between(rng, 1e-11, 1e-2),
    "nearly-equal": lambda rng, T, K: rng.uniform(0.01, 0.99, (T, 1)) + rng.random((T, K)) * _between(rng, 1e-11, 1e-2),
    "nearly-still": lambda rng, T, K: 0.99 * rng.random(K) + rng.random((T, K)) * _between(rng, 1e-11, 1e-2),
    "all-scales": lambda rng, T, K: 10 ** -rng.uniform(0, _pick(rng, 6, 20, 320), (T, K)),
}
_LONG = ("drifting", "reversal", "switching", "binary")  # these keep moving the weights to the end


def _losses(rng: Rng, family: str, T: int, K: int) -> Array:
    losses = FAMILIES[family](rng, T, K)
    if rng.random() < 0.5:  # the best or the worst expert is in the last lane, and the others rise or fall to it
        losses = losses[:, np.argsort(_pick(rng, 1, -1) * losses[: T // 3].sum(axis=0))]
    if rng.random() < 0.3:
        losses[rng.random(T) < 0.1] = _pick(rng, 0.0, -0.0, 1.0, rng.random())
    if rng.random() < 0.15:
        losses[:, rng.integers(K, size=K // 2)] = losses[:, -1:]
    return np.ascontiguousarray(losses)


def _bases(rng: Rng, T: int, K: int) -> Array:
    """Diagonal, nearly so, commuting, slowly turning, or new each round."""
    start, turn = _pick(rng, 0, 1, 1, 1), _pick(rng, 0, _between(rng, 1e-9, 1e-3), 0.05, 0.05, 10, 10)
    walk = np.eye(K) + start * rng.normal(size=(K, K)) + turn * rng.normal(size=(T, K, K)).cumsum(axis=0)
    return np.linalg.qr(walk)[0]


def _sparse(rng: Rng, values: Array) -> Array:
    """A few entries off the diagonal, as from the edges of a graph."""
    (T, K), A = values.shape, values[:, None] * np.eye(values.shape[1]) * _pick(rng, 0, 0.5)
    A[np.arange(T), rng.integers(K, size=T), rng.integers(K, size=T)] += rng.uniform(-0.5, 0.5, T)
    return np.asarray((A + A.mT) / 2)


def _matrices(rng: Rng, values: Array) -> Array:
    if rng.random() < 0.2:
        return _sparse(rng, values)
    V, (scale, shift) = _bases(rng, *values.shape), [(2, -1), (2, -1), (1, 0), (-1, 0)][rng.integers(4)]
    Z = (V * (scale * values + shift)[:, None]) @ V.mT
    return np.asarray((Z + Z.mT) / 2)


def _arguments(
    rng: Rng, traits: Algorithm, K: int, T: int, spread: float, limits: "Limits", ways: set[str]
) -> dict[str, float]:
    far = _between(rng, T, max(T, 1 / (K * limits.floor)))
    horizon = int(_pick(rng, T, T, T + rng.integers(1, 50), _between(rng, T, 300 * T), far, far))
    horizon = max(2, T // 3) if "past-horizon" in ways else horizon
    crowded = int(horizon * _pick(rng, rng.uniform(0.05, 0.98), _between(rng, 1e-3, 1), 1 - _between(rng, 1e-4, 0.1)))
    S = _pick(rng, 1, int(rng.integers(2, 9)), int(rng.integers(2, 9)), crowded, crowded)
    S = int(min(max(S, 1, horizon * K * limits.floor), horizon - 1))
    eta = _pick(rng, _between(rng, 1e-9, 0.05), _between(rng, 0.05, 40), _between(rng, 0.3, 4), _between(rng, 0.3, 4))
    eta = _pick(rng, eta, eta, eta, eta, _between(rng, 30, 3000), _between(rng, 500, 1200), int(rng.integers(1, 9)))
    eta = _between(rng, 0.3, 30) / spread if spread < 0.02 and rng.random() < 0.5 else eta
    if traits.prod:
        eta = _pick(
            rng, 0.5, rng.uniform(0.2, 0.5), rng.uniform(0.2, 0.5), _between(rng, 1e-9, 0.2), _between(rng, 0.01, 0.2)
        )
    alpha = _pick(rng, S / horizon, S / horizon, rng.random(), _between(rng, 1e-18, 1e-3), S / horizon, 0.0)
    eta = min(float(eta) if "bytes" in ways else eta, limits.eta, np.inf if traits.clipped else limits.total / T)
    values = {"horizon": horizon, "segments": S, "eta": eta, "alpha": alpha if traits.shares else alpha / K}
    return {name: values[name] for name in traits.keywords}


@dataclass(frozen=True)
class Limits:
    """The least floor, the largest rate, and the largest rate times the number of rounds where there is no floor."""

    floor: float
    eta: float
    total: float

    @classmethod
    def of(cls, matrix: bool, exact: bool, skipped: Collection[str]) -> "Limits":
        """What the arithmetic can resolve, less the regimes of the named cases that were skipped."""
        floor = (1e-9 if exact else 1e-3) if matrix else 1e-7 if "tiny-floor" in skipped else 1e-18
        eta = 1e6 if exact and "large-rate" not in skipped else 30
        return cls(floor, eta, np.inf if exact and "comeback" not in skipped else 60)


def _initial(rng: Rng, setting: Setting) -> Array:
    K, floor = setting.experts, setting.floor
    p = rng.random(K) ** _pick(rng, 1, 8) * (rng.random(K) < _pick(rng, 1, 0.5) if floor else 1) + 1e-12
    w = floor + (1 - K * floor) * p / p.sum()
    if not setting.matrix:
        return np.asarray(w)
    V, w = np.linalg.qr(rng.normal(size=(K, K)))[0], 0.999 * w + 0.001 / K
    return np.asarray(((V * w) @ V.T + ((V * w) @ V.T).T) / 2)


LAYOUTS = (
    "",
    "strided",
    "reused-buffer",
    "integers",
    "reversed",
    "",
    "bytes",
    "float32",
    "read-only",
    "lists",
    "reused-buffer",
    "",
    "strided",
    "bytes",
    "",
)
CALLS = ("initial", "company", "unasked", "run", "rank-one", "copies", "refusals")


def draw(algorithm: str, seed: int, n: int, limits: Limits, offered: Collection[str]) -> Case:
    """Draw n of a seed, whatever the other draws are. `offered` are the ways of calling that may be used."""
    traits, rng = ALGORITHMS[algorithm], np.random.default_rng([seed, n])
    K, T = _size(rng, n, traits.matrix)
    extreme = n % 40 >= 38
    family = _LONG[(n // 40 + seed) % 4] if extreme else list(FAMILIES)[(n + seed) % len(FAMILIES)]
    ways = {way for way in CALLS if rng.random() < 0.3 and T < 2000} | {LAYOUTS[(n + n // 10 + seed) % len(LAYOUTS)]}
    ways |= {"run"} if (extreme and n // 40 in (0, 2)) else {"past-horizon"} if rng.random() < 0.08 else set()
    losses, ways = _losses(rng, family, T, K), {str(way) for way in ways} & set(offered)
    if T > 2000:  # each expert has a twin, with the same losses in another order, so that every round moves a weight
        losses[:, 1::2] = losses[np.arange(T) ^ 1, ::2]
    keywords = _arguments(rng, traits, K, T, float(np.ptp(losses, axis=1).max()) or 1, limits, ways)
    if extreme and "eta" in keywords:  # a rate at which these few rounds reach the floor, and those many keep moving
        keywords["eta"] = min(_between(rng, 1, 4) * (1 if T < 100 else T**-0.4), traits.max_eta, limits.total / T)
    if T > 2000 and traits.clipped:
        keywords["segments"] = min(keywords["segments"], keywords["horizon"] // 4)
    setting = Setting.of(algorithm, K, **keywords)
    if "rank-one" in ways:
        x, family = _bases(rng, T, K)[:, :, 0] * np.sqrt(np.abs(losses[:, :1])), "rank-one"
        losses = _pick(rng, 1, -1) * x[:, :, None] * x[:, None]
    elif traits.matrix and ways & {"integers", "bytes"}:
        losses, family = np.rint(losses)[:, None] * np.eye(K), "binary"
    elif traits.matrix:
        losses = _matrices(rng, losses)
    elif ways & {"integers", "bytes"}:
        losses, family = np.rint(losses), "binary"
    if traits.adaptive and not ways & {"integers", "bytes", "rank-one"} and rng.random() < 0.6:
        one = np.eye(K) if traits.matrix else 1
        losses = (losses - _pick(rng, 0, 0.5, 3) * one) * _between(rng, 1e-12, 1e12)
    if "float32" in ways and "rank-one" not in ways:
        losses = (losses * (0.999 if traits.matrix else 1)).astype(np.float32).astype(float)
    initial = _initial(rng, setting) if "initial" in ways else None
    ways -= {"initial", *LAYOUTS * ("rank-one" in ways)}
    return Case(f"search-{n + 1}", f"{family} losses.", setting, losses, initial=initial, ways=frozenset(ways))
