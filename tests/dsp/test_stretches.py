"""Stretches of a stream, against an interpolation by the FFT."""

import numpy as np
import scipy.signal
from gnuradio.ofdm_im.dsp.channel import band_noise
from gnuradio.ofdm_im.dsp.stretches import Stretches
from hypothesis import given
from hypothesis import strategies as st

SIGNAL = np.pad(band_noise(np.random.default_rng(1), 600, 0, 0.7) * np.hanning(600), 60)


@given(st.integers(1, 90), st.integers(1, 8), st.lists(st.integers(0, len(SIGNAL)), max_size=6))
def test_stretches_hold_the_envelope_however_the_stream_is_cut(size, oversampling, cuts):
    stretches, signal = Stretches(size, oversampling), SIGNAL.astype(np.complex64)
    chunks = [*np.split(signal, sorted(cuts)), np.zeros(stretches.reach, np.complex64)]
    plain, power = map(np.vstack, zip(*map(stretches.feed, chunks), strict=True))
    count = len(signal) // size
    assert np.array_equal(plain, signal[: count * size].reshape(count, size))
    envelope = abs(scipy.signal.resample(SIGNAL, oversampling * len(SIGNAL)))
    assert np.allclose(np.sqrt(power).ravel(), envelope[: plain.size * oversampling], atol=2e-3)
