"""Delivering a verdict, for `verify` and `audit`."""

from argparse import Namespace

from bestexpert.verification import Verification

from .. import summary
from ..files import Table, prints
from .console import DONE, FAIL, INCONCLUSIVE, columns, show, show_json, tell


def deliver(result: Verification, args: Namespace, losses: Table, *others: Table, closing: str = "") -> int:
    """Write the report if one was asked for, print the result, and return the exit status. `closing` ends the text."""
    if args.report:
        from ..report.pages import write_verification

        write_verification(args.report, result, args.typed, losses, *others)
    if args.json:
        show_json({**result.as_dict(), "columns": losses.names if losses.named else None})
    else:
        tables = [summary.facts(result), summary.judges(result)]
        if result.guarantee:
            tables += [summary.regret(result.guarantee), summary.lemmas(result.guarantee)]
        say = tell if prints([args.report]) else show  # standard output may be taken by the report
        say(result.summary, "\n".join(result.remarks), *map(columns, tables), "\n".join(result.notes), closing)
    return {"pass": DONE, "fail": FAIL, "inconclusive": INCONCLUSIVE}[result.verdict]
