"""`ofdm-im ber` and `ofdm-im backoff`."""

import re

import numpy as np
import pytest
import scipy.special
from commands import ROOT
from gnuradio.ofdm_im import (
    CandidateSet,
    IndexModulation,
    Link,
    MemoryPolynomial,
    Rapp,
    Saleh,
    SoftLimiter,
    demodulate,
    modulate,
)
from gnuradio.ofdm_im.study.backoff.distortion import Distortion, DistortionExperiment
from gnuradio.ofdm_im.study.errors.baselines import plain_link
from gnuradio.ofdm_im.study.errors.bit_errors import BitExperiment
from gnuradio.ofdm_im.study.errors.packet_loss import (
    SNR_STEPS_DB,
    LossExperiment,
    SensitivityExperiment,
    Setup,
)
from gnuradio.ofdm_im.study.runner import Runner
from study_commands import column, rows, study

MODEL = ROOT / "tests/fixtures/amplifier-v1.json"


def agrees(table, expected, slack=0.0):
    """Within one and a half times the 95% interval, and a share `slack`."""
    rate, width = column(table, "rate"), column(table, "rate_high") - column(table, "rate_low")
    return np.all(np.abs(rate - expected) <= 0.75 * width + slack * rate)


def measured(experiment, trials):
    return Runner().run([experiment], trials)[0]


def test_bit_errors_in_fading_are_imtoolkits(tmp_path):
    """The values are read from the plot published with ishikawalab/imtoolkit."""
    case = "--n", 4, "--k", 1, "--channel", "rayleigh", "--snr-per", "group", "--snr", "0:25:5"
    study("ber", tmp_path, *case, "--packets", 0, "--trials", "3e4")
    table = rows(tmp_path / "ber.csv", curve="OFDM-IM n=4 k=1 QPSK")
    assert list(column(table, "group_snr_db")) == [0, 5, 10, 15, 20, 25]
    assert agrees(table, [0.3382, 0.1931, 0.06606, 0.01528, 3.406e-3, 8.877e-4], slack=0.005)
    assert rows(tmp_path / "ber.csv", curve="plain OFDM BPSK")


def test_plain_ofdm_is_drawn_beside_any_group_size_and_follows_the_textbook(tmp_path):
    case = "--n", 5, "--k", 2, "--snr-per", "bit", "--snr", "-4:8:3"
    printed = study("ber", tmp_path, *case, "--packets", 0, "--trials", 8000)
    ebn0 = 10 ** (np.arange(-4, 9, 3) / 10)
    textbook = {
        "awgn": scipy.special.erfc(np.sqrt(ebn0)) / 2,
        "rayleigh": (1 - np.sqrt(ebn0 / (1 + ebn0))) / 2,
    }
    for channel, expected in textbook.items():
        for name in "plain OFDM BPSK", "plain OFDM QPSK":
            assert agrees(rows(tmp_path / "ber.csv", curve=name, channel=channel), expected)
    needed = re.search(r"plain OFDM QPSK +(\S+) ± \S+ +(\S+)", printed).groups()
    assert list(map(float, needed)) == pytest.approx([9.8, 6.79], abs=0.35)


def test_an_amplifier_causes_bit_errors_and_slm_saves_most_of_them():
    im = IndexModulation(4, 3, 12, 64)
    slm = CandidateSet.random(im, 16)

    def rate(candidates, model, backoff_db):
        experiment = BitExperiment(im, (60.0,), "awgn", candidates, 4, model, backoff_db)
        return measured(experiment, 2000).total[0] / 2000 / im.bits_per_block

    assert rate(None, Rapp(), 4) > 3 * rate(slm, Rapp(), 4) > 0
    echo_and_turn = MemoryPolynomial([[1j, 0, 0, 0, 0.5]], lead=1)
    assert rate(slm, echo_and_turn, 20) == 0  # the equaliser takes out what is linear


def test_packet_loss_is_that_of_a_plain_loop_and_the_search_finds_the_same(rng):
    link, snrs = Link(rate="none", candidates=1), (6.0, 7.0, 8.0)
    expected = np.zeros(3)
    for _ in range(200):
        frame = modulate(rng.bytes(40), link)
        noise = rng.normal(size=(len(frame) + 200, 2)) @ [1, 1j] * np.std(frame) / np.sqrt(2)
        heard = (np.pad(frame, 100) + noise * 10 ** (-snr / 20) for snr in snrs)
        expected += [not demodulate(samples, link) for samples in heard]
    assert expected[0] > 100 > expected[2]
    direct = measured(LossExperiment(Setup(link, 40), snrs), 200).total
    assert np.abs(direct - expected).max() < 35
    searched = measured(SensitivityExperiment(Setup(link, 40), Rapp(), (-10.0, 40.0)), 200).total
    clipped, *linear = searched[:, np.isin(SNR_STEPS_DB, snrs)]
    assert np.abs(linear - direct).max() <= 4
    assert clipped[2] > direct[2] + 20


def test_ber_sends_packets_through_a_saved_amplifier_and_fading(tmp_path):
    case = "--hpa", MODEL, "--snr", "-12,5,40", "--packets", 40, "--trials", 0
    study("ber", tmp_path, *case)
    for name in "OFDM-IM n=4 k=2 QPSK 2/3, no SLM", "plain OFDM QPSK 1/2, U=16":
        steady, fading = column(rows(tmp_path / "ber.csv", curve=name), "errors").reshape(2, 3)
        assert list(steady) == [40, 0, 0]
        assert fading[0] == 40 > fading[1] > fading[2] == 0


