"""A result as rows of text, for the terminal and for the report alike."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bestexpert.core import Setting
from bestexpert.verification import Guarantee, Verification
from bestexpert.verification.judges import CERTIFICATE, FREE_RUN, ORACLE, REPLAY, RIVALS

if TYPE_CHECKING:  # only `combine` should wait for these
    from .forecasts import Combiner
    from .hindsight import Comparison

Lines = list[tuple[str, ...]]


def settings(setting: Setting, chosen: Mapping[str, str]) -> Lines:
    values = {"algorithm": setting.algorithm, "experts": setting.experts, **setting.keywords}
    if setting.floor:
        values["floor"] = f"{setting.floor:.6g}"
    return [(name, str(value) + (f"  ({chosen[name]})" if name in chosen else "")) for name, value in values.items()]


def facts(result: Verification) -> Lines:
    precision = f"{result.precision}" + "  (inferred; --precision overrides it)" * result.precision.inferred
    lines = [*settings(result.setting, result.chosen), ("rounds", f"{result.rounds:,}"), ("precision", precision)]
    if result.setting.floor:
        lines.append(("rounds on the floor", f"{result.rounds_on_floor:,}"))
    if result.statements:
        lines.append(("the oracle's steps", "; ".join(f"{name}: {n:,}" for name, n in result.statements.items())))
    return lines


def judges(result: Verification) -> Lines:
    """One row for each judge of the weights, also where it did not run."""
    T, tried = result.rounds, result.oracle_rounds
    # A trace of T rows holds T - 1 updates.
    whole = tried >= T - (result.weights is not None and result.weights.shape[0] == T)
    scope = {
        CERTIFICATE: f"all {T:,}",
        REPLAY: f"all {T:,}",
        ORACLE: f"all {T:,}" if whole else f"a sample of {tried:,}",
        RIVALS: f"all {T:,}",
        FREE_RUN: f"all {T:,}" if result.free_run_rounds == T else f"the first {result.free_run_rounds:,}",
    }
    lines: Lines = [("judge", "rounds", "largest error", "finding")]
    for judge, rounds in scope.items():
        if judge in result.judges:
            failure = result.ledger.failures.get(judge)
            finding = f"fails in round {failure.round:,}" if failure else "agrees"
            if judge == ORACLE and result.unsettled_rounds:
                finding += f"; {len(result.unsettled_rounds):,} rounds unsettled"
            lines.append((judge, rounds, f"{result.ledger.max_error[judge]:.1e}", finding))
        elif judge == ORACLE:
            lines.append((judge, "none", "", "settled nothing" if result.unsettled_rounds else "did not run"))
    return lines


def regret(guarantee: Guarantee) -> Lines:
    q = guarantee.quantities
    lines: Lines = [
        ("tracking regret", f"{guarantee.regret:.6g}  (the best sequence with S = {q.segments} loses {q.L1:.6g})"),
        ("static regret", f"{guarantee.static_regret:.6g}"),
    ]
    if guarantee.bound is None:
        return [*lines, ("bound", "no theorem covers this run")]
    state = "holds" if guarantee.holds else "BROKEN"
    if guarantee.vacuous:
        state = f"vacuous here: no weights could have a regret above {q.worst_loss - q.L1:.6g}"
    lines.append(("bound", f"{guarantee.bound:.6g}  ({guarantee.theorem}; {state})"))
    return lines if guarantee.closed_bound is None else [*lines, ("closed bound", f"{guarantee.closed_bound:.6g}")]


def lemmas(guarantee: Guarantee) -> Lines:
    lines: Lines = [
        (s.name, f"{s.least + 0.0:.2g}", f"{s.round:,}", f"{s.total + 0.0:.4g}", "holds" if s.holds else "BROKEN")
        for s in guarantee.lemmas
    ]
    return [("statement", "least slack", "in round", "total slack", "finding"), *lines] if lines else []


def combining(combiner: "Combiner", options: Mapping[str, Any], counts: Mapping[str, int]) -> Lines:
    setting, stated, delay = combiner.setting, options["loss_range"], options["delay"]
    loss = options["loss"] + (f" at {str(options['quantile']).strip('[]')}" if options["quantile"] else "")
    knows = f"the outcomes up to its {', '.join(options['cutoff'])}" if options["cutoff"] else "every earlier outcome"
    lines: Lines = [
        ("rows", f"{counts['rows']:,} forecast, and {counts['rounds']:,} new outcomes"),
        *[("rounds with the state's", f"{combiner.rounds:,}")] * (combiner.rounds > counts["rounds"]),
        *[("series", f"{counts['series']:,}, by {', '.join(options['group'])}")] * bool(options["group"]),
        ("order", f"by {', '.join(options['time'])}" if options["time"] else "the file's"),
        ("a row knows", knows + f" but the last {delay:,}" * bool(delay)),
        ("loss", f"{loss}, {'with' if options['gradient'] else 'without'} the gradient trick"),
        ("scale", f"the stated range, {stated:g}" if stated else "the largest spread of losses so far"),
    ]
    if options["algorithm"]:
        return [*lines, *settings(setting, combiner._chosen)]
    leader = f"{setting.algorithm} with eta = {setting.eta:g} and S/T = {setting.segments / setting.horizon:g}"
    tuning = "online, for each series" if options["group"] else f"online; the leader so far is {leader}"
    return [*lines, ("experts", str(counts["experts"])), ("tuning", tuning)]


def rivals(found: "Comparison", names: list[str]) -> dict[str, str]:
    return {
        "combined": "combined forecast",
        "mean": "plain mean",
        "best_expert": f"best expert in hindsight ({names[found.best_expert]})",
        "best_sequence": f"best sequence in hindsight (S = {found.segments})",
    }


def comparison(found: "Comparison", names: list[str], title: str = "") -> Lines:
    labels = rivals(found, names)
    lines = [(labels[key], f"{e.rmse:.6g}", f"{e.losses.mean():.6g}") for key, e in found.errors.items()]
    return [(title, "RMSE", "mean loss"), *lines]
