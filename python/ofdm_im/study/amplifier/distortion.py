"""What an amplifier does to a link's frames: error in the band, and leakage outside it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...arrays import Floats, Samples
from ...dsp.interpolation import REACH, decimate, interpolate
from ...dsp.papr import decibels
from ...link.layout import Layout
from ...link.modulator import modulate
from ...link.settings import FRAME_POWER, Link
from ...power.amplifiers import AmplifierModel
from ...power.amplify import DrivenAmplifier
from ...power.leakage import INTERPOLATION, Channel, power_spectrum
from ..statistics import Estimate, Tally


def carrier_gains(sent: Samples, received: Samples) -> Samples:
    """The gain of each column that explains most of `received`: what an equaliser takes out."""
    energy = np.sum(np.abs(sent) ** 2, axis=0, dtype=float)
    matched = np.sum(received * sent.conj(), axis=0, dtype=complex)
    return (matched / np.maximum(energy, 1e-30)).astype(np.complex64)


def error_vector_power(sent: Samples, received: Samples) -> float:
    """EVM², of carriers (symbols, carriers) behind an ideal equaliser."""
    wanted = sent * carrier_gains(sent, received)
    error = np.sum(np.abs(received - wanted) ** 2) / np.sum(np.abs(wanted) ** 2)
    return float(error * len(sent) / (len(sent) - 1))  # the fit hides one symbol's share


def at_link_rate(output: Samples) -> Samples:
    """An amplifier's oversampled output, filtered as a receiver would filter it."""
    return decimate(np.pad(output, REACH * INTERPOLATION), INTERPOLATION)


def data_carriers(oversampled: Samples, layout: Layout) -> Samples:
    """Of each symbol, from a window in the middle of the part that the taper leaves alone."""
    frames = at_link_rate(oversampled)
    start = (layout.prefix - layout.taper) // 2
    windows = frames.reshape(-1, layout.period)[:, start : start + layout.fft_size]
    return scipy.fft.fft(windows)[:, layout.frequencies[: layout.data_carriers]]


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
        level = Estimate(*(decibels(np.maximum(part, 1e-20)) for part in mean))
        worse = 2 + np.argmax(mean.value[:, 2:4], axis=1)
        return cls(
            level.pick(np.s_[:, 0]).negated(),
            level.pick(np.s_[:, 1]),
            level.pick((np.arange(len(worse)), worse)),
            level.pick(np.s_[:, 4:]),
        )
