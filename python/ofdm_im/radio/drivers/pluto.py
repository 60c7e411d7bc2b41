"""An ADALM-Pluto, through gr-iio.

This uses gr-iio's general blocks, and sets the AD9361's attributes itself. The blocks that gr-iio
has for the Pluto start a thread that aborts the program if the radio is unplugged, and that hangs
it if the flowgraph never ran. They also print to standard output, and cannot read a setting back.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..gains import Range
from ..planning import rate_taken
from .controls import Controls
from .profiles import PLUTO_BUFFER, Device

_PHY = "ad9361-phy"
_I_AND_Q = ["voltage0", "voltage1"]
_RATES = Range(2_083_334, 61.44e6)  # lower ones need a filter to be loaded into the AD9361
_FREQUENCIES = Range(70e6, 6e9)  # of an AD9364. An unmodified Pluto refuses some of them
_MOST_ATTENUATION = 89.75  # dB. As on a USRP, a transmitter's gain of 0 is its lowest
_RECEIVE_GAINS = Range(0, 71)
_BANDWIDTHS = Range(200e3, 40e6)
_TRANSMIT_SCALE, _RECEIVE_SCALE = 32767, 2048  # the 12 bits are sent high and received low


class PlutoControls(Controls):
    """gr-iio only logs a setting that the radio refuses, so each one is read back."""

    def __init__(self, device: Device, transmit: bool, channels: list[int]) -> None:
        from gnuradio import iio

        super().__init__(device, transmit)
        if any(channels):
            raise ValueError("it has one channel")
        self._iio, self._uri = iio, device.arguments
        self._stream = "cf-ad9361-dds-core-lpc" if transmit else "cf-ad9361-lpc"
        self._side = "out" if transmit else "in"
        make = iio.device_sink if transmit else iio.device_source
        self.block = make(self._uri, self._stream, _I_AND_Q, _PHY, [], PLUTO_BUFFER)
        # A Pluto keeps the settings of the last program that used it.
        if transmit:
            self._write("out_altvoltage1_TX_LO_powerdown", 0)
        else:
            self._write("in_voltage0_gain_control_mode", "manual")

    def connect(self, flowgraph: Any, *others: Any) -> None:
        """The radio's block has a stream of 16-bit numbers for I, and one for Q."""
        [other] = others
        if self.transmit:
            flowgraph.connect(other, parts := blocks.complex_to_float())
            for port in (0, 1):
                to_short = blocks.float_to_short(1, _TRANSMIT_SCALE)
                flowgraph.connect((parts, port), to_short, (self.block, port))
        else:
            flowgraph.connect(parts := blocks.float_to_complex(), other)
            for port in (0, 1):
                to_float = blocks.short_to_float(1, _RECEIVE_SCALE)
                flowgraph.connect((self.block, port), to_float, (parts, port))

    def rates(self) -> Sequence[Range]:
        return [_RATES]

    def set_rate(self, rate: float) -> float:
        name = f"{self._side}_voltage_sampling_frequency"
        self._write(name, round(rate))
        self._write("in_out_voltage_filter_fir_en", 0)  # allowed only once the rate is high enough
        taken = self._read("voltage0", "sampling_frequency", self.transmit)
        self._write(name, round(taken), self._stream)  # so that the FPGA does not resample by 8
        return rate_taken(rate, taken)

    def frequencies(self) -> Sequence[Range]:
        return [_FREQUENCIES]

    def tune(self, centre: float) -> float:
        channel, name = ("altvoltage1", "TX_LO") if self.transmit else ("altvoltage0", "RX_LO")
        self._write(f"out_{channel}_{name}_frequency", round(centre))
        return self._read(channel, "frequency", output=True)

    def set_bandwidth(self, least: float) -> float | None:
        self._write(f"{self._side}_voltage_rf_bandwidth", round(_BANDWIDTHS.nearest(least)))
        return self._read("voltage0", "rf_bandwidth", self.transmit)

    def antennas(self) -> list[str]:
        return ["A" if self.transmit else "A_BALANCED"]

    def set_antenna(self, name: str) -> None:
        self._write(f"{self._side}_voltage0_rf_port_select", name)

    def gain_range(self, *stage: str) -> Range:
        return Range(0, _MOST_ATTENUATION) if self.transmit else _RECEIVE_GAINS

    def set_gain(self, gain: float, *stage: str) -> float:
        offset = _MOST_ATTENUATION if self.transmit else 0
        self._write(f"{self._side}_voltage0_hardwaregain", f"{gain - offset:.2f}")
        return self._read("voltage0", "hardwaregain", self.transmit) + offset

    def _write(self, attribute: str, value: object, device: str = _PHY) -> None:
        """A source writes its parameters when it is made. This one is made for nothing else."""
        parameter = self._iio.iio_param_t(f"{attribute}={value}")
        self._iio.device_source(self._uri, _PHY, ["voltage0"], device, [parameter])

    def _read(self, channel: str, attribute: str, output: bool) -> float:
        """gr-iio gives an attribute only as a stream, so a flowgraph takes one value from that."""
        kinds = (self._iio.data_type_t.DOUBLE, self._iio.attr_type_t.CHANNEL)
        source = self._iio.attr_source(self._uri, _PHY, channel, attribute, 1, 1, *kinds, output, 0)
        top, values = gr.top_block(), blocks.vector_sink_b(gr.sizeof_double)
        top.connect(source, values)
        top.start()
        try:
            while not values.data():
                time.sleep(0.001)
        finally:
            top.stop()
            top.wait()
        return float(np.frombuffer(bytes(values.data()))[0])
