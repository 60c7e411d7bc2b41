"""What is measured of a chain. All chains meet the same data, fading and noise.

A block is one period of its signal, as if its cyclic prefix were endless. So the leakage is that of
the method and the amplifier alone, and none comes from the joins between blocks.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft

from ...arrays import Floats, Samples
from ...dsp.channel import gaussian
from ...dsp.papr import decibels
from ...fec.code import Code
from ...fec.codes import payload_code
from ...power.amplifiers import AmplifierModel
from ..statistics import count_above
from .chain import MOST_GAIN_DB, Chain, Receiver, Sent
from .methods.signals import CHANNEL_SPACING, OVERSAMPLING, carriers_of, frequencies, power

#: Of a block's peak, over the mean power of the blocks before the method.
PEAKS_DB = np.arange(-100 * MOST_GAIN_DB, 100 * (MOST_GAIN_DB + 40)) / 100
#: At which packets are counted. Nine halvings find a place among them.
PACKET_SNRS_DB = np.arange(-150, 361) / 5
#: Wrong bits are counted this far over Shannon's limit. In fading they fall more slowly.
BIT_SNRS_DB: dict[str, Floats] = {"awgn": np.arange(-3.0, 50), "rayleigh": np.arange(0.0, 60, 3)}
_BATCH_CARRIERS = 1 << 14  # so few that a batch's signals stay in the processor's cache
_QUIET = 1e-9  # a noise power that counts as none, over the signal's
_SMALL_SIGNAL = 1e-3  # of the amplitude that saturates an amplifier
_CERTAIN = 100.0  # the largest soft bit that the decoder gets

# Freeing one large array makes glibc keep its heap from then on. Otherwise it would return the
# methods' temporary arrays to the system all the time, which takes a fifth of a run.
np.empty(30 << 20, np.uint8)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62))


@dataclass(frozen=True)
class PaprExperiment:
    """Sums the power sent and the time taken, and then counts the peaks over each of `PEAKS_DB`."""

    chain: Chain
    oversampling: int = OVERSAMPLING
    all_patterns: bool = False
    batches_per_chunk = 10

    @property
    def batch(self) -> int:
        return max(4, _BATCH_CARRIERS // self.chain.im.carriers)

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        im = self.chain.im
        sent = self.chain.transmit(im.random_blocks(rng, trials, self.all_patterns), _seed(rng))
        peaks = power(_resampled(sent.signal, self.oversampling)).max(axis=1) / im.mean_power
        above = count_above(decibels(peaks), PEAKS_DB)
        return np.r_[trials * sent.power / im.mean_power, sent.seconds, above]


def _resampled(signal: Samples, oversampling: int) -> Samples:
    """The same signal with `oversampling` samples for each carrier."""
    if oversampling == OVERSAMPLING:
        return signal
    carriers = signal.shape[1] // OVERSAMPLING
    spectrum = scipy.fft.fft(signal, norm="forward")[:, np.argsort(frequencies(carriers))]
    dense = scipy.fft.ifft(spectrum, oversampling * signal.shape[1], norm="forward")
    return dense[:, ::OVERSAMPLING]


def _amplified(signal: Samples, model: AmplifierModel) -> Samples:
    """The output for each period of `signal`, over the saturated amplitude."""
    if not (edge := model.memory):
        return model(signal) / np.float32(model.saturation_output)
    size = signal.shape[1]  # a model's filters need the band at the centre
    to_centre = np.exp(-2j * np.pi * (size // OVERSAMPLING // 2) * np.arange(size) / size)
    padded = np.pad(signal * to_centre, ((0, 0), (edge, edge)), "wrap").astype(np.complex64)
    out = model(padded.ravel()).reshape(padded.shape)[:, edge:-edge]
    return (out / to_centre / model.saturation_output).astype(np.complex64)


def _driven(sent: Sent, model: AmplifierModel, backoff_db: float) -> Samples:
    gain = model.saturation_input * 10 ** (-backoff_db / 20) / sent.power**0.5
    return _amplified(sent.signal * np.float32(gain), model)


def _power_and_leakage(signal: Samples) -> list[float]:
    """The mean power, and the power that leaks below and above, over that in the band.

    All that lies past the near edge of an adjacent channel counts, so that none can be hidden
    beyond its far edge.
    """
    spectrum = power(scipy.fft.fft(signal, norm="forward")).mean(axis=0, dtype=float)
    place, edge = frequencies(signal.shape[1] // OVERSAMPLING), CHANNEL_SPACING - 0.5
    own = max(spectrum[abs(place) < 0.5].sum(), _QUIET * spectrum.sum())
    return [spectrum.sum(), spectrum[place < -edge].sum() / own, spectrum[place > edge].sum() / own]


@dataclass(frozen=True)
class LeakageExperiment:
    """Sums `_power_and_leakage` behind an amplifier, in a row for each input back-off."""

    chain: Chain
    model: AmplifierModel
    backoffs_db: tuple[float, ...]
    batches_per_chunk = 10

    @property
    def batch(self) -> int:
        return max(4, _BATCH_CARRIERS // self.chain.im.carriers)

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        sent = self.chain.transmit(self.chain.im.random_blocks(rng, trials), _seed(rng))
        outputs = (_driven(sent, self.model, backoff_db) for backoff_db in self.backoffs_db)
        return np.array([_power_and_leakage(output) for output in outputs], float) * float(trials)


@dataclass(frozen=True)
class ErrorExperiment:
    """Counts lost packets at each of `PACKET_SNRS_DB`. The SNR is that of all the power sent.

    Then follow the wrong bits before decoding at each of `bit_snrs_db`, or with an amplifier the
    sums of `_power_and_leakage`.
    """

    chain: Chain
    code_rate: str
    payload_bytes: int
    channel: str = "awgn"
    model: AmplifierModel | None = None
    backoff_db: float = 0.0
    batches_per_chunk = 10

    @property
    def code(self) -> Code:
        bits_per_block = self.chain.im.bits_per_block
        return payload_code(self.payload_bytes, "ldpc", self.code_rate, bits_per_block)

    @property
    def bit_snrs_db(self) -> Floats:
        limit_db = 10 * math.log10(2 ** (self.chain.im.bits_per_block / self.chain.im.carriers) - 1)
        return BIT_SNRS_DB[self.channel] + float(round(limit_db))

    @property
    def batch(self) -> int:
        return max(1, 2 * _BATCH_CARRIERS // (self.code.symbols * self.chain.im.carriers))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        code, im = self.code, self.chain.im
        messages = rng.integers(256, size=(trials, code.message_bytes), dtype=np.uint8)
        bits = code.code_words(messages)[:, code.places].reshape(-1, im.bits_per_block)
        path = _Path(self, im.map(bits), rng)

        # A packet that arrives would also arrive with the same noise turned down. So each has an
        # SNR at which it starts to, and all are searched for theirs at once.
        lost_below, stride = np.zeros(trials, int), len(PACKET_SNRS_DB) + 1
        while stride := stride // 2:
            snrs_db = np.repeat(PACKET_SNRS_DB[lost_below + stride - 1], code.symbols)
            soft = _soft_bits(path.detect(snrs_db[:, None]).reshape(trials, -1), bits)
            decoded = np.array([code.decoder().decode(row) for row in soft])
            lost_below += stride * np.any(decoded != messages, axis=1)
        lost = np.sum(lost_below[:, None] > np.arange(len(PACKET_SNRS_DB)), axis=0)
        if self.model:
            return np.r_[lost, trials * np.array(_power_and_leakage(path.signal))]

        wrong = np.zeros(len(self.bit_snrs_db))
        for i, snr_db in enumerate(self.bit_snrs_db):
            found = path.detect(snr_db)
            wrong[i] = np.count_nonzero((found < 0 if found.dtype.kind == "f" else found) != bits)
            if not wrong[i]:
                break
        return np.r_[lost, wrong]


def _soft_bits(detected: Any, bits: Any) -> Floats:
    """A row for each packet. A detector's hard bits weigh as much as their error rate allows."""
    if detected.dtype.kind == "f":
        return detected.clip(-_CERTAIN, _CERTAIN)
    wrong = np.sum(detected != bits.reshape(detected.shape), axis=1, keepdims=True)
    weight = np.log((detected.shape[1] - wrong + 1) / (wrong + 1)).clip(0)
    return (weight * (1 - 2.0 * detected)).astype(np.float32)


