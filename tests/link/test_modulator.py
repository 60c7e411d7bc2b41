import numpy as np
import pytest
from gnuradio.ofdm_im import Link, modulate
from gnuradio.ofdm_im.link.modulator import Modulator
from gnuradio.ofdm_im.link.word_mapper import WordMapper
from hypothesis import given, settings
from hypothesis import strategies as st

LINKS = [
    Link(),
    Link(k=4, rate="none", candidates=1),
    Link("paper", n=16, k=8, order=16),
    Link(fft_size=256, prefix=8, code="ldpc"),
]


@settings(max_examples=40)
@given(st.sampled_from(LINKS), st.integers(1, 300), st.integers(1, 30), st.integers(0, 9))
def test_frames_made_together_are_those_made_alone_bit_for_bit(link, length, count, gap):
    rng = np.random.default_rng(length)
    payloads = [rng.bytes(length) for _ in range(count)]
    rows = np.full((count, link.frame_samples(length) + gap), np.nan, np.complex64)
    Modulator(link).write(payloads, rows)
    alone = [np.pad(modulate(payload, link), (0, gap)) for payload in payloads]
    assert rows.tobytes() == np.array(alone).tobytes()


@pytest.mark.parametrize(("n", "k", "order"), [(1, 1, 2), (4, 2, 4), (2, 2, 64), (16, 8, 4)])
def test_words_are_interleaved_and_mapped_whether_or_not_groups_are_listed(rng, n, k, order):
    im = Link(n=n, k=k, order=order).modulation
    words = rng.integers(0, 2, (3, 500), np.uint8)
    places = rng.integers(0, 500, 2 * im.bits_per_block, np.int32)
    columns, frames = rng.permutation(64)[:48].astype(np.int32), np.zeros((3, 2, 64), np.complex64)
    WordMapper(im.alphabet, columns)(words, places, frames)
    assert np.array_equal(frames[..., columns], im.map(words[:, places].reshape(3, 2, -1)))
    assert not np.delete(frames, columns, axis=2).any()
