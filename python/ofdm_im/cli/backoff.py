"""`ofdm-im backoff`: what SLM, peak reduction and predistortion are worth at the amplifier."""

import argparse

from ..errors import BadInput
from .options import study as options
from .options.link import add_link_arguments, link_from
from .options.quantities import CHANNELS, aclr, backoff, evm

_MOST_LIMITS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--hpa", default="rapp", metavar="MODEL", help="rapp, saleh, limiter or a file (rapp)")
    options.add_sweep_argument(
        parser, "--backoff", backoff, "at the input (default: to suit the limits)"
    )
    add("--evm", type=evm, nargs="+", default=[-25, -35], metavar="DB", help="limits (-25 -35)")
    add("--aclr", type=aclr, nargs="+", default=[40], metavar="DB", help="limits on leakage (40)")
    add("--channel", choices=CHANNELS, default="awgn", help="(default: awgn)")
    add("--slm-only", action="store_true", help="leave out peak reduction and predistortion")
    options.add_packet_arguments(parser, "at each back-off")
    add_link_arguments(parser)
    options.add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..power.amplifiers import amplifier_model
    from ..power.drive_search import Limits
    from ..study.amplifier import stages
    from ..study.backoff.report import report
    from ..study.backoff.sweep import Limit, measure, suitable_backoffs
    from ..study.errors.packet_loss import FEWEST_PACKETS, Setup
    from ..study.errors.report import CHANNEL_NAMES

    link, model = link_from(args), amplifier_model(args.hpa)
    if link.candidate_set().count == 1:
        raise BadInput("this compares SLM with no SLM, so --candidates must be 2 or more")
    backoffs = options.swept(args.backoff, "--backoff")
    if backoffs and len(backoffs) < 2:
        raise BadInput("--backoff takes a range here, such as 0:12")
    if args.packets < FEWEST_PACKETS:
        raise BadInput(f"--packets must be {FEWEST_PACKETS} or more, to see a loss of 10%")
    limits = [Limit("evm", dB) for dB in args.evm]
    limits += [Limit("leakage", -abs(dB)) for dB in args.aclr]
    if len(limits) > _MOST_LIMITS:
        raise BadInput(f"--evm and --aclr take at most {_MOST_LIMITS} values together")
    setup = Setup(link, args.packet_size, args.channel)
    with options.study_runner(args) as runner:
        backoffs = backoffs or suitable_backoffs(runner, setup, model, limits)
        found = measure(runner, setup, model, backoffs, args.packets)
        tuned_for = Limits(abs(args.aclr[0]))
        rows = (
            [] if args.slm_only else stages.four_ways(runner, setup, model, tuned_for, args.packets)
        )
    sent = f"{args.packets:,} packets of {args.packet_size} bytes a point"
    title = f"Back-off of {options.short_name(args.hpa)}\n{sent}, {CHANNEL_NAMES[args.channel]}"
    summary = report(args.out, title, found, list(dict.fromkeys(limits)))
    if rows:
        stages.write_table(args.out / "stages.csv", rows)
        summary = f"{stages.summary(rows, tuned_for)}\n\n{summary}"
    else:
        (args.out / "stages.csv").unlink(missing_ok=True)  # it would be of an earlier run
    return options.finish(args, summary)