class _Path:
    """Blocks on their way through a chain, an amplifier, fading and noise, for any SNR.

    The receiver knows what pilots would show it: the channel, one gain for the method, and how
    much distortion the active carriers have.
    """

    def __init__(self, setup: ErrorExperiment, blocks: Samples, rng: np.random.Generator) -> None:
        sent = setup.chain.transmit(blocks, seed := _seed(rng))
        self._receiver = Receiver(setup.chain, sent, seed)
        self.signal, self._carriers = sent.signal, carriers_of(sent.signal)
        channel = np.ones_like(blocks)
        if model := setup.model:
            self.signal = _driven(sent, model, setup.backoff_db)
            impulse = np.eye(1, self.signal.shape[1], dtype=np.complex64) * model.saturation_input
            channel *= carriers_of(_amplified(impulse * _SMALL_SIGNAL, model))
            channel *= _gain(self._carriers * channel, output := carriers_of(self.signal))
            self._carriers = output / channel
        noise = gaussian(rng, blocks.size).reshape(blocks.shape)
        if setup.channel == "rayleigh":
            channel *= gaussian(rng, blocks.size).reshape(blocks.shape)
        total = float(power(self.signal).mean(dtype=float))
        self._noise_power = total / power(channel)  # behind the equaliser, at an SNR of 0 dB
        self._noise = noise * np.sqrt(self._noise_power)

        # A receiver of its own, since one that saw the blocks without noise could remember them.
        quiet = self._noise_power * np.float32(_QUIET)
        clean, _ = Receiver(setup.chain, sent, seed).undo(self._carriers, quiet)
        self._gain = _gain(blocks, clean)
        error = power(clean / self._gain - blocks)[blocks != 0]
        self._distortion = error.mean() + _QUIET * power(blocks).mean()

    def detect(self, snr_db: Any) -> Any:
        """What the detector makes of the blocks at one SNR, or at one for each, (count, 1)."""
        level = np.asarray(10 ** (-snr_db / 10), np.float32)
        received = self._carriers + self._noise * np.sqrt(level)
        blocks, noise = self._receiver.undo(received, self._noise_power * level)
        noise = noise / abs(self._gain) ** 2 + np.float32(self._distortion)
        return self._receiver.detect(blocks / self._gain, noise)


def _gain(before: Samples, after: Samples) -> complex:
    """The gain that explains most of `after`. It is never 0, so that it can be divided by."""
    energies = [float(power(each).sum(dtype=float)) + 1e-30 for each in (before, after)]
    gain = complex(np.sum(after * before.conj(), dtype=complex)) / energies[0]
    return max(gain, complex(_QUIET * energies[1] / energies[0]) ** 0.5, key=abs)
