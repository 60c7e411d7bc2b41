"""Opens a radio through gr-soapy, gr-uhd or gr-iio, and sets it up for a link."""

import contextlib
import re
import weakref
from collections.abc import Callable, Iterator

from .. import checks
from ..errors import JobFailed
from . import planning
from .drivers.controls import Controls
from .drivers.pluto import PlutoControls
from .drivers.profiles import Device, named_device
from .drivers.soapy import SoapyControls
from .drivers.usrp import UsrpControls
from .gain_choice import choose_gains
from .gains import FRAGILE_STAGE, Gain
from .request import Request, Tuning
from .units import spell

_MOST_RATE_ERROR = 1e-3  # a radio that misses --radio-rate by a larger share cannot do it
_LIBRARIES: dict[str, Callable[[Device, bool, list[int]], Controls]] = {
    "soapy": SoapyControls,
    "uhd": UsrpControls,
    "pluto": PlutoControls,
}
_OPEN: "weakref.WeakKeyDictionary[Controls, Device]" = weakref.WeakKeyDictionary()


class Radio:
    """The radio that `place` names, set up for `request`.

    What it cannot do raises `ValueError`, before anything is sent. `rate` and `centre` are as the
    radio believes them, before the correction in ppm. A transmitter is told on how many channels
    the same radio `listens_on`, since a B210 must then open as many to send.
    """

    def __init__(self, place: str, request: Request, transmit: bool, listens_on: int = 1) -> None:
        device = self._device = named_device(place)
        self._request = request
        if request.freq is None:
            licence = " Transmit only into a cable, or with a licence for it." * transmit
            raise ValueError(f"a radio needs a frequency: add for example --freq 915M.{licence}")
        link_rate = request.link_rate
        if request.radio_rate:  # what no radio could do is refused before this one is opened
            request.front_end(link_rate, request.radio_rate, request.shift or 0)
        channels = request.channels
        if transmit and len(channels) > 1:
            raise ValueError("a transmitter takes one channel")
        if device.library == "uhd":
            others = [each for each in range(listens_on) if each not in channels]
            channels += others[: listens_on - 1]
        controls = self.controls = _open(place, device, transmit, channels)
        with _refusals():
            if transmit:
                controls.set_gain(controls.gain_range().low)
            self.rate, shift = controls.set_rate_and_shift(request)
            _check_rate(request, self.rate)
            self.front_end = request.front_end(link_rate, self.rate, shift)
            self.tune(request.freq)
            wanted = planning.choose_bandwidth(request, self.rate, shift)
            self.bandwidth = controls.set_bandwidth(wanted)
            _set_antenna(controls, request.antenna)
            if (switching := device.profile.amplifier_gain) is not None:
                gains = choose_gains(controls, request.gain)
                controls.set_gain(switching if gains.get(FRAGILE_STAGE) else 0)
            self.set_gain(request.gain)

    def tune(self, freq: float) -> None:
        """Put the signal at `freq`."""
        front_end, clock = self.front_end, self._request.clock
        centre = round((checks.real("freq", freq) - front_end.shift) / clock)
        problem = f"this radio cannot do --freq {spell(freq)}"
        # Some drivers echo any frequency, so the range is checked first. In its direct sampling
        # mode, an RTL-SDR works below the range that its driver lists.
        if not self.controls.can_tune(centre) and "direct_samp" not in self._device.arguments:
            ranges = planning.spell_ranges(self.controls.frequencies())
            raise ValueError(f"{problem}. It tunes from {ranges or '0 up'}")
        with _refusals():
            taken = self.controls.tune(centre)
        if abs(taken - centre) > front_end.rate / front_end.link.grid.fft_size:
            raise ValueError(f"{problem}. Its nearest is {taken:.10g}")
        self.centre, self.tuning = centre, Tuning(front_end, freq, clock=clock)

    def set_gain(self, gain: Gain) -> None:
        """Set an overall gain, gains by stage, or for None the default."""
        with _refusals():
            self.gains = {
                stage: self.controls.set_gain(value, *([stage] if stage else []))
                for stage, value in choose_gains(self.controls, gain).items()
            }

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


def _open(place: str, device: Device, transmit: bool, channels: list[int]) -> Controls:
    if device.profile.has_one_context and any(
        other.profile is device.profile and other != device for other in _OPEN.values()
    ):
        raise ValueError(f"{place} would be the Pluto that is open already. Name both as pluto:URI")
    try:
        _OPEN[controls := _LIBRARIES[device.library](device, transmit, channels)] = device
        return controls
    except (RuntimeError, LookupError, ValueError, ImportError) as error:
        reason = " ".join(str(error).split())
        if "channel" in reason.lower():
            channel, job = max(channels), "transmit" if transmit else "receive"
            how = f" on channel {channel}. Channels count from 0" if channel else ". Name another"
            raise ValueError(f"{place} cannot {job}{how}") from None
        reason = re.sub(r"\w+Error: | for -+>.*", "", reason)  # UHD's types, and the address again
        raise JobFailed(
            f"no radio found for {place} ({reason}). Check its cable and driver"
        ) from None


def _check_rate(request: Request, rate: float) -> None:
    """Drivers silently take the nearest value that they can do, however far off that is."""
    if request.radio_rate and abs(rate / request.radio_rate - 1) > _MOST_RATE_ERROR:
        asked = spell(request.radio_rate)
        raise ValueError(f"this radio cannot do --radio-rate {asked}. Its nearest is {spell(rate)}")


def _set_antenna(controls: Controls, name: str | None) -> None:
    if not name:
        return
    if name not in (antennas := controls.antennas()):
        raise ValueError(f"--antenna must be one of {', '.join(antennas)} for this radio")
    controls.set_antenna(name)
