"""Fitting an amplifier: to public measurements, and to simulated ones of other kinds."""

import json

import numpy as np
import pytest
import scipy.signal
from commands import ROOT
from gnuradio.ofdm_im import CandidateSet, MemoryPolynomial, fit_hpa
from gnuradio.ofdm_im.power import fitting
from hypothesis import given
from hypothesis import strategies as st
from study_commands import run

FIXTURE = ROOT / "tests/fixtures/amplifier-v1.json"


def noise(rng, count, band=1.0):
    """Gaussian samples with an amplitude of 0.3, in the middle `band` of the spectrum."""
    spectrum = (rng.normal(size=(count, 2)) @ [1, 1j]) * (abs(np.fft.fftfreq(count)) <= band / 2)
    samples = np.fft.ifft(spectrum)
    return 0.3 * samples / samples.std()


def nmse_db(predicted, wanted):
    return 10 * np.log10(np.mean(abs(predicted - wanted) ** 2) / np.mean(abs(wanted) ** 2))


def rapp(x):
    return x / (1 + abs(x / 0.6) ** 6) ** (1 / 6)


def saleh(x):
    power = abs(x) ** 2
    return 2.1587 * x / (1 + 1.1517 * power) * np.exp(4.0033j * power / (1 + 9.104 * power))


def filtered(x, taps=(1, 0.25j, -0.1, 0.03)):
    return scipy.signal.lfilter(taps, 1, x)


def late(x, samples):
    return np.fft.ifft(np.fft.fft(x) * np.exp(-2j * np.pi * samples * np.fft.fftfreq(len(x))))


def test_the_public_amplifier_is_modelled_to_35_db_on_its_test_files(shared_data, tmp_path):
    train, test = (
        [shared_data / f"amplifier/{part}_{end}.csv" for end in ("input", "output")]
        for part in ("train", "test")
    )
    printed = run("fit-hpa", *train, "--test", *test, "--out", tmp_path / "model.json")
    x, y = (np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j] for path in test)
    error_db = nmse_db(MemoryPolynomial.load(tmp_path / "model.json")(x), y)
    assert error_db <= -35.5
    assert float(printed.split("test files")[1].split()[0]) == pytest.approx(error_db, abs=0.01)


@pytest.mark.parametrize(
    ("amplifier", "count", "band", "delay", "scale", "most_db"),
    [
        (rapp, 4000, 0.25, 37, 1e-3, -40),
        (saleh, 4000, 1.0, -250, 3e4, -38),
        (lambda x: filtered(rapp(x)), 4000, 0.3, 0, 1, -40),
        (lambda x: rapp(filtered(x, [1, 0.1j])), 4000, 0.1, 3, 1, -35),
        (lambda x: late(rapp(x), 0.4), 4000, 0.2, 11, 1, -38),
        (saleh, 400, 0.5, 2, 1, -30),
    ],
    ids=["rapp", "saleh", "hammerstein", "wiener", "between samples", "few samples"],
)
def test_a_fit_holds_on_new_signals_at_any_delay_and_gain(
    rng, amplifier, count, band, delay, scale, most_db
):
    x, new, gain = noise(rng, count, band), 0.85 * noise(rng, 4000, band), 17 * np.exp(2j)
    measured = np.roll(amplifier(x), delay) + 0.003 * noise(rng, count)
    model = fit_hpa(scale * x, scale * gain * measured)
    wanted = np.roll(scale * gain * amplifier(new), delay - model.delay)
    assert abs(model.delay - delay) <= 1
    assert nmse_db(model(scale * new)[30:-30], wanted[30:-30]) < most_db


def test_a_memory_polynomial_is_found_again_in_the_coefficients(rng):
    true = MemoryPolynomial([[1, 0.1j, -0.03], [0, 0, 0], [-0.2j, 0.05, 0.02]], limit=2)
    x, new = noise(rng, 2000), 0.8 * noise(rng, 2000)
    model = fit_hpa(x, true(x))
    assert np.allclose(model.coefficients[:3, model.lead :][:, :3], true.coefficients, atol=1e-3)
    assert nmse_db(model(new), true(new)) < -50


def test_a_delay_that_only_the_fit_removed_is_no_error_on_other_files(rng):
    x, new = noise(rng, 6000, 0.25), noise(rng, 6000, 0.25)
    wander = np.exp(0.007j * np.linspace(-1, 1, len(x)))
    model = fit_hpa(x, late(rapp(x), 0.1) * wander + 0.005 * noise(rng, len(x)))
    assert model.offsets
    assert fitting.nmse_db(model, new, late(rapp(new), 0.1)) < model.held_out_nmse_db + 2


def test_noise_is_not_modelled_and_overdrive_stays_bounded(rng):
    x, new = noise(rng, 1500, 0.1), 0.7 * noise(rng, 4000)
    y = rapp(x) + 0.1 * noise(rng, 1500)
    model = fit_hpa(x, y)
    assert len(model.cascade.terms) == 1
    assert nmse_db(model(new), rapp(new)) < -30
    for drive in (3, 1e3, 1e12):
        assert 0.4 < np.abs(model(drive * new)).max() <= 1.26 * np.abs(y).max()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x[:100], "200 to"),
        (lambda x: np.r_[x, np.nan], "sample 1000 is not"),
        (np.zeros_like, "changing signal"),
        (np.conj, "Swap I and Q"),
        (lambda x: x[::-1], "does not follow the input"),
    ],
)
def test_a_measurement_that_cannot_be_fitted_is_explained(rng, spoil, message):
    x = noise(rng, 1000)
    with pytest.raises(ValueError, match=message):
        fit_hpa(x, spoil(x))


def test_the_command_saves_a_model_and_never_overwrites_a_measurement(rng, tmp_path):
    x, both, out = noise(rng, 1000), tmp_path / "both.npy", tmp_path / "model.json"
    np.save(both, [x, 2 * rapp(x)])
    run("fit-hpa", both, "--out", out, "--plot", tmp_path / "fit.png")
    assert nmse_db(MemoryPolynomial.load(out)(x), 2 * rapp(x)) < -45
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    before = both.read_bytes(), out.read_bytes()
    assert "overwritten" in run("fit-hpa", both, "--out", both, status=2)
    assert "absent.csv" in run("fit-hpa", both, tmp_path / "absent.csv", "--out", out, status=2)
    assert (both.read_bytes(), out.read_bytes()) == before


def test_a_version_1_model_still_loads():
    model = MemoryPolynomial.load(FIXTURE)
    assert np.allclose(model([0, 0.5, 0]), [0.05j, 1 - 0.4 / 8, 0.1])
    assert np.allclose(model([0, 9, 0]), [0.1j, 1.6, 0.2])
    assert np.allclose(abs(model([1, 1, 1])[1]), 1.7)
    assert model.to_dict() == json.loads(FIXTURE.read_text())


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=8,
)


@pytest.mark.parametrize("kind", ["amplifier", "candidates"])
@given(data=st.data(), value=ANY_JSON)
def test_any_value_in_a_stored_field_loads_or_is_refused_by_name(tmp_path, kind, data, value):
    document = json.loads(FIXTURE.with_name(f"{kind}-v1.json").read_text())
    document[data.draw(st.sampled_from(list(document)))] = value
    (path := tmp_path / "stored.json").write_text(json.dumps(document))
    try:
        loaded = (CandidateSet if kind == "candidates" else MemoryPolynomial).load(path)
    except ValueError as error:
        assert str(error).startswith(f"{path}: ")
    else:
        use = loaded.expand if kind == "candidates" else loaded
        assert np.all(np.isfinite(use(np.ones(4))))
