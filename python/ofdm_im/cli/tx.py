"""`ofdm-im tx`: data to frames."""

import argparse
import contextlib
import itertools
import math

from ..ending import Stop, stopping_on_signals
from ..errors import BadInput, JobFailed
from ..files.addresses import udp_address
from .options.app import add_app_arguments, add_packet_arguments
from .options.link import add_link_arguments, link_and_drive_from
from .options.quantities import within
from .options.result_files import check_different
from .options.samples import add_sink_arguments, is_radio, request_from

_READ_AHEAD = 32  # packets of a file, which are modulated faster together
_RADIO_DELAY_SECONDS = 0.5  # with what the radio holds, live data is then late by under a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--input", default="-", help="FILE, - for a pipe, or udp:[HOST:]PORT (-)")
    add_sink_arguments(parser)
    parser.add_argument(
        "--repeat",
        type=within(int, 0, 2**31),
        nargs="?",
        const=0,
        default=1,
        metavar="N",
        help="send N times, so that rx can fill gaps; without N, until stopped",
    )
    add_packet_arguments(parser)
    parser.add_argument(
        "--repair-delay",
        type=within(float, 0.2, 25),
        default=1.0,
        metavar="SECONDS",
        help="how soon repair packets follow a pipe or UDP, 0.2 to 25; longer protects better (1)",
    )
    parser.add_argument(
        "--max-delay",
        type=within(float, 0.01, 3600),
        metavar="SECONDS",
        help=f"drop a datagram that has waited so long ({_RADIO_DELAY_SECONDS} for a radio)",
    )
    add_app_arguments(parser)
    add_link_arguments(parser)


def run(args: argparse.Namespace) -> int:
    with stopping_on_signals() as stop:
        _send(args, stop)
    return 0


def _send(args: argparse.Namespace, stop: Stop) -> None:
    from ..files.drafts import PipeClosed
    from ..files.streams import is_plain_file
    from ..transfer.sending import DataInput
    from .reports.progress import Fields, Progress
    from .running.airtime import Airtime

    if is_radio(args.sink):
        from .running.radios import open_radio_sink as open_sink
    else:
        from .running.sinks import open_file_sink as open_sink  # type: ignore[assignment]

    check_different(args.input, args.sink)
    (link, drive), endless = link_and_drive_from(args), args.repeat == 0
    progress = Progress(args.json, is_radio(args.sink))
    if drive and (link.mode, link.candidates) != (drive.link.mode, drive.link.candidates):
        progress.warn(
            f"{args.drive} was tuned for {drive.link.mode} and its own candidates. It may distort "
            "this link too much: run `ofdm-im tune` with the same flags"
        )
    to_disk = is_plain_file(args.sink) and not is_radio(args.sink)
    if endless and args.duration is None and to_disk:
        raise BadInput("--repeat without a number would fill the disk. Write --repeat 3")
    if args.max_delay and not udp_address(args.input):
        raise BadInput("--max-delay is for --input udp:PORT. Files and pipes wait for the link")
    request = request_from(args, link, drive.interpolation if drive else 1)
    opening = open_sink(args, request, drive.radio_stream() if drive else None, progress)
    data = DataInput(
        args.input,
        args.packet_size,
        progress.warn,
        args.repeat,
        args.raw,
        args.duration,
        args.redundancy,
        args.repair_delay,
        args.max_delay or (_RADIO_DELAY_SECONDS if is_radio(args.sink) else math.inf),
    )
    packets, total = 0, (data.size or 0) * args.repeat or None
    # Live packets must not wait for others, and reading ahead would overrun a --duration.
    may_wait = data.size is not None and args.duration is None and not is_radio(args.sink)
    at_once = _READ_AHEAD if may_wait else 1

    def fields() -> Fields:
        queue = data.datagrams
        return {
            "bytes": data.bytes,
            "packets": packets,
            "skipped_datagrams": queue.oversized if queue else 0,
            "dropped_datagrams": queue.dropped if queue else 0,
            **sink.fields(),
        }

    try:
        with contextlib.closing(data), contextlib.closing(progress), opening as sink:
            airtime = Airtime(is_radio(args.sink), args.redundancy, progress.warn)
            source = iter(data)
            stop.defer()
            while taken := list(itertools.islice(source, at_once)):
                sink.send(payloads := [payload for payload in taken if payload])
                packets += len(payloads)
                progress.update(fields, lambda: (data.bytes, total))
                if data.datagrams:
                    samples = sum(link.frame_samples(len(p)) + args.gap for p in payloads)
                    airtime.add(samples / request.link_rate)
                    if stop.cause:  # which is how UDP input usually ends
                        data.stop()
                elif stop.cause:
                    sink.send([])
                    raise stop.cause
    except PipeClosed:
        if not (endless and data.passes):  # else the reader has all that it wants
            raise
    summary = {**fields(), "passes": data.passes}
    text = f"sent {data.bytes} bytes in {packets} packets, {sink.text()}"
    if unsent := summary["skipped_datagrams"] + summary["dropped_datagrams"]:
        text += f"; datagrams that were not sent: {unsent}"
    progress.finish(summary, text)
    if not data.passes:
        raise JobFailed("--duration ended before the whole input was sent")
