"""`ofdm-im ccdf`: the distribution of the PAPR, of random blocks or of a recording."""

import argparse
import sys
from typing import TYPE_CHECKING

from ..errors import BadInput
from .options import study as options
from .options.modulation import add_modulation_arguments, modulation_from
from .options.quantities import SAMPLE_FORMATS, count, count_or_file, decibels, local_path
from .options.result_files import output_folder

if TYPE_CHECKING:
    from ..dsp.candidates import CandidateSet
    from ..dsp.index_modulation import IndexModulation
    from ..study.papr.peaks import RandomSets

_MOST_CURVES = 24
_RECORDING_FLAGS = ("--recording", "--format", "--stretch", "--squelch")
_RUNNER_FLAGS = ("--seed", "--workers", "--scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.note_flags(parser)
    blocks = add_modulation_arguments(parser, symbols=True)
    add = blocks.add_argument
    add("--all-patterns", action="store_true", help="draw all C(n,k), not the mapper's 2^p1")
    add("--trials", type=count, default=200_000, help="blocks a curve (default: 2e5)")

    add = parser.add_argument_group("selection").add_argument
    add(
        "--candidates",
        type=count_or_file,
        nargs="+",
        default=[4, 16],
        metavar="U|FILE",
        help="a curve for each count or saved set, beside no SLM (default: 4 16)",
    )
    add("--set", choices=["random", "hadamard", "designed"], default="random", help="(random)")
    add(
        "--phases",
        choices=["binary", "quaternary", "uniform"],
        default="uniform",
        help="of random sets (default: uniform)",
    )
    add("--no-permute", action="store_true", help="random sets leave the carriers in place")
    add("--independent", action="store_true", help="also draw each set as if it were ideal")
    add("--oversampling", type=int, default=4, metavar="L", help="1 to 8 (default: 4; paper: 1)")
    add("--select-at", type=int, metavar="L", help="the selector's own oversampling, if another")

    add = parser.add_argument_group("a recording, instead of random blocks").add_argument
    add("--recording", type=local_path, metavar="FILE", help="raw samples, IQ WAV or SigMF")
    add("--format", choices=SAMPLE_FORMATS, help="if the name does not show it")
    add("--stretch", type=int, default=80, metavar="SAMPLES", help="for each peak (default: 80)")
    add(
        "--squelch",
        type=decibels,
        default=20,
        metavar="DB",
        help="leave out the gaps: stretches this far under the signal (default: 20)",
    )
    options.add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    return options.finish(args, _recording(args) if args.recording else _blocks(args))


def _blocks(args: argparse.Namespace) -> str:
    from ..study.papr.peaks import Ccdf, PeakExperiment
    from ..study.papr.report import report

    if args.all_patterns and args.patterns:
        raise BadInput("--all-patterns and --patterns exclude each other. Leave one out")
    im, curves = modulation_from(args), {}
    words = dict.fromkeys([1, *args.candidates])
    if len(words) > _MOST_CURVES:
        raise BadInput(f"--candidates takes at most {_MOST_CURVES - 1} values")
    _warn_of_unused_flags(args)
    for word in words:
        label, slm = _candidates(args, im, word)
        settings = im, slm, args.oversampling, args.select_at, args.all_patterns
        curves[label] = PeakExperiment(*settings)
        if args.independent and slm.count > 1:
            curves[f"{label}, if independent"] = PeakExperiment(*settings, independent=True)
    with options.study_runner(args) as runner:
        tallies = runner.run(list(curves.values()), args.trials)
    title = (
        f"PAPR at {args.oversampling}× oversampling\n"
        f"N={im.carriers}, n={im.n}, k={im.k}, M={im.order}, {args.trials:,} blocks a curve"
    )
    title += f"\n{', '.join(im.variants)}" if im.variants else ""
    return report(args.out, title, dict(zip(curves, map(Ccdf.of, tallies), strict=True)))


def _warn_of_unused_flags(args: argparse.Namespace) -> None:
    options.warn_unused(args, _RECORDING_FLAGS, "without --recording")
    if set(args.candidates) == {1}:
        options.warn_unused(args, ["--independent", "--select-at"], "without SLM")
    if not any(isinstance(word, int) and word > 1 for word in args.candidates):
        flags = ["--set", "--phases", "--no-permute"]
        options.warn_unused(args, flags, "unless --candidates has a count of 2 or more")
    elif args.set != "random":
        options.warn_unused(args, ["--phases", "--no-permute"], f"with --set {args.set}")


def _candidates(
    args: argparse.Namespace, im: "IndexModulation", word: int | str
) -> tuple[str, "CandidateSet | RandomSets"]:
    from ..dsp.candidates import CandidateSet
    from ..study.papr.peaks import RandomSets

    if isinstance(word, str):
        return word, CandidateSet.load(word)
    if word == 1:
        return "no SLM", RandomSets(1)
    if args.set == "random":
        label = f"U={word}, random {args.phases}{'' if args.no_permute else ', permuted'}"
        return label, RandomSets(word, args.phases, not args.no_permute)
    return f"U={word}, {args.set}", getattr(CandidateSet, args.set)(im, word)


def _recording(args: argparse.Namespace) -> str:
    from tqdm import tqdm

    from ..files.sample_files import open_recording
    from ..study.papr.peaks import recording_ccdf
    from ..study.papr.report import report

    for flag in args.given:
        if flag not in (*_RECORDING_FLAGS, *_RUNNER_FLAGS, "--oversampling", "--out", "--quiet"):
            raise BadInput(
                f"{flag} is for random blocks, and a recording is measured as it is. "
                f"Leave out {flag} or --recording"
            )
    options.warn_unused(args, _RUNNER_FLAGS, "on a recording")
    recording = open_recording(args.recording, args.format)
    if not recording.format.name.startswith(args.format or ""):
        options.warn_unused(args, ["--format"], "on a file that states its own")
    for caution in recording.cautions:
        print(f"warning: {caution}", file=sys.stderr)
    if not recording.path.is_file() and not recording.path.is_fifo():
        raise BadInput(f"{args.recording} is a device, which may never end. Record to a file")
    folder = output_folder(args.out)
    with tqdm(
        recording.chunks(), unit=" chunks", disable=args.quiet, leave=False, delay=1
    ) as chunks:
        try:
            curve, gaps = recording_ccdf(chunks, args.stretch, args.oversampling, args.squelch)
        except ValueError as error:
            raise BadInput(f"{args.recording}: {error}") from None
    counted = f"{curve.tally.trials:,} stretches of {args.stretch} samples, and {gaps:,} in gaps"
    title = f"PAPR at {args.oversampling}× oversampling\n{counted}"
    return f"{counted}\n{report(folder, title, {args.recording.name: curve})}"
