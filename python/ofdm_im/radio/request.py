"""What a user asks of a radio or a recording, and how a recording's own word fills the gaps."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

from .. import checks
from ..files.sample_formats import Description
from ..link.settings import Link
from ..rx.reports import MOST_ANTENNAS
from .front_end import DEFAULT_RATE, MOST_PPM, FrontEnd
from .gains import Gain
from .units import spell

# The fields that this project's recordings add to SigMF's.
_LINK, _RATE, _SHIFT, _SWAP = (f"ofdm_im:{name}" for name in ("link", "rate", "shift", "swap_iq"))


@dataclass(frozen=True)
class Request:
    """The settings of `FrontEnd`, and those of the device. None leaves the choice to us."""

    link: Link
    freq: float | None = None  # always the signal's, and not the centre of the radio's band
    rate: float | None = None
    radio_rate: float | None = None
    shift: float | None = None
    swap_iq: bool = False
    oversampling: int = 1
    ppm: float = 0.0  # how fast the radio's crystal runs
    gain: Gain = None
    antenna: str | None = None
    channel: int | Sequence[int] = 0  # a receiver may have several
    bandwidth: float | None = None

    def __post_init__(self) -> None:
        checks.real("ppm", self.ppm, -MOST_PPM, MOST_PPM)
        if not 1 <= len(set(self.channels)) == len(self.channels) <= MOST_ANTENNAS:
            raise ValueError(f"channel must list 1 to {MOST_ANTENNAS} different channels")
        for name in ("freq", "rate", "radio_rate", "bandwidth"):
            if (value := getattr(self, name)) is not None:
                checks.real(name, value, 1e-3, 1e13)

    @property
    def channels(self) -> list[int]:
        listed = self.channel if isinstance(self.channel, list | tuple) else [self.channel]
        return [checks.whole("channel", each, 0, 15) for each in listed]

    @property
    def link_rate(self) -> float:
        """`rate`, or the default where no recording can state another."""
        return self.rate or DEFAULT_RATE

    @property
    def clock(self) -> float:
        """The radio's true rates and frequencies over those that it believes."""
        return 1 + self.ppm * 1e-6

    def front_end(self, rate: float, radio_rate: float, shift: float) -> FrontEnd:
        """The front end for a radio that believes it samples at `radio_rate`."""
        true_rate = radio_rate * self.clock
        return FrontEnd(rate, true_rate, shift, self.swap_iq, self.link, self.oversampling)


@dataclass(frozen=True)
class Tuning:
    """A front end, and where it lies on the air."""

    front_end: FrontEnd
    freq: float | None = None  # the signal's
    has_rates: bool = True  # else nobody gave a rate, and those of `front_end` are only the default
    clock: float = 1.0  # that of the request

    @property
    def nominal_rate(self) -> float:
        """The radio's rate before the correction in ppm."""
        return self.front_end.radio_rate / self.clock

    def description(self) -> Description:
        """What a recording must state so that `rx` needs no flags to read it."""
        front_end = self.front_end
        fields: dict[str, object] = {_LINK: front_end.link.to_dict(), _SWAP: front_end.swap_iq}
        if self.has_rates:
            fields |= {_RATE: front_end.rate, _SHIFT: front_end.shift}
        centre = None if self.freq is None else self.freq - front_end.shift
        return Description(front_end.radio_rate if self.has_rates else None, centre, fields)


def stored_link(stated: Description) -> Link | None:
    """The link that one of this project's recordings names."""
    try:
        return Link.from_dict(stated.fields[_LINK]) if _LINK in stated.fields else None
    except ValueError as error:
        raise ValueError(f"{_LINK}: {error}") from None


def tune_file(request: Request, stated: Description | None = None) -> Tuning:
    """The tuning of a file or a pipe. The request overrules what a recording has `stated`."""
    stated = (stated or Description()).unwrapped(request.freq)
    stored_rate = stated.fields.get(_RATE)
    rate = request.rate or (stored_rate and checks.real(_RATE, stored_rate, 1e-3, 1e12))
    radio_rate = request.radio_rate or stated.sample_rate
    has_rates = bool(rate or radio_rate or request.shift or request.oversampling > 1)
    if not rate:
        rate = radio_rate if stated.sample_rate else DEFAULT_RATE
    assert rate is not None

    centre = None if stated.frequency is None else stated.frequency * request.clock
    is_implied = request.shift is None and request.freq is not None and centre is not None
    if request.shift is not None:
        shift = request.shift
    elif request.freq is not None and centre is not None:
        shift = request.freq - centre
    else:
        shift = checks.real(_SHIFT, stated.fields.get(_SHIFT, 0), -1e12, 1e12)

    swap_iq = request.swap_iq or stated.fields.get(_SWAP) is True
    try:
        front_end = dataclasses.replace(request, swap_iq=swap_iq).front_end(
            rate, radio_rate or rate * request.oversampling, shift
        )
    except ValueError as error:
        known = [f"a rate of {spell(stated.sample_rate, 'S/s')}"] if stated.sample_rate else []
        known += [f"a centre of {spell(stated.frequency or 0, 'Hz')}"] * is_implied
        source = f". The recording states {' and '.join(known)}" * bool(known)
        raise ValueError(f"{error}{source}") from None
    freq = request.freq if centre is None else centre + shift
    return Tuning(front_end, freq, has_rates, request.clock)
