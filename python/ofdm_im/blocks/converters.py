"""The front end as blocks: between a link's rate and a radio's, with the tags kept right."""

from __future__ import annotations

import contextlib
from typing import Any

import pmt

from ..link.settings import Link, checked_link
from ..radio.front_end import Converter, Downconverter, FrontEnd, Upconverter
from .plumbing.buffers import samples_for
from .plumbing.lookahead import LookaheadBlock
from .plumbing.timing import RX_FREQ, RX_RATE, RX_TIME, TX_FREQ, TX_TIME, checked_time, is_real


class ConverterBlock(LookaheadBlock):
    """Runs a `Converter`, and restates the tags that tell a time, a rate or a frequency."""

    def __init__(self, converter: Converter, length_tag: str) -> None:
        is_up, front_end = isinstance(converter, Upconverter), converter.front_end
        name = "ofdm_im.upconverter" if is_up else "ofdm_im.downconverter"
        rates = [front_end.rate * front_end.oversampling, front_end.radio_rate]
        input_rate, output_rate = rates if is_up else reversed(rates)

        def restate(key: Any, value: Any, offset: int) -> Any:
            if pmt.eq(key, RX_TIME) or pmt.eq(key, TX_TIME):
                # The tag moves to the next output sample, which may be a fraction later.
                late = float(converter.output_offset(offset) * converter.step - offset)
                with contextlib.suppress(ValueError):
                    return checked_time(value).after(late / input_rate).to_pmt() if late else value
            elif pmt.eq(key, RX_RATE):
                return pmt.from_double(output_rate)
            elif (pmt.eq(key, RX_FREQ) or pmt.eq(key, TX_FREQ)) and is_real(value):
                # On the link's side a frequency is the signal's, and on the radio's its centre.
                shift = converter.front_end.shift
                return pmt.from_double(pmt.to_double(value) + (-shift if is_up else shift))
            return value

        super().__init__(name, converter, length_tag, restate)
        self._converter = converter
        # A transmitter sizes its own buffer, and would count a history as samples not yet sent.
        self._size_buffers(0 if is_up else samples_for(input_rate), samples_for(output_rate))

    @property
    def front_end(self) -> FrontEnd:
        return self._converter.front_end

    def set_shift(self, shift: float) -> None:
        """Move the signal in the radio's band, also while running."""
        self._converter.change(shift, self.front_end.link)

    def set_link(self, link: Link | None) -> None:
        """Take another link, if its signal fits the band and the filter."""
        self._converter.change(self.front_end.shift, checked_link(link))


class upconverter(ConverterBlock):
    """A link's samples at `rate` to a radio's at `radio_rate`, `shift` hertz off its centre.

    The ratio may be anything from 1 to 1,000. There is no delay, and no sample exceeds magnitude 1.
    Length tags are scaled, and `tx_time` stays on each burst's first sample. `oversampling` is for
    an input that is already at that multiple of `rate`, such as a predistorted one.
    """

    def __init__(
        self,
        rate: float,
        radio_rate: float,
        shift: float = 0.0,
        swap_iq: bool = False,
        link: Link | None = None,
        length_tag: str = "packet_len",
        oversampling: int = 1,
    ) -> None:
        front_end = FrontEnd(rate, radio_rate, shift, swap_iq, checked_link(link), oversampling)
        super().__init__(Upconverter(front_end), length_tag)


class downconverter(ConverterBlock):
    """A radio's samples at `radio_rate` to a link's at `rate`, from `shift` hertz off its centre.

    The ratio may be anything from 1 to 1,000. There is no delay. The tags `rx_time`, `rx_rate` and
    `rx_freq` are restated for the output, and length tags are scaled.
    """

    def __init__(
        self,
        rate: float,
        radio_rate: float,
        shift: float = 0.0,
        swap_iq: bool = False,
        link: Link | None = None,
        length_tag: str = "packet_len",
    ) -> None:
        front_end = FrontEnd(rate, radio_rate, shift, swap_iq, checked_link(link))
        super().__init__(Downconverter(front_end), length_tag)
