"""`ofdm-im design`: designs a set of candidates and saves it."""

import argparse
import shlex
import sys
from pathlib import Path

from .options.modulation import add_modulation_arguments, modulation_from
from .options.quantities import local_path
from .options.result_files import check_results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_modulation_arguments(parser, symbols=False)
    parser.add_argument("--candidates", type=int, default=4, metavar="U", help="(default: 4)")
    parser.add_argument(
        "--effort",
        type=int,
        metavar="E",
        help="compute the set, for a few seconds times E, 1 to 1000 "
        "(default: take a shipped table, or else 1)",
    )
    parser.add_argument(
        "--out",
        type=local_path,
        default=Path("candidates.json"),
        metavar="FILE",
        help="for --candidates FILE in the other commands (default: candidates.json)",
    )


def run(args: argparse.Namespace) -> int:
    from ..dsp.candidates import CandidateSet
    from ..study.output import table
    from ..study.theory import worst_covariance, worst_mu

    im = modulation_from(args)
    check_results([args.out], read=[])
    if sys.stderr.isatty():
        print("Designing. Large sets and a high --effort take minutes", file=sys.stderr)
    designed = CandidateSet.designed(im, args.candidates, args.effort)
    designed.save(args.out)
    groups = " ".join([str(im.groups), *im.variants, "groups"])
    print(f"{args.out}: {designed.count} candidates for {groups} of {im.n} carriers\n")
    sets = {"designed": designed, "random": CandidateSet.random(im, designed.count)}
    rows = [[name, f"{worst_mu(s):.2f}", f"{worst_covariance(s):.3f}"] for name, s in sets.items()]
    print(table([["worst pair", "mu", "covariance"], *rows]))
    grouping = " --grouping localized" * (im.grouping == "localized")
    sizes = f"--n {im.n} --groups {im.groups}{grouping} --candidates {designed.count}"
    print(f"\nFor the gain in dB: ofdm-im ccdf {sizes} {shlex.quote(str(args.out))} --independent")
    return 0
