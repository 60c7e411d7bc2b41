"""`ofdm-im paper`: draws the paper's result figures."""

import argparse

from .options.quantities import count
from .options.study import add_study_arguments, finish, study_runner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials",
        type=count,
        default=500_000,
        metavar="N",
        help="blocks for each curve (default: 5e5; the paper has 5e7)",
    )
    add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..study.papr.paper import reproduce

    with study_runner(args) as runner:
        summary = reproduce(runner, args.trials, args.out)
    return finish(args, summary)
