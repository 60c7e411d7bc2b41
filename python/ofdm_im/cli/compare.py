"""`ofdm-im compare`: ranks methods of PAPR reduction by their link budget."""

import argparse
import re
import sys
from typing import Any

from .options import study as options
from .options.link import add_link_flag
from .options.modulation import add_block_arguments, modulation_from
from .options.quantities import aclr
from .options.selection import SELECTION_FLAGS, add_selection_arguments, selection_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.note_flags(parser)
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        metavar="METHOD",
        help="none, slm, pts, clip, peak, dither, multilevel, ace, compand, dft, or your own as "
        "FILE.py:NAME. Give parameters as in dither:radius=0.3,rounds=10, and chain methods as "
        "in slm+dither (default: all that suit the blocks)",
    )
    add("--detector", type=str.lower, choices=["ml", "llr", "greedy"], default="ml", help="(ml)")
    add("--hpa", default="rapp", metavar="MODEL", help="rapp, saleh, limiter or a file (rapp)")
    add("--aclr", type=aclr, default=40.0, metavar="DB", help="for the link budget (40)")
    add_link_flag(parser, "rate", default="2/3", help="of the LDPC code (2/3)")
    options.add_packet_arguments(parser, "for each error rate")
    add_block_arguments(parser, "5e4")
    add_selection_arguments(parser, "for slm, with a row for each count or saved set (16)")
    options.add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from ..power.amplifiers import amplifier_model
    from ..study.comparison.ranking import Conditions
    from ..study.comparison.study import prepare, usual_methods

    im = modulation_from(args)
    under = Conditions(
        args.trials,
        args.packets,
        args.packet_size,
        args.link_rate,
        amplifier_model(args.hpa),
        abs(args.aclr),
        args.oversampling,
        args.all_patterns,
    )
    measure = prepare(_rows(args, args.methods or usual_methods(im)), im, args.detector, under)

    def announce(step: str) -> None:
        if not args.quiet:
            tqdm.write(f"Step {step}", sys.stderr)

    with options.study_runner(args) as runner:
        found = measure(runner, announce)
    found.save(args.out)
    return options.finish(args, str(found))


def _rows(args: argparse.Namespace, methods: list[str]) -> dict[str, tuple[str, dict[str, Any]]]:
    """Each row's name, with its method and the defaults that the flags give to slm."""
    select_at = args.oversampling if args.select_at is None else args.select_at
    slm = {**selection_from(args), "select_at": select_at}
    with_slm = [each for each in methods if re.search(r"(?i)(^|\+)\s*slm\s*($|[:+])", each)]
    if not with_slm:
        options.warn_unused(args, [*SELECTION_FLAGS, "--select-at"], "without the method slm")
    rows = {}
    for method in methods:
        varies = method in with_slm and "candidates=" not in method
        counts = args.candidates if varies and args.candidates else [None]
        for count in counts:
            name = f"{method} ({count})" if len(counts) > 1 else method
            rows[name] = method, {**slm, "candidates": count}
    return rows
