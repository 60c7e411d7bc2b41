import numpy as np
import pytest
from gnuradio.ofdm_im import MemoryPolynomial, Rapp, Saleh, SoftLimiter, amplify

R = np.linspace(0, 3, 31)
TURN = np.exp(0.7j)


def tones(*cycles):
    return sum(np.exp(2j * np.pi * c * np.arange(3000) / 1000) for c in cycles)


def spectrum_db(signal, rate=1):
    middle = signal[1000 * rate : 2000 * rate]
    return 20 * np.log10(abs(np.fft.fft(middle)) / len(middle) + 1e-12)


def test_the_models_follow_their_formulas():
    rapp = 2 * R / (1 + (2 * R / 1.5) ** 4) ** 0.25
    assert np.allclose(Rapp(2, gain=2, saturation=1.5)(R * TURN), rapp * TURN, atol=1e-6)
    saleh = 2.1587 * R / (1 + 1.1517 * R**2) * np.exp(4.0033j * R**2 / (1 + 9.1040 * R**2))
    assert np.allclose(Saleh()(R * TURN), saleh * TURN, atol=1e-6)
    assert np.allclose(SoftLimiter()(R * TURN), np.minimum(R, 1) * TURN, atol=1e-6)


def test_a_memory_polynomial_sums_delayed_powers_and_stays_bounded():
    model = MemoryPolynomial([[1, 0.1j], [0, 0], [-0.2, 0]], limit=1)
    assert np.allclose(model([0.5, 0, 100]), [0.5 - 0.2 * 0.125, 0.05j, 0.8])


@pytest.mark.parametrize("model", [Rapp(), Saleh(), SoftLimiter(3), MemoryPolynomial([[2j]])])
def test_a_large_backoff_leaves_the_signal_as_it_is(model):
    signal = tones(-440, 13, 440)
    assert np.allclose(amplify(signal, model, 60)[100:-100], signal[100:-100], atol=3e-3)


def test_backoff_is_the_distance_from_the_mean_power_to_saturation():
    out = amplify(5 * tones(10), SoftLimiter(), backoff_db=-6)
    assert abs(out[1500]) == pytest.approx(5 * 10 ** (-6 / 20), rel=1e-3)


def test_regrowth_shows_outside_the_band_and_does_not_alias():
    signal = tones(200, 400)  # third-order products fall at 0 and at 600, which would alias to -400
    cubic = MemoryPolynomial([[1], [0], [-0.3]])
    assert spectrum_db(amplify(signal, cubic, 4, keep_oversampled=True), 4)[600] > -30
    filtered = spectrum_db(amplify(signal, cubic, 4))
    assert filtered[0] > -30
    assert filtered[-400] < -80
    assert spectrum_db(amplify(signal, cubic, 4, oversampling=1))[-400] > -30


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("p", lambda: Rapp(p=0)),
        ("gain", lambda: Rapp(gain=-1)),
        ("b", lambda: Saleh(b=0)),
        ("coefficients", lambda: MemoryPolynomial([1, 2])),
        ("backoff_db", lambda: amplify([1], Rapp(), float("nan"))),
        ("model", lambda: amplify([1], "rap", 6)),
    ],
)
def test_an_impossible_parameter_is_named(name, make):
    with pytest.raises(ValueError, match=f"^{name} "):
        make()
