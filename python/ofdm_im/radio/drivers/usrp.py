"""A USRP, through gr-uhd."""

from typing import Any

from gnuradio import blocks

from .. import planning
from ..gains import Range
from ..request import Request
from ..units import spell
from .controls import Controls
from .profiles import Device

_MOST_LO_OFFSET = 6e6  # beyond it, the band would leave the filter of a USRP's daughterboard
_MOST_DIVISOR = 512  # of its clock, which every USRP's FPGA can do


class UsrpControls(Controls):
    """UHD takes the nearest value that it can do, so its limits show in what it answers."""

    takes_bursts = True

    def __init__(self, device: Device, transmit: bool, channels: list[int]) -> None:
        from gnuradio import uhd

        super().__init__(device, transmit)
        self._tune_request = uhd.tune_request
        # The sink gets no length tag. With one, it would give every burst the last `tx_time`.
        make = uhd.usrp_sink if transmit else uhd.usrp_source
        self.block = make(device.arguments, uhd.stream_args(cpu_format="fc32", channels=channels))
        self.ports = range(1 if transmit else len(channels))
        self._silent = range(len(self.ports), len(channels))
        #: How far the oscillator is tuned from the band's centre. The FPGA takes that out again.
        self.lo_offset = 0.0

    def connect(self, flowgraph: Any, *others: Any) -> None:
        super().connect(flowgraph, *others)
        for port in self._silent:
            flowgraph.connect(others[0], blocks.multiply_const_cc(0), (self.block, port))

    def set_rate_and_shift(self, request: Request) -> tuple[float, float]:
        """Its FPGA resamples and shifts, so the computer need not."""
        if request.radio_rate:
            rate = self.set_rate(request.radio_rate)
            if self.transmit and self._is_divisor_odd(rate):
                raise ValueError(
                    f"--radio-rate {spell(rate)} is this USRP's clock divided by an odd number, "
                    "which would leak into the neighbouring channels. Leave the flag out, or give "
                    f"{spell(self._set_good_rate(rate))}"
                )
        else:
            channel = request.link_rate * request.oversampling
            rate = self._set_good_rate(channel + 2 * abs(request.shift or 0))
        # The oscillator's spike is moved off the signal, if both fit in the band of the clock.
        offset = planning.CLEAR_SHIFT * request.link_rate
        room = (planning.FLAT_SHARE * self.block.get_clock_rate() - request.link_rate) / 2
        is_ours = request.shift is None and request.oversampling == 1
        self.lo_offset = offset if is_ours and offset <= min(room, _MOST_LO_OFFSET) else 0.0
        return rate, request.shift or 0.0

    def _set_good_rate(self, least: float) -> float:
        """The lowest rate from `least` up that does not divide the clock by an odd number."""
        rate = self.set_rate(least)  # a B200 chooses its clock to suit this
        clock = self.block.get_clock_rate()
        for divisor in range(min(round(clock / least), _MOST_DIVISOR), 0, -1):
            if rate >= least and not self._is_divisor_odd(rate):
                break
            rate = self.set_rate(clock / divisor)
        return rate

    def _is_divisor_odd(self, rate: float) -> bool:
        """Then the FPGA has no half-band filter in use, and its CIC filter leaves strong images."""
        divisor = round(self.block.get_clock_rate() / rate)
        return divisor > 1 and divisor % 2 == 1

    def set_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return planning.rate_taken(rate, self.block.get_samp_rate())

    def tune(self, centre: float) -> float:
        for port in self.ports:
            self.block.set_center_freq(self._tune_request(centre, self.lo_offset), port)
        return self.block.get_center_freq(0)

    def set_bandwidth(self, least: float) -> float | None:
        for port in self.ports:
            self.block.set_bandwidth(least + 2 * self.lo_offset, port)
        return self.block.get_bandwidth(0)

    def antennas(self) -> list[str]:
        return self.block.get_antennas(0)

    def set_antenna(self, name: str) -> None:
        for port in self.ports:
            self.block.set_antenna(name, port)

    def stages(self) -> list[str]:
        return self.block.get_gain_names(0)

    def gain_range(self, *stage: str) -> Range:
        gains = self.block.get_gain_range(*stage, 0)
        return Range(gains.start(), gains.stop())

    def set_gain(self, gain: float, *stage: str) -> float:
        for port in self.ports:
            self.block.set_gain(gain, *stage, port)
        return self.block.get_gain(*stage, 0)
