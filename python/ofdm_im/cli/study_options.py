"""What the studies' commands share: where results go, and where the work is done."""

import argparse
import contextlib
import math
import re
import sys
import tempfile
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import BadInput
from .signals import stopping_on_signals

if TYPE_CHECKING:
    from ..study.runner import Runner

MOST_POINTS = 200
PACKETS = 400


def count(text: str) -> int:
    """A number of trials, as 50000000, 5e7 or 50_000_000."""
    with contextlib.suppress(InvalidOperation):
        number = Decimal(text)
        if 0 <= number <= 10**12 and number % 1 == 0:
            return int(number)
    raise argparse.ArgumentTypeError(f"must be a whole number up to 1e12, not {text!r}")


def add_sweep_argument(parser: argparse.ArgumentParser, flag: str, text: str) -> None:
    """Add an option for `sweep`."""
    parser.add_argument(flag, nargs="+", metavar="DB", help=f"values or FIRST:LAST:STEP {text}")
    # Before Python 3.13, argparse takes a range that starts with a minus for an unknown option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def sweep(words: list[str], flag: str, low: float, high: float) -> tuple[float, ...]:
    """The ascending values of words such as 3, 1,2,5 or 0:20:2.5, which includes the 20.

    >>> sweep(["0:10:5", "-3"], "--snr", -10, 10)
    (-3.0, 0.0, 5.0, 10.0)
    """
    values: set[float] = set()
    for word in ",".join(words).split(","):
        try:
            first, *rest = (float(part) for part in word.split(":"))
            last, step = [*rest, 1.0][:2] if rest else (first, 1.0)
        except ValueError:
            first = last = step = math.nan
        if not (low <= first <= last <= high and 0 < step < math.inf and word.count(":") < 3):
            raise BadInput(
                f"{flag} takes numbers from {low:g} to {high:g}, or FIRST:LAST:STEP, not {word!r}"
            )
        steps = int(min((last - first) / step + 1e-9, MOST_POINTS))
        values.update(round(first + i * step, 9) for i in range(steps + 1))
    if len(values) > MOST_POINTS:
        raise BadInput(f"{flag} takes at most {MOST_POINTS} values. Use a larger step")
    return tuple(sorted(values))


def add_packet_arguments(parser: argparse.ArgumentParser, text: str) -> None:
    """Add the number of packets and their size."""
    add = parser.add_argument
    add("--packets", type=count, default=PACKETS, metavar="N", help=f"{text} (default: {PACKETS})")
    add("--packet-size", type=int, default=100, metavar="BYTES", help="1 to 4095 (default: 100)")


def short_name(hpa: str) -> str:
    """What a plot's title calls the amplifier that --hpa names."""
    return f"the amplifier {Path(hpa).name[:40]!r}"


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `study_runner` reads."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="the folder for plots, CSV files and finished chunks (default: results)",
    )
    group.add_argument("--seed", type=int, default=0, help="of the random data (default: 0)")
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--quiet", action="store_true", help="show no progress")


def output_folder(folder: Path) -> Path:
    """`folder`, made if need be, and tried before any time is spent."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "It is a file" if folder.is_file() else error.strerror
        raise BadInput(f"cannot write in {folder}: {reason}. Choose another --out") from None
    return folder


def check_output_file(path: Path) -> None:
    """Make the file's folder if need be, and try it before any time is spent."""
    if path.is_dir():
        raise BadInput(f"{path} is a folder. Give --out the name of a file")
    if not path.exists():
        output_folder(path.parent)


@contextlib.contextmanager
def study_runner(args: argparse.Namespace) -> Iterator["Runner"]:
    """A runner with its workers, checkpoints and progress bar."""
    from tqdm import tqdm

    from ..study import executors
    from ..study.checkpoints import Checkpoints
    from ..study.runner import Runner

    checkpoints = Checkpoints(output_folder(args.out) / ".chunks")
    place = (
        executors.cluster(args.scheduler) if args.scheduler else executors.local_pool(args.workers)
    )
    every = 0.2 if sys.stderr.isatty() else 10  # a log gets a line now and then
    look = {"unit": " trials", "unit_scale": True, "mininterval": every, "leave": False}

    def show(done: int, total: int) -> None:
        if done == 0:
            bar.reset(total)
        bar.update(done - bar.n)

    try:
        with (
            stopping_on_signals(),
            place as (executor, workers),
            tqdm(disable=args.quiet, **look) as bar,
        ):
            yield Runner(args.seed, executor, workers, checkpoints, show)
    except KeyboardInterrupt as stop:
        stop.args = (f"{stop}. The same command resumes from the finished chunks",)
        raise
    if checkpoints.reused and not args.quiet:
        print(f"Reused {checkpoints.reused} chunks from {checkpoints.folder}", file=sys.stderr)


def finish(args: argparse.Namespace, summary: str) -> int:
    """Say where the files are, and end with the summary."""
    print(f"Plots and CSV files are in {args.out}\n\n{summary}")
    return 0
