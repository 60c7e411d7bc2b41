"""Orders 1, 8 and 256, own points and patterns, dual mode and localized groups, in any mixture."""

import hashlib
import itertools
import math

import numpy as np
import pytest
from gnuradio import ofdm_im
from gnuradio.ofdm_im import CandidateSet, IndexModulation
from hypothesis import given
from hypothesis import strategies as st

SKEWED = [0.4 + 0.1j, -1.5, 2j, 0.7 - 0.9j]
RING = list(2.2 * np.exp(2j * np.pi * (np.arange(8) + 0.3) / 8))
POINTS = [{"order": m} for m in (1, 2, 4, 8, 16, 256)] + [{"constellation": SKEWED}]
IDLE = [None, [0.3j], [0, 0.5 + 0.2j], RING]
CYCLIC = [[1, 0], [1, 2], [2, 3], [0, 3]]
GROUPINGS = ["interleaved", "localized"]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def carriers_of(im, g):
    r = np.arange(im.n)
    return im.n * g + r if im.grouping == "localized" else im.groups * r + g


def code_book(im, patterns=None):
    """All that a group can send, in the order of its bits, made without the mapper."""
    every = sorted(itertools.combinations(range(im.n), im.k), key=lambda c: c[::-1])
    idle = [0] if im.idle_constellation is None else im.idle_constellation
    symbols = list(itertools.product(*[im.constellation] * im.k, *[idle] * (im.n - im.k)))
    places = [
        np.argsort([*sorted(active), *(r for r in range(im.n) if r not in active)])
        for active in patterns or every[: 2 ** int(math.log2(len(every)))]
    ]
    book = np.concatenate([np.array(symbols, complex)[:, place] for place in places])
    return np.arange(len(book))[:, None] >> np.arange(im.bits_per_group)[::-1] & 1, book


def compare_with_brute_force(rng, im, patterns=None, blocks=20):
    words, book = code_book(im, patterns)
    assert len(book) == 2**im.bits_per_group
    assert im.mean_power == pytest.approx(np.mean(abs(book) ** 2))
    choice = rng.integers(len(book), size=(blocks, im.groups))
    sent = im.map(words[choice].reshape(blocks, -1))
    gain, noise = gaussian(rng, *sent.shape), rng.uniform(0.1, 1, im.carriers)
    received = gain * sent + rng.uniform(0, 1.5, (blocks, 1)) * gaussian(rng, *sent.shape)
    hard = im.demap(received, gain, noise).reshape(blocks, im.groups, -1)
    soft = im.soft_bits(received, gain, noise).reshape(hard.shape)
    for g in range(im.groups):
        c = carriers_of(im, g)
        assert np.allclose(sent[:, c], book[choice[:, g]])
        metric = -(abs(received[:, None, c] - gain[:, None, c] * book) ** 2 / noise[c]).sum(-1)
        assert np.array_equal(hard[:, g], words[metric.argmax(axis=1)])
        exact = np.array([metric[:, b == 0].max(1) - metric[:, b == 1].max(1) for b in words.T]).T
        if patterns or im.index_bits <= 8:
            assert np.allclose(soft[:, g], exact, atol=1e-3)
        else:  # the nearest rival of all is nearly always among the 16 that are weighed
            least = abs(soft[:, g]).min(axis=1), abs(exact).min(axis=1)
            assert np.mean(np.isclose(*least, atol=1e-3)) > 0.6


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize("idle", IDLE, ids=lambda idle: f"idle{len(idle or [])}")
@pytest.mark.parametrize("points", POINTS, ids=str)
def test_decisions_and_soft_bits_are_those_of_brute_force(rng, points, idle, grouping):
    shapes = [(4, 2, None), (4, 2, CYCLIC), (4, 1, None), (3, 2, None)]
    for n, k, patterns in [(2, 1, None)] if points.get("order") == 256 else shapes:
        variant = {**points, "idle_constellation": idle, "grouping": grouping}
        im = IndexModulation(n, k, 3, patterns=patterns, **variant)
        compare_with_brute_force(rng, im, patterns, blocks=6)


@pytest.mark.parametrize("grouping", GROUPINGS)
@pytest.mark.parametrize(
    ("n", "k", "variant"),
    [
        (16, 8, {"order": 1}),
        (13, 9, {"order": 1, "idle_constellation": [-0.4j]}),
        (13, 9, {"order": 1, "idle_constellation": [0, 0.5 + 0.2j]}),
        (33, 2, {"order": 8}),
        (16, 3, {"constellation": SKEWED[:2], "idle_constellation": [0.3j]}),
        (16, 13, {"constellation": [1j], "idle_constellation": SKEWED[:2]}),
    ],
)
def test_decisions_stay_exact_above_256_patterns(rng, n, k, variant, grouping):
    im = IndexModulation(n, k, 2, grouping=grouping, **variant)
    assert im.index_bits > 8
    compare_with_brute_force(rng, im, blocks=15 if n == 33 else 40)


def test_a_long_table_of_your_own_has_exact_soft_bits(rng):
    table = rng.permutation(list(itertools.combinations(range(13), 9)))[:512].tolist()
    im = IndexModulation(13, 9, 2, 1, table, idle_constellation=[0, 1j], grouping="localized")
    compare_with_brute_force(rng, im, table)


