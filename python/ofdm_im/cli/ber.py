"""`ofdm-im ber`: uncoded bit errors and packet loss, beside plain OFDM."""

import argparse
from typing import TYPE_CHECKING

from ..errors import BadInput
from .options import study as options
from .options.link import add_link_arguments, layout_from, link_from
from .options.modulation import add_variant_arguments, flags_beyond_frames, modulation_from
from .options.quantities import BACKOFF_DB, CHANNELS, backoff, count, snr, within

if TYPE_CHECKING:
    from ..dsp.candidates import CandidateSet
    from ..dsp.index_modulation import IndexModulation

_BLOCKS = 20_000  # of up to 64 carriers. Wider blocks hold as many bits in fewer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.note_flags(parser)
    add = parser.add_argument
    add("--channel", nargs="+", choices=CHANNELS, default=CHANNELS, help="(default: both)")
    options.add_sweep_argument(parser, "--snr", snr, "(default: a range that suits the rate)")
    add(
        "--snr-per",
        choices=["sample", "group", "bit"],
        default="sample",
        help="whose energy is set against the noise; bit is Eb/N0 (default: sample)",
    )
    add(
        "--antennas",
        type=within(int, 1, 4),
        default=1,
        metavar="N",
        help="that receive, each with this SNR and its own fading (1)",
    )
    add("--hpa", default="none", metavar="MODEL", help="rapp, saleh, limiter or a file (none)")
    add("--backoff", type=backoff, default=BACKOFF_DB, metavar="DB", help="at its input (6)")
    add(
        "--trials",
        type=count,
        metavar="N",
        help="uncoded blocks at each SNR, or 0 for none (default: 2e4, or fewer if they are wide)",
    )
    options.add_packet_arguments(parser, "at each SNR, or 0 for none, which allows any n")
    parser.set_defaults(packets=None)  # there are none if a frame cannot carry the blocks
    add_link_arguments(parser)
    add_variant_arguments(parser.add_argument_group("other blocks", "These send no packets."))
    options.add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..power.amplifiers import amplifier_model
    from ..study.errors.report import report
    from ..study.errors.sweep import ErrorStudy

    packets = _packet_count(args)
    if args.trials == 0 and not packets:
        raise BadInput("--trials is 0 and no packets are sent, so there is nothing to measure")
    if args.hpa == "none" and "--backoff" in args.given:
        raise BadInput("--backoff needs an amplifier. Add --hpa rapp, or another model")
    model = None if args.hpa == "none" else amplifier_model(args.hpa)
    if not packets:
        options.warn_unused(args, ["--code", "--code-rate", "--packet-size"], "without packets")
    if not (packets or model):
        options.warn_unused(args, ["--candidates", "--oversampling"], "without packets or --hpa")
    snrs = options.swept(args.snr, "--snr")
    channels = list(dict.fromkeys(args.channel))
    study = ErrorStudy(channels, snrs, args.snr_per, model, args.backoff, args.antennas)
    link = link_from(args) if packets else None
    im, slm = (link.modulation, link.candidate_set()) if link else _blocks(args)
    trials = min(_BLOCKS, _BLOCKS * 64 // im.carriers) if args.trials is None else args.trials

    curves, counts = [], []
    with options.study_runner(args) as runner:
        if trials:
            oversampling = 4 if args.link_oversampling is None else args.link_oversampling
            curves += study.bit_errors(runner, im, slm, oversampling, trials)
            counts.append(f"{trials:,} uncoded blocks")
        if link:
            curves += study.packet_loss(runner, link, args.packet_size, packets)
            counts.append(f"{packets:,} packets of {args.packet_size} bytes")
    amplifier = f"{options.short_name(args.hpa)} at an input back-off of {args.backoff:g} dB"
    antennas = f"{args.antennas} antennas and " * (args.antennas > 1)
    title = f"Errors with {antennas}{amplifier if model else 'no amplifier'}"
    title += f"\n{' and '.join(counts)} a point"
    return options.finish(args, report(args.out, title, curves, args.snr_per))


def _packet_count(args: argparse.Namespace) -> int:
    beyond = flags_beyond_frames(args)
    if beyond and args.packets:
        raise BadInput(f"a frame cannot carry blocks with {beyond[0]}, so leave out --packets")
    if args.packets is None:
        return 0 if beyond else options.PACKETS
    return args.packets


def _blocks(args: argparse.Namespace) -> tuple["IndexModulation", "CandidateSet"]:
    """Without packets, the blocks need not be those of any link."""
    from ..dsp.candidates import CandidateSet

    im = modulation_from(args, like_link=True)
    if not flags_beyond_frames(args) and im.carriers == layout_from(args).data_carriers:
        return im, link_from(args).candidate_set()
    if isinstance(args.link_candidates, str):
        (slm := CandidateSet.load(args.link_candidates)).check_fits(im)
        return im, slm
    return im, CandidateSet.random(im, 16 if args.link_candidates is None else args.link_candidates)
