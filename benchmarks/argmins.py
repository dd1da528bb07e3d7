"""How accurate and how quick the oracle for any argmin is, beside CVXPY at its defaults."""

import statistics
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from harness import duration, figure, from_tests, seconds
from tables import Table

from bestexpert import OracleError
from bestexpert.reference import solve
from bestexpert.verification import check_argmin

SEEDS = range(90_000, 90_050)  # no test uses these


def _plainly(problem: cp.Problem) -> None:
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        problem.solve(cp.CLARABEL)


def _measure(table: Table, argmin: Any) -> None:
    """Each solve is of a new problem, so both times include CVXPY's compilation."""
    support = from_tests("support")
    plain_errors = []
    refined_errors = []
    ratios = []
    for seed in SEEDS:
        plain, parameters = support.posed_argmin(argmin, seed)
        refined, _ = support.posed_argmin(argmin, seed)
        plain_time = seconds(partial(_plainly, plain))
        has_a_scale = any(np.any(value) for value in parameters.values())  # an error relative to 0 means nothing
        if has_a_scale and plain.variables()[0].value is not None:
            plain_errors.append(support.argmin_error(argmin, parameters, plain.variables()[0].value))
        with suppress(OracleError):
            ratios.append(seconds(partial(solve, refined)) / plain_time)
            refined_errors.append(support.argmin_error(argmin, parameters, refined.variables()[0].value))

    unsettled = len(SEEDS) - len(refined_errors)
    ratio = statistics.median(ratios)
    errors = [f"{error:.0e}" for error in (np.median(plain_errors), max(plain_errors), max(refined_errors))]
    table.add_row(argmin.name, *errors, str(unsettled), f"{figure(ratio)}x")
    table.at_most(f"{argmin.name}, error", max(refined_errors) / 1e-10, must=1, unit=" times 1e-10")
    table.at_most(f"{argmin.name}, time over a plain solve", ratio, must=20, aim=5)
    table.under(f"{argmin.name}, unsettled", 100 * unsettled / len(SEEDS), must=2, unit="%")


def accuracy() -> Table:
    table = Table("Argmin", "Defaults, median", "Defaults, worst", "`solve`, worst", "Unsettled", "Time")
    for argmin in from_tests("exact_argmins").ARGMINS:
        _measure(table, argmin)
    return table


def checking() -> Table:
    forms = from_tests("closed_forms")
    time = seconds(partial(check_argmin, forms.sparsemax, forms.simplex, {"v": (-1e3, 1e3)}))
    table = Table("A default check", "Time")
    table.add_row("Sparsemax, as at the top of this page", duration(time))
    table.at_most("check_argmin on sparsemax", time, must=30, unit=" s")
    return table