@given(st.data(), st.integers(2, 64), st.sampled_from(POINTS), st.sampled_from(IDLE))
def test_any_variant_returns_its_bits(data, n, points, idle):
    k, grouping = data.draw(st.integers(1, n - 1)), data.draw(st.sampled_from(GROUPINGS))
    im = IndexModulation(n, k, 3, idle_constellation=idle, grouping=grouping, **points)
    rng = np.random.default_rng(n)
    bits = rng.integers(2, size=(4, im.bits_per_block))
    bits[0], bits[1] = 0, 1
    assert np.array_equal(im.demap(im.map(bits)), bits)
    blocks = im.random_blocks(rng, 3)
    assert np.array_equal(im.map(im.demap(blocks)), blocks)


@pytest.mark.parametrize("order", [8, 256])
def test_the_new_constellations_are_gray_with_unit_power(order):
    points = IndexModulation(1, 1, 1, order).constellation
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    distance = abs(points[:, None] - points) + 9 * np.eye(order)
    assert distance.min() == pytest.approx(
        {8: 2 * np.sin(np.pi / 8), 256: 2 / 170**0.5}[order], 1e-5
    )
    assert all(
        int(a ^ b).bit_count() == 1 for a, b in np.argwhere(distance < 1.01 * distance.min())
    )


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("order", {"order": 1, "k": 4}),
        ("grouping", {"grouping": "local"}),
        ("constellation", {"constellation": [1, 2, 3]}),
        ("constellation", {"constellation": [1, 1]}),
        ("constellation", {"constellation": [1, np.nan]}),
        ("constellation", {"constellation": [0, 1]}),
        ("constellation", {"idle_constellation": [0.7071 + 0.7071j, 3]}),
        ("idle_constellation", {"idle_constellation": [[1, 0], [0, 1]]}),
    ],
)
def test_an_impossible_variant_is_named(name, settings):
    with pytest.raises(ValueError, match=f"^{name} "):
        IndexModulation(**{"n": 4, "k": 2, "groups": 2, **settings})


SETS = {
    "random": lambda im: CandidateSet.random(im, 4, seed=3),
    "hadamard": lambda im: CandidateSet.hadamard(im, 4, permute=True, seed=3),
    "designed": lambda im: CandidateSet.designed(im, 2),
}


@pytest.mark.parametrize("kind", SETS)
def test_permutations_stay_inside_localized_groups(tmp_path, kind):
    im = IndexModulation(4, 2, 12, grouping="localized")
    SETS[kind](im).save(tmp_path / "set.json")
    slm = CandidateSet.load(tmp_path / "set.json")
    assert np.all(slm.permutations // 4 == np.arange(48) // 4)
    assert np.array_equal(slm.permutations[0], np.arange(48))
    assert np.mean(slm.permutations[1:] != np.arange(48)) > 0.5
    slm.check_fits(im)
    assert CandidateSet(slm.phases, slm.permutations, 12, "localized") == slm
    with pytest.raises(ValueError, match="12 interleaved groups"):
        CandidateSet(slm.phases, slm.permutations, 12)
    with pytest.raises(ValueError, match="n=4 and localized groups"):
        SETS[kind](IndexModulation(4, 2, 12)).check_fits(im)


def test_a_design_for_localized_groups_beats_random_sets():
    im = IndexModulation(8, 2, 3, grouping="localized")
    designed, others = (
        CandidateSet.designed(im, 3),
        [CandidateSet.random(im, 3, s) for s in range(20)],
    )
    for flaw in ofdm_im.worst_mu, ofdm_im.worst_covariance:
        assert flaw(designed) < min(map(flaw, others))


@pytest.mark.parametrize(
    ("kind", "digest"),
    [
        ("random", "84d273d99b213c5b"),
        ("hadamard", "759311caa94a4818"),
        ("designed", "2211f29e85d785d1"),
    ],
)
def test_interleaved_sets_are_those_of_the_first_release(kind, digest):
    slm = SETS[kind](IndexModulation(6, 2, 3))
    steps = np.rint(np.angle(slm.phases) / np.pi * 2**15).astype(int) % 2**16
    text = str([slm.permutations.tolist(), steps.tolist()])
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == digest


@pytest.mark.parametrize("all_patterns", [True, False])
@pytest.mark.parametrize("idle", [None, [0.5, -0.5]])
@pytest.mark.parametrize("grouping", GROUPINGS)
def test_the_variance_of_the_correlation_is_that_over_every_block(grouping, idle, all_patterns):
    im = IndexModulation(
        4, 2, 3, constellation=[2j, -2j], idle_constellation=idle, grouping=grouping
    )
    patterns = itertools.combinations(range(4), 2) if all_patterns else im.patterns
    powers = []
    for choice in itertools.product(list(patterns), repeat=3):
        powers.append(np.full(12, 0.25 if idle else 0.0))
        for g, active in enumerate(choice):
            powers[-1][carriers_of(im, g)[list(active)]] = 4
    correlation = np.fft.fft(powers) / np.sum(powers[0])
    assert np.allclose(ofdm_im.correlation_variance(im, all_patterns), correlation.var(axis=0))


def test_the_covariance_bound_allows_for_the_power_of_your_own_points():
    im = IndexModulation(4, 2, 4, constellation=[3, -3], idle_constellation=[1j, -1j])
    slm = CandidateSet.hadamard(im, 2)
    powers = abs(im.random_blocks(np.random.default_rng(0), 500, all_patterns=True)) ** 2
    worst = abs(np.fft.fft(powers * slm.phases[1])).max() / 16
    assert ofdm_im.worst_covariance(slm) + 1 - 2 / 4 < worst <= ofdm_im.covariance_bound(slm, im)
