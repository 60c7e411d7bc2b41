"""Opens and tunes a radio through gr-soapy or gr-uhd."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

from ..errors import BadInput, JobFailed

DEFAULT_RATE = 2e6
LENGTH_TAG = "packet_len"


class Radio(NamedTuple):
    block: Any
    rate: float
    takes_bursts: bool  # else it needs a continuous stream


class _Controls(NamedTuple):
    """What the two drivers offer under different names."""

    block: Any
    gains: tuple[float, float]
    antennas: list[str]
    set_gain: Callable[[float], object]
    set_antenna: Callable[[str], object]
    set_rate: Callable[[float], object]
    get_rate: Callable[[], float]
    tune: Callable[[float], object]
    get_frequency: Callable[[], float]


def _soapy(device: str, transmit: bool) -> _Controls:
    from gnuradio import soapy

    block = (soapy.sink if transmit else soapy.source)(device, "fc32", 1, "", "", [""], [""])
    gains = block.get_gain_range(0)
    return _Controls(
        block,
        (gains.minimum(), gains.maximum()),
        block.list_antennas(0),
        lambda gain: block.set_gain(0, gain),
        lambda antenna: block.set_antenna(0, antenna),
        lambda rate: block.set_sample_rate(0, rate),
        lambda: block.get_sample_rate(0),
        lambda frequency: block.set_frequency(0, frequency),
        lambda: block.get_frequency(0),
    )


def _uhd(device: str, transmit: bool) -> _Controls:
    from gnuradio import uhd

    stream = uhd.stream_args(cpu_format="fc32", channels=[0])
    block = (
        uhd.usrp_sink(device, stream, LENGTH_TAG) if transmit else uhd.usrp_source(device, stream)
    )
    gains = block.get_gain_range(0)
    return _Controls(
        block,
        (gains.start(), gains.stop()),
        block.get_antennas(0),
        lambda gain: block.set_gain(gain, 0),
        lambda antenna: block.set_antenna(antenna, 0),
        block.set_samp_rate,
        block.get_samp_rate,
        lambda frequency: block.set_center_freq(uhd.tune_request(frequency), 0),
        lambda: block.get_center_freq(0),
    )


def _device(place: str) -> tuple[str, str]:
    """The library and its device arguments. Without a name, both libraries search the network."""
    library, _, device = place.partition(":")
    library, parts = library.lower(), [part.strip() for part in device.split(",") if part.strip()]
    if library == "soapy" and parts and "=" not in parts[0]:
        parts[0] = f"driver={parts[0]}"
    named = any(part.startswith("driver=") and part != "driver=" for part in parts)
    if not (named if library == "soapy" else parts):
        raise BadInput(
            f"{place} does not name a radio. Write for example soapy:driver=hackrf, uhd:type=b200 "
            "or uhd:addr=ADDRESS. `SoapySDRUtil --find` and `uhd_find_devices` list yours"
        )
    return library, ",".join(parts)


def open_radio(place: str, args: argparse.Namespace, transmit: bool) -> Radio:
    """The radio that `place` names, set up as the flags say. A sink starts at its lowest gain."""
    library, device = _device(place)
    if args.freq is None:
        licence = " Transmit only into a cable, or with a licence for it." * transmit
        raise BadInput(f"a radio needs a frequency: add for example --freq 915M.{licence}")
    try:
        radio = (_soapy if library == "soapy" else _uhd)(device, transmit)
    except (RuntimeError, LookupError, ValueError, ImportError) as error:
        flag = "--sink" if transmit else "--source"
        raise JobFailed(
            f"no radio found for {place} ({' '.join(str(error).split())}). Check its cable and "
            f"driver, or use a file instead: {flag} frames.sigmf-meta"
        ) from None

    lowest, highest = radio.gains
    gain = (lowest if transmit else (lowest + highest) / 2) if args.gain is None else args.gain
    if not lowest <= gain <= highest:
        raise BadInput(f"--gain must be from {lowest:g} to {highest:g} dB for this radio")
    if args.antenna and args.antenna not in radio.antennas:
        raise BadInput(f"--antenna must be one of {', '.join(radio.antennas)} for this radio")
    rate = args.rate or DEFAULT_RATE
    try:
        radio.set_gain(lowest)
        radio.set_rate(rate)
        radio.tune(args.freq)
        if args.antenna:
            radio.set_antenna(args.antenna)
        # Drivers silently take the nearest value that they can do, however far off that is.
        _check_taken("--rate", rate, radio.get_rate(), 2e-5 * rate)
        _check_taken("--freq", args.freq, radio.get_frequency(), rate / 64)
        radio.set_gain(gain)
    except (RuntimeError, ValueError) as error:
        raise BadInput(f"the radio refused its settings: {error}") from None
    return Radio(radio.block, rate, takes_bursts=library == "uhd")


def _check_taken(flag: str, asked: float, taken: float, tolerance: float) -> None:
    if abs(taken - asked) > tolerance:
        raise BadInput(f"this radio cannot do {flag} {asked:.10g}. Its nearest is {taken:.10g}")
