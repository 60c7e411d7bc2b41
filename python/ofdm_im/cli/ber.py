"""`ofdm-im ber`: uncoded bit errors and packet loss, beside plain OFDM."""

import argparse
from typing import TYPE_CHECKING

from ..errors import BadInput
from . import study_options as options
from .link_options import add_link_arguments, link_from

if TYPE_CHECKING:
    from ..dsp.candidates import CandidateSet
    from ..dsp.index_modulation import IndexModulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    channels = ["awgn", "rayleigh"]
    add("--channel", nargs="+", choices=channels, default=channels, help="(default: both)")
    options.add_sweep_argument(parser, "--snr", "(default: a range that suits the rate)")
    add(
        "--snr-per",
        choices=["sample", "group", "bit"],
        default="sample",
        help="whose energy is set against the noise; bit is Eb/N0 (default: sample)",
    )
    add("--hpa", default="none", metavar="MODEL", help="rapp, saleh, limiter or a file (none)")
    add("--backoff", type=float, metavar="DB", help="at the amplifier's input (default: 6)")
    add(
        "--trials",
        type=options.count,
        default=20_000,
        metavar="N",
        help="uncoded blocks at each SNR, or 0 for none (default: 2e4)",
    )
    options.add_packet_arguments(parser, "at each SNR, or 0 for none, which allows any n")
    add_link_arguments(parser)
    options.add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from .. import checks
    from ..fec.coding import MOST_BYTES
    from ..power.amplifiers import amplifier_model
    from ..study.ber import ErrorStudy, report

    if not args.trials and not args.packets:
        raise BadInput("--trials and --packets are both 0, so there is nothing to measure")
    if args.hpa == "none" and args.backoff is not None:
        raise BadInput("--backoff needs an amplifier. Add --hpa rapp, or another model")
    model = None if args.hpa == "none" else amplifier_model(args.hpa)
    backoff = checks.real("--backoff", 6 if args.backoff is None else args.backoff, -30, 100)
    snrs = args.snr and options.sweep(args.snr, "--snr", -50, 100)
    study = ErrorStudy(list(dict.fromkeys(args.channel)), snrs, args.snr_per, model, backoff)
    size = checks.whole("--packet-size", args.packet_size, 1, MOST_BYTES)
    link = link_from(args) if args.packets else None
    im, slm = (link.modulation, link.candidate_set()) if link else _blocks(args)

    curves, counts = [], []
    with options.study_runner(args) as runner:
        if args.trials:
            oversampling = 4 if args.link_oversampling is None else args.link_oversampling
            curves += study.bit_errors(runner, im, slm, oversampling, args.trials)
            counts.append(f"{args.trials:,} uncoded blocks")
        if link:
            curves += study.packet_loss(runner, link, size, args.packets)
            counts.append(f"{args.packets:,} packets of {size} bytes")
    amplifier = f"{options.short_name(args.hpa)} at an input back-off of {backoff:g} dB"
    title = f"Errors with {amplifier if model else 'no amplifier'}\n{' and '.join(counts)} a point"
    return options.finish(args, report(args.out, title, curves, args.snr_per))


def _blocks(args: argparse.Namespace) -> tuple["IndexModulation", "CandidateSet"]:
    """Without packets, n need not divide the carriers of a layout."""
    from .. import checks
    from ..dsp.candidates import CandidateSet
    from ..dsp.index_modulation import IndexModulation
    from ..link.layout import LAYOUTS

    carriers = LAYOUTS[args.link_layout or "default"].data_carriers
    if args.link_n is None or carriers % checks.whole("n", args.link_n, 1, 64) == 0:
        link = link_from(args)
        return link.modulation, link.candidate_set()
    k = 2 if args.link_k is None else args.link_k
    im = IndexModulation(args.link_n, k, 64 // args.link_n, args.link_order or 4)
    if isinstance(args.link_candidates, str):
        return im, CandidateSet.load(args.link_candidates)
    return im, CandidateSet.random(im, 16 if args.link_candidates is None else args.link_candidates)
