"""Blocks for error-rate experiments with the stages: a fading channel, and a counter of errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..arrays import Samples
from ..dsp.carrier_channel import MODELS, carrier_gains
from ..dsp.channel import add_noise
from ..dsp.index_modulation import MOST_CARRIERS, IndexModulation
from .plumbing.base import Guarded, ports, vector
from .plumbing.changes import Stage, Step, before_change


class fading_channel(Stage):
    """Vectors of carriers to the same after fading and noise, and optionally each carrier's gain.

    `snr_db` is the mean power of a carrier of `im` over the noise on it, as in `ofdm-im ber`.
    `model` is "awgn", "rayleigh" (each carrier fades on its own) or "multipath" (`paths` Rayleigh
    paths, one sample apart). Each symbol gets new gains. `size` is N, unless it is given.
    """

    _parts = ("modulation",)

    def __init__(
        self,
        im: IndexModulation,
        snr_db: float = 20.0,
        model: str = "rayleigh",
        paths: int = 4,
        size: int | None = None,
        seed: int = 0,
    ) -> None:
        carriers = checks.instance("im", im, IndexModulation).carriers
        self._size = checks.whole("size", carriers if size is None else size, 1, MOST_CARRIERS)
        symbol = vector(self._size)
        outputs = ports(symbol, symbol, optional=1)
        super().__init__("fading_channel", [symbol], outputs, carriers=carriers)
        # With a generator each, the results do not depend on how the scheduler cuts the stream.
        seeds = np.random.SeedSequence(checks.whole("seed", seed, 0, 2**64 - 1)).spawn(2)
        self._fading, self._noise = map(np.random.default_rng, seeds)
        self.set_channel(snr_db, model, paths)
        self._step, self._used = self._step_for(im), self._settings

    def set_channel(self, snr_db: float, model: str, paths: int = 4) -> None:
        """Change the channel. The counters and probes after it start again."""
        model = checks.one_of("model", model, MODELS)
        paths = checks.whole("paths", paths, 1, self._size) if model == "multipath" else 1
        self._settings = checks.real("snr_db", snr_db, -100, 200), model, paths

    def set_snr(self, snr_db: float) -> None:
        """Change only the SNR."""
        self.set_channel(snr_db, *self._settings[1:])

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if (settings := self._settings) != self._used:
            self._used, self._news = settings, pmt.PMT_NIL
        return super().general_work(inputs, outputs)

    def _step_for(self, im: IndexModulation) -> Step:
        def fade(symbols: Samples) -> tuple[np.ndarray, ...]:
            snr_db, model, paths = self._used
            gains = carrier_gains(self._fading, (len(symbols), self._size), model, paths)
            return add_noise(symbols * gains, snr_db, im.mean_power, self._noise), gains

        return fade


class error_counter(Guarded, gr.basic_block):
    """Compares received bits (first input) with those that were sent (second input).

    `bits` and `errors` are the counts. The optional output is their ratio, after each `every` bits.
    They start again where a stage's scheme or the fading channel has changed.
    """

    def __init__(self, every: int = 1000) -> None:
        outputs = ports(np.float32, optional=1)
        gr.basic_block.__init__(self, "ofdm_im.error_counter", [np.uint8, np.uint8], outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_every(every)
        self.bits = self.errors = 0
        self._is_stale = False

    def set_every(self, every: int) -> None:
        """Put out the error rate after each `every` bits."""
        self._every = self._due = checks.whole("every", every, 1, 2**31)

    def reset(self) -> None:
        """Start again with the next bit."""
        self._is_stale = True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1, 1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        has_changed, count = before_change(self, min(map(len, inputs)))
        if has_changed or self._is_stale:
            self.bits, self.errors, self._is_stale = 0, 0, False
        count = min(count, self._due) if outputs else count
        self.errors += int(np.count_nonzero((inputs[0][:count] ^ inputs[1][:count]) & 1))
        self.bits += count
        self.consume_each(count)
        self._due -= count
        if self._due > 0 or not outputs:
            return 0
        self._due, outputs[0][0] = self._every, self.errors / self.bits
        return 1
