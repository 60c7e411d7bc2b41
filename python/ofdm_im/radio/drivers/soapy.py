"""Any radio that has a SoapySDR driver, through gr-soapy."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..gains import Range
from ..planning import rate_taken
from .controls import Controls
from .profiles import Device


class SoapyControls(Controls):
    """gr-soapy opens every channel up to the last that is wanted. The others stay silent."""

    def __init__(self, device: Device, transmit: bool, channels: list[int]) -> None:
        from gnuradio import soapy

        super().__init__(device, transmit)
        make = soapy.sink if transmit else soapy.source
        self.ports, self._opened = channels, range(max(channels) + 1)
        self.block = make(device.arguments, "fc32", len(self._opened), "", "", [""], [""])
        for port in self._opened:
            if port not in channels:
                self.block.set_gain(port, self.block.get_gain_range(port).minimum())
            elif not transmit:
                self.block.set_gain_mode(port, False)  # a bladeRF 2 starts with its AGC on
                if self.block.has_dc_offset_mode(port):
                    self.block.set_dc_offset_mode(port, True)

    def connect(self, flowgraph: Any, *others: Any) -> None:
        super().connect(flowgraph, *others)
        for port in set(self._opened) - set(self.ports):
            if self.transmit:
                # gr-soapy takes from every port as many samples as the first has, so that must lag.
                flowgraph.connect(others[0], blocks.multiply_const_cc(0), (self.block, port))
            else:
                flowgraph.connect((self.block, port), blocks.null_sink(gr.sizeof_gr_complex))

    def rates(self) -> Sequence[Range]:
        return _ranges(self.block.get_sample_rate_range(self.port))

    def set_rate(self, rate: float) -> float:
        for channel in self._opened:
            self.block.set_sample_rate(channel, rate)
        return rate_taken(rate, self.block.get_sample_rate(self.port))

    def frequencies(self) -> Sequence[Range]:
        return _ranges(self.block.get_frequency_range(self.port))

    def tune(self, centre: float) -> float:
        for channel in self._opened:
            self.block.set_frequency(channel, centre)
        return self.block.get_frequency(self.port)

    def set_bandwidth(self, least: float) -> float | None:
        offered = _ranges(self.block.get_bandwidth_range(self.port))
        choices = [min(max(least, each.low), each.high) for each in offered] or [least]
        chosen = min((width for width in choices if width >= least), default=max(choices))
        for port in self.ports:
            self.block.set_bandwidth(port, chosen)
        return chosen if offered else None

    def antennas(self) -> list[str]:
        return self.block.list_antennas(self.port)

    def set_antenna(self, name: str) -> None:
        for port in self.ports:
            self.block.set_antenna(port, name)

    def stages(self) -> list[str]:
        return self.block.list_gains(self.port)

    def gain_range(self, *stage: str) -> Range:
        return _ranges([self.block.get_gain_range(self.port, *stage)])[0]

    def set_gain(self, gain: float, *stage: str) -> float:
        for port in self.ports:
            self.block.set_gain(port, *stage, gain)
        # Drivers add up their stages in different ways, so only a stage's own gain is read back.
        return self.block.get_gain(self.port, *stage) if stage else gain


def _ranges(listed: Any) -> list[Range]:
    return [Range(each.minimum(), each.maximum(), each.step()) for each in listed]
