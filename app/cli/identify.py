"""`bestexpert identify`."""

import shlex
from argparse import Namespace

from bestexpert.verification import identify

from ..files import check_outputs, prints
from .console import DONE, FAIL, show, show_json, tell
from .inputs import read_traces

# The flags that say how to read the files. A suggested `audit` command repeats those that were given.
_READING = ("columns", "header", "decimal", "encoding", "sheet")


def main(args: Namespace) -> int:
    check_outputs([args.report], [args.losses, args.weights], json=args.json)
    losses, weights = read_traces(args, args.weights)
    found = identify(losses.values, weights.values, precision=args.precision)
    reading = []
    for name in _READING:
        if getattr(args, name) is not None:
            reading += [f"--{name}", getattr(args, name)]
    result = found.as_dict()
    shown = list(result["matches"])
    if result["nearest"]:
        shown.append(result["nearest"])
    for match in shown:
        match["flags"] += reading
    commands = [shlex.join(["bestexpert", "audit", args.losses, args.weights, *match["flags"]]) for match in shown]
    if args.report:
        from ..report.pages import write_identification

        write_identification(args.report, found, commands, args.typed, losses, weights)
    if args.json:
        show_json(result)
    else:
        advice = "To confirm it (without --certificate-only, a solver checks it too):" if found else "To see it fail:"
        next_step = "\n  ".join([advice, *commands]) if commands else ""
        say = tell if prints([args.report]) else show  # standard output may be taken by the report
        say(found.summary, "\n".join(found.remarks), next_step)
    return DONE if found else FAIL
