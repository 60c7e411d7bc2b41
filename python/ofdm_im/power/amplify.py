"""Drives an amplifier model at a given back-off, on an oversampled signal.

Distortion is wider than the signal. Computed at the signal's own rate it would fold back into the
band, so the signal is interpolated first, and afterwards filtered as a receiver would filter it.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.interpolation import REACH, decimate, interpolate
from ..dsp.papr import MOST_OVERSAMPLING
from ..dsp.streaming import each_row
from .amplifiers import AmplifierModel


class DrivenAmplifier:
    """`model`, driven `backoff_db` under saturation by a signal of mean power `input_power`.

    The back-off is at the input. The output is scaled to a small-signal gain of 1, so that the
    back-off changes the distortion and not the level. With `keep_oversampled` the output has
    `oversampling` samples for each input sample, and shows the spectral regrowth. A `backoff_db`
    of None takes the input as it is, in the model's own units, as a `Drive` gives it.
    """

    def __init__(
        self,
        model: AmplifierModel,
        backoff_db: float | None,
        input_power: float,
        oversampling: int = 4,
        keep_oversampled: bool = False,
    ) -> None:
        self.model = checks.instance("model", model, AmplifierModel)  # type: ignore[type-abstract]
        self.oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self.interpolation = self.oversampling if keep_oversampled else 1
        self._decimates = self.oversampling > self.interpolation
        self._settling = -(-model.memory // self.oversampling)
        #: How many input samples on each side an output sample depends on.
        self.context = REACH * (1 + self._decimates) + self._settling
        self.set_backoff(backoff_db)
        self.set_input_power(input_power)

    def set_backoff(self, backoff_db: float | None) -> None:
        """Change the back-off, from −30 to 100 dB."""
        is_given = backoff_db is not None
        self.backoff_db = checks.real("backoff_db", backoff_db, -30, 100) if is_given else None

    def set_input_power(self, input_power: float) -> None:
        """Change the mean power that the back-off refers to."""
        self.input_power = checks.real("input_power", input_power, 1e-20, 1e20)

    @property
    def _drive(self) -> float:
        """The gain before the model."""
        if self.backoff_db is None:
            return 1.0
        wanted = self.model.saturation_input * 10 ** (-self.backoff_db / 20)
        return wanted / self.input_power**0.5

    @property
    def saturation_power(self) -> float:
        """The output's saturated power. Over its mean power, that is the output back-off."""
        return abs(self.model.saturation_output / (self._drive * self.model.linear_gain)) ** 2

    def process(self, samples: Samples) -> Samples:
        """The output for all of `samples` but the `context` at each end."""
        drive, edge = self._drive, self._settling * self.oversampling
        out = self.model(interpolate(samples * np.float32(drive), self.oversampling))
        out = out[edge : len(out) - edge] * np.complex64(1 / (drive * self.model.linear_gain))
        return decimate(out, self.oversampling) if self._decimates else out

    def __call__(self, samples: Samples) -> Samples:
        """The output for a whole signal with silence around it, aligned with the input."""
        return self.process(np.pad(samples, self.context))


def amplify(
    samples: ArrayLike,
    model: AmplifierModel,
    backoff_db: float | None,
    input_power: float | None = None,
    oversampling: int = 4,
    keep_oversampled: bool = False,
) -> Samples:
    """Signals (..., samples) through `model`, at `backoff_db` under its saturating input.

    Each row is a signal of its own, with silence around it. The back-off refers to `input_power`,
    which defaults to the row's own mean power. With `backoff_db=None` the samples are in the
    model's own units. The output is scaled to a small-signal gain of 1, and has the input's shape.
    The model runs at `oversampling` times the rate. With `keep_oversampled` so does the output,
    which then shows the spectral regrowth.

    >>> from gnuradio.ofdm_im import SoftLimiter
    >>> abs(amplify(np.ones((2, 200)), SoftLimiter(), backoff_db=-6))[:, 100].round(2)
    array([0.5, 0.5], dtype=float32)
    """

    def amplified(row: Samples) -> Samples:
        power = input_power
        if power is None:
            power = float(np.mean(np.abs(row) ** 2)) if row.any() else 1.0
        return DrivenAmplifier(model, backoff_db, power, oversampling, keep_oversampled)(row)

    return each_row(amplified, samples)
