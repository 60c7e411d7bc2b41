"""`ofdm-im rx`: frames to data."""

import argparse
import contextlib
import time

from .app_options import add_app_arguments, check_different
from .link_options import add_link_arguments
from .quantities import within
from .sample_options import add_source_arguments, is_radio
from .signals import stopping_on_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    parser.add_argument("--output", default="-", help="FILE, - for a pipe, or udp:[HOST:]PORT (-)")
    parser.add_argument(
        "--iterations",
        type=within(int, 0, 100),
        default=6,
        metavar="N",
        help="further rounds of decoding for a frame whose CRC fails (6)",
    )
    add_app_arguments(parser)
    add_link_arguments(parser)


@stopping_on_signals()
def run(args: argparse.Namespace) -> int:
    from ..files.streams import private_stdout
    from ..transfer.receiving import Incomplete, open_data_output
    from .progress import Fields, LinkStatistics, Progress
    from .sources import open_source

    def fields() -> Fields:
        return {"bytes": output.bytes, **statistics.fields(), **source.fields()}

    def out_of_time() -> bool:
        return args.duration is not None and time.monotonic() > started + args.duration

    check_different(args.source, args.output)
    progress = Progress(args.json, is_radio(args.source))
    with contextlib.ExitStack() as stack:
        try:
            with open_data_output(args.output, args.raw) as output, private_stdout():
                source = stack.enter_context(open_source(args, progress))
                statistics, started = LinkStatistics(source.counters), time.monotonic()
                try:
                    for packets in source:
                        for packet in packets:
                            statistics.add(packet)
                            output.add(packet.payload)
                        progress.update(fields)
                        if output.complete or out_of_time():
                            break
                finally:
                    text = f"received {output.bytes} bytes in {statistics.text()}{source.text()}"
                    progress.finish({**fields(), **output.summary()}, text)
        except Incomplete as error:
            advice = source.advice() or statistics.advice(is_radio(args.source), output.bytes > 0)
            raise Incomplete(f"{error} {advice}".strip()) from None
        for _ in () if output.endless else source.drain():
            if out_of_time():
                break
    return 0
