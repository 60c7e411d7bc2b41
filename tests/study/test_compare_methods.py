"""The built-in methods and detectors of `compare`, each on its own."""

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, IndexModulation, Layout, oversample, papr_db
from gnuradio.ofdm_im.power.peak_canceller import PeakCanceller
from gnuradio.ofdm_im.study.comparison.chain import Chain, Receiver
from gnuradio.ofdm_im.study.comparison.methods.signals import carriers_of
from gnuradio.ofdm_im.study.comparison.study import usual_methods

SPARSE, DENSE = IndexModulation(16, 2, 4), IndexModulation(4, 2, 16)
QAM, OUTER = IndexModulation(4, 2, 8, 16), 1.93 * 1j ** np.arange(4)
DUAL = IndexModulation(4, 2, 8, idle_constellation=OUTER)
VARIANTS = {
    "16-QAM": QAM,
    "plain": IndexModulation(4, 4, 8),
    "dual mode": DUAL,
    "index bits alone": IndexModulation(8, 2, 4, 1),
    "8-PSK, localized, 35 carriers": IndexModulation(5, 3, 7, 8, grouping="localized"),
    "own tables": IndexModulation(4, 2, 8, patterns=[[0, 1], [2, 3]], constellation=[30, 50j]),
}


def chain(method, im, detector="ml"):
    return Chain.tried(method, method, im, detector, {})


def sent_for(method, im, blocks):
    return carriers_of(chain(method, im).transmit(blocks, seed=1).signal)


@pytest.mark.parametrize(
    ("method", "sparse", "dense"),
    [
        ("none", 8.73, 10.53),
        ("pts:phases=2", 8.09, 8.38),
        ("pts", 7.86, 7.70),
        ("dft", 13.38, 9.51),
        ("dither", 4.16, 7.64),
        ("dither:radius=0.3", 3.77, 6.70),
        ("slm", 6.57, None),
    ],
)
def test_the_papr_is_that_of_a_separate_simulation(rng, method, sparse, dense):
    """That simulation's figures are good to 0.15 dB, and these few blocks add up to 0.15 more."""
    for im, expected in [(SPARSE, sparse), (DENSE, dense)][: 2 if dense else 1]:
        has_long_tail = method in ("none", "dft") or (method == "dither" and im is SPARSE)
        tried, count = chain(method, im), 80 if has_long_tail else 24
        batches = [tried.transmit(im.random_blocks(rng, 250), seed) for seed in range(count)]
        power = np.mean([sent.power for sent in batches])
        peaks = [papr_db(sent.signal, power) for sent in batches]
        assert np.quantile(peaks, 0.999) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_usual_method_carries_the_bits_of_every_variant(rng, variant):
    im = VARIANTS[variant]
    bits = rng.integers(2, size=(40, im.bits_per_block))
    for method in usual_methods(im):
        tried = chain(method, im)
        receiver = Receiver(tried, sent := tried.transmit(im.map(bits), seed=3), seed=3)
        noise = np.full((40, im.carriers), 1e-4 * im.mean_power, np.float32)
        found = receiver.detect(*receiver.undo(carriers_of(sent.signal), noise)) < 0
        distorts = any(name in method for name in ("clip", "peak", "compand"))
        assert np.mean(found != bits) <= 0.12 * distorts, method


def test_dither_stays_on_the_idle_carriers_and_inside_its_radius(rng):
    blocks = QAM.random_blocks(rng, 200)
    single, multi = (abs(sent_for(m, QAM, blocks) - blocks) for m in ("dither", "multilevel"))
    assert max(single[blocks != 0].max(), multi[blocks != 0].max()) < 1e-5
    assert single.max() == pytest.approx(0.2 * 0.2**0.5, abs=1e-5)
    groups = abs(blocks).reshape(200, 4, 8)
    margins = np.where(groups > 0, groups, 9).min(axis=1) - multi.reshape(200, 4, 8).max(axis=1)
    assert margins.min() == pytest.approx(0.8 * 0.2**0.5, abs=1e-5)
    assert multi.max() > 0.7


