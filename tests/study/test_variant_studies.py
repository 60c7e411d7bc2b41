"""`ber`, `ccdf` and `design` on the variants of index modulation, and on other layouts."""

import itertools
import re

import numpy as np
import pytest
import scipy.special
from gnuradio.ofdm_im import CandidateSet, IndexModulation, MemoryPolynomial
from gnuradio.ofdm_im.study.errors.bit_errors import BitExperiment
from study_commands import column, rows, run, study


def test_the_diversity_figures_are_imtoolkits(folder):
    """The values are read from the plot published with ishikawalab/imtoolkit."""
    np.savetxt("table.txt", list(itertools.combinations(range(16), 8))[:16], "%d")
    case = "--patterns", "table.txt", "--order", 1, "--channel", "rayleigh", "--snr", "0:20:10"
    printed = study("ber", folder, *case, "--trials", "2e5")
    assert "16 patterns with n=16 and k=8, counted from 0" in printed
    table = rows(folder / "ber.csv", curve="OFDM-IM n=16 k=8 index bits alone, own patterns")
    error = column(table, "rate") / [0.2091, 0.01789, 2.875e-4] - 1
    assert np.all(abs(error) < [0.01, 0.03, 0.2])  # about four standard deviations


def test_your_own_points_of_any_power_follow_the_textbook(folder):
    """Two orthogonal points need 3 dB more than BPSK."""
    (folder / "points.txt").write_text("5, 5j")
    case = "--n", 1, "--constellation", "points.txt", "--channel", "awgn", "--snr", "0,6"
    study("ber", folder, *case, "--trials", 5000)
    snr = 10 ** np.array([0, 0.6])
    for name, loss in ("plain OFDM M=2, own constellation", 2), ("plain OFDM BPSK", 1):
        expected = scipy.special.erfc(np.sqrt(snr / loss)) / 2
        assert column(rows(folder / "ber.csv", curve=name), "rate") == pytest.approx(expected, 0.12)


def test_localized_dual_mode_goes_through_slm_and_an_amplifier(folder):
    np.savetxt("outer.txt", (1 + 3**0.5) / 2**0.5 * 1j ** np.arange(4))
    case = "--idle-constellation", "outer.txt", "--grouping", "localized", "--hpa", "rapp"
    study("ber", folder, *case, "--backoff", 0, "--snr", 40, "--channel", "awgn", "--trials", 1500)
    name = "OFDM-IM n=4 k=2 QPSK, dual mode, localized"
    [with_slm], [without] = (
        rows(folder / "ber.csv", curve=f"{name}, {u}") for u in ("U=16", "no SLM")
    )
    assert int(with_slm["sent"]) == 1500 * 12 * (2 + 4 + 4)
    assert int(with_slm["errors"]) < int(without["errors"]) / 2


def test_the_echo_of_an_amplifier_is_equalised_in_wide_and_sparse_blocks(rng):
    echo_and_turn = MemoryPolynomial([[1j, 0, 0, 0, 0.5]], lead=1)
    im = IndexModulation(64, 1, 26, order=256)
    assert BitExperiment(im, (60.0,), model=echo_and_turn, backoff_db=30)(rng, 20) == 0


def test_ccdf_sets_a_variants_peak_against_its_own_mean_power(folder):
    """With index bits alone, every block peaks at (2·3 + 2·1)²/4, and the mean power is 5."""
    (folder / "on").write_text("3")
    (folder / "off").write_text("1")
    case = "--n", 4, "--groups", 1, "--constellation", "on", "--idle-constellation", "off"
    printed = study("ccdf", folder, *case, "--candidates", 1, "--trials", 3000)
    assert float(printed.split("no SLM")[1].split()[0]) == pytest.approx(
        10 * np.log10(16 / 5), abs=0.02
    )


def test_a_design_for_localized_groups_suits_the_command_that_it_suggests(folder):
    printed = run("design", "--n", 4, "--groups", 3, "--grouping", "localized", "--candidates", 2)
    assert np.all(CandidateSet.load("candidates.json").permutations // 4 == np.arange(12) // 4)
    command, *flags = printed.split("ofdm-im ")[1].split()
    assert "candidates.json" in study(command, folder, *flags, "--order", "8-PSK", "--trials", 500)


def test_ccdf_takes_the_carriers_of_any_layout(folder):
    """With index bits alone and no SLM, all 52 active carriers of 104 add up in one sample."""
    case = "--fft-size", 128, "--order", 1, "--candidates", 1, "--trials", 3000
    papr_db = float(study("ccdf", folder, *case).split("no SLM")[1].split()[0])
    assert papr_db == pytest.approx(10 * np.log10(52), abs=0.02)


def test_ber_sends_ldpc_packets_on_another_layout(folder):
    link = "--fft-size", 256, "--prefix", 16, "--order", "256-QAM", "--code-rate", "5/6"
    study(
        "ber", folder, *link, "--channel", "awgn", "--snr", "5,40", "--packets", 5, "--trials", 50
    )
    packets = rows(folder / "ber.csv", curve="OFDM-IM n=4 k=2 256-QAM LDPC 5/6, U=16")
    assert list(column(packets, "errors")) == [5, 0]
    blocks = rows(folder / "ber.csv", curve="OFDM-IM n=4 k=2 256-QAM")
    assert column(blocks, "sent")[0] == 50 * 52 * (2 + 16)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ber --order 8 --packets 10", "cannot carry blocks with --order 8"),
        ("ber --grouping localized --trials 0", "nothing to measure"),
        ("ber --patterns missing.csv", "missing.csv: No such file"),
        ("ber --patterns table --k 3", "rows of k=3"),
        ("ber --constellation table --order 16", "takes the place of --order"),
        ("ccdf --patterns table --all-patterns", "exclude each other"),
        ("ccdf --groups 2 --fft-size 128", "Leave one out"),
        ("ccdf --layout default --n 5", "must divide the layout's 48"),
        ("ccdf --n 2 --idle-constellation table", "no carrier is idle"),
        ("ccdf --order 8-QAM", "invalid order"),
        ("backoff --order 8psk", "a frame cannot carry --order 8"),
    ],
)
def test_flags_that_do_not_go_together_are_named(folder, arguments, message):
    (folder / "table").write_text("0 1\n2 3\n")
    command, *flags = arguments.split()
    assert message in study(command, folder / "out", *flags, status=2)


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [
        ("ccdf --candidates 2 --phases binary --independent", []),
        ("ccdf --candidates 2 --stretch 80 --set hadamard --phases binary", ["phases", "stretch"]),
        ("ccdf --candidates 1 --select-at 1 --no-permute", ["no-permute", "select-at"]),
        ("ber --snr 0 --packets 0 --code ldpc --candidates 4", ["code", "candidates"]),
        ("ber --snr 0 --order 8 --packet-size 9 --candidates 4 --hpa rapp", ["packet-size"]),
    ],
)
def test_a_flag_that_has_no_effect_is_warned_of(folder, arguments, unused):
    command, *flags = arguments.split()
    printed = study(command, folder, *flags, "--trials", 20)
    assert re.findall(r"warning: --(\S+) has no effect", printed) == unused
