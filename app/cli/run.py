"""`bestexpert run`."""

from argparse import Namespace

from bestexpert import fast, summary
from bestexpert.core.losses import loss_table
from bestexpert.verification.theory import choose

from ..files import check_outputs, prints, write_table
from .console import DONE, columns, show, show_json, tell
from .inputs import arguments, read_initial, read_losses


def main(args: Namespace) -> int:
    check_outputs([args.out], [args.losses, args.initial], json=args.json)
    table = read_losses(args)
    losses = loss_table(table.values)
    choice = choose(args.algorithm, losses, arguments(args))
    setting = choice.setting
    trace = setting.learner(fast, read_initial(args)).run(losses, keep_weights=args.out is not None)
    if args.out is not None:
        write_table(args.out, trace.weights, table.headings, table.label)
    rounds = len(trace.suffered)
    total = float(trace.suffered.sum())
    if args.json:
        named = {"algorithm": setting.algorithm, **setting.keywords, "chosen": choice.reasons}
        show_json({"rounds": rounds, "experts": setting.experts, "total_loss": total, **named})
    else:
        lines = [*summary.settings(setting, choice.reasons), ("rounds", f"{rounds:,}"), ("total loss", f"{total:.10g}")]
        say = tell if prints([args.out]) else show  # standard output may be taken by the weights
        say(columns(lines))
    return DONE
