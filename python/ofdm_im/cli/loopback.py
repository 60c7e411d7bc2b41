"""`ofdm-im loopback`: a file through transmitter, amplifier, channel model and receiver."""

import argparse
import contextlib
import itertools
import json
import os
import tempfile
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from ..ending import Stop, stopping_on_signals
from ..errors import BadInput
from ..files.addresses import udp_address
from .options.app import add_packet_arguments
from .options.link import add_link_arguments, link_and_drive_from
from .options.quantities import BACKOFF_DB, backoff, seed, snr, within

if TYPE_CHECKING:
    from ..blocks.flowgraphs.simulated_air import SimulatedAir

_MEASURED_PACKETS = 100  # PAPR is measured on this many, with and without SLM
_LEVELS = ("snr_db", "evm_db")
_REPORT = """\
packets  {packets_sent} sent, {packets_received} received{repaired}
data     {bytes} bytes, {verdict}
SNR      {snr}
EVM      {evm}
PAPR     {papr_db} dB with SLM, {papr_without_slm_db} dB without"""
_DRIVE_REPORT = """, both before the drive
drive    {output_backoff_db} dB of output back-off, with an ACLR of {aclr_db} dB"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--input", metavar="FILE", help="what to send, or - for a pipe (50 kB of built-in data)")
    add("--output", metavar="FILE", help="where to put the copy (nowhere)")
    add("--snr", type=snr, default=20.0, metavar="DB", help="over the sampled band (20)")
    add(
        "--hpa", metavar="MODEL", help="rapp, saleh, limiter, none or a file (rapp, or the drive's)"
    )
    add("--backoff", type=backoff, metavar="DB", help="at the amplifier's input (6)")
    add("--drive", metavar="FILE", help="from `ofdm-im tune`; it sets the back-off, and the link")
    add(
        "--offset",
        type=within(float, -32, 32),
        default=0.2,
        metavar="SPACINGS",
        help="of the carrier, in carrier spacings (0.2)",
    )
    add("--seed", type=seed, default=0, metavar="N", help="of the noise (0)")
    add("--json", action="store_true", help="report in JSON")
    add_packet_arguments(parser)
    add_link_arguments(parser)


def _built_in_data() -> BinaryIO:
    """Text, zeros, ones and noise: the middle two give an unscrambled modem its worst peaks."""
    from ..dsp.sequences import random_bytes

    file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    text = b"The bits choose the carriers, and the carriers carry more bits.\n" * 200
    file.write(text[:10_000] + bytes(5000) + b"\xff" * 5000 + random_bytes(0, 30_000).tobytes())
    file.seek(0)
    return file


def _air_from(args: argparse.Namespace) -> "SimulatedAir":
    from ..blocks.flowgraphs.simulated_air import SimulatedAir
    from ..power.amplifiers import amplifier_model

    link, drive = link_and_drive_from(args)
    if drive and args.backoff is not None:
        raise BadInput("--drive sets the back-off, so leave out --backoff")
    if drive and args.hpa is None:
        if (model := drive.amplifier) is None:
            raise BadInput(f"{args.drive} does not hold its amplifier. Give --hpa")
    else:
        name = "rapp" if args.hpa is None else args.hpa
        model = None if name == "none" else amplifier_model(name)
    backoff_db = BACKOFF_DB if args.backoff is None else args.backoff
    return SimulatedAir(link, drive, model, backoff_db, args.snr, args.offset, args.seed)


def run(args: argparse.Namespace) -> int:
    with stopping_on_signals() as stop:
        _carry(args, stop)
    return 0


def _carry(args: argparse.Namespace, stop: Stop) -> None:
    from ..blocks.flowgraphs.loopback import Loopback
    from ..files.streams import private_stdout
    from ..transfer.collector import Collector
    from ..transfer.receiving import open_data_output
    from ..transfer.sending import DataInput
    from .reports.progress import LinkStatistics, Progress

    if any(udp_address(name or "") for name in (args.input, args.output)):
        raise BadInput("the loopback takes files and pipes. For UDP, use tx and rx")
    air, progress = _air_from(args), Progress(as_json=False)
    source = _built_in_data() if args.input is None else args.input
    data = DataInput(source, args.packet_size, progress.warn, redundancy=args.redundancy)
    measured: list[bytes] = []

    def payloads() -> Iterator[bytes]:
        for payload in filter(None, itertools.takewhile(lambda _: not stop.cause, data)):
            if len(measured) < _MEASURED_PACKETS:
                measured.append(payload)
            yield payload

    def fields() -> dict[str, object]:
        return {"bytes": copy.received, **statistics.take_recent()}

    # The input is closed first, as Windows cannot put the copy in the place of an open file.
    output = open_data_output(args.output or os.devnull, progress.warn)
    with output as copy, contextlib.closing(data):
        assert isinstance(copy, Collector)
        with private_stdout(), contextlib.closing(progress):
            loop = Loopback(air.link, args.gap, air.blocks(args.packet_size))
            statistics = LinkStatistics(loop.receiver.counters)
            with loop.running():
                stop.defer()
                for packets in loop.carry(payloads()):
                    for packet in packets:
                        statistics.add(packet)
                        copy.add(packet.payload)
                    progress.update(fields, lambda: (copy.received, data.size))
        if stop.cause:
            raise stop.cause
        copy.expected_size = data.bytes
        report = {
            "packets_sent": loop.transmitter.sent,
            "packets_received": statistics.counters.packets,
            "repaired_packets": copy.repaired,
            "bytes": data.bytes,
            "identical": copy.verified,
            "missing": copy.missing(),
            **{k: v for k, v in statistics.fields().items() if k != "packets"},
            **air.measure(measured),
        }
        verdict = "identical" if report["identical"] else f"of which {copy.received} arrived"
        heard, evm = (f"{report[k]} dB" if statistics.counters.packets else "-" for k in _LEVELS)
        repaired = f", {copy.repaired} repaired" if args.redundancy else ""
        text = _REPORT.format(**report, verdict=verdict, repaired=repaired, snr=heard, evm=evm)
        text += _DRIVE_REPORT.format(**report) if "aclr_db" in report else ""
        if not report["identical"]:
            text += f"\nreceiver {statistics.text().partition(';')[0]}."
            has_backoff = air.model is not None and air.drive is None
            text += f" Raise --snr{', --backoff' * has_backoff} or --redundancy"
        print(json.dumps(report) if args.json else text, flush=True)
