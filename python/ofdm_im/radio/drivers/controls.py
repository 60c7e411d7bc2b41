"""The settings of a gr-soapy or gr-uhd block, under one set of names."""

from collections.abc import Callable, Sequence
from typing import Any

from ..gains import Range

LENGTH_TAG = "packet_len"


class SoapyControls:
    """gr-soapy opens every channel up to the one that is wanted. The others stay silent."""

    def __init__(self, arguments: str, transmit: bool, channel: int) -> None:
        from gnuradio import soapy

        make = soapy.sink if transmit else soapy.source
        self.block: Any = make(arguments, "fc32", channel + 1, "", "", [""], [""])
        self.port = self._channel = channel
        for other in range(channel):
            self.block.set_gain(other, self.block.get_gain_range(other).minimum())
        if not transmit:
            self.block.set_gain_mode(channel, False)  # a bladeRF 2 starts with its AGC on
            if self.block.has_dc_offset_mode(channel):
                self.block.set_dc_offset_mode(channel, True)

    def rates(self) -> Sequence[Range]:
        return _ranges(self.block.get_sample_rate_range(self._channel))

    def set_rate(self, rate: float) -> float:
        self._on_every_channel(self.block.set_sample_rate, rate)
        return self.block.get_sample_rate(self._channel)

    def frequencies(self) -> Sequence[Range]:
        return _ranges(self.block.get_frequency_range(self._channel))

    def tune(self, centre: float) -> float:
        self._on_every_channel(self.block.set_frequency, centre)
        return self.block.get_frequency(self._channel)

    def set_bandwidth(self, least: float) -> float | None:
        """Take the narrowest filter of at least this width. None means that it has no choice."""
        offered = _ranges(self.block.get_bandwidth_range(self._channel))
        choices = [min(max(least, each.low), each.high) for each in offered] or [least]
        chosen = min((width for width in choices if width >= least), default=max(choices))
        self.block.set_bandwidth(self._channel, chosen)
        return chosen if offered else None

    def antennas(self) -> list[str]:
        return self.block.list_antennas(self._channel)

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(self._channel, name)

    def stages(self) -> list[str]:
        return self.block.list_gains(self._channel)

    def gain_range(self, *stage: str) -> Range:
        return _ranges([self.block.get_gain_range(self._channel, *stage)])[0]

    def set_gain(self, gain: float, *stage: str) -> None:
        self.block.set_gain(self._channel, *stage, gain)

    def _on_every_channel(self, setter: Callable[[int, float], None], value: float) -> None:
        for channel in range(self._channel + 1):
            setter(channel, value)


def _ranges(listed: Any) -> list[Range]:
    return [Range(each.minimum(), each.maximum(), each.step()) for each in listed]


class UhdControls:
    """UHD takes the nearest value that it can do, so its limits show in what it answers."""

    port = 0

    def __init__(self, arguments: str, transmit: bool, channel: int) -> None:
        from gnuradio import uhd

        self._tune_request = uhd.tune_request
        stream = uhd.stream_args(cpu_format="fc32", channels=[channel])
        if transmit:
            self.block: Any = uhd.usrp_sink(arguments, stream, LENGTH_TAG)
        else:
            self.block = uhd.usrp_source(arguments, stream)
        #: How far the oscillator is tuned from the band's centre. The FPGA takes that out again.
        self.lo_offset = 0.0

    def set_rate(self, rate: float) -> float:
        self.block.set_samp_rate(rate)
        return self.block.get_samp_rate()

    def frequencies(self) -> Sequence[Range]:
        return []

    def tune(self, centre: float) -> float:
        self.block.set_center_freq(self._tune_request(centre, self.lo_offset), 0)
        return self.block.get_center_freq(0)

    def set_bandwidth(self, least: float) -> float | None:
        self.block.set_bandwidth(least + 2 * self.lo_offset, 0)
        return self.block.get_bandwidth(0)

    def antennas(self) -> list[str]:
        return self.block.get_antennas(0)

    def set_antenna(self, name: str) -> None:
        self.block.set_antenna(name, 0)

    def stages(self) -> list[str]:
        return self.block.get_gain_names(0)

    def gain_range(self, *stage: str) -> Range:
        gains = self.block.get_gain_range(*stage, 0)
        return Range(gains.start(), gains.stop())

    def set_gain(self, gain: float, *stage: str) -> None:
        self.block.set_gain(gain, *stage, 0)


Controls = SoapyControls | UhdControls
