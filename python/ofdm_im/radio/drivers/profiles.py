"""What each driver needs that it does not tell us itself. The facts come from their sources."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

#: Samples in the largest buffer that a driver fills before it sends any of it: SoapyHackRF's.
DRIVER_BUFFER = 1 << 17
#: Samples in each of a Pluto's four buffers: 31 ms at its lowest rate, to ride out a busy computer.
PLUTO_BUFFER = 1 << 16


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
    #: What it reports: "underruns", "overflows" or both. For the others, a count of 0 is unknown.
    reports: tuple[str, ...] = ()
    #: Whether it cannot receive while it is set up to send.
    is_half_duplex: bool = False
    #: Whether it sends what it holds when it is told that a burst has ended.
    ends_bursts: bool = False
    #: Whether all that it opens in one program is the same radio, whatever the address.
    has_one_context: bool = False
    #: Without one of these arguments, the driver takes any device that it finds on the network.
    address_keys: tuple[str, ...] = ()
    example_address: str = ""


_PLUTO_URI = re.compile(r"usb:[\d.]*|ip:\S+|local:")
_USRP_KEYS = ("type", "addr", "addr0", "mgmt_addr", "serial", "name", "resource")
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
        is_half_duplex=True,
        reports=("underruns", "overflows"),
    ),
    # It drops samples above 2.4 MS/s, and lets aliases through in its lower range of rates.
    "rtlsdr": Profile(good_rates=(0.96e6, 2.4e6), reports=("overflows",)),
    # The driver fills one stage after the other, so that the last one stays at 0.
    "airspy": Profile(shares_gain_badly=True, reports=("overflows",)),
    "bladerf": Profile(ends_bursts=True, reports=("overflows",)),
    # Below 25/12 MS/s it needs a filter that not every build loads. Its USB 2 link is slow.
    "plutosdr": Profile(
        good_rates=(2.1e6, 4e6),
        queue=5 * DRIVER_BUFFER,
        has_one_context=True,
        address_keys=("uri", "hostname"),
        example_address="uri=usb:",
    ),
    # Its TIA can do 0, 9 and 12 dB, and would round the middle of that range down to 0.
    "lime": Profile(queue=33 * DRIVER_BUFFER, receive_gains={"TIA": 9}),
    "remote": Profile(address_keys=("remote",), example_address="remote=HOST"),
    "uhd": Profile(address_keys=_USRP_KEYS, example_address="type=b200"),
}
_USRP = Profile(
    reports=("underruns", "overflows"), address_keys=_USRP_KEYS, example_address="type=b200"
)
_PLUTO = Profile(good_rates=(2.1e6, 4e6), queue=5 * PLUTO_BUFFER)


class Device(NamedTuple):
    library: str  # "soapy", "uhd" or "pluto"
    arguments: str
    profile: Profile


def named_device(place: str) -> Device:
    """The device that `place` names. Without a name, each library would search the network.

    >>> named_device("soapy:hackrf, serial=7")[:2], named_device("pluto:")[:2]
    (('soapy', 'driver=hackrf,serial=7'), ('pluto', 'usb:'))
    """
    library, _, text = place.partition(":")
    library, parts = library.lower(), [part.strip() for part in text.split(",") if part.strip()]
    if library == "pluto" and _PLUTO_URI.fullmatch(uri := text.strip() or "usb:"):
        return Device(library, uri, _PLUTO)
    if library == "soapy" and parts and "=" not in parts[0]:
        parts[0] = f"driver={parts[0]}"
    values = {key.strip(): value.strip() for key, _, value in (p.partition("=") for p in parts)}
    if not ((library == "soapy" and values.get("driver")) or (library == "uhd" and parts)):
        raise ValueError(
            f"{place} does not name a radio. Write for example soapy:hackrf, uhd:type=b200 or "
            "pluto:ip:192.168.2.1. `SoapySDRUtil --find`, `uhd_find_devices` and `iio_info -s` "
            "list yours"
        )
    profile = _PROFILES.get(values["driver"], Profile()) if library == "soapy" else _USRP
    if profile.address_keys and not any(map(values.get, profile.address_keys)):
        raise ValueError(
            f"{place} does not name a radio, so the driver would take any that it finds on the "
            f"network. Add its address, as in {place},{profile.example_address}"
        )
    return Device(library, ",".join(parts), profile)
