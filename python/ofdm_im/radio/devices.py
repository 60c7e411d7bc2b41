"""Opens a radio through gr-soapy or gr-uhd, and sets it up for a link."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .. import checks
from ..errors import JobFailed
from . import planning
from .drivers.controls import Controls, SoapyControls, UhdControls
from .drivers.profiles import Device, Profile, named_device
from .gain_choice import choose_gains
from .gains import FRAGILE_STAGE, Gain
from .request import Request, Tuning
from .units import spell

_SAME_RATE = 1e-6  # a smaller difference is rounding, and far under the error of any crystal
_MOST_RATE_ERROR = 1e-3  # a radio that misses --radio-rate by a larger share cannot do it
_MOST_LO_OFFSET = 6e6  # beyond it, the band would leave the filter of a USRP's daughterboard
_RATE_STEPS = (1, 1.25, 1.5, 2)  # a USRP divides its clock by a whole number, so one of these fits


class Radio:
    """The radio that `place` names, set up for `request`.

    What it cannot do raises `ValueError`, before anything is sent. `rate` and `centre` are as the
    radio believes them, before the correction in ppm.
    """

    def __init__(self, place: str, request: Request, transmit: bool) -> None:
        self.device, self._request, self._transmit = named_device(place), request, transmit
        if request.freq is None:
            licence = " Transmit only into a cable, or with a licence for it." * transmit
            raise ValueError(f"a radio needs a frequency: add for example --freq 915M.{licence}")
        link_rate = request.link_rate
        if request.radio_rate:  # what no radio could do is refused before this one is opened
            request.front_end(link_rate, request.radio_rate, request.shift or 0)
        controls = self._controls = _open(place, self.device, transmit, request.channel)
        self.block: Any = controls.block
        self.port = controls.port  # of the block, for the channel in use
        with _refusals():
            if transmit:
                controls.set_gain(controls.gain_range().low)
            self.rate, shift = _set_rate(controls, request, self.device.profile)
            self.front_end = request.front_end(link_rate, self.rate, shift)
            self.tune(request.freq)
            wanted = planning.choose_bandwidth(request, self.rate, shift)
            self.bandwidth = controls.set_bandwidth(wanted)
            _set_antenna(controls, request.antenna)
            if (switching := self.device.profile.amplifier_gain) is not None:
                gains = choose_gains(controls, request.gain, self.device.profile, transmit)
                controls.set_gain(switching if gains.get(FRAGILE_STAGE) else 0)
            self.set_gain(request.gain)

    @property
    def takes_bursts(self) -> bool:
        """Whether it takes tagged bursts with nothing between them, and not a stream."""
        return self.device.library == "uhd"

    def tune(self, freq: float) -> None:
        """Put the signal at `freq`."""
        front_end, clock = self.front_end, self._request.clock
        centre = round((checks.real("freq", freq) - front_end.shift) / clock)
        problem = f"this radio cannot do --freq {spell(freq)}"
        # Some drivers echo any frequency, so the range is checked first. In its direct sampling
        # mode, an RTL-SDR works below the range that its driver lists.
        if not _can_tune(self._controls, centre) and "direct_samp" not in self.device.arguments:
            ranges = planning.spell_ranges(self._controls.frequencies())
            raise ValueError(f"{problem}. It tunes from {ranges or '0 up'}")
        with _refusals():
            taken = self._controls.tune(centre)
        if abs(taken - centre) > front_end.rate / front_end.link.grid.fft_size:
            raise ValueError(f"{problem}. Its nearest is {taken:.10g}")
        self.centre, self.tuning = centre, Tuning(front_end, freq, clock=clock)

    def set_gain(self, gain: Gain) -> None:
        """Set an overall gain, gains by stage, or for None the default."""
        with _refusals():
            self.gains = choose_gains(self._controls, gain, self.device.profile, self._transmit)
            for stage, value in self.gains.items():
                self._controls.set_gain(value, *([stage] if stage else []))

    def text(self) -> str:
        """The settings, for people."""
        gains = ", ".join(f"{name} {gain:g} dB".strip() for name, gain in self.gains.items())
        bandwidth = f", bandwidth {spell(self.bandwidth, 'Hz')}" if self.bandwidth else ""
        return (
            f"radio at {spell(self.centre, 'Hz')} and {spell(self.rate, 'S/s')}{bandwidth}, "
            f"gain {gains}; link at {spell(self.front_end.rate, 'S/s')}, "
            f"shift {spell(self.front_end.shift, 'Hz', '+')}"
        )


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise ValueError(f"the radio refused its settings: {error}") from None


def _open(place: str, device: Device, transmit: bool, channel: int) -> Controls:
    make = SoapyControls if device.library == "soapy" else UhdControls
    try:
        return make(device.arguments, transmit, channel)
    except (RuntimeError, LookupError, ValueError, ImportError) as error:
        reason = " ".join(str(error).split())
        if "channel" in reason.lower():
            job = "transmit" if transmit else "receive"
            how = f" on channel {channel}. Channels count from 0" if channel else ". Name another"
            raise ValueError(f"{place} cannot {job}{how}") from None
        flag = "--sink" if transmit else "--source"
        raise JobFailed(
            f"no radio found for {place} ({reason}). Check its cable and driver, or use a file "
            f"instead: {flag} frames.sigmf-meta"
        ) from None


def _set_rate(controls: Controls, request: Request, profile: Profile) -> tuple[float, float]:
    """Set the rate. Returns the one that the radio took, and the shift to go with it."""
    if isinstance(controls, UhdControls):
        return _set_usrp_rate(controls, request), request.shift or 0.0
    rate = _taken(controls, planning.choose_rate(request, controls.rates(), profile))
    _check_rate(request, rate)
    shift = planning.choose_shift(request, rate)
    if request.shift is None and request.freq and not _can_tune(controls, request.freq - shift):
        shift = -shift if _can_tune(controls, request.freq + shift) else 0.0
    return rate, shift


def _set_usrp_rate(controls: UhdControls, request: Request) -> float:
    """A USRP's FPGA resamples and shifts, so the computer need not."""
    link_rate = request.link_rate
    lo_offset = planning.CLEAR_SHIFT * link_rate
    if request.shift is None and request.oversampling == 1 and lo_offset <= _MOST_LO_OFFSET:
        controls.lo_offset = lo_offset
    least = request.radio_rate or link_rate * request.oversampling + 2 * abs(request.shift or 0)
    for step in _RATE_STEPS:
        if (rate := _taken(controls, least * step)) >= least or request.radio_rate:
            break
    _check_rate(request, rate)
    return rate


def _taken(controls: Controls, asked: float) -> float:
    rate = controls.set_rate(asked)
    return asked if abs(rate - asked) <= _SAME_RATE * asked else rate


def _check_rate(request: Request, rate: float) -> None:
    """Drivers silently take the nearest value that they can do, however far off that is."""
    if request.radio_rate and abs(rate / request.radio_rate - 1) > _MOST_RATE_ERROR:
        asked = spell(request.radio_rate)
        raise ValueError(f"this radio cannot do --radio-rate {asked}. Its nearest is {spell(rate)}")


def _can_tune(controls: Controls, centre: float) -> bool:
    ranges = controls.frequencies()
    return centre > 0 and (not ranges or any(each.holds(centre) for each in ranges))


def _set_antenna(controls: Controls, name: str | None) -> None:
    if not name:
        return
    if name not in (antennas := controls.antennas()):
        raise ValueError(f"--antenna must be one of {', '.join(antennas)} for this radio")
    controls.set_antenna(name)
