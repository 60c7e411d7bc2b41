"""`ofdm-im link`: one station of a two-way link, between a radio and this machine's programs."""

import argparse
import contextlib
import math
import time
from typing import TYPE_CHECKING

from ..ending import Stop, stopping_on_signals
from ..errors import BadInput
from ..files.addresses import host_and_port
from .options.link import LAYOUT_FLAGS, add_link_flag, link_and_drive_from
from .options.quantities import snr, within
from .options.samples import add_drive_arguments, add_duplex_arguments

if TYPE_CHECKING:
    from ..files.kiss import KissServer
    from ..files.tun import Tun
    from .reports.progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--name", help="of this station, such as a call sign; the two must differ")
    add("--peer", metavar="NAME", help="of the other station (the first that answers)")
    add("--tun", metavar="ADDRESS/PREFIX", help="make a network interface, as with 10.0.0.1/24")
    add("--kiss", metavar="[HOST:]PORT", help="serve KISS over TCP (127.0.0.1)")
    add(
        "--identify",
        type=within(float, 0.01, 1e9),
        default=600.0,
        metavar="SECONDS",
        help="send the name at least this often (600)",
    )
    add(
        "--demo",
        type=snr,
        nargs="?",
        const=15.0,
        metavar="SNR",
        help="need no radio: show two stations over a fading channel with this mean SNR (15)",
    )
    add("--duration", type=within(float, 0, 1e9), metavar="SECONDS", help="stop after this long")
    add("--json", action="store_true", help="report in JSON, one object a line")
    add("--quiet", action="store_true", help="leave out the report of each second")
    add_duplex_arguments(parser, several_sources=True)
    add_drive_arguments(parser)
    group = parser.add_argument_group("link", "Both stations need the same. Each picks its mode.")
    for name in (*LAYOUT_FLAGS, "candidates", "oversampling"):
        add_link_flag(group, name)


def run(args: argparse.Namespace) -> int:
    with stopping_on_signals() as stop:
        if args.demo is None:
            _serve(args, stop)
        elif args.sink or args.source or args.tun or args.kiss or args.drive:
            raise BadInput("--demo takes no radio, drive, --tun or --kiss")
        else:
            from .running.demonstration import demonstrate

            demonstrate(args)
    return 0


def _serve(args: argparse.Namespace, stop: Stop) -> None:
    from ..radio.front_end import DEFAULT_RATE
    from ..station.station import Station
    from .reports.progress import Progress
    from .reports.station import StationReport
    from .running.duplex import open_air

    if not (args.name and args.sink and args.source):
        raise BadInput("give --name, --sink and --source, or try --demo")
    (link, drive), progress = link_and_drive_from(args), Progress(args.json, args.sink != "-")
    with contextlib.ExitStack() as stack:
        ports = _open_ports(args, progress, stack)
        rate, antennas = args.rate or DEFAULT_RATE, len(args.source) * len(args.rx_channel)
        station = Station(link, rate, args.name, args.peer, args.identify, drive, antennas)
        report = StationReport(station, progress, time.monotonic())
        steps = stack.enter_context(open_air(args, station, progress))
        stack.callback(report.finish)
        deadline = time.monotonic() + (math.inf if args.duration is None else args.duration)
        stop.defer()
        for _ in steps:
            for payload in station.receive():
                for port in ports:
                    port.deliver(payload)
            for port in ports:
                port.offer(station.send)
            if not args.quiet:
                report.update(time.monotonic())
            if stop.cause or time.monotonic() > deadline:
                break


def _open_ports(
    args: argparse.Namespace, progress: "Progress", stack: contextlib.ExitStack
) -> "list[KissServer | Tun]":
    from ..files.kiss import KissServer
    from ..files.tun import Tun
    from ..station.delivery import MOST_PAYLOAD_BYTES

    ports: list[KissServer | Tun] = []
    if args.kiss is not None:  # it goes first, or TCP would leave it no room in the queue
        server = KissServer(host_and_port(args.kiss), MOST_PAYLOAD_BYTES, progress.warn)
        ports.append(stack.enter_context(contextlib.closing(server)))
    if args.tun is not None:
        ports.append(tun := stack.enter_context(contextlib.closing(Tun(args.tun))))
        text = f"{tun.name} has the address {args.tun}. Anyone in range can send packets into it"
        progress.emit("interface", {"name": tun.name, "address": args.tun}, text)
    return ports
