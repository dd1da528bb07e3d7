"""Conformance cases as JSON, for programs in any language. `vectors.schema.json` describes the format."""

import json
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from bestexpert.core import InputError, OracleError
from bestexpert.core.arrays import Array
from bestexpert.core.atomic import atomic

from ..diagnosis import CATALOGUE
from ..entry import audit
from ..judges import Progress, silent
from ..model import exact_weights
from .cases import HAZARDS, Case, cases

# A file has version 2 only if a case has first weights of its own, which a reader of version 1 would miss.
FORMAT, VERSION = "bestexpert-vectors", 1
SCHEMA = "vectors.schema.json"
# By the number of axes. A weight must be within absolute + relative * expected. These leave a float64
# program about a thousand roundings a round on these short cases.
TOLERANCE = {1: {"absolute": 1e-200, "relative": 1e-10}, 2: {"absolute": 1e-10, "relative": 0.0}}
_MOST_EXACT_WORK = 20_000  # a larger shrunk failure would take minutes in 50 digits, and is given in float64
_ORACLE_ROUNDS = 24  # of a case; the certificate confirms every round


def conforms(weights: Array, expected: Array) -> bool:
    tolerance = TOLERANCE[expected.ndim - 1]
    return bool((np.abs(weights - expected) <= tolerance["absolute"] + tolerance["relative"] * expected).all())


def exposed(case: Case, expected: Array) -> list[str]:
    """The catalogue's wrong implementations that this case fails, found by running them."""
    fitting = (bug for bug in CATALOGUE.values() if case.setting.algorithm in bug.algorithms)
    return [
        bug.name
        for bug in fitting
        if not conforms(bug.model(case.setting).weights(case.losses, case.initial), expected)
    ]


def _entry(case: Case, oracle_rounds: int) -> dict[str, Any]:
    setting = case.setting
    work = case.losses.size * (setting.experts if setting.matrix else 1) * (1 + 10 * setting.traits.blocks)
    exact = work <= _MOST_EXACT_WORK
    weights, auxiliary = (rows[:-1] for rows in exact_weights(setting, case.losses, case.initial, exact))
    extra = {"auxiliary": auxiliary} if setting.traits.optimistic else {}
    result = audit(
        case.losses,
        weights,
        setting.algorithm,
        auxiliary=extra.get("auxiliary"),
        initial=case.initial,
        precision="float64",
        oracle_rounds=oracle_rounds,
        **setting.keywords,
    )
    if result.failure:
        raise OracleError(f"the judges reject the exact weights of {setting.algorithm}, {case.name}: {result}")
    return {
        "name": case.name,
        "why": case.why,
        "hunts": [*filter(None, [case.hazard]), *exposed(case, weights)],
        "experts": setting.experts,
        "arguments": setting.keywords,
        "tolerance": TOLERANCE[len(setting.shape)],
        "oracle_rounds": result.oracle_rounds - len(result.unsettled_rounds),
        **({} if case.initial is None else {"initial": case.initial.tolist()}),
        "losses": case.losses.tolist(),
        "weights": weights.tolist(),
        **{name: rows.tolist() for name, rows in extra.items()},
    }


def document(algorithm: str, chosen: Sequence[Case], oracle_rounds: int = 0) -> dict[str, Any]:
    entries = [_entry(case, oracle_rounds) for case in chosen]
    described = HAZARDS | {name: bug.description for name, bug in CATALOGUE.items()}
    bugs = {name: described[name] for entry in entries for name in entry["hunts"]}
    version = VERSION + any(case.initial is not None for case in chosen)
    return {"format": FORMAT, "version": version, "algorithm": algorithm, "bugs": bugs, "cases": entries}


def save(folder: Path, name: str, content: dict[str, Any]) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from error
    with atomic(path := folder / name.replace("+", "-plus")) as file:
        file.write(json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")
    return path


def write_vectors(folder: Path, algorithms: Sequence[str], progress: Progress = silent) -> dict[Path, int]:
    """Write the schema and one file an algorithm. Return each of those files' number of cases."""
    save(folder, SCHEMA, json.loads(files(__package__).joinpath(SCHEMA).read_bytes()))
    documents = {}
    for name in algorithms:
        documents[name] = document(name, list(cases(name)), _ORACLE_ROUNDS)
        progress("algorithms", len(documents), len(algorithms))
    return {save(folder, f"{name}.json", content): len(content["cases"]) for name, content in documents.items()}
