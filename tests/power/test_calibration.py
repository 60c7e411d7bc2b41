"""Calibration, judged on simulated amplifiers that the model cannot express."""

import functools

import numpy as np
import pytest
import scipy.signal
import true_amplifiers as true
from commands import ROOT
from gnuradio.ofdm_im import Drive, Link, Mode, calibrate, demodulate, modulate
from gnuradio.ofdm_im.power import calibration, drive_search
from gnuradio.ofdm_im.power.bench import Bench
from gnuradio.ofdm_im.power.calibration import check_drive
from gnuradio.ofdm_im.power.capture_faults import is_clipped
from gnuradio.ofdm_im.power.cascade import Cascade, Term

STORED = ROOT / "tests/fixtures/drive-v1-calibrated.json"  # for true.Bench(true.rippled(0))
AMPLIFIER = true.Bench(true.rippled(0)).amplifier


def output(amplifier, drive, size=1500):
    return amplifier(drive(true.frames(3, drive.link, size, seed=8)[1]))


def test_the_stated_aclr_is_the_true_one_and_the_power_climbs_to_near_saturation(tmp_path):
    bench, steps = true.Bench(amplifier := true.doherty(1), level=6, snr_db=37), []
    calibrate(bench, progress=lambda *step: steps.append(step)).save(tmp_path / "drive.json")
    drive = Drive.load(tmp_path / "drive.json")
    assert drive.measured and drive.limits.aclr_db == 40
    for setting in drive.settings:
        aclr_db = true.aclr_db(output(bench.amplifier, drive.with_settings([setting])))
        assert aclr_db == pytest.approx(setting.aclr_db, abs=0.5) and setting.aclr_db >= 40
    assert np.var(output(bench.amplifier, drive)) > 0.55 * true.saturated_power(amplifier)
    peaks_db = 20 * np.log10([abs(x).max() for x in bench.sent])
    assert peaks_db[0] < -29 and np.diff(peaks_db).max() < 6.01 and peaks_db.max() < -5
    assert steps == sorted(steps) and len(steps) > 3


def test_a_predistorter_that_does_not_hold_is_not_kept(monkeypatch):
    class Harmful(drive_search.Trainer):
        def __call__(self, level):
            return Cascade(0.3, [Term(0, 0, np.array([1, 0.5j]))])

    monkeypatch.setattr(drive_search, "Trainer", Harmful)
    monkeypatch.setattr(calibration, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(calibration, "_FRESH_CAPTURES", 1)
    drive = calibrate(bench := true.Bench(true.sharp))
    assert [setting.stages for setting in drive.settings] == [(True, False), (False, False)]
    assert true.aclr_db(output(bench.amplifier, drive)) > 39.7


def test_no_drive_comes_of_a_limit_that_was_not_reached(monkeypatch):
    monkeypatch.setattr(calibration, "_MOST_TRIES", 2)
    spur = true.Bench(lambda u: true.sharp(u) + 0.03 * u * 1j ** np.arange(len(u)))
    with pytest.raises(ValueError, match=r"40 dB was not reached.* measured is an ACLR of 30"):
        calibrate(spur, predistort=False)


def rails(y, share):
    return np.clip(y.view(float), -share, share).view(complex)


def low_pass(y, edge):
    return scipy.signal.lfilter(*scipy.signal.butter(6, edge / 2), y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spoil": functools.partial(rails, share=0.8)}, "clipped. Lower"),
        ({"spoil": lambda y: low_pass(rails(y, 0.75), 1.9)}, "clipped. Lower"),
        ({"spoil": lambda y: low_pass(y, 1.0)}, "too narrow"),
        ({"spoil": lambda y: low_pass(y, 1.1) + true.noise(len(y), 1e-4)}, "too narrow"),
        ({"snr_db": 25}, r"too noisy to show .* needs [5-7] dB more"),
        ({"snr_db": -15}, "too weak"),
        ({"spoil": lambda y: y[:90_000]}, "lacks a part"),
        ({"spoil": lambda y: y * np.nan}, "finite samples"),
        ({"spoil": lambda y: y[:10]}, "all that it sent"),
    ],
)
def test_a_capture_that_cannot_show_the_limit_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        check_drive(true.Bench(true.rippled(0), **options), Drive.load(STORED))


