"""The flags that say where the samples of `tx` and `rx` go or come from."""

import argparse

from .quantities import SAMPLE_FORMATS, decibels, hertz

_PLACES = "FILE.cf32|.ci16|.ci8|.cu8|.sigmf-meta, - for a pipe, soapy:ARGS or uhd:ARGS"


def is_radio(place: str) -> bool:
    return place.lower().startswith(("soapy:", "uhd:"))


def add_sink_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Transmit only into a cable, or with a licence for the frequency."
    parser.add_argument("--sink", required=True, help=_PLACES)
    parser.add_argument(
        "--level", type=decibels, default=0.0, metavar="DB", help="digital gain; 0 is -12 dBFS"
    )
    _add_shared_arguments(parser, "the radio's lowest")


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--source", required=True, help=_PLACES)
    _add_shared_arguments(parser, "the middle of the radio's range")


def _add_shared_arguments(parser: argparse.ArgumentParser, default_gain: str) -> None:
    parser.add_argument(
        "--format",
        choices=SAMPLE_FORMATS,
        help="of the samples, where the file's ending does not say (cf32)",
    )
    radio = parser.add_argument_group("radio")
    radio.add_argument("--freq", "--frequency", type=hertz, metavar="HZ", help="such as 2.4G")
    radio.add_argument("--rate", "--sample-rate", type=hertz, metavar="HZ", help="of samples (2M)")
    radio.add_argument("--gain", type=decibels, metavar="DB", help=f"({default_gain})")
    radio.add_argument("--antenna", metavar="NAME", help="(the driver's choice)")