@pytest.mark.parametrize("variant", VARIANTS)
def test_extension_lowers_the_peaks_and_moves_no_point_towards_another(rng, variant):
    im = VARIANTS[variant]
    blocks = im.random_blocks(rng, 100)
    sent = sent_for("ace", im, blocks)
    towards = (sent - blocks)[..., None] * np.conj(np.unique(blocks) - blocks[..., None])
    assert towards.real.max() < 1e-3 * im.active_power
    if variant not in ("index bits alone", "own tables"):  # their points add up in one sample
        before, after = (papr_db(oversample(each, 4), 1).mean() for each in (blocks, sent))
        assert after < before - 0.15


def test_peak_reduction_is_that_of_the_modem(rng):
    """The modem gets each block five times over, on the 57 carriers of its default channel."""
    im = IndexModulation(3, 2, 19)
    blocks = im.random_blocks(rng, 100)
    spectra = np.roll(np.pad(blocks, ((0, 0), (0, 7))), -28, axis=1)
    periods = np.fft.ifft(spectra) / np.fft.ifft(spectra).std() * FRAME_POWER**0.5
    stream = PeakCanceller(Layout(48), 2.0)(np.tile(periods, 5).ravel().astype(np.complex64))
    modem = stream.reshape(100, 5, -1)[:, 2]
    ours = chain("peak:level=2", im).transmit(blocks, seed=0)
    modem_power = np.mean(abs(modem) ** 2)
    assert ours.power / im.mean_power == pytest.approx(modem_power / FRAME_POWER, rel=0.02)
    peaks = papr_db(ours.signal, ours.power), papr_db(modem, modem_power)
    assert peaks[0].mean() == pytest.approx(peaks[1].mean(), abs=0.15)


def test_the_expander_undoes_most_of_the_companding(rng):
    blocks, tried = DENSE.random_blocks(rng, 100), chain("compand", DENSE)
    squeezed = carriers_of((sent := tried.transmit(blocks, 0)).signal)
    expanded, _ = Receiver(tried, sent, 0).undo(squeezed, np.zeros(blocks.shape, np.float32))
    before, after = (
        1 - abs(np.corrcoef(x.ravel(), blocks.ravel())[0, 1]) for x in (squeezed, expanded)
    )
    assert after < before / 2


def test_the_detectors_rank_as_they_do_in_the_literature(rng):
    im = IndexModulation(4, 1, 16)  # every pattern is in use, so LLR is as good as ML
    bits = rng.integers(2, size=(500, im.bits_per_block))
    noise = (0.03 / rng.exponential(size=(500, 64))).astype(np.float32)
    heard = im.map(bits) + rng.normal(size=(500, 64, 2)) @ [1, 1j] * np.sqrt(noise / 2)
    rates = {}
    for detector in "ml", "llr", "greedy":
        tried = chain("none", im, detector)
        found = Receiver(tried, tried.transmit(im.map(bits), 0), 0).detect(heard, noise)
        rates[detector] = np.mean((found < 0 if detector == "ml" else found) != bits)
    assert rates["llr"] == pytest.approx(rates["ml"], rel=0.1)
    assert 0.1 > rates["greedy"] > 2 * rates["ml"]


def test_the_llr_detector_reads_dual_mode(rng):
    bits, tried = rng.integers(2, size=(50, DUAL.bits_per_block)), chain("llr", DUAL)
    receiver = Receiver(tried, tried.transmit(DUAL.map(bits), 0), 0)
    assert np.array_equal(receiver.detect(DUAL.map(bits) + 0.1, np.full((50, 32), 0.01)), bits)


@pytest.mark.parametrize(
    ("method", "im", "message"),
    [
        ("dither", VARIANTS["plain"], "needs idle carriers"),
        ("multilevel", DUAL, "needs idle carriers"),
        ("greedy", DUAL, "Use llr"),
        ("clip+dither", DENSE, "earlier in the chain"),
        ("slm+ace", DENSE, "slm:phases=binary"),
        ("pts:parts=9", DENSE, "4096 at most"),
        ("dither:size=2", DENSE, "unexpected keyword argument 'size'.*radius"),
        ("dither:radius=nan", DENSE, "radius must be"),
        ("dither:0.3", DENSE, "NAME=VALUE"),
        ("slm:u=4", DENSE, "no parameter 'u', but candidates"),
        ("slm+", DENSE, "choose from none, slm"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(method, im, message):
    with pytest.raises(ValueError, match=message) as raised:
        chain(method, im)
    assert str(raised.value).startswith(f"method {method}: ")
