"""`bestexpert verify`."""

from argparse import Namespace

from bestexpert.verification import verify

from ..files import check_outputs
from .console import progress, solver_silenced
from .inputs import arguments, read_initial, read_losses
from .verdict import deliver


def main(args: Namespace) -> int:
    check_outputs([args.report], [args.losses, args.initial], json=args.json)
    losses = read_losses(args)
    with solver_silenced(), progress() as callback:
        result = verify(
            losses.values,
            args.algorithm,
            initial=read_initial(args),
            oracle_rounds=args.oracle_rounds,
            jobs=args.jobs,
            scheduler=args.scheduler,
            progress=callback,
            screen=args.screen,
            **arguments(args),
        )
    return deliver(result, args, losses)
