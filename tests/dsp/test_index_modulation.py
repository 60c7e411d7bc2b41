import itertools
import math

import numpy as np
import pytest
from gnuradio.ofdm_im import IndexModulation
from hypothesis import given
from hypothesis import strategies as st


def gaussian(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def exhaustive(im, received, gain, noise):
    """Every word of one group, and the log-likelihood of each for each received row."""
    words = np.array(list(itertools.product([0, 1], repeat=im.bits_per_block)))
    error = received[:, None] - gain[:, None] * im.map(words)
    return words, -(abs(error) ** 2 / noise).sum(axis=-1)


@given(st.data(), st.integers(1, 64), st.integers(1, 11), st.sampled_from([2, 4, 16, 64]))
def test_any_modulation_returns_its_bits(data, n, groups, order):
    im = IndexModulation(n, data.draw(st.integers(1, n)), groups, order)
    bits = np.random.default_rng(n).integers(2, size=(2, 3, im.bits_per_block))
    bits[0, 0], bits[0, 1] = 0, 1
    blocks = im.map(bits)
    assert blocks.dtype == np.complex64
    assert np.all(np.count_nonzero(blocks.reshape(6, n, groups), axis=1) == im.k)
    assert np.array_equal(im.demap(blocks), bits)


@pytest.mark.parametrize(("n", "k"), [(4, 2), (16, 2), (16, 14), (16, 8), (64, 32)])
def test_index_bits_are_the_combinadic_rank_of_interleaved_groups(rng, n, k):
    im = IndexModulation(n, k, groups=3)
    bits = rng.integers(2, size=im.bits_per_block)
    for g, word in enumerate(bits.reshape(3, -1)):
        active = np.flatnonzero(im.map(bits)[g::3])
        rank = sum(math.comb(c, i + 1) for i, c in enumerate(active))
        assert rank == int("".join(map(str, word[: im.index_bits])), 2)


@pytest.mark.parametrize("order", [2, 4, 16, 64])
def test_constellations_are_gray_with_unit_power(order):
    points = IndexModulation(1, 1, 1, order).constellation
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points) + 9 * np.eye(order)
    for a, b in np.argwhere(distance < 1.01 * distance.min()):
        assert int(a ^ b).bit_count() == 1


@pytest.mark.parametrize(
    ("n", "k", "order", "patterns"),
    [
        (4, 2, 4, None),
        (4, 1, 64, None),
        (5, 2, 16, None),
        (3, 3, 2, None),
        (4, 2, 4, [[0, 1], [2, 1], [2, 3], [0, 3]]),
    ],
)
def test_soft_bits_equal_an_exhaustive_max_log_search(rng, n, k, order, patterns):
    im = IndexModulation(n, k, 1, order, patterns)
    gain, noise = gaussian(rng, (50, n)), rng.uniform(0.1, 1, n)
    received = gain * im.random_blocks(rng, 50) + 0.5 * gaussian(rng, (50, n))
    words, metric = exhaustive(im, received, gain, noise)
    expected = [metric[:, bit == 0].max(1) - metric[:, bit == 1].max(1) for bit in words.T]
    assert np.allclose(im.soft_bits(received, gain, noise), np.transpose(expected), atol=1e-3)


@pytest.mark.parametrize(("n", "k"), [(12, 5), (16, 3)])
def test_the_search_in_a_large_set_is_maximum_likelihood(rng, n, k):
    im = IndexModulation(n, k, 1, order=2)
    gain, received = gaussian(rng, (200, n)), gaussian(rng, (200, n))
    words, metric = exhaustive(im, received, gain, 1.0)
    assert np.array_equal(im.demap(received, gain), words[metric.argmax(axis=1)])


def test_noise_gives_the_nearest_pattern_in_use_among_2_to_the_60(rng):
    im = IndexModulation(64, 32, 1)
    block = np.r_[np.zeros(32), np.ones(32)] * (1 + 1j) + 0.01 * gaussian(rng, 64)  # last of all
    decided = im.map(im.demap(block))
    assert np.count_nonzero(decided[32:]) >= 30
    assert np.count_nonzero(decided[32:]) < 32


def test_all_patterns_are_drawn_only_when_asked_for(rng):
    im = IndexModulation(4, 2, 1)
    for all_patterns, count in [(False, 4), (True, 6)]:
        assert len(np.unique(im.random_blocks(rng, 500, all_patterns) != 0, axis=0)) == count


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n", n) for n in (0, 65, 2.5, "4", None)],
        *[("k", k) for k in (0, 5, True)],
        *[("groups", groups) for groups in (0, 2000)],
        ("order", 32),
        ("patterns", [[0, 1], [0, 1]]),
        ("patterns", [[0, 0], [0, 1]]),
        ("patterns", [[0, 4], [0, 1]]),
        ("patterns", [[0, 1], [0, 2], [0, 3]]),
        ("patterns", [[0, 1, 2]]),
    ],
)
def test_an_impossible_parameter_is_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        IndexModulation(**{"n": 4, "k": 2, "groups": 2, name: value})


@pytest.mark.parametrize("bits", [[0] * 5, [2] * 6, [0.5] * 6, [-1] * 6, "010101"])
def test_bits_that_are_not_bits_are_refused(bits):
    with pytest.raises(ValueError, match="bits"):
        IndexModulation(4, 2, 1).map(bits)
