import numpy as np
import pytest
from gnuradio.ofdm_im import CandidateSet, IndexModulation, oversample, papr_db
from gnuradio.ofdm_im.dsp.sequences import maximum_length_sequence
from hypothesis import given
from hypothesis import strategies as st

PAPER = IndexModulation(16, 2, 4)


def plain_peaks(slm, blocks, oversampling):
    """The peak power of every candidate of every block, as the paper defines it."""
    peaks = []
    for phases, permutation in zip(slm.phases, slm.permutations, strict=True):
        permuted = np.zeros(blocks.shape, complex)
        permuted[:, permutation] = blocks
        signal = np.fft.ifft(permuted * phases, oversampling * slm.carriers) * oversampling
        peaks.append(slm.carriers * (abs(signal) ** 2).max(axis=1))
    return np.transpose(peaks)


@pytest.mark.parametrize("carriers", [1, 2, 4, 8, 16, 32, 48, 64, 128, 256, 512, 2048, 4096])
@pytest.mark.parametrize("oversampling", [1, 3, 4, 8])
def test_the_selector_finds_the_lowest_peak(rng, carriers, oversampling):
    n = min(carriers, 8)
    im = IndexModulation(n, (n + 1) // 2, carriers // n, 16)
    slm = CandidateSet.random(im, 256 if carriers == 64 else 7, seed=carriers)
    blocks = im.random_blocks(rng, 19)
    index, peak = slm.search(blocks, oversampling)
    peaks = plain_peaks(slm, blocks, oversampling)
    assert np.allclose(peaks[np.arange(19), index], peaks.min(axis=1), rtol=1e-5)
    assert np.allclose(peak, peaks.min(axis=1), rtol=1e-5)
    assert slm.selector(oversampling).on_kernel == (carriers != 48)


def test_a_candidate_is_permuted_in_the_papers_direction_and_then_turned():
    slm = CandidateSet([[1, 1j, -1]], [[1, 2, 0]])
    assert np.array_equal(slm.apply([10, 20, 30], 0), [30, 10j, -20])
    assert np.array_equal(slm.expand([10, 20, 30]), [[30, 10j, -20]])


@given(st.integers(1, 256), st.integers(0, 2**64 - 1), st.sampled_from(["binary", "uniform"]))
def test_invert_undoes_apply(count, seed, phases):
    rng = np.random.default_rng(seed)
    slm = CandidateSet.random(PAPER, count, seed, phases)
    blocks, index = PAPER.random_blocks(rng, 6).reshape(2, 3, 64), rng.integers(count, size=(2, 3))
    assert slm.keeps_groups(4)
    assert np.allclose(slm.invert(slm.apply(blocks, index), index), blocks, atol=1e-6)


@pytest.mark.parametrize(("phases", "values"), [("binary", 2), ("quaternary", 4)])
def test_random_phases_keep_to_their_alphabet(phases, values):
    slm = CandidateSet.random(PAPER, 8, 1, phases, permute=False)
    assert len(np.unique(slm.phases)) == values
    assert np.allclose(slm.phases**values, 1)
    assert np.all(slm.permutations == np.arange(64))


def test_hadamard_rows_are_orthogonal_and_cyclic():
    rows = CandidateSet.hadamard(PAPER, 64).phases.real
    assert np.array_equal(rows @ rows.T, 64 * np.eye(64))
    assert np.array_equal(rows[2, 1:], np.roll(rows[1, 1:], -1))


@pytest.mark.parametrize("degree", range(2, 13))
def test_maximum_length_sequences_have_a_flat_spectrum(degree):
    spectrum = np.fft.fft(1 - 2.0 * maximum_length_sequence(degree))
    assert np.allclose(abs(spectrum[1:]) ** 2, 2**degree)


@pytest.mark.parametrize(("k", "count", "expected"), [(2, 1, 8.17), (14, 1, 9.30), (14, 4, 7.10)])
def test_one_block_in_100_exceeds_the_reference_papr(rng, k, count, expected):
    im = IndexModulation(16, k, 4)
    slm, blocks = CandidateSet.random(im, count), im.random_blocks(rng, 100_000, all_patterns=True)
    papr = papr_db(oversample(slm.apply(blocks, slm.select(blocks))), im.mean_power)
    assert np.quantile(papr, 0.99) == pytest.approx(expected, abs=0.06)


def test_no_blocks_give_no_indices():
    assert CandidateSet.random(PAPER, 4).select(np.zeros((0, 64))).shape == (0,)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("phases", lambda: CandidateSet([[0.0, 3.14]])),
        ("phases", lambda: CandidateSet([[1, np.nan]])),
        ("phases", lambda: CandidateSet([1, 1])),
        ("phases", lambda: CandidateSet(np.ones((257, 4)))),
        ("permutations", lambda: CandidateSet([[1, 1]], [[0, 0]])),
        ("permutations", lambda: CandidateSet([[1, 1]], [[0, 2]])),
        ("permutations", lambda: CandidateSet([[1, 1]], [[0, 1], [1, 0]])),
        ("permutations", lambda: CandidateSet([[1] * 4], [[1, 0, 2, 3]], groups=2)),
        ("count", lambda: CandidateSet.random(PAPER, 257)),
        ("count", lambda: CandidateSet.hadamard(PAPER, 65)),
        ("seed", lambda: CandidateSet.random(PAPER, 2, -1)),
        ("oversampling", lambda: CandidateSet([[1, 1]]).select([1, 1], 9)),
        ("blocks", lambda: CandidateSet([[1, 1]]).select([1, 1, 1])),
        ("index", lambda: CandidateSet([[1, 1]]).apply([1, 1], 1)),
    ],
)
def test_an_impossible_parameter_is_named(name, make):
    with pytest.raises(ValueError, match=name):
        make()
