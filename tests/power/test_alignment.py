"""Finding a recording in a second radio's capture, and taking that radio's faults out."""

import numpy as np
import pytest
import true_amplifiers as true
from gnuradio.ofdm_im import fit_hpa
from gnuradio.ofdm_im.power.alignment import align


def error_db(found, wanted):
    """What is left after the best gain and a small delay."""
    columns = np.column_stack([np.roll(wanted, shift) for shift in range(-8, 9)])[50:-50]
    rest = found[50:-50] - columns @ np.linalg.lstsq(columns, found[50:-50], rcond=None)[0]
    return 10 * np.log10(np.var(rest) / np.var(found))


def test_with_20_ppm_and_10_khz_the_fit_is_within_1_db_of_a_clean_one():
    x, y = true.measurement(true.filtered, 5, 200, count=2)
    noise = true.noise(90_000, np.var(y) * 10**-4.5)
    clean = fit_hpa(x, y + noise[: len(y)])
    capture = true.second_radio(y, 20, 10e3 / 8e6, 31_234.4, 90_000) + noise + 0.05 - 0.1j
    model = fit_hpa(x, capture)
    assert clean.offsets is None
    assert model.held_out_nmse_db < clean.held_out_nmse_db + 1 < -43
    assert model.offsets == pytest.approx((31_234.4, 10e3 / 8e6, 20), rel=0.02)
    new = true.measurement(true.filtered, 6, 200, seed=9, count=1)
    assert error_db(model(new[0]), new[1]) < -55


@pytest.mark.parametrize(
    ("ppm", "carrier", "delay", "image", "wander", "count"),
    [
        (-200, -0.11, 500.7, 0, 0, 2),
        (0, 1e-5, -9000.25, 0, 0, 2),  # the capture starts late
        (35, 0, 100.5, 0, 0, 2),
        (5, 0.002, 0, 0.03j, 0, 2),
        (5, 0.002, 77, 0, 0.4, 3),
        (100, 0.001, 4321.5, 0, 0, 18),  # longer than the stretch that is used
    ],
    ids=["far off", "cut", "clock alone", "image", "phase wander", "long"],
)
def test_a_second_radios_faults_are_removed(ppm, carrier, delay, image, wander, count):
    x, y = true.measurement(true.filtered, 5, 50, count=count)
    capture = true.second_radio(y + 0.01, ppm, carrier, delay, len(y) + 6000)
    capture *= np.exp(1j * wander * np.sin(np.arange(len(capture)) / 12_000))
    aligned = align(x, 300 * (capture + image * capture.conj() + 0.2))
    assert aligned.offsets.delay == pytest.approx(delay, abs=0.3)
    assert aligned.offsets.clock_ppm == pytest.approx(ppm, abs=0.3)
    assert error_db(aligned.y, true.filtered(aligned.x)) < -47


def test_with_shared_clocks_only_whole_samples_and_dc_are_removed():
    x, y = true.measurement(true.filtered, 5, 50, count=1)
    aligned = align(x, np.pad(y, (70, 30)) + 0.1)
    assert (aligned.delay, aligned.offsets) == (70, None)
    assert np.allclose(aligned.y, y, atol=2e-3)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [(np.conj, "Swap I and Q"), (lambda y: true.noise(len(y), 1), "does not follow")],
)
def test_a_capture_of_something_else_is_explained(spoil, message):
    x, y = true.measurement(true.filtered, 5, 50, count=1)
    with pytest.raises(ValueError, match=message):
        align(x, spoil(true.second_radio(y, 20, 0.01, 300, 9000)))