def test_a_weak_capture_of_a_few_codes_is_not_called_clipped():
    assert not is_clipped(np.round(true.noise(100_000, 0.1)))
    assert is_clipped(np.round(rails(true.noise(100_000, 8000).astype(complex), 127)))


def test_a_receiver_that_droops_a_little_does_not_flatter_the_aclr():
    drive, taps = Drive.load(STORED), [0.07, 0.86, 0.07]  # 1.3 dB down in the adjacent channels
    bench = true.Bench(true.rippled(0), spoil=lambda y: np.convolve(y, taps))
    aclr_db, _ = check_drive(bench, drive)
    assert aclr_db == pytest.approx(true.aclr_db(output(AMPLIFIER, drive)), abs=0.5)


def test_the_power_stays_low_while_nothing_is_heard():
    unplugged = true.Bench(np.zeros_like)
    with pytest.raises(ValueError, match="Check the cables"):
        calibrate(unplugged)
    assert max(abs(x).max() for x in unplugged.sent) < 0.26


def test_an_amplifier_that_full_scale_does_not_saturate_is_noticed():
    bench = Bench(
        measure := true.Bench(true.filtered, level=0.7), Link(), Drive.load(STORED).limits
    )
    bench.climb()
    assert not bench.saturates and 0.99 < abs(measure.sent[-1]).max() <= 1


def test_a_check_gives_the_true_aclr_behind_another_clock_and_after_a_drift(monkeypatch):
    monkeypatch.setattr(calibration, "_FRESH_CAPTURES", 2)
    drive = Drive.load(STORED)
    for level, holds in (3, True), (3.3, False):
        bench = true.Bench(true.rippled(0), level, snr_db=36, ppm=20 * holds)
        aclr_db, _ = check_drive(bench, drive)
        assert aclr_db == pytest.approx(true.aclr_db(output(bench.amplifier, drive)), abs=0.5)
        assert (aclr_db > 39.8) == holds


def test_a_stored_calibration_still_sends_the_same_samples():
    then = [0.39024 - 0.20055j, 0.20943 - 0.03481j]
    assert np.allclose(Drive.load(STORED)(modulate(b"fixture"))[[100, 1501]], then, atol=2e-5)


def test_a_dense_mode_gets_through_within_the_same_limit():
    stored = Drive.load(STORED)
    drive = stored.for_mode(mode := Mode(1, 1, 64, "3/4", "ldpc"))
    assert drive.link == Link(**vars(mode)) and not drive.measured
    assert true.aclr_db(output(AMPLIFIER, drive)) > 39.9
    payloads, frames = true.frames(30, drive.link)
    for each, lost in (drive, 0), (stored, 1):
        heard = true.at_link_rate(AMPLIFIER(each(frames)))
        assert true.loss(payloads, heard, 10**-2.4, drive.link) == pytest.approx(lost, abs=0.1)
    assert stored.for_mode(stored.link.mode) is stored and stored.for_mode(mode) is drive


def test_a_sparse_mode_goes_without_slm_unless_its_link_insists():
    stored, link = Drive.load(STORED), Link(n=16, k=2, rate="1/2")
    drive = stored.for_mode(link.mode)
    assert (drive.link.candidates, stored.for_mode(link).link) == (1, link)
    assert 0.2 < stored.loss_by_slm_db(link) < 1 and not stored.loss_by_slm_db(Link())
    assert true.aclr_db(sent := output(AMPLIFIER, drive, size=500)) > 39.9
    assert len(demodulate(true.at_link_rate(sent), drive.link)) == 3


def test_another_mode_needs_a_model_and_the_same_layout():
    stored = Drive.load(STORED)
    with pytest.raises(ValueError, match="no amplifier model"):
        Drive(stored.link, stored.settings, stored.limit, 1).for_mode(Mode(4, 2, 16, "1/2"))
    with pytest.raises(ValueError, match="another layout"):
        stored.for_mode(Link("paper"))
    with pytest.raises(ValueError, match="mode must be of type Mode"):
        stored.for_mode("64-QAM")
