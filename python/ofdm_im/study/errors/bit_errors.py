"""Uncoded bit errors of the ML detector, which knows the channel and the candidate."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from ... import checks
from ...arrays import Floats, Samples
from ...dsp.candidates import CandidateSet
from ...dsp.channel import gaussian
from ...dsp.index_modulation import IndexModulation
from ...dsp.papr import MOST_OVERSAMPLING, decibels
from ...link.layout import Layout
from ...power.amplifiers import AmplifierModel
from ...power.amplify import DrivenAmplifier
from ...power.evm import carrier_gains

CHANNELS = ("awgn", "rayleigh")
_FEWEST_FOR_GAINS = 1024  # values of a carrier, to tell an amplifier's gain from its distortion
_GAIN_BANDS = 64  # that gain is nearly flat over this part of the band, so carriers can share it


def snr_gains_db(im: IndexModulation) -> dict[str, float]:
    """By how much the SNR of a group and that of a bit (Eb/N0) exceed the SNR of a sample."""
    samples = {"sample": 1, "group": im.n, "bit": im.n / im.bits_per_group}
    return {unit: float(decibels(count)) for unit, count in samples.items()}


@dataclass(frozen=True)
class BitExperiment:
    """Counts wrong bits at each SNR: a carrier's mean power, as it is received, over its noise.

    In the "rayleigh" channel, every carrier of every block fades on its own. Several `antennas`
    each have that SNR, and are added by maximal-ratio combining.
    """

    im: IndexModulation
    snrs_db: tuple[float, ...]
    channel: str = "awgn"
    candidates: CandidateSet | None = None  # they matter only to an amplifier
    oversampling: int = 4
    model: AmplifierModel | None = None
    backoff_db: float = 6.0
    antennas: int = 1

    def __post_init__(self) -> None:
        checks.one_of("channel", self.channel, CHANNELS)
        checks.whole("oversampling", self.oversampling, 1, MOST_OVERSAMPLING)
        if self.candidates:
            self.candidates.check_fits(self.im)

    @property
    def batch(self) -> int:
        return max(16, 2**17 // self.im.carriers)

    @property
    def batches_per_chunk(self) -> int:
        return max(1, 128 // len(self.snrs_db))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        im = self.im
        count = max(trials, _FEWEST_FOR_GAINS // _neighbours(im.carriers) if self.model else 0)
        bits = rng.integers(2, size=(count, im.bits_per_block), dtype=np.uint8)
        blocks = im.map(bits)
        gain, power = np.ones_like(blocks), im.mean_power
        if self.model:
            blocks, gain = self._amplified(blocks, self.model)
            power = float(np.mean(np.abs(blocks) ** 2))
        bits, blocks, gain = bits[:trials], blocks[:trials], gain[:trials]
        # Noise and fading treat all carriers alike, so they may as well come after SLM is undone.
        noise = gaussian(rng, blocks.size).reshape(blocks.shape)
        fading: Samples = np.ones((self.antennas, 1, 1), np.complex64)
        if self.channel == "rayleigh":
            fading = gaussian(rng, self.antennas * blocks.size).reshape(-1, *blocks.shape)
        # Combined, antennas are like one whose power gain is the sum of theirs.
        combined = fading[0] if self.antennas == 1 else np.linalg.norm(fading, axis=0)
        blocks, gain = blocks * combined, gain * combined
        levels = np.sqrt(power / 10 ** (np.array(self.snrs_db) / 10)).astype(np.float32)
        detected = (im.demap(blocks + level * noise, gain) for level in levels)
        return np.array([np.count_nonzero(guess != bits) for guess in detected], float)

    def _amplified(self, blocks: Samples, model: AmplifierModel) -> tuple[Samples, Samples]:
        """The blocks after SLM, the amplifier and inverse SLM, and the gain of each carrier."""
        slm = self.candidates or CandidateSet(np.ones((1, self.im.carriers)))
        index = slm.select(blocks, self.oversampling)
        sent = slm.apply(blocks, index)

        size = Layout(self.im.carriers).fft_size  # with guards, for the amplifier's filters
        bins = np.arange(self.im.carriers) - self.im.carriers // 2
        spectra = np.zeros((len(sent), size), np.complex64)
        spectra[:, bins] = sent
        power = self.im.mean_power * self.im.carriers / size
        amplifier = DrivenAmplifier(model, self.backoff_db, power)
        edge = amplifier.context  # a cyclic prefix and suffix keep the blocks apart
        symbols = np.pad(scipy.fft.ifft(spectra, norm="ortho"), ((0, 0), (edge, edge)), "wrap")
        out = amplifier(symbols.ravel()).reshape(symbols.shape)[:, edge:-edge]
        received = scipy.fft.fft(out, norm="ortho")[:, bins]
        return slm.invert(received, index), _gains(sent, received)[slm.permutations[index]]


def _neighbours(carriers: int) -> int:
    """How many carriers share an estimate of the gain. It is odd, so that one is in the middle."""
    return carriers // _GAIN_BANDS | 1


def _gains(sent: Samples, received: Samples) -> Samples:
    """`carrier_gains`, averaged over neighbours, so that wide blocks need not be as many."""
    energy, window = np.sum(np.abs(sent) ** 2, axis=0), np.ones(_neighbours(sent.shape[1]))
    matched = np.convolve(carrier_gains(sent, received) * energy, window, "same")
    return (matched / np.maximum(np.convolve(energy, window, "same"), 1e-30)).astype(np.complex64)
