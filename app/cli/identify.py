"""`bestexpert identify`."""

import shlex
from argparse import Namespace

from bestexpert.verification import identify

from ..files import check_outputs, prints
from .console import DONE, FAIL, show, show_json, tell
from .inputs import read_traces

_READING = ("columns", "header", "decimal", "encoding", "sheet")


def main(args: Namespace) -> int:
    check_outputs([args.report], [args.losses, args.weights], json=args.json)
    losses, weights = read_traces(args, args.weights)
    found = identify(losses.values, weights.values, precision=args.precision)
    reading = [
        word for name in _READING if getattr(args, name) is not None for word in (f"--{name}", getattr(args, name))
    ]
    result = found.as_dict()
    shown = [*result["matches"], *filter(None, [result["nearest"]])]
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
        parts = found.summary, "\n".join(found.remarks), "\n  ".join([advice, *commands]) * bool(commands)
        (tell if prints([args.report]) else show)(*parts)
    return DONE if found else FAIL
