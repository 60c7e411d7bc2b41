"""The SNR that a link needs without an amplifier. It decides how much distortion to allow."""

import bisect
import functools

import numpy as np

from ..dsp.channel import gaussian, shift_frequency
from ..link.settings import FRAME_POWER, Link
from ..rx.demodulator import Demodulator
from .peak_reduction import typical_frames

_PACKETS, _MOST_LOST = 100, 10  # of 100 bytes, as a link budget counts them
_SNRS_DB = np.arange(-15, 60, 0.075)


@functools.lru_cache(maxsize=64)
def required_snr_db(link: Link) -> float:
    """The SNR in white noise at which the receiver loses a tenth of the packets."""
    size, gap = link.frame_samples(100), 2 * link.grid.period
    frames = np.pad(typical_frames(link, _PACKETS * size).reshape(-1, size), ((0, 0), (gap, gap)))
    signal = shift_frequency(frames.ravel(), 0.2 / link.fft_size).reshape(_PACKETS // 10, -1)
    noise = gaussian(np.random.default_rng(0), signal.size).reshape(signal.shape)

    def is_enough(snr_db: float) -> bool:
        receiver, lost = Demodulator(link), 0
        level = np.float32(FRAME_POWER**0.5 * 10 ** (-snr_db / 20))
        for ten_frames, their_noise in zip(signal, noise, strict=True):
            lost += 10 - len(receiver.feed(ten_frames + level * their_noise))
            if lost > _MOST_LOST:
                return False
        return True

    if (step := bisect.bisect_left(_SNRS_DB, True, key=is_enough)) == len(_SNRS_DB):
        raise ValueError("link loses its packets even without an amplifier. Choose another")
    return float(_SNRS_DB[step])
