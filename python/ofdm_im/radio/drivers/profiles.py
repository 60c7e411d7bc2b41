"""What each driver needs that it does not tell us itself. The facts come from their sources."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

#: Samples in the largest buffer that a driver fills before it sends any of it: SoapyHackRF's.
DRIVER_BUFFER = 1 << 17


@dataclass(frozen=True)
class Profile:
    """The defaults suit a driver that is not listed."""

    #: The rates at which it works well. Above 10 MS/s, USB 2 and small computers drop samples.
    good_rates: tuple[float, float] = (0.0, 10e6)
    #: Samples that it may queue for sending, and discard when the stream stops.
    queue: int = 2 * DRIVER_BUFFER
    #: The default gains of a receiver's stages, where the middle of each one's range is too much.
    receive_gains: Mapping[str, float] = field(default_factory=dict)
    #: The steps of a receiver's stages, where the driver does not report them.
    receive_steps: Mapping[str, float] = field(default_factory=dict)
    #: Whether we share out a receiver's overall gain, because the driver does it badly.
    shares_gain_badly: bool = False
    #: An overall gain that switches on the RF amplifier, for a driver that ignores the amplifier's
    #: own setting until the stream has started. SoapyHackRF 0.3.3 in Debian 12 does.
    amplifier_gain: float | None = None
    #: Without one of these arguments, the driver takes any device that it finds on the network.
    address_keys: tuple[str, ...] = ()
    example_address: str = ""


_PROFILES = {
    # Its makers advise 8 MS/s or more. The driver queues 15 buffers, and libhackrf 4. The driver
    # would spend a middling overall gain on the fragile RF amplifier.
    "hackrf": Profile(
        good_rates=(8e6, 20e6),
        queue=20 * DRIVER_BUFFER,
        receive_gains={"LNA": 16, "VGA": 16},
        receive_steps={"LNA": 8, "VGA": 2},
        shares_gain_badly=True,
        amplifier_gain=52,
    ),
    # It drops samples above 2.4 MS/s, and lets aliases through in its lower range of rates.
    "rtlsdr": Profile(good_rates=(0.96e6, 2.4e6)),
    # The driver fills one stage after the other, so that the last one stays at 0.
    "airspy": Profile(shares_gain_badly=True),
    # Below 25/12 MS/s it needs a filter that not every build loads. Its USB 2 link is slow.
    "plutosdr": Profile(
        good_rates=(2.1e6, 4e6),
        queue=5 * DRIVER_BUFFER,
        address_keys=("uri", "hostname"),
        example_address="uri=usb:",
    ),
    "lime": Profile(queue=33 * DRIVER_BUFFER),
    "remote": Profile(address_keys=("remote",), example_address="remote=HOST"),
    "uhd": Profile(
        address_keys=("type", "addr", "serial", "name", "resource"), example_address="type=b200"
    ),
}


class Device(NamedTuple):
    library: str  # "soapy" or "uhd"
    arguments: str
    profile: Profile


def named_device(place: str) -> Device:
    """The device that `place` names. Without a name, both libraries would search the network.

    >>> named_device("soapy:hackrf, serial=7")[:2]
    ('soapy', 'driver=hackrf,serial=7')
    """
    library, _, text = place.partition(":")
    library, parts = library.lower(), [part.strip() for part in text.split(",") if part.strip()]
    if library == "soapy" and parts and "=" not in parts[0]:
        parts[0] = f"driver={parts[0]}"
    values = {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in parts)}
    if not ((library == "soapy" and values.get("driver")) or (library == "uhd" and parts)):
        raise ValueError(
            f"{place} does not name a radio. Write for example soapy:driver=hackrf, uhd:type=b200 "
            "or uhd:addr=ADDRESS. `SoapySDRUtil --find` and `uhd_find_devices` list yours"
        )
    profile = _PROFILES.get(values["driver"], Profile()) if library == "soapy" else Profile()
    if profile.address_keys and not any(map(values.get, profile.address_keys)):
        raise ValueError(
            f"{place} does not name a radio, so the driver would take any that it finds on the "
            f"network. Add its address, as in {place},{profile.example_address}"
        )
    return Device(library, ",".join(parts), profile)
