"""The flags that `tx`, `rx` and `loopback` share."""

import argparse

from .quantities import packet_size, percent, within


def add_packet_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--packet-size",
        type=packet_size,
        default=500,
        metavar="BYTES",
        help="the most data in a packet, 1 to 4095, of which a transfer fills 4084 at most (500)",
    )
    parser.add_argument(
        "--redundancy",
        type=percent,
        default=0.0,
        metavar="PERCENT",
        help="repair packets for every 100 of data, up to 500; 45 bears the loss of 20%% (0)",
    )
    parser.add_argument(
        "--gap",
        type=within(int, 0, 2**24),
        default=160,
        metavar="SAMPLES",
        help="silence after each frame (160)",
    )


def add_app_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--raw",
        action="store_true",
        help="packets are bare data, as the blocks send and take them, and nothing is verified",
    )
    parser.add_argument(
        "--duration", type=within(float, 0, 1e9), metavar="SECONDS", help="stop after this long"
    )
    parser.add_argument("--json", action="store_true", help="report in JSON, one object a line")
