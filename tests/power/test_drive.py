"""Predistorters, drives, and the files of drives and of models with cross terms."""

import json

import numpy as np
import pytest
import true_amplifiers as true
from commands import ROOT
from gnuradio.ofdm_im import Drive, Link, MemoryPolynomial, Rapp, Saleh, SoftLimiter, modulate
from gnuradio.ofdm_im.power.predistortion import static_inverse
from hypothesis import given, settings
from hypothesis import strategies as st

DRIVE, MODEL = (ROOT / f"tests/fixtures/{name}.json" for name in ("drive-v1", "amplifier-v2"))
CALIBRATED = DRIVE.with_name("drive-v1-calibrated.json")


@pytest.mark.parametrize(
    "amplifier", [Rapp(), Rapp(1.5, gain=30, saturation=7), Saleh(), SoftLimiter(2)], ids=repr
)
def test_a_predistorter_makes_a_linear_amplifier_that_saturates_and_no_more(amplifier):
    inverse = static_inverse(amplifier, amplifier.largest_input, 0.99)
    x = np.linspace(0, 50, 2000) ** 2 / 50 * inverse.span * np.exp(1j)
    wanted = amplifier.linear_gain * np.minimum(abs(x), inverse.span) * np.exp(1j)
    assert abs(amplifier(inverse(x)) - wanted).max() < 2e-3 * amplifier.saturation_output
    assert abs(wanted).max() > 0.9 * amplifier.saturation_output
    assert abs(inverse(x)).max() <= amplifier.largest_input


def test_a_version_2_model_still_gives_what_its_formula_says(rng):
    model, x = MemoryPolynomial.load(MODEL), 0.3 * (rng.normal(size=(200, 2)) @ [1, 1j])
    x /= np.maximum(abs(x), 1)
    v = np.convolve(np.pad(x, 3), [0, 0.9, 0.1], "same")
    w = v * np.interp(abs(v), [0, 0.55, 1.1], [2, 1.9 + 0.1j, 1.4 + 0.2j])
    w += np.roll(v, 1) * 0.1j * abs(np.roll(v, -1)) / 1.1
    assert np.allclose(model(x), np.convolve(w, [0.05j, 1, -0.05j], "same")[3:-3], atol=1e-5)
    assert np.array_equal(model([x, 0 * x])[0], model(x))
    assert model.to_dict() == json.loads(MODEL.read_text())


def test_a_version_1_drive_still_sends_the_same_samples():
    drive = Drive.load(DRIVE)
    then = [0.9386 - 0.4909j, 0.6996 - 0.2379j, -0.718 + 0.4342j, 0.0452 - 0.3656j]
    assert np.allclose(drive(modulate(b"fixture"))[[100, 1501, 2402, 2703]], then, atol=2e-4)
    assert drive.to_dict()["settings"] == json.loads(DRIVE.read_text())["settings"]
    assert (drive.amplifier, drive.link) == (Rapp(), Link())


@given(cuts=st.lists(st.integers(0, 4000), max_size=8))
def test_a_drive_gives_the_same_in_any_chunks(cuts):
    drive, frames = Drive.load(DRIVE), true.frames(2)[1]
    stream = drive.stream()
    chunks = [stream.feed(chunk) for chunk in np.split(frames, sorted(cuts))]
    assert np.allclose(np.concatenate([*chunks, stream.flush()]), drive(frames), atol=1e-6)


@pytest.mark.parametrize("level", [1, 10, 1e30, np.nan])
def test_no_sample_for_a_radio_exceeds_full_scale(level):
    drive, frame = Drive.load(DRIVE), modulate(bytes(100))
    for each in drive, drive.limited_to(predistort=False):
        assert abs(each.radio_stream().feed(frame * level)).max() <= 1
    sent = drive.radio_stream().feed(frame)
    assert abs(drive(frame)).max() > 1
    assert np.allclose(sent * drive.full_scale, drive(frame)[: len(sent)], atol=1e-6)


def test_a_drive_refuses_another_layout_and_a_missing_stage():
    drive = Drive.load(DRIVE)
    drive.check_link(Link(order=16))
    with pytest.raises(ValueError, match="another layout"):
        drive.check_link(Link("paper"))
    with pytest.raises(ValueError, match="switched off"):
        drive.with_settings(drive.settings[:1]).limited_to(reduce_peaks=False)


@pytest.mark.parametrize(
    ("kind", "path", "change", "message"),
    [
        (Drive, DRIVE, {"version": 2}, "Upgrade"),
        (Drive, MODEL, {}, "ofdm-im tune"),
        (MemoryPolynomial, DRIVE, {}, "ofdm-im fit-hpa"),
        (MemoryPolynomial, MODEL, {"version": 3}, "Upgrade"),
    ],
)
def test_a_file_of_another_kind_or_a_later_version_is_refused(
    tmp_path, kind, path, change, message
):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        kind.load(tmp_path / "a.json")


def places(node):
    """Every container in a document, with each of its keys."""
    for key in node if isinstance(node, dict) else range(min(len(node), 2)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


VALUES = st.sampled_from([None, True, 0, -1, 3, 1e-30, 1e17, 1e300, 10**400, "x", [], [[]], {}])


@pytest.mark.parametrize(
    ("kind", "path"), [(Drive, DRIVE), (Drive, CALIBRATED), (MemoryPolynomial, MODEL)]
)
@settings(max_examples=250)
@given(data=st.data(), value=VALUES)
def test_any_value_anywhere_in_a_file_works_or_is_refused(tmp_path, kind, path, data, value):
    document = json.loads(path.read_text())
    found = list(places(document))
    node, key = found[data.draw(st.integers(0, len(found) - 1))]
    node[key] = value
    (spoilt := tmp_path / "stored.json").write_text(json.dumps(document))
    try:
        loaded = kind.load(spoilt)
    except ValueError as error:
        assert str(error).startswith(f"{spoilt}: ")
    else:
        assert np.all(np.isfinite(loaded(np.full(9, 0.5))))
