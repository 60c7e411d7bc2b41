"""Packet loss of the whole link. The receiver must find the timing, offset and channel."""

import bisect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import checks
from ...arrays import Floats, Samples
from ...dsp.channel import gaussian, shift_frequency
from ...dsp.papr import decibels
from ...link.modulator import modulate
from ...link.settings import FRAME_POWER, Link
from ...power.amplifiers import AmplifierModel
from ...power.amplify import amplify
from ...rx.demodulator import Demodulator
from .bit_errors import CHANNELS

LOSS = 0.1  # the share of lost packets at which an SNR is read
FEWEST_PACKETS = 40  # with fewer, a loss of 10% cannot be told from none
PATHS = 8  # of the "rayleigh" channel: equally strong on average, and one sample apart
#: The SNRs at which `SensitivityExperiment` counts.
SNR_STEPS_DB = np.arange(-15, 60.1, 0.25)


@dataclass(frozen=True)
class Setup:
    """A link, the size of its packets, and the channel that they cross."""

    link: Link
    payload_bytes: int = 100
    channel: str = "awgn"
    antennas: int = 1  # each has its own fading, carrier offset and noise

    def __post_init__(self) -> None:
        checks.one_of("channel", self.channel, CHANNELS)
        self.link.frame_samples(self.payload_bytes)

    @property
    def frame_samples(self) -> int:
        return self.link.frame_samples(self.payload_bytes)

    def receiver(self) -> Demodulator:
        return Demodulator(self.link, antennas=self.antennas, max_skew=0)

    def snr_gains_db(self) -> dict[str, float]:
        """By how much a group's SNR and a payload bit's (Eb/N0) exceed the SNR of a sample."""
        layout = self.link.grid
        group = self.link.n * layout.fft_size / layout.used
        samples = {"sample": 1, "group": group, "bit": self.frame_samples / 8 / self.payload_bytes}
        return {unit: float(decibels(count)) for unit, count in samples.items()}


class Trial:
    """One packet with its own delay, carrier offset, fading and noise, to be tried at any SNR."""

    def __init__(self, setup: Setup, receiver: Demodulator, rng: np.random.Generator) -> None:
        layout, self._receiver = setup.link.grid, receiver
        # The channel has a stream of its own, so that links of any frame length meet the same one.
        rng = np.random.default_rng(rng.integers(2**63))
        fades = setup.channel == "rayleigh"

        def path() -> tuple[Samples, float, float]:
            """Its echoes, its carrier offset and its phase."""
            echoes = gaussian(rng, PATHS) / PATHS**0.5 if fades else np.ones(1, np.complex64)
            return echoes, rng.uniform(-0.5, 0.5) / layout.fft_size, rng.uniform(0, 2 * np.pi)

        self._paths = [path()]
        self._gaps = int(rng.integers(layout.period, 2 * layout.period)), 2 * layout.period
        self._payload = rng.bytes(setup.payload_bytes)
        self.frame = modulate(self._payload, setup.link)
        self._paths += [path() for _ in range(1, setup.antennas)]
        length = sum(self._gaps) + len(self.frame) + len(self._paths[0][0]) - 1
        self._noise = gaussian(rng, setup.antennas * length).reshape(-1, length)

    def sent(self, model: AmplifierModel | None, backoff_db: float) -> Callable[[float], bool]:
        """A function of the mean SNR in dB, which tells whether the packet arrives."""
        frame = amplify(self.frame, model, backoff_db, FRAME_POWER) if model else self.frame
        return self.heard(frame, np.sqrt(np.mean(np.abs(frame) ** 2)))

    def heard(self, frame: Samples, level: float) -> Callable[[float], bool]:
        """`sent`, for a distorted copy of the frame, with the noise set against the RMS `level`."""
        signals = [
            shift_frequency(np.pad(np.convolve(frame, echoes), self._gaps), offset, phase)
            for echoes, offset, phase in self._paths
        ]

        def arrives(snr_db: float) -> bool:
            packets = self._receiver.feed(
                signals + np.float32(level * 10 ** (-snr_db / 20)) * self._noise
            )
            if len(signals) > 1:  # or a packet would wait for a copy that is missing
                packets += self._receiver.flush()
            return any(packet.payload == self._payload for packet in packets)

        return arrives


@dataclass(frozen=True)
class LossExperiment:
    """Counts the packets that are lost at each SNR."""

    setup: Setup
    snrs_db: tuple[float, ...]
    model: AmplifierModel | None = None
    backoff_db: float = 6.0
    batches_per_chunk = 1

    @property
    def batch(self) -> int:
        return max(1, 2**21 // (self.setup.frame_samples * len(self.snrs_db)))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        receiver, lost = self.setup.receiver(), np.zeros(len(self.snrs_db))
        for _ in range(trials):
            arrives = Trial(self.setup, receiver, rng).sent(self.model, self.backoff_db)
            lost += [not arrives(snr_db) for snr_db in self.snrs_db]
        return lost


@dataclass(frozen=True)
class SensitivityExperiment:
    """Counts lost packets at each of `SNR_STEPS_DB`: a row a back-off, then one unamplified.

    A packet that arrives would also arrive with the same noise turned down. So a few tries find
    the SNR at which it starts to, and that settles all the others.
    """

    setup: Setup
    model: AmplifierModel
    backoffs_db: tuple[float, ...]
    batches_per_chunk = 1

    @property
    def batch(self) -> int:
        return max(1, 2**19 // (self.setup.frame_samples * len(self.backoffs_db)))

    def __call__(self, rng: np.random.Generator, trials: int) -> Floats:
        receiver = self.setup.receiver()
        lost = np.zeros((len(self.backoffs_db) + 1, len(SNR_STEPS_DB)))
        for _ in range(trials):
            trial = Trial(self.setup, receiver, rng)
            step = bisect.bisect_left(SNR_STEPS_DB, True, key=trial.sent(None, 0))
            lost[-1, :step] += 1
            for row in reversed(range(len(self.backoffs_db))):
                step = first_step(trial.sent(self.model, self.backoffs_db[row]), step)
                lost[row, :step] += 1
        return lost


def first_step(arrives: Callable[[float], bool], guess: int) -> int:
    """Where in `SNR_STEPS_DB` a packet starts to arrive. It takes two tries if `guess` is right."""
    end, low, high, stride = len(SNR_STEPS_DB), guess - 1, guess, 1
    while high < end and not arrives(SNR_STEPS_DB[high]):
        low, high, stride = high, min(high + stride, end), 2 * stride
    while high <= guess and low >= 0 and arrives(SNR_STEPS_DB[low]):
        low, high, stride = max(low - stride, -1), low, 2 * stride
    return bisect.bisect_left(SNR_STEPS_DB, True, low + 1, high, key=arrives)
