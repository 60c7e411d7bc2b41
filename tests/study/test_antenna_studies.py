"""`ber` with several antennas."""

import csv

import numpy as np
import pytest
import scipy.special
from gnuradio.ofdm_im import IndexModulation
from gnuradio.ofdm_im.study.errors.bit_errors import BitExperiment


def test_bpsk_on_two_antennas_has_the_textbooks_error_rates(rng):
    im, snr = IndexModulation(4, 4, 16, order=2), 2.0
    mu = np.sqrt(snr / (1 + snr))
    expected = {
        "awgn": scipy.special.erfc(np.sqrt(2 * snr)) / 2,
        "rayleigh": ((1 - mu) / 2) ** 2 * (2 + mu),
    }
    for channel, rate in expected.items():
        [errors] = BitExperiment(im, (10 * np.log10(snr),), channel, antennas=2)(rng, 8000)
        assert errors / 8000 / 64 == pytest.approx(rate, rel=0.1)


def test_a_second_antenna_saves_packets(app):
    def loss(antennas):
        flags = f"--antennas {antennas} --trials 0 --packets 40 --workers 1 --out {antennas}"
        app(f"ber --channel awgn --snr -6 -0.5 {flags}")
        with open(f"{antennas}/ber.csv", encoding="utf-8-sig") as file:
            return [float(row["rate"]) for row in csv.DictReader(file)][:2]

    assert (loss(1), loss(2)) == ([1, 1], [1, 0])
