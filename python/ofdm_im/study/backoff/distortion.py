"""What an amplifier does to a link's frames: error in the band, and leakage outside it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...dsp.interpolation import REACH, interpolate
from ...link.modulator import modulate
from ...link.settings import FRAME_POWER, Link
from ...power.amplifiers import AmplifierModel
from ...power.amplify import DrivenAmplifier
from ...power.evm import data_carriers, error_vector_power
from ...power.leakage import INTERPOLATION, Channel, power_spectrum
from ..statistics import Estimate, Tally


@dataclass(frozen=True)
class DistortionExperiment:
    """Sends frames back to back through `model`, at each of the input back-offs."""

    link: Link
    model: AmplifierModel
    backoffs_db: tuple[float, ...]
    payload_bytes: int = 100

    @property
    def batch(self) -> int:
        return max(1, 2**15 // self.link.frame_samples(self.payload_bytes))

    @property
    def batches_per_chunk(self) -> int:
        return max(1, 64 // len(self.backoffs_db))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        """A row a back-off: output power, EVM², leakage below and above, and then the spectrum."""
        layout = self.link.grid
        payloads = (rng.bytes(self.payload_bytes) for _ in range(trials))
        frames = np.concatenate([modulate(payload, self.link) for payload in payloads])
        sent, rows = data_carriers(interpolate(np.pad(frames, REACH), INTERPOLATION), layout), []
        for backoff_db in self.backoffs_db:
            amplifier = DrivenAmplifier(self.model, backoff_db, FRAME_POWER, INTERPOLATION, True)
            wide = amplifier(frames)
            power = np.mean(np.abs(wide) ** 2, dtype=float) / amplifier.saturation_power
            error = error_vector_power(sent, data_carriers(wide, layout))
            spectrum = power_spectrum(wide)
            below, own, above = Channel.of(layout).densities(spectrum)
            rows.append([power, error, below / own, above / own, *spectrum / own])
        return np.array(rows, float) * float(trials)


class Distortion(NamedTuple):
    """What a `DistortionExperiment` measured, in dB, for each input back-off."""

    output_backoff: Estimate
    evm: Estimate
    leakage: Estimate  # into the worse of the two adjacent channels, in dBc
    spectrum: Estimate  # (back-offs, FREQUENCIES), against the mean in the channel

    @classmethod
    def of(cls, tally: Tally) -> "Distortion":
        mean = tally.mean()
        level = mean.in_decibels()
        worse = 2 + np.argmax(mean.value[:, 2:4], axis=1)
        return cls(
            level.pick(np.s_[:, 0]).negated(),
            level.pick(np.s_[:, 1]),
            level.pick((np.arange(len(worse)), worse)),
            level.pick(np.s_[:, 4:]),
        )
