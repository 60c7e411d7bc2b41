"""`ofdm-im rx`: frames to data."""

import argparse
import contextlib
import itertools
import math
import os
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ..ending import Stop, stopping_on_signals
from ..errors import BadInput, Interrupted, JobFailed
from ..rx.decode.rounds import ITERATIONS, MOST_ITERATIONS
from ..rx.reports import MOST_ANTENNAS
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
    with stopping_on_signals() as stop, contextlib.ExitStack() as inputs:
        _check_sources(args)
        args.record = _recordings(args)
        _receive(args, stop, inputs)
    return 0


def _receive(args: argparse.Namespace, stop: Stop, inputs: contextlib.ExitStack) -> None:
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

    progress, has_started = Progress(args.json, is_radio(args.source[0])), False
    live = any(is_radio(place) or not is_plain_file(place) for place in args.source)
    opening = open_data_output(args.output, progress.warn, args.raw, live, saved)
    try:
        with opening as output, private_stdout(), open_source(args, progress, inputs) as source:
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


def _check_sources(args: argparse.Namespace) -> None:
    places, radios = args.source, sum(map(is_radio, args.source))
    if 0 < radios < len(places):
        raise BadInput("--source takes radios, or else recordings and pipes, but not both")
    if len(args.channel) > 1 and not radios:
        raise BadInput("--radio-channel lists a radio's channels. Give each recording to --source")
    if len(places) * len(args.channel) > MOST_ANTENNAS:
        raise BadInput(f"there can be {MOST_ANTENNAS} antennas at most. Give fewer to --source")
    if any(itertools.starmap(is_same_file, itertools.combinations(places, 2))):
        raise BadInput(
            "--source names the same one twice. Tell radios apart as in soapy:rtlsdr,serial=1, "
            "or use --radio-channel 0,1 for two channels of one"
        )
    if len(args.ppm) not in (1, len(places)):
        raise BadInput("--ppm takes one value, or one for each source")
    for place in places:
        check_different(place, args.output)


def _recordings(args: argparse.Namespace) -> list[str]:
    """The file that records each antenna, or none."""
    names, count = args.record, len(args.source) * len(args.channel)
    if len(names) == 1 < count and names != ["-"]:
        stem, ending = os.path.splitext(names[0])
        names = [f"{stem}-{number}{ending}" for number in range(count)]
    for number, name in enumerate(names):
        if name == "-" or any(
            is_same_file(name, other) for other in (args.output, *names[:number])
        ):
            raise BadInput("--record needs a file of its own, such as capture.sigmf-meta")
        for place in args.source:
            check_different(place, name)
    if len(names) not in (0, count):
        raise BadInput(f"--record takes one name, or one for each antenna, and there are {count}")
    return names
