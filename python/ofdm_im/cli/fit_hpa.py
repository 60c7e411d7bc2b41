"""`ofdm-im fit-hpa`: fits an amplifier model to measurements and saves it."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BadInput
from .quantities import SAMPLE_FORMATS
from .study_options import check_output_file

if TYPE_CHECKING:
    from ..arrays import Samples

_POOR_DB = -20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", type=Path, help="what went into the amplifier: CSV, .npy, SigMF or raw samples")
    add("output", type=Path, nargs="?", help="what came out, unless the first file holds both")
    add(
        "--out",
        type=Path,
        default=Path("amplifier.json"),
        metavar="FILE",
        help="the model, for --hpa FILE in the other commands (default: amplifier.json)",
    )
    add(
        "--test", type=Path, nargs="+", metavar="FILE", help="another input and output, to check on"
    )
    add("--plot", type=Path, metavar="FILE.png", help="draw the measurement and the model")
    add("--delay", type=int, metavar="SAMPLES", help="of the output (default: find it)")
    add("--format", choices=SAMPLE_FORMATS, help="of raw files, if no name shows it")


def run(args: argparse.Namespace) -> int:
    from ..power.fitting import fit_hpa, nmse_db
    from ..study import fit_report
    from ..study.output import table

    files = [path for path in (args.input, args.output) if path]
    measured = _read_pair(files, args.format)
    test = _read_pair(args.test, args.format) if args.test else None
    taken = [*files, *(args.test or [])]
    for path in filter(None, (args.out, args.plot)):
        if any(path.resolve() == other.resolve() for other in taken):
            raise BadInput(f"{path} would be overwritten. Give the result a name of its own")
        check_output_file(path)
        taken.append(path)

    model = fit_hpa(*measured, delay=args.delay)
    rows = fit_report.summary(model)
    if test:
        try:
            rows.append(["NMSE on the test files", f"{nmse_db(model, *test):.2f} dB"])
        except ValueError as error:
            raise BadInput(f"--test: {error}") from None
    model.save(args.out)
    if args.plot:
        fit_report.draw_fit(args.plot, model, *measured)
    print(f"{args.out}: a memory polynomial\n\n{table(rows)}")
    if model.held_out_nmse_db > _POOR_DB:
        print(
            "warning: a poor fit. Look for noise, a frequency or clock offset, or swapped files",
            file=sys.stderr,
        )
    return 0


def _read_pair(paths: list[Path], sample_format: str | None) -> tuple["Samples", "Samples"]:
    from ..files.measurements import read_signals

    signals = [signal for path in paths for signal in read_signals(path, sample_format)]
    if len(signals) != 2:
        raise BadInput(
            f"found {len(signals)} signals in {' and '.join(map(str, paths))}, not an input and an "
            "output. Give two files of I and Q, or one of four columns. Where commas are both "
            "delimiters and decimal marks, save the file with semicolons"
        )
    return signals[0], signals[1]
