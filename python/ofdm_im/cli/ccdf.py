"""`ofdm-im ccdf`: the distribution of the PAPR, of random blocks or of a recording."""

import argparse

from ..errors import BadInput
from .options import study as options
from .options.modulation import add_block_arguments, modulation_from
from .options.quantities import SAMPLE_FORMATS, decibels, local_path
from .options.result_files import output_folder
from .options.selection import ALPHABETS, add_selection_arguments, selection_from

_MOST_CURVES = 24
_RECORDING_FLAGS = ("--recording", "--format", "--stretch", "--squelch")
_RUNNER_FLAGS = ("--seed", "--workers", "--scheduler")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.note_flags(parser)
    add_block_arguments(parser, "2e5")
    selection = add_selection_arguments(
        parser, "a curve for each count or saved set, beside no SLM (4 16, or all of a file's rows)"
    )
    selection.add_argument(
        "--independent", action="store_true", help="also draw each set as if it were ideal"
    )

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
    from ..study.papr.candidates import RandomSets, choose_candidates
    from ..study.papr.peaks import Ccdf, PeakExperiment
    from ..study.papr.report import report

    im, selection, curves = modulation_from(args), selection_from(args), {}
    has_rows = args.phases not in ALPHABETS or (args.permutations and not args.no_permute)
    words = dict.fromkeys([1, *(args.candidates or ([None] if has_rows else [4, 16]))])
    if len(words) > _MOST_CURVES:
        raise BadInput(f"--candidates takes at most {_MOST_CURVES - 1} values")
    options.warn_unused(args, _RECORDING_FLAGS, "without --recording")
    if len(words) == 1:
        options.warn_unused(args, ["--independent", "--select-at"], "without SLM")
    for word in words:
        slm = RandomSets(1) if word == 1 else choose_candidates(im, word, **selection)
        label = word if isinstance(word, str) else _label(args, slm.count)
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


def _label(args: argparse.Namespace, count: int) -> str:
    if count == 1:
        return "no SLM"
    phases = args.phases
    if phases in ALPHABETS:
        phases = f"random {phases}" if args.set == "random" else args.set
    moves = args.permutations or ("permuted" if phases == f"random {args.phases}" else "")
    return ", ".join(filter(None, [f"U={count}", phases, "" if args.no_permute else moves]))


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
        options.warn(caution)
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
