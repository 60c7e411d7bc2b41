"""`ofdm-im rx`: frames to data."""

import argparse
import contextlib
import time
from pathlib import Path

from ..errors import BadInput, Interrupted
from ..rx.decode.rounds import ITERATIONS, MOST_ITERATIONS
from .options.app import add_app_arguments
from .options.link import add_link_arguments
from .options.quantities import within
from .options.result_files import check_different, is_same_file
from .options.samples import add_source_arguments, is_radio
from .running.signals import stopping_on_signals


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


@stopping_on_signals()
def run(args: argparse.Namespace) -> int:
    from ..files.streams import is_plain_file, private_stdout
    from ..radio.listening import open_recorder
    from ..transfer.output import Incomplete
    from ..transfer.receiving import open_data_output
    from .reports.progress import Fields, LinkStatistics, Progress

    if is_radio(args.source):
        from .running.radios import open_radio_source as open_source
    else:
        from .running.sources import open_file_source as open_source  # type: ignore[assignment]

    def fields() -> Fields:
        return {"bytes": output.received, **statistics.fields(), **source.fields()}

    def out_of_time() -> bool:
        return args.duration is not None and time.monotonic() > started + args.duration

    def saved(path: Path, size: int) -> None:
        progress.emit("file", {"path": str(path), "bytes": size}, f"saved {path}, {size} bytes")

    def advice() -> str:
        return source.advice() or statistics.advice(output.received > 0)

    check_different(args.source, args.output)
    if args.record:
        _check_record(args)
    progress = Progress(args.json, is_radio(args.source))
    live = is_radio(args.source) or not is_plain_file(args.source)
    opening = open_data_output(args.output, progress.warn, args.raw, live, saved)
    started = 0.0
    with contextlib.ExitStack() as stack:
        try:
            with opening as output, private_stdout():
                source = stack.enter_context(open_source(args, progress))
                if args.record:
                    sample_format = args.format if is_radio(args.source) else None
                    recorder = open_recorder(args.record, sample_format, source.tuning)
                    source.record = stack.enter_context(recorder)
                statistics, started = LinkStatistics(source.counters), time.monotonic()
                try:
                    for packets in source:
                        for packet in packets:
                            statistics.add(packet)
                            output.add(packet.payload)
                        output.tick()
                        progress.update(fields, output.progress)
                        if output.complete or out_of_time():
                            break
                    output.flush()
                finally:
                    summary = {**fields(), **output.summary()}
                    amount = f"{output.received} bytes{', verified,' * summary.get('verified', 0)}"
                    text = f"received {amount} in {statistics.text()}{source.text()}"
                    progress.finish(summary, text)
        except Incomplete as error:
            raise Incomplete(f"{error} {advice()}".strip()) from None
        except Interrupted as stop:
            if started and isinstance(stop.__cause__, Incomplete):
                stop.args = (f"{stop} {advice()}".strip(),)
            raise
        for _ in () if output.endless else source.drain():
            if out_of_time():
                break
    return 0


def _check_record(args: argparse.Namespace) -> None:
    check_different(args.source, args.record)
    if args.record == "-" or is_same_file(args.record, args.output):
        raise BadInput("--record needs a file of its own, such as capture.sigmf-meta")
