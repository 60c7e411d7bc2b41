"""The PAPR probe block."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..arrays import Floats
from ..dsp.papr_meter import THRESHOLDS_DB, PaprMeter
from .plumbing.base import Guarded, ports, vector
from .plumbing.changes import before_change


class papr_probe(Guarded, gr.basic_block):
    """Counts the PAPR of vectors of `size`, and puts out the CCDF after each `every` of them.

    The output is optional. It is a vector of 128 floats: the share of PAPRs above 0, 0.1, …
    12.7 dB, or with `logarithmic` its log10, from −7. Other parameters are those of `PaprMeter`.
    The count starts again where a transmitter's link or a stage's scheme has changed.
    """

    thresholds_db = THRESHOLDS_DB

    def __init__(
        self,
        size: int,
        mean_power: float = 0.0,
        oversampling: int = 4,
        domain: str = "carriers",
        every: int = 1000,
        logarithmic: bool = False,
    ) -> None:
        self._size, self._domain, self._logarithmic = size, domain, logarithmic
        self.set_measure(mean_power, oversampling)
        self.set_every(every)
        out = ports(vector(len(THRESHOLDS_DB), np.float32), optional=1)
        gr.basic_block.__init__(self, "ofdm_im.papr_probe", [vector(self._meter.size)], out)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def set_measure(self, mean_power: float, oversampling: int) -> None:
        """Start again, with these settings."""
        self._meter = PaprMeter(self._size, mean_power, oversampling, self._domain)

    def set_every(self, every: int) -> None:
        """Put out the CCDF after each `every` vectors."""
        self._every = self._due = checks.whole("every", every, 1, 2**31)

    def ccdf(self) -> Floats:
        """The share of all PAPRs so far that lie above each of `thresholds_db`."""
        return self._meter.ccdf()

    def reset(self) -> None:
        """Forget what has been counted."""
        self._meter.reset()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        has_changed, count = before_change(self, len(inputs[0]))
        if has_changed:
            self.reset()
        vectors = inputs[0][: min(count, self._due) if outputs else count]
        self._meter.add(vectors.reshape(-1, self._meter.size))
        self.consume_each(len(vectors))
        self._due -= len(vectors)
        if self._due > 0 or not outputs:
            return 0
        self._due = self._every
        # The QT GUI Vector Sink of 3.10.5 draws the vector after the one that it is given, which is
        # old or empty. So the curve is also written to that place.
        outputs[0][:2] = (
            np.log10(np.maximum(self.ccdf(), 1e-7)) if self._logarithmic else self.ccdf()
        )
        return 1
