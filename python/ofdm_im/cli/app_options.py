"""The flags that `tx`, `rx` and `loopback` share."""

import argparse
import os

from ..errors import BadInput
from .quantities import within


def percent(text: str) -> float:
    """A redundancy, with or without its sign."""
    return within(float, 0, 500)(text.strip().removesuffix("%"))


def add_packet_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--packet-size",
        type=within(int, 1, 4084),
        default=500,
        metavar="BYTES",
        help="data in a packet, 1 to 4084 (500)",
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


def check_different(read: str, written: str) -> None:
    """Refuse to write over the file that is being read, or over the other half of a SigMF pair."""
    names = [name.replace(".sigmf-meta", ".sigmf-data") for name in (read, written)]
    if all(map(os.path.isfile, names)) and os.path.samefile(*names):
        raise BadInput(f"{written} is also the file being read. Write to another name")
