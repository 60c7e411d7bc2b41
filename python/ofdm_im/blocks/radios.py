"""A radio and its front end as one block, set up as `ofdm-im tx` and `rx` do it."""

from __future__ import annotations

from collections.abc import Sequence

from gnuradio import gr

from ..link.settings import Link, checked_link
from ..radio.devices import Radio
from ..radio.front_end import DEFAULT_RATE, Downconverter, Upconverter
from ..radio.gains import Gain, parse_gain
from ..radio.request import Request
from .converters import ConverterBlock
from .flowgraphs.radio_feeding import LENGTH_TAG, Feeder, Intake
from .flowgraphs.radio_streams import connect_source
from .plumbing.base import log
from .plumbing.lifetime import KeptAlive


class _RadioBlock(KeptAlive, gr.hier_block2):
    _TRANSMITS: bool

    def __init__(
        self,
        device: str,
        freq: float,
        rate: float = DEFAULT_RATE,
        link: Link | None = None,
        gain: Gain | str = None,
        radio_rate: float | None = None,
        shift: float | None = None,
        ppm: float = 0.0,
        antenna: str | None = None,
        channel: int | Sequence[int] = 0,
        bandwidth: float | None = None,
        swap_iq: bool = False,
        oversampling: int = 1,
    ) -> None:
        name = f"ofdm_im.{type(self).__name__}"
        count = len(Request(checked_link(link), channel=channel).channels)
        ports = [gr.io_signature(count, count, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)]
        gr.hier_block2.__init__(self, name, *(ports if self._TRANSMITS else reversed(ports)))
        if oversampling != 1 and not self._TRANSMITS:
            raise ValueError(
                "oversampling is for a radio_sink. A radio_source gives the link's rate"
            )
        request = Request(
            link=checked_link(link),
            freq=freq or None,
            rate=rate,
            radio_rate=radio_rate or None,
            shift=shift,
            swap_iq=swap_iq,
            oversampling=oversampling,
            ppm=ppm,
            gain=_checked_gain(gain),
            antenna=antenna,
            channel=channel,
            bandwidth=bandwidth or None,
        )
        radio = self._radio = Radio(device, request, self._TRANSMITS)
        #: The gr-soapy, gr-uhd or gr-iio block, for settings that are not offered here.
        self.device = radio.controls.block
        self.front_end = radio.front_end
        direction = Upconverter if self._TRANSMITS else Downconverter
        self._converters = [
            ConverterBlock(direction(radio.front_end), LENGTH_TAG) for _ in range(count)
        ]
        log(name, "info", radio.text())
        self._wire(radio)

    def _wire(self, radio: Radio) -> None:
        raise NotImplementedError

    def set_freq(self, freq: float) -> None:
        """Retune, also while running."""
        self._radio.tune(freq)

    def set_gain(self, gain: Gain | str) -> None:
        """Change the gain, also while running."""
        self._radio.set_gain(_checked_gain(gain))

    def set_link(self, link: Link | None) -> None:
        """Take another link, if its signal fits the band and the filter."""
        for converter in self._converters:
            converter.set_link(link)


def _checked_gain(gain: Gain | str) -> Gain:
    return parse_gain(gain) if isinstance(gain, str) else gain


class radio_sink(_RadioBlock):
    """Sends a transmitter's bursts through a radio, such as "soapy:hackrf" or "pluto:".

    The other arguments are the flags of `ofdm-im tx`, and those left out are chosen to suit the
    radio. `gain` is a number, or gains by name such as "VGA=20,AMP=0". `oversampling` is for an
    input that is already at that multiple of `rate`. Bursts need the length tag "packet_len", and
    nothing between them. When the input ends, the block ends once all has left the device.
    """

    _TRANSMITS = True

    def _wire(self, radio: Radio) -> None:
        feeder = Feeder(radio)
        self.connect(self, *self._converters, Intake(feeder))
        radio.controls.connect(self, feeder)


class radio_source(_RadioBlock):
    """A link's samples from a radio, such as "soapy:rtlsdr" or "uhd:type=b200".

    The other arguments are the flags of `ofdm-im rx`, and those left out are chosen to suit the
    radio. `gain` is a number, or gains by name such as "LNA=16,VGA=20". With a list for
    `channel`, such as [0, 1], it has an output for each.
    """

    _TRANSMITS = False

    def _wire(self, radio: Radio) -> None:
        connect_source(self, radio, *self._converters)
        for port, converter in enumerate(self._converters):
            self.connect(converter, (self, port))
