"""`ofdm-im tune`: finds the best drive for a link and an amplifier, and saves it."""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from .options.link import add_link_arguments, link_from
from .options.quantities import aclr, count, evm, local_path
from .options.result_files import check_results
from .options.study import short_name
from .running.signals import stopping_on_signals

if TYPE_CHECKING:
    from ..power.amplifiers import AmplifierModel
    from ..power.drive import Drive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--hpa", default="rapp", metavar="MODEL", help="rapp, saleh, limiter or a file (rapp)")
    add("--aclr", type=aclr, default=40.0, metavar="DB", help="the least ACLR (40)")
    add("--evm", type=evm, metavar="DB", help="the most EVM, such as -20 (no limit)")
    add("--no-predistortion", action="store_true", help="only reduce peaks and set the gain")
    add(
        "--full-scale",
        type=float,
        metavar="AMPLITUDE",
        help="the model's input at the radio's full scale (1, or more if the model takes more)",
    )
    add("--out", type=local_path, default=Path("drive.json"), metavar="FILE", help="(drive.json)")
    add(
        "--plot",
        type=local_path,
        metavar="FILE.png",
        help="for the spectra (as --out, ending in .png)",
    )
    add("--packets", type=count, default=300, metavar="N", help="for each link budget (300)")
    add("--quiet", action="store_true", help="show no progress")
    add_link_arguments(parser)


@stopping_on_signals()
def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from .. import checks
    from ..power.amplifiers import amplifier_model
    from ..study.amplifier import stages
    from ..study.drive_search import Limits
    from ..study.tuning import FEWEST_PACKETS

    link, amplifier = link_from(args), amplifier_model(args.hpa)
    limits = Limits(abs(args.aclr), args.evm)
    checks.whole("--packets", args.packets, FEWEST_PACKETS, 10**6)
    check_results([args.out], read=[Path(args.hpa)])
    plot = args.plot or args.out.with_suffix(".png")
    check_results([plot], read=[Path(args.hpa), args.out])

    with tqdm(desc="tuning", unit=" steps", disable=args.quiet, leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        drive, rows = stages.tune_and_compare(
            amplifier, link, limits, not args.no_predistortion, args.full_scale, args.packets, show
        )
    drive.save(args.out)
    title = f"Output of {short_name(args.hpa)}, tuned for {limits}"
    stages.draw_spectra(plot, title, amplifier, rows)
    print(f"{stages.summary(rows, limits)}\n\n{args.out}: {_described(drive)}")
    print(f"{plot}: the spectra\n{_gain_advice(drive, amplifier)}")
    if _has_unknown_error(amplifier):
        print(
            f"warning: {args.hpa} does not say how wrong it may be, so the real amplifier may leak "
            "more than this promises. Make the model again with `ofdm-im fit-hpa`",
            file=sys.stderr,
        )
    return 0


def _described(drive: "Drive") -> str:
    setting, parts = drive.setting, []
    if setting.clip_db is not None:
        parts.append(f"clipping at {setting.clip_db:+.1f} dB")
    if setting.predistorter:
        parts.append(f"a predistorter {'with' if setting.predistorter.reach else 'without'} memory")
    return ", ".join([*parts, f"an ACLR of {setting.aclr_db:.1f} dB or more"])


def _gain_advice(drive: "Drive", amplifier: "AmplifierModel") -> str:
    from ..power.amplifiers import MemoryPolynomial

    if not isinstance(amplifier, MemoryPolynomial):
        over = 20 * math.log10(drive.full_scale / amplifier.saturation_input)
        return f"Set the radio's gain so that its full scale is {over:+.1f} dB from saturation."
    if drive.full_scale == 1:
        return "Transmit with the radio, frequency and --gain of the measurement."
    return f"Set the radio's gain so that its full scale is an input of {drive.full_scale:.4g}."


def _has_unknown_error(amplifier: "AmplifierModel") -> bool:
    from ..power.amplifiers import MemoryPolynomial

    return isinstance(amplifier, MemoryPolynomial) and not amplifier.variants
