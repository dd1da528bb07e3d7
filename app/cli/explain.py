"""`bestexpert explain`."""

from argparse import Namespace
from typing import Any

import numpy as np

from bestexpert import fast, summary
from bestexpert.core import InputError
from bestexpert.core.losses import loss_table
from bestexpert.verification.theory import choose

from ..explanation import Argmin, argmins
from ..files.read import listing
from .console import DONE, columns, show, show_json
from .inputs import arguments, read_initial, read_losses

_MOST_ROWS = 24


def _facts(step: Argmin, names: list[str]) -> dict[str, Any]:
    facts = {name: getattr(step, name) for name in ("title", "eta", "floor", "c", "nu")}
    facts |= {name: getattr(step, name).tolist() for name in ("start", "g", "unconstrained", "weights", "mu")}
    facts |= {"on_floor": [names[i] for i in np.flatnonzero(step.on_floor)], "solver": None}
    if not isinstance(step.solved, str):
        answer, has_duals = step.solved.answer, np.isfinite(step.solved.answer.nu)
        facts["solver"] = {
            "method": "; then ".join(step.solved.methods),
            "weights": step.entries(answer.point.weights).tolist(),
            "nu": answer.nu if has_duals else None,
            "mu": step.entries(answer.mu).tolist() if has_duals else None,
            "residual": step.solved.residual.absolute,
            "difference": float(np.abs(answer.point.weights - step.whole(step.weights)).max()),
        }
    return facts


def _shown(step: Argmin) -> list[int]:
    """The heaviest and the lightest, where there are too many for a screen."""
    ranked = np.argsort(step.unconstrained).tolist()
    return sorted({*ranked[: _MOST_ROWS // 2], *ranked[-_MOST_ROWS // 2 :]})


def _table(names: list[str], rows: list[int], table: dict[str, Any]) -> str:
    table = {title: values for title, values in table.items() if values is not None}
    lines = [(names[i], *(f"{values[i] + 0.0:.6g}" for values in table.values())) for i in rows]
    rest = f"\n... and {len(names) - len(rows):,} more; --json has them all" * (len(rows) < len(names))
    return columns([("", *table), *lines]) + rest


def _text(number: int, step: Argmin, facts: dict[str, Any], names: list[str]) -> list[str]:
    solver, floor = facts["solver"] or {}, f"{step.floor:.6g}"
    if step.basis is None:
        problem = "<w, g> + D(w || y) over sum w = 1" + f", w >= {floor}" * bool(step.floor)
        free = "m = y exp(-g) / Z, where Z makes it sum to 1"
    else:
        problem = f"Tr(W G) + D(W || Y) over Tr W = 1, W >= {floor} I"
        free = "m = the eigenvalues of exp(log Y - G) / Z; y and g below are along its eigenvectors"
    head = [("minimise", problem), ("with", f"g = {step.cost}; eta = {step.eta:.6g}"), ("unconstrained", free)]
    if step.floor:
        head += [
            ("closed form", f"w = max({floor}, c m), which sums to 1 at the scale factor c = {step.c:.10g}"),
            ("on the floor", listing(facts["on_floor"]) or "nobody"),
        ]
    table = {
        "y": step.start,
        "g": step.g,
        "m": step.unconstrained,
        "w": step.weights,
        "solver's w": solver.get("weights"),
    }
    table |= {"mu": step.mu, "solver's mu": solver.get("mu")} if step.floor else {}
    dual = f"; the solver's dual variable is {solver['nu']:.10g}" if solver.get("nu") is not None else ""
    foot = [
        ("optimality", "log w = log y - g + nu" + " + mu, with mu >= 0, and mu = 0 above the floor" * bool(step.floor)),
        ("multiplier", f"nu = log({'c' if step.floor else '1'} / Z) = {step.nu + 0.0:.10g}{dual}"),
        ("solver", f"{solver['method']}; residual {solver['residual']:.1e}" if solver else str(step.solved)),
        *([("difference", f"{solver['difference']:.1e} between the solver and the closed form")] if solver else []),
    ]
    return [f"Step {number}: {step.title}.\n{columns(head)}", _table(names, _shown(step), table), columns(foot)]


def main(args: Namespace) -> int:
    table = read_losses(args)
    losses, initial = loss_table(table.values), read_initial(args)
    choice = choose(args.algorithm, losses, arguments(args))
    setting, N = choice.setting, args.round
    if not 1 <= N <= losses.shape[0]:
        raise InputError(f"--round must be from 1 to {losses.shape[0]:,}, not {N}")
    steps, learner = argmins(setting, losses, N, initial), setting.learner(fast, initial)
    learner.run(losses[:N], keep_weights=False)
    names = [f"direction {i + 1}" for i in range(setting.experts)] if setting.matrix else table.names
    labels, worked = [names] * len(steps), steps[-1].whole(steps[-1].weights)
    if setting.traits.blocks:  # the last step is the master's, over the others
        labels[-1] = [f"row {j}" for j in range(1, len(steps))]
        worked = np.tensordot(worked, [step.whole(step.weights) for step in steps[:-1]], 1)
    facts = list(map(_facts, steps, labels))
    gift = setting.alpha / (setting.experts - 1) if setting.traits.shares and setting.experts > 1 else 0
    if gift:
        worked = (1 - setting.alpha) * worked + gift * (1 - worked)
    difference = float(np.abs(worked - learner.predict()).max())
    if args.json:
        result = {"round": N, "algorithm": setting.algorithm, **setting.keywords, "names": names, "steps": facts}
        show_json(result | {"next_weights": worked.tolist(), "fast_path_difference": difference})
        return DONE
    parts = [f"The update after the loss of round {N:,}.", columns(summary.settings(setting, choice.reasons))]
    for number, (step, found) in enumerate(zip(steps, facts, strict=True), 1):
        parts += _text(number, step, found, labels[number - 1])
    if setting.traits.blocks and not setting.matrix:
        parts += ["The master's mix of the rows.", _table(names, _shown(steps[0]), {"w": worked})]
    if gift:
        parts += ["Step 2: sharing, w <- (1 - alpha) w + alpha / (K - 1) (1 - w)."]
        parts += [_table(names, _shown(steps[0]), {"w": worked})]
    show(*parts, f"These are the weights of round {N + 1:,}. The fast path's differ from them by {difference:.1e}.")
    return DONE
