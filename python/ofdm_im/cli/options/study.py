"""What the studies' commands share: where results go, and where the work is done."""

import argparse
import contextlib
import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...ending import stopping_on_signals
from ...errors import BadInput
from .quantities import MOST_POINTS, count, local_path, packet_size, seed, sweep
from .result_files import output_folder

if TYPE_CHECKING:
    from ...study.runner import Runner

PACKETS = 400


class _Noted(argparse.Action):
    """Stores a flag's value, and adds the flag to `given`."""

    def __call__(self, _: Any, args: argparse.Namespace, value: Any, __: Any = None) -> None:
        setattr(args, self.dest, True if self.nargs == 0 else value)
        args.given = [*args.given, self.option_strings[0]]


def note_flags(parser: argparse.ArgumentParser) -> None:
    """Have `args.given` list which of the flags that are added from now on the user gave."""
    parser.register("action", None, _Noted)
    parser.register("action", "store_true", functools.partial(_Noted, nargs=0, default=False))
    parser.set_defaults(given=[])


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def warn_unused(args: argparse.Namespace, flags: Iterable[str], when: str) -> None:
    """Warn of each of `flags` that was given, since it has no effect in this run."""
    for flag in flags:
        if flag in args.given:
            warn(f"{flag} has no effect {when}")


def add_sweep_argument(
    parser: argparse.ArgumentParser, flag: str, parse: Callable[[str], float], text: str
) -> None:
    """Add a flag for `swept`. `parse` reads each of its values."""
    text = f"values or FIRST:LAST:STEP {text}"
    parser.add_argument(flag, type=sweep(parse), nargs="+", metavar="DB", help=text)


def swept(words: list[list[float]] | None, flag: str) -> list[float] | None:
    """The ascending values of a sweep, or None if the flag was not given."""
    values = sorted({value for word in words or [] for value in word})
    if len(values) > MOST_POINTS:
        raise BadInput(f"{flag} takes at most {MOST_POINTS} values. Use a larger step")
    return values or None


def add_packet_arguments(parser: argparse.ArgumentParser, text: str) -> None:
    """Add the number of packets and their size."""
    add = parser.add_argument
    add("--packets", type=count, default=PACKETS, metavar="N", help=f"{text} (default: {PACKETS})")
    add(
        "--packet-size",
        type=packet_size,
        default=100,
        metavar="BYTES",
        help="1 to 4095 (default: 100)",
    )


def short_name(hpa: str) -> str:
    """What a plot's title calls the amplifier that --hpa names."""
    return f"the amplifier {Path(hpa).name[:40]!r}"


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `study_runner` reads."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--out",
        type=local_path,
        default=Path("results"),
        metavar="DIR",
        help="the folder for plots, CSV files and finished chunks (default: results)",
    )
    group.add_argument(
        "--seed", type=seed, metavar="N", default=0, help="of the random data (default: 0)"
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--quiet", action="store_true", help="show no progress")


@contextlib.contextmanager
def study_runner(args: argparse.Namespace) -> Iterator["Runner"]:
    """A runner with its workers, checkpoints and progress bar."""
    from tqdm import tqdm

    from ...study import executors
    from ...study.checkpoints import Checkpoints
    from ...study.runner import Runner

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