@pytest.mark.parametrize(
    ("link", "order", "rate"),
    [
        (Link(k=1, rate="3/4"), 2, "3/4"),
        (Link(k=1, rate="none"), 2, "none"),
        (Link(k=3, rate="1/2"), 4, "1/2"),
        (Link("paper"), 2, "1/2"),
        (Link(k=4, order=16, rate="1/2"), 16, "1/2"),
    ],
)
def test_the_plain_link_has_the_nearest_rate(link, order, rate):
    assert plain_link(link) == link.replace(k=link.n, order=order, rate=rate)


def test_a_limiter_gives_the_back_off_of_gaussian_theory_and_no_error_once_it_is_idle():
    """The low-peak preamble and the tapered joins make frames only nearly Gaussian."""
    link = Link(k=4, candidates=1)
    found = Distortion.of(measured(DistortionExperiment(link, SoftLimiter(), (0, 3, 30), 1000), 20))
    clipping = 10 ** (np.array([0, 3, 30]) / 10)
    theory = 10 * np.log10(clipping / (1 - np.exp(-clipping)))
    assert found.output_backoff.value == pytest.approx(theory, abs=0.1)
    assert found.evm.value[2] < -90
    assert found.leakage.value[2] < -75


@pytest.mark.parametrize(("link", "spacing"), [(Link(), 64), (Link("paper"), 72 * 8 / 7)])
def test_leakage_is_that_of_one_long_transform(rng, link, spacing):
    frames = np.concatenate([modulate(rng.bytes(100), link) for _ in range(40)])
    spectrum = np.fft.fftshift(np.fft.fft(frames))
    x = np.fft.ifft(np.fft.ifftshift(np.pad(spectrum, 3 * len(frames) // 2)))
    y = Saleh()(x / np.std(x) * 1.1517**-0.5 * 10 ** (-6 / 20))
    power, carrier = abs(np.fft.fft(y)) ** 2, np.fft.fftfreq(len(y)) * 4 * link.grid.fft_size
    below, own, above = (
        power[abs(carrier - side * spacing) < link.grid.used / 2 + 0.5].sum() for side in (-1, 0, 1)
    )
    found = Distortion.of(measured(DistortionExperiment(link, Saleh(), (6,)), 40))
    assert found.leakage.value[0] == pytest.approx(10 * np.log10(max(below, above) / own), abs=0.3)


def test_backoff_ends_with_the_power_gained_which_a_separate_simulation_also_found(tmp_path):
    """That one had no preamble and header, whose low peaks save a little with no SLM."""
    printed = study("backoff", tmp_path, "--backoff", "2:10:2", "--packets", 60)
    for name, expected in ("no SLM", [5.57, 8.06]), ("U=16", [4.27, 6.34]):
        table = rows(tmp_path / "backoff.csv", curve=f"OFDM-IM n=4 k=2 QPSK 2/3, {name}")
        evm, backoff = column(table, "evm_db"), column(table, "output_backoff_db")
        assert np.interp([25, 35], -evm, backoff) == pytest.approx(expected, abs=0.35)
        assert column(table, "total_degradation_db")[-1] == pytest.approx(backoff[-1], abs=0.15)
    gained = re.search(r"^for EVM <= -35 dB +(\S+)", printed, re.M)[1]
    assert float(gained) == pytest.approx(8.06 - 6.34, abs=0.3)
    budgets = column(rows(tmp_path / "stages.csv"), "link_budget_db")
    assert budgets == pytest.approx([8.8, 7.5, 4.7, 4.4], abs=0.5)
    assert "peak reduction and predistortion" in printed
    assert re.search(r"^input back-off, first link +\d", printed, re.M)
    assert "plain OFDM QPSK 1/2, U=16, both at 48 bits a symbol" in printed
    assert re.search("(wins|loses|within the noise)$", printed)
    spectrum = rows(tmp_path / "spectrum.csv", input_backoff_db="6", frequency="0.75")
    with_slm, without, *_ = column(spectrum, "level_db")
    assert with_slm < without - 3 < -30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ber", "--snr", "9:1"], "FIRST:LAST:STEP"),
        (["ber", "--snr", "0:10:1e-9"], "at most 200"),
        (["ber", "--backoff", 3], "--hpa"),
        (["ber", "--groups", 2, "--trials", 10, "--oversampling", 9], "oversampling must be"),
        (["ber", "--hpa", "rap"], "rapp, saleh, limiter"),
        (["ber", "--trials", 0, "--packets", 0], "nothing to measure"),
        (["ber", "--packet-size", 4096], "--packet-size"),
        (["backoff", "--candidates", 1], "2 or more"),
        (["backoff", "--backoff", 6], "a range"),
        (["backoff", "--packets", 5], "40 or more"),
        (["backoff", "--evm", 25], "--evm"),
    ],
)
def test_bad_usage_is_named(tmp_path, arguments, message):
    assert message in study(arguments[0], tmp_path, *arguments[1:], status=2)
    assert not any(tmp_path.iterdir())
