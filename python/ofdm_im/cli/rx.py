"""`ofdm-im rx`: frames to data."""

import argparse
import contextlib
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ..ending import Stop, stopping_on_signals
from ..errors import BadInput, Interrupted, JobFailed
from ..rx.decode.rounds import ITERATIONS, MOST_ITERATIONS
from .options.app import add_app_arguments
from .options.link import add_link_arguments
from .options.quantities import within
from .options.result_files import check_different, is_same_file
from .options.samples import add_source_arguments, is_radio

if TYPE_CHECKING:
    from ..transfer.output import Output
    from .reports.progress import LinkStatistics
    from .running.sources import Source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument(
        "--output",
        default="-",
        help="FILE, FOLDER/ to save every transfer, - for a pipe, or udp:[HOST:]PORT (-)",
    )
    parser.add_argument(
        "--iterations",
        type=within(int, 0, MOST_ITERATIONS),
        default=ITERATIONS,
        metavar="N",
        help=f"further rounds of decoding for a frame whose CRC fails ({ITERATIONS})",
    )
    add_app_arguments(parser)
    add_link_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with stopping_on_signals() as stop:
        check_different(args.source, args.output)
        if args.record:
            _check_record(args)
        _receive(args, stop)
    return 0


def _receive(args: argparse.Namespace, stop: Stop) -> None:
    from ..files.streams import is_plain_file, private_stdout
    from ..transfer.output import Incomplete
    from ..transfer.receiving import open_data_output
    from .reports.progress import Fields, LinkStatistics, Progress
    from .running.sources import open_source

    def fields() -> Fields:
        amounts = {"bytes": output.received, "lost_packets": output.lost}
        return {**amounts, **statistics.take_recent(), **source.fields()}

    def saved(path: Path, size: int) -> None:
        progress.emit("file", {"path": str(path), "bytes": size}, f"saved {path}, {size} bytes")

    progress, has_started = Progress(args.json, is_radio(args.source)), False
    live = is_radio(args.source) or not is_plain_file(args.source)
    opening = open_data_output(args.output, progress.warn, args.raw, live, saved)
    try:
        with opening as output, private_stdout(), open_source(args, progress) as source:
            statistics, has_started = LinkStatistics(source.counters), True
            deadline = time.monotonic() + (math.inf if args.duration is None else args.duration)
            source.is_over = lambda: bool(stop.cause) or time.monotonic() > deadline
            stop.defer()
            for packets in source:
                for packet in packets:
                    statistics.add(packet)
                    output.add(packet.payload)
                output.tick()
                progress.update(fields, output.progress)
                is_recording_a_pipe = args.record and source.is_pipe and not output.endless
                if output.complete and not is_recording_a_pipe:
                    break
    except (JobFailed, Interrupted, ValueError) as error:
        if has_started:
            progress.finish(*_summary(output, statistics, source))
        if isinstance(error, Incomplete):
            with contextlib.suppress(Interrupted):  # then only the advice is given up
                error.args = (f"{error} {_advice(output, statistics, source)}".strip(),)
        raise
    progress.finish(*_summary(output, statistics, source))
    if not output.endless:
        source.drain()


def _summary(
    output: "Output", statistics: "LinkStatistics", source: "Source"
) -> tuple[dict[str, object], str]:
    summary = {**output.last_summary, **statistics.fields(), **source.fields()}
    amount = f"{summary['bytes']} bytes{', verified,' * summary.get('verified', 0)}"
    lost = f"; packets that never arrived: {count}" if (count := summary["lost_packets"]) else ""
    return summary, f"received {amount} in {statistics.text()}{lost}{source.text()}"


def _advice(output: "Output", statistics: "LinkStatistics", source: "Source") -> str:
    has_data = output.last_summary["bytes"] > 0
    if output.foreign and not has_data:
        return "To take them, add --raw."
    return source.advice() or statistics.advice(has_data)


def _check_record(args: argparse.Namespace) -> None:
    check_different(args.source, args.record)
    if args.record == "-" or is_same_file(args.record, args.output):
        raise BadInput("--record needs a file of its own, such as capture.sigmf-meta")
