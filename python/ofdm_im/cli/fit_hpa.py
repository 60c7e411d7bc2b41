"""`ofdm-im fit-hpa`: fits an amplifier model to measurements and saves it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BadInput
from .options.quantities import SAMPLE_FORMATS, hertz, local_path
from .options.result_files import check_results
from .options.study import warn

if TYPE_CHECKING:
    from ..study.amplifier.bench import Pair

_POOR_DB = -20
_EXPANSION_DB = 1  # an amplifier near saturation loses gain, so one that wins this much is suspect
_LIGHT_DB = 2  # with less compression than this, a Rapp amplifier is still 0.6 dB under saturation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        type=local_path,
        help="what went into the amplifier: CSV, .npy, SigMF or raw samples",
    )
    add(
        "output", type=local_path, nargs="?", help="what came out, unless the first file holds both"
    )
    add(
        "--out",
        type=local_path,
        default=Path("amplifier.json"),
        metavar="FILE",
        help="the model, for --hpa FILE in the other commands (default: amplifier.json)",
    )
    add(
        "--test",
        type=local_path,
        nargs="+",
        metavar="FILE",
        help="another input and output, to check on",
    )
    add("--plot", type=local_path, metavar="FILE.png", help="draw the measurement and the model")
    add("--delay", type=int, metavar="SAMPLES", help="of the output (default: find it)")
    add("--format", choices=SAMPLE_FORMATS, help="of raw files, if no name shows it")
    add(
        "--rate",
        "--sample-rate",
        type=hertz,
        metavar="HZ",
        help="of the link, if no file states it",
    )
    add("--radio-rate", type=hertz, metavar="HZ", help="of the output's file, if it does not say")


def run(args: argparse.Namespace) -> int:
    from ..files.measurements import states_format
    from ..power.fitting import fit_hpa, nmse_db
    from ..study.amplifier import fit_report
    from ..study.output import table

    files = [path for path in (args.input, args.output) if path]
    pair = _read_pair(files, args)
    test = _read_pair(args.test, args) if args.test else None
    check_results([args.out, args.plot], read=[*files, *(args.test or [])])

    model = fit_hpa(pair.sent, pair.captured, delay=args.delay)
    rows = fit_report.summary(model, pair)
    if test:
        try:
            error_db = nmse_db(model, test.sent, test.captured)
        except ValueError as error:
            raise BadInput(f"--test: {error}") from None
        rows.append(["NMSE on the test files", f"{error_db:.2f} dB"])
    model.save(args.out)
    if args.plot:
        fit_report.draw_fit(args.plot, model, pair)
    print(f"{args.out}: a model of the amplifier\n\n{table(rows)}")
    for caution in pair.cautions:
        warn(caution)
    if args.format and all(map(states_format, [*files, *(args.test or [])])):
        warn("--format has no effect, since it is for raw files")
    if model.held_out_nmse_db > _POOR_DB:
        warn("a poor fit. Look for noise, lost samples, an AGC, or swapped files")
    elif fit_report.compression_db(model) < -_EXPANSION_DB:
        warn("the gain rises with the input, so input and output may be swapped")
    elif fit_report.compression_db(model) < _LIGHT_DB:
        warn(
            "the amplifier was driven lightly, and `tune` stays inside the measured range. For "
            "more power, measure again with a higher gain"
        )
    return 0


def _read_pair(paths: list[Path], args: argparse.Namespace) -> "Pair":
    from ..files.measurements import read_measured
    from ..study.amplifier.bench import at_one_rate

    signals = [
        signal
        for place, path in enumerate(paths)
        for signal in read_measured(path, args.format, excerpt=place > 0 and args.delay is None)
    ]
    if len(signals) != 2:
        raise BadInput(
            f"found {len(signals)} signals in {' and '.join(map(str, paths))}, not an input and an "
            "output. Give two files of I and Q, or one of four columns. Where commas are both "
            "delimiters and decimal marks, save the file with semicolons"
        )
    return at_one_rate(signals[0], signals[1], args.rate, args.radio_rate)
