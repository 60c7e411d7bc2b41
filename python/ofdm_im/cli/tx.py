"""`ofdm-im tx`: data to frames."""

import argparse
import contextlib
import itertools

from ..errors import BadInput, JobFailed
from .options.app import add_app_arguments, add_packet_arguments
from .options.link import add_link_arguments, link_and_drive_from
from .options.quantities import within
from .options.result_files import check_different
from .options.samples import add_sink_arguments, is_radio
from .running.signals import stopping_on_signals

_READ_AHEAD = 32  # packets of a file, which are modulated faster together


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
        help="how soon repair packets follow the data of a pipe or UDP; longer protects better (1)",
    )
    add_app_arguments(parser)
    add_link_arguments(parser)


@stopping_on_signals()
def run(args: argparse.Namespace) -> int:
    from ..files.streams import PipeClosed, is_plain_file
    from ..transfer.sending import DataInput
    from .reports.progress import Fields, Progress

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
    opening = open_sink(args, link, drive, progress)
    data = DataInput(
        args.input,
        args.packet_size,
        progress.warn,
        args.repeat,
        args.raw,
        args.duration,
        args.redundancy,
        args.repair_delay,
    )
    packets, total = 0, (data.size or 0) * args.repeat or None
    # Live packets must not wait for others, and reading ahead would overrun a --duration.
    may_wait = data.size is not None and args.duration is None and not is_radio(args.sink)
    at_once = _READ_AHEAD if may_wait else 1

    def fields() -> Fields:
        return {"bytes": data.bytes, "packets": packets, **sink.fields()}

    try:
        with contextlib.closing(data), contextlib.closing(progress), opening as sink:
            source = iter(data)
            while taken := list(itertools.islice(source, at_once)):
                sink.send(payloads := [payload for payload in taken if payload])
                packets += len(payloads)
                progress.update(fields, lambda: (data.bytes, total))
    except PipeClosed:
        if not (endless and data.passes):  # else the reader has all that it wants
            raise
    summary = {**fields(), "passes": data.passes, "skipped_datagrams": data.oversized}
    progress.finish(summary, f"sent {data.bytes} bytes in {packets} packets, {sink.text()}")
    if data.interruption:
        raise data.interruption
    if not data.passes:
        raise JobFailed("--duration ended before the whole input was sent")
    return 0
