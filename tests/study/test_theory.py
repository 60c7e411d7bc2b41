"""The paper's analysis, against direct sums and simulation."""

import itertools

import numpy as np
import pytest
from gnuradio import ofdm_im
from gnuradio.ofdm_im import CandidateSet, IndexModulation

PAPER = IndexModulation(16, 2, 4)


def signal(blocks):
    return np.fft.ifft(blocks, norm="ortho")


def qpsk_on(rng, active, count):
    return active * np.exp(0.5j * np.pi * (rng.integers(4, size=(count, len(active))) + 0.5))


def direct_mu(first, second):
    i = np.arange(len(first))
    moved = np.asarray(first)[np.argsort(second)]
    sums = [np.exp(2j * np.pi * (i * m - moved * t) / len(i)).sum() for t in i for m in i]
    return np.var(np.abs(sums), ddof=1)


def test_rho_is_the_correlation_of_samples_over_the_symbols_of_one_pattern(rng):
    active = PAPER.random_blocks(rng, 1)[0] != 0
    x = signal(qpsk_on(rng, active, 20_000))
    measured = np.mean(x[:, 5:6] * np.roll(x, -5, axis=1).conj(), axis=0) / PAPER.mean_power
    assert np.abs(ofdm_im.pattern_correlation(active) - measured).max() < 0.03


@pytest.mark.parametrize(("n", "k", "groups"), [(4, 2, 2), (5, 1, 3), (6, 4, 2), (4, 4, 2)])
@pytest.mark.parametrize("all_patterns", [True, False])
def test_the_variance_of_rho_is_that_over_every_block(n, k, groups, all_patterns):
    im = IndexModulation(n, k, groups)
    patterns = sorted(itertools.combinations(range(n), k), key=lambda p: p[::-1])
    patterns = patterns if all_patterns else patterns[: 2 ** int(np.log2(len(patterns)))]
    m, rho = np.arange(n * groups), []
    for chosen in itertools.product(patterns, repeat=groups):
        on = [groups * r + g for g, pattern in enumerate(chosen) for r in pattern]
        rho.append(np.exp(-2j * np.pi * np.outer(m, on) / len(m)).mean(axis=1))
    assert np.allclose(ofdm_im.correlation_variance(im, all_patterns), np.var(rho, axis=0))


@pytest.mark.parametrize("permute", [False, True])
def test_the_covariance_of_two_candidates_is_what_simulation_shows(rng, permute):
    im = IndexModulation(4, 2, 4)
    slm = CandidateSet.random(im, 3, seed=1, permute=permute)
    active = im.random_blocks(rng, 1)[0] != 0
    x = signal(slm.expand(qpsk_on(rng, active, 40_000)))
    measured = x[:, 1].T @ x[:, 2].conj() / len(x)
    covariance = ofdm_im.candidate_covariance(slm, 1, 2, active)
    assert np.abs(covariance - measured).max() < 0.012 < np.abs(covariance).max() / 10
    depends_on_the_lag_alone = np.allclose(covariance, np.roll(covariance, (1, 1), (0, 1)))
    assert depends_on_the_lag_alone != permute


def test_no_pattern_exceeds_the_bound_on_the_covariance(rng):
    im = IndexModulation(16, 14, 4)
    slm = CandidateSet.hadamard(im, 2)
    products = slm.phases[0] * slm.phases[1].conj()
    c = np.abs(np.fft.ifft(products)).max()
    assert ofdm_im.worst_covariance(slm) == pytest.approx(c)
    assert ofdm_im.covariance_bound(slm, im) == pytest.approx(c + 1 - 14 / 16)
    punctured = np.abs(np.fft.ifft(products * (im.random_blocks(rng, 5000, True) != 0)))
    assert c < punctured.max() <= ofdm_im.covariance_bound(slm, im)


def test_mu_is_the_variance_of_the_direct_sums(rng):
    first, second = rng.permutation(12), rng.permutation(12)
    assert ofdm_im.mu(first, second) == pytest.approx(direct_mu(first, second))


def test_mu_has_the_reference_values():
    assert ofdm_im.mu(range(64), range(64)) == pytest.approx(63.015, abs=1e-3)
    mus = [ofdm_im.worst_mu(CandidateSet.random(PAPER, 2, seed)) for seed in range(200)]
    assert np.mean(mus) == pytest.approx(21.7, abs=0.2)
    assert np.std(mus) == pytest.approx(0.6, abs=0.15)


def test_the_ccdf_of_independent_gaussian_candidates_is_what_simulation_shows(rng):
    peaks_db = 10 * np.log10(rng.exponential(size=(20_000, 4, 64)).max(axis=2))
    thresholds = np.array([5.5, 6, 6.5, 7])
    single, best = (
        np.mean(p[:, None] > thresholds, axis=0) for p in (peaks_db[:, 0], peaks_db.min(1))
    )
    assert np.allclose(ofdm_im.gaussian_ccdf(thresholds, 64), single, atol=0.012)
    assert np.allclose(ofdm_im.gaussian_ccdf(thresholds, 64, 4), best, atol=0.012)
    assert np.allclose(ofdm_im.independent_ccdf(single, 4), best, atol=0.02)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("blocks", lambda: ofdm_im.pattern_correlation([0, 0])),
        ("im", lambda: ofdm_im.correlation_variance(16)),
        ("v", lambda: ofdm_im.candidate_covariance(CandidateSet.random(PAPER, 2), 0, 2)),
        ("active", lambda: ofdm_im.candidate_covariance(CandidateSet.random(PAPER, 2), 0, 1, [1])),
        ("first", lambda: ofdm_im.mu([0, 0], [0, 1])),
        ("second", lambda: ofdm_im.mu([0, 1], [0, 1, 2])),
        ("single", lambda: ofdm_im.independent_ccdf([1.5], 2)),
        ("count", lambda: ofdm_im.gaussian_ccdf(7, 64, 0)),
    ],
)
def test_an_impossible_parameter_is_named(name, call):
    with pytest.raises(ValueError, match=f"^{name} "):
        call()
