"""Two stations over a simulated channel, for the demonstration and for tests."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Samples
from ..dsp.channel import add_noise
from ..link.settings import FRAME_POWER
from .station import Station

_STEP_SECONDS = 0.001
_SCATTERERS = 16  # enough for the sum of their paths to be nearly Gaussian


class Path:
    """Delay, flat Rayleigh fading of `doppler_hz` by Clarke's model, and noise.

    `snr_db` is the mean, and may be changed. `delay` is in seconds.
    """

    def __init__(
        self, sample_rate: float, snr_db: float, delay: float, doppler_hz: float = 0, seed: int = 0
    ) -> None:
        self.snr_db, self._rate, self._rng = snr_db, sample_rate, np.random.default_rng(seed)
        self._line: Samples = np.zeros(round(delay * sample_rate), np.complex64)
        self._samples = 0
        count = _SCATTERERS if doppler_hz else 1
        self._shifts = doppler_hz * np.cos(np.pi * (np.arange(count) + self._rng.random()) / count)
        self._phases = self._rng.random(count)

    def gain(self, seconds: float) -> complex:
        paths = np.exp(2j * np.pi * (self._shifts * seconds + self._phases))
        return complex(paths.sum() / np.sqrt(len(paths)))

    def __call__(self, sent: Samples) -> Samples:
        """What arrives while the next few milliseconds of samples are `sent`."""
        line: Samples = np.concatenate([self._line, sent])
        arriving, self._line = line[: len(sent)], line[len(sent) :]
        first, last = (self.gain((self._samples + i) / self._rate) for i in (0, len(sent)))
        self._samples += len(sent)
        faded: Samples = arriving * np.linspace(
            first, last, len(sent), endpoint=False, dtype=np.complex64
        )
        return add_noise(faded, self.snr_db, FRAME_POWER, self._rng)


class Pair:
    """Two `stations` with a `Path` each way. Each radio takes `latency` seconds each way."""

    def __init__(
        self,
        stations: Sequence[Station],
        snr_db: float,
        latency: float = 0.005,
        doppler_hz: float = 0,
        seed: int = 0,
    ) -> None:
        self.stations, self._rate, self._steps = stations, stations[0].sample_rate, 0
        self._sent: list[Samples] = [np.zeros(round(_STEP_SECONDS * self._rate), np.complex64)] * 2
        delay = 2 * latency - _STEP_SECONDS  # what is sent in one step is heard in the next
        self.paths = [Path(self._rate, snr_db, delay, doppler_hz, 2 * seed + i) for i in (0, 1)]

    @property
    def seconds(self) -> float:
        return self._steps * len(self._sent[0]) / self._rate

    def step(self) -> None:
        """Let a millisecond pass."""
        at_second, at_first = (path(x) for path, x in zip(self.paths, self._sent, strict=True))
        self._sent = [self.stations[0].exchange(at_first), self.stations[1].exchange(at_second)]
        self._steps += 1
