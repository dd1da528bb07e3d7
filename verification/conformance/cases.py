"""The inputs that break implementations, for `check_learner` and for the conformance vectors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bestexpert.core import ALGORITHMS, Setting
from bestexpert.core.arrays import Array

from .. import environments


@dataclass(frozen=True, eq=False)
class Case:
    """`hazard` names the fault that an edge case hunts beyond the catalogue's. `ways` are of calling."""

    name: str
    why: str
    setting: Setting
    losses: Array
    hazard: str | None = None
    initial: Array | None = None
    ways: frozenset[str] = frozenset()


HAZARDS = {
    "division-by-zero": "A count of free experts, K - 1 or a path length is 0, and is divided by.",
    "overflow": "exp(-eta loss) underflows for every expert, so normalising gives NaN.",
    "degenerate-spectrum": "The code assumes distinct or non-zero eigenvalues.",
    "size-limit": "A loop stops at a block's end, or the projection gives up when many experts are on the floor.",
    "approximation": "A series, or a cut-off for small numbers, is used outside the range in which it is exact.",
}


def cases(algorithm: str, seed: int = 0) -> Iterator[Case]:
    """The named cases. Losses are short binary fractions, so every language and float32 read them exactly."""
    spec, rng = ALGORITHMS[algorithm], np.random.default_rng(seed)

    def case(
        name: str, why: str, losses: Array, S: int, T: int = 0, eta: float = 2.0, hazard: str | None = None
    ) -> Case:
        K, T = losses.shape[1], T or len(losses)
        alpha = min(S / T, 0.25) if spec.shares else S / (T * K)
        values = {"horizon": T, "segments": S, "eta": min(eta, spec.max_eta), "alpha": alpha}
        setting = Setting.of(algorithm, K, **{key: values[key] for key in spec.keywords})
        return Case(name, why, setting, np.trunc(losses * 1024) / 1024 + 0.0, hazard)

    if spec.matrix:
        switching = 0.98 * environments.matrix_switching(40, 3, 2, seed=seed)
        crowded = 0.98 * environments.matrix_switching(16, 4, 2, noise=0.5, seed=seed + 1)
        x, eye = np.array([0.5, 0.5, -0.5, 0.5]), np.eye(4)
        special = [0.75 * eye, np.outer(x, x), 0 * eye, -np.outer(x, x), np.diag([1.0, 1, -1, -1]), -eye]
        yield case("non-commuting", "Indefinite losses that do not commute reach the floor.", switching, 2)
        yield case("crowded-floor", "The floor is half of 1/K, so most eigenvalues are on it.", crowded, 8)
        why = "Repeated eigenvalues, rank one, zero, and a norm of exactly 1."
        yield case("special-spectra", why, np.array(special * 3), 3, hazard="degenerate-spectrum")
        single, few = switching[:6, :1, :1], crowded[:6]
    else:
        switching = environments.switching(60, 4, 3, gap=0.6, seed=seed)
        yield case("switching", "The best expert changes twice, and the rest fall to the floor.", switching, 3)
        crowded = rng.random((24, 8))
        why = "The floor is half of 1/K, so clipping one weight sends another below it."
        yield case("crowded-floor", why, crowded, 12)
        why = "A floor of 1e-12, where a wrong projection is off by nothing in absolute terms."
        yield case("tiny-floor", why, environments.switching(120, 4, 2, gap=0.9, seed=seed), 1, 250 * 10**9)
        binary = np.array([[1.0, 1, 1], [1, 1, 0], [1, 1, 0], [0, 0, 0], [0, 0, 0], [0, 0, 1]])
        why = "Identical experts, all-zero rounds, and a path length exactly at an epoch's limit."
        yield case("ties", why, np.repeat(binary, 4, axis=0), 4, 2400)
        if not (spec.floored or spec.shares or spec.adaptive):
            why = "An expert's weight falls below any float64, and must come back."
            length = 1100 if spec.prod else 20
            yield case("comeback", why, np.repeat(np.eye(2), length + 1, axis=0), 1, eta=40.0)
        if spec.max_eta > 1 and "eta" in spec.keywords:
            why = "With eta = 1024, exp(-eta loss) is 0 for every expert."
            yield case("large-rate", why, 0.75 + rng.random((8, 3)) / 256, 1, eta=1024.0, hazard="overflow")
        why = "More experts than two blocks of 64, most of whom reach the floor; the last alone moves the path."
        wide = np.tile(np.linspace(0.25, 0, 131), (8, 1))
        wide[::2, -1] = 1
        yield case("wide", why, wide, 7, eta=6.0, hazard="size-limit")
        if spec.max_eta > 1 and "eta" in spec.keywords:
            why = "A rate above 1, where a short polynomial for exp is no longer exact."
            yield case("middle-rate", why, crowded[:8].round(), 1, 1000, eta=1.3, hazard="approximation")
            why = "With eta = 730, exp(-eta loss) is subnormal for every expert, and has lost its digits."
            yield case("subnormal", why, 1 - rng.random((8, 3)) / 256, 1, eta=730.0, hazard="overflow")
        if spec.adaptive:
            why = "Losses of both signs, whose size grows from 2^-20 to 2^26."
            sized = case("any-size", why, crowded[:, :4] - 0.75, 1, hazard="approximation")
            yield replace(sized, losses=sized.losses * 4.0 ** np.arange(-10, 14)[:, None])
        why = "Losses of 1e-8 and less, which a test against an epsilon takes for 0."
        tiny = case("tiny-losses", why, crowded[:, :3], 1, hazard="approximation")
        yield replace(tiny, losses=tiny.losses * 2.0**-27)
        single, few = crowded[:6, :1], crowded[:6, :3]
    why = "No ratio of K, T and S is whole, eta is no binary fraction, and K fills no vector register."
    odd = (
        environments.matrix_switching(11, 3, 2, seed=seed)
        if spec.matrix
        else environments.switching(23, 37, 2, seed=seed)
    )
    yield case("odd-sizes", why, 0.98 * odd, 7, 53, eta=0.7 if spec.max_eta > 1 else 0.3)
    why = "Rounds with zero or equal losses move no weight, but they do replace the hint and add to the path."
    idle, one = np.repeat(few / 4, 2, axis=0), np.eye(few.shape[1]) if spec.matrix else 1
    idle[1::4], idle[3::4] = 0, 0.75 * one
    yield case("idle-rounds", why, idle, 1, 100)
    yield case("one-expert", "K = 1: the only weight stays 1.", single, 2, hazard="division-by-zero")
    why = "T = S = 1: the path may be 0 and the floor is 1/K."
    yield case("one-round", why, 0 * few[:1], 1, hazard="division-by-zero")
    if spec.floored:
        why = "S = T leaves one feasible point, with everyone on the floor."
        yield case("one-feasible-point", why, few, len(few), hazard="division-by-zero")
