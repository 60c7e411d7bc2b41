"""`ofdm-im paper` and `ofdm-im ccdf`."""

import numpy as np
import pytest
from gnuradio.ofdm_im import CandidateSet, IndexModulation
from gnuradio.ofdm_im.study.papr.candidates import RandomSets
from gnuradio.ofdm_im.study.papr.peaks import Ccdf, PeakExperiment
from gnuradio.ofdm_im.study.runner import Runner
from study_commands import column, rows, study

BINARY, PERMUTED = RandomSets(4, "binary", permute=False), RandomSets(4, "binary")


def papr_at(table, probability):
    return column(table, "threshold_db")[np.argmax(column(table, "ccdf") <= probability)]


@pytest.mark.parametrize(
    ("k", "candidates", "expected"),
    [
        (2, RandomSets(1), [8.17, 8.59]),
        (2, BINARY, [6.72, 7.09]),
        (2, PERMUTED, [6.63, 7.00]),
        (2, RandomSets(4), [6.65, 7.06]),
        (14, RandomSets(1), [9.30, 10.25]),
        (14, PERMUTED, [7.10, 7.59]),
        (14, CandidateSet.hadamard(IndexModulation(16, 14, 4), 4), [7.09, 7.56]),
    ],
)
def test_the_papers_cases_agree_with_a_separate_simulation(k, candidates, expected):
    experiment = PeakExperiment(IndexModulation(16, k, 4), candidates, all_patterns=True)
    curve = Ccdf.of(Runner().run([experiment], 500_000)[0])
    assert [curve.papr_db(p).value for p in (1e-2, 1e-3)] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("k", "select_at", "expected"), [(2, 1, 8.49), (2, 4, 6.57), (14, 4, 6.94)]
)
def test_what_the_amplifier_sees_agrees_with_a_separate_simulation(k, select_at, expected):
    experiment = PeakExperiment(IndexModulation(16, k, 4), RandomSets(16), 4, select_at, True)
    curve = Ccdf.of(Runner().run([experiment], 100_000)[0])
    assert curve.papr_db(1e-3).value == pytest.approx(expected, abs=0.06)


def test_paper_draws_every_figure_and_finds_that_permutation_helps_only_small_k(tmp_path):
    printed = study("paper", tmp_path, "--trials", "6e4")
    for name in ["1-permutation", "2-hadamard", "3-permutation-or-hadamard", "4-mu"]:
        assert (tmp_path / f"figure-{name}.png").read_bytes().startswith(b"\x89PNG")
        table = rows(tmp_path / f"figure-{name}.csv")
        assert np.all(column(table, "ccdf_low") <= column(table, "above") / 6e4 + 1e-6)
        assert np.all(column(table, "ccdf_high") >= column(table, "above") / 6e4 - 1e-6)
    eight_in_phase = rows(tmp_path / "figure-1-permutation.csv", curve="k=2, no SLM")
    assert column(eight_in_phase, "threshold_db").max() == 9.04  # just above 10·log10(8)
    wanted = {"curve": "random ±1, permuted", "over": "random ±1", "probability": "0.01"}
    few, many = rows(tmp_path / "gains.csv", **wanted)
    assert (few["verdict"], many["verdict"]) == ("gain", "within the noise")
    assert "μ=63.02" in printed


def test_independent_candidates_multiply_their_ccdfs(tmp_path):
    sizes = "--n", 6, "--k", 5, "--groups", 5, "--order", 16, "--oversampling", 2
    study("ccdf", tmp_path, *sizes, "--candidates", 3, "--independent", "--trials", "3e4")
    ideal = rows(tmp_path / "ccdf.csv", curve="U=3, random uniform, permuted, if independent")
    single = column(rows(tmp_path / "ccdf.csv", curve="no SLM"), "ccdf")[: len(ideal)]
    assert np.abs(column(ideal, "ccdf") - single**3).max() < 0.02


def test_a_recording_is_measured_between_its_samples_and_without_its_gaps(tmp_path):
    """Two equal tones peak 3.01 dB over their mean power. These do so between the samples."""
    tones = np.cos(np.pi / 2 * (np.arange(80_000) + 0.5)).astype(np.complex64)
    path = tmp_path / "=$x_1^$ ü.cf32"
    np.r_[np.zeros(8000, np.complex64), tones, np.zeros(80_000, np.complex64)].tofile(path)
    assert "1,000 stretches" in study("ccdf", tmp_path, "--recording", path)
    table = rows(tmp_path / "ccdf.csv", curve=f"'{path.name}")  # and is no formula
    assert papr_at(table, 0.5) == pytest.approx(3.01, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--k", 17], "k must be"),
        (["--candidates", 257], "candidates must be"),
        (["--candidates", "absent.json"], "absent.json"),
        (["--oversampling", 9], "oversampling must be"),
        (["--trials", 0], "trials must be"),
        (["--trials", "many"], "whole number"),
        (["--seed", -1], "--seed: must be"),
        (["--recording", "absent.cf32"], "absent.cf32"),
        (["--recording", "a.cf32", "--candidates", 4], "--candidates is for random blocks"),
        (["--recording", "a.cf32", "--trials", "2e5"], "--trials is for random blocks"),
        (["--out", __file__], "It is a file"),
    ],
)
def test_bad_usage_is_named_and_leaves_old_results(tmp_path, arguments, message):
    (tmp_path / "ccdf.csv").write_text("old")
    assert message in study("ccdf", tmp_path, *arguments, status=2)
    assert (tmp_path / "ccdf.csv").read_text() == "old"
