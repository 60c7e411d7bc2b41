"""The flags that say where the samples of `tx` and `rx` go or come from."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from .quantities import SAMPLE_FORMATS, decibels, gain, hertz, signed_hertz, within

if TYPE_CHECKING:
    from ...link.settings import Link
    from ...radio.request import Request

_FILES = "FILE.cf32|.ci16|.ci8|.cu8|.raw|.wav|.sigmf-meta"
_PLACES = f"{_FILES}, - for a pipe, soapy:ARGS, uhd:ARGS or pluto:[URI]"
_LICENCE = "Transmit only into a cable, or with a licence for the frequency."
_SCHEME = re.compile(r"[a-z]{2,}:", re.IGNORECASE)  # as in udp:52005. One letter is a drive
_SETTINGS = (
    "freq", "rate", "radio_rate", "shift", "swap_iq", "ppm", "gain", "antenna", "channel",
    "bandwidth",
)  # fmt: skip


def is_radio(place: str) -> bool:
    return place.lower().startswith(("soapy:", "uhd:", "pluto:"))


def _place(text: str) -> str:
    """Refuse what looks like an address, which would otherwise be taken for the name of a file."""
    if _SCHEME.match(text) and not is_radio(text) and not _is_recording(text):
        raise argparse.ArgumentTypeError(
            f"{text} is neither a radio nor a file of samples. Write {_PLACES}. UDP carries data, "
            f"with tx --input and rx --output. For a file of that name, write ./{text}"
        )
    return text


def _is_recording(name: str) -> bool:
    from ...files.sample_files import is_recording  # which loads NumPy, and so only when needed

    return is_recording(name)


def add_sink_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _LICENCE
    parser.add_argument("--sink", required=True, type=_place, help=_PLACES)
    add_drive_arguments(parser)
    _add_shared_arguments(parser, "the radio's lowest")


def add_drive_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--level",
        type=within(decibels, -120, 12),
        default=0.0,
        metavar="DB",
        help="digital gain; 0 is -12 dBFS",
    )
    parser.add_argument(
        "--drive",
        metavar="FILE",
        help="reduce peaks and predistort, as `ofdm-im tune` saved it; needs 4 times --rate",
    )


def add_duplex_arguments(parser: argparse.ArgumentParser, several_sources: bool = False) -> None:
    """For a transmitter and a receiver, which may be one radio. `source` becomes a list."""
    parser.epilog = _LICENCE
    parser.add_argument("--sink", type=_place, metavar="RADIO", help="that sends")
    count: Any = "+" if several_sources else 1
    parser.add_argument("--source", type=_place, nargs=count, metavar="RADIO", help="that listens")
    _add_shared_arguments(parser, "the radio's lowest")
    add = parser.add_argument_group(
        "receiving radio", "--gain, --antenna, --radio-channel and --ppm are the transmitter's."
    ).add_argument
    add("--rx-gain", type=gain, metavar="DB", help="(a moderate gain)")
    add("--rx-antenna", metavar="NAME", help="(the driver's choice)")
    channel: Any = _channels if several_sources else within(int, 0, 15)
    two = ", or 0,1 for two antennas" * several_sources
    add("--rx-channel", type=channel, default="0", metavar="N", help=f"counted from 0 (0){two}")
    add("--rx-ppm", type=within(float, -500, 500), metavar="PPM", help="(--ppm if it is one radio)")


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    """`source`, `record`, `ppm` and `channel` become lists, as there may be several antennas."""
    several = "Up to four are received as that many antennas"
    parser.add_argument(
        "--source", required=True, type=_place, nargs="+", help=f"{_PLACES}. {several}"
    )
    parser.add_argument(
        "--record",
        nargs="+",
        default=[],
        metavar="FILE",
        help="also save the raw samples, best as FILE.sigmf-meta. Several antennas' files are "
        "numbered, unless you name each",
    )
    _add_shared_arguments(parser, "a moderate gain", several=True)


def _channels(text: str) -> list[int]:
    return [within(int, 0, 15)(part) for part in text.split(",")]


def _add_shared_arguments(
    parser: argparse.ArgumentParser, default_gain: str, several: bool = False
) -> None:
    parser.add_argument(
        "--format",
        choices=SAMPLE_FORMATS,
        help="of the samples, where the file does not say (cf32; a new WAV file: ci16)",
    )
    add = parser.add_argument_group(
        "radio or recording",
        "What is left out is read from the recording, or chosen for the radio.",
    ).add_argument
    add("--freq", "--frequency", type=hertz, metavar="HZ", help="of the signal, such as 2.4G")
    add("--rate", "--sample-rate", type=hertz, metavar="HZ", help="of the link's samples (2M)")
    add(
        "--radio-rate",
        type=hertz,
        metavar="HZ",
        help="of the radio or the recording: 1 to 1,000 times --rate",
    )
    add(
        "--shift",
        type=signed_hertz,
        metavar="HZ",
        help="the signal's centre minus that of the radio or the recording",
    )
    add("--swap-iq", action="store_true", help="exchange I and Q, which mirrors the spectrum")
    add(
        "--ppm",
        type=within(float, -500, 500),
        nargs="+" if several else None,
        default=[0.0] if several else 0.0,
        help="how fast the radio's crystal runs, in parts per million (0)"
        + ", or one value for each source" * several,
    )
    add = parser.add_argument_group("radio").add_argument
    add("--gain", type=gain, metavar="DB", help=f"or by stage, as LNA=16,VGA=20 ({default_gain})")
    add("--antenna", metavar="NAME", help="(the driver's choice)")
    add(
        "--radio-channel",
        dest="channel",
        type=_channels if several else within(int, 0, 15),
        default="0",
        metavar="N",
        help="counted from 0 (0)" + ", or 0,1 for two antennas" * several,
    )
    add("--bandwidth", type=hertz, metavar="HZ", help="of its analog filter (3/4 of its rate)")


def request_from(args: argparse.Namespace, link: "Link", oversampling: int = 1) -> "Request":
    """What the flags ask of the radio or the recording."""
    from ...radio.request import Request

    settings = {name: getattr(args, name) for name in _SETTINGS}
    return Request(link, oversampling=oversampling, **settings)


def source_request(args: argparse.Namespace, place: str, link: "Link") -> "Request":
    """`request_from` for one of the sources of `add_source_arguments`."""
    ppm = args.ppm[args.source.index(place) % len(args.ppm)]
    return request_from(argparse.Namespace(**{**vars(args), "ppm": ppm}), link)
