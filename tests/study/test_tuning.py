"""Tuned drives, judged by the receiver and on amplifiers that their models only resemble."""

import re

import numpy as np
import pytest
import scipy.signal
import true_amplifiers as true
from gnuradio.ofdm_im import (
    AmplifierModel,
    Drive,
    Link,
    MemoryPolynomial,
    Rapp,
    Saleh,
    demodulate,
    fit_hpa,
    tune_drive,
)
from gnuradio.ofdm_im.power.drive_setting import Limits
from gnuradio.ofdm_im.study.tuning import Tuner
from study_commands import run

RADIO_FILTER = scipy.signal.firwin(161, 0.85 / 4, window=("kaiser", 6))  # flat to 3/4 of the band


def long_frames(link=None):
    return true.frames(2, link, size=1500, seed=8)[1]


def loss_at(budget_db, amplifier, drive):
    payloads, frames = true.frames(200, seed=7)
    return true.loss(payloads, true.at_link_rate(amplifier(drive(frames))), 10 ** (-budget_db / 10))


def test_the_command_gains_3_db_on_a_rapp_amplifier_and_says_where_from(folder):
    printed = run("tune", "--packets", 60)
    drive = Drive.load("drive.json")
    assert loss_at(4.8, Rapp(), drive) < 0.1
    assert drive.setting.stages == (True, True)
    for stages in (True, True), (True, False), (False, True), (False, False):
        each = drive.limited_to(*stages)
        assert 40 <= each.setting.aclr_db < 40.3
        assert 39.9 < true.aclr_db(Rapp()(each(long_frames()))) < 44
    converted = scipy.signal.resample_poly(drive(long_frames()), 4, 1, window=RADIO_FILTER)
    assert true.aclr_db(scipy.signal.resample_poly(Rapp()(converted), 1, 4)) > 39.7
    budgets = dict(re.findall(r"^([a-zA-Z ]+?)  .* (\S+) ± ", printed, re.M))
    assert float(budgets["nothing"]) == pytest.approx(9.0, abs=0.5)
    assert float(budgets["SLM"]) == pytest.approx(7.6, abs=0.5)
    assert float(budgets["all three"]) == pytest.approx(drive.setting.link_budget_db, abs=0.06)
    assert "tuning" in printed and "ACLR is a prediction" in printed and "worse by" not in printed
    assert (folder / "drive.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("amplifier", "backoff_db", "snr_db", "budget_db"),
    [(true.resonant, 3, 40, 5.7), (true.sagging, 8, 70, 8)],
    ids=["hard", "light"],
)
def test_the_promise_holds_on_the_true_amplifier(fit, amplifier, backoff_db, snr_db, budget_db):
    x, y = true.measurement(amplifier, backoff_db, snr_db, count=2)
    tuner = Tuner(model := fit(x, y), Link(), Limits(40))
    drive = tuner.drive([tuner.best(reduce_peaks=True, predistort=True)])
    sent = drive(long_frames())
    assert true.aclr_db(amplifier(sent)) > drive.setting.aclr_db - 0.5 >= 39.5
    feared_db = min(true.aclr_db(model(sent) + error) for error in model.likely_errors(sent))
    assert true.aclr_db(amplifier(sent)) > feared_db - 0.5
    assert abs(sent).max() <= abs(x).max()
    assert loss_at(budget_db, amplifier, drive) < 0.1


@pytest.mark.parametrize(
    ("amplifier", "capture"),
    [(true.cross_terms(0), [1]), (true.filtered, scipy.signal.firwin(41, 0.3))],
    ids=["unseen gain", "narrow capture"],
)
def test_a_prediction_allows_for_what_the_measurement_could_not_show(amplifier, capture):
    x, y = true.measurement(amplifier, backoff_db=4, snr_db=45, count=2)
    tuner = Tuner(fit_hpa(x, np.convolve(y, capture)), Link(), Limits(40))
    assert true.aclr_db(amplifier(tuner.drive([tuner.best(True, True)])(long_frames()))) > 39.7


def test_the_command_says_when_slm_does_harm(folder):
    flags = "--n 16 --k 2 --code-rate 1/2 --packets 40 --hpa limiter"
    assert "SLM makes the link budget worse by about 0." in run("tune", *flags.split())


@pytest.fixture
def fit(tmp_path):
    """Fits a model, and takes it through its file as the commands do."""

    def through_a_file(x, y):
        fit_hpa(x, y).save(tmp_path / "model.json")
        return MemoryPolynomial.load(tmp_path / "model.json")

    return through_a_file


def test_an_evm_limit_holds_on_a_tube_in_the_papers_layout():
    link = Link("paper", n=4, k=4, order=16)
    drive = tune_drive(Saleh(), link, aclr_db=45, evm_db=-24, packets=0)
    output = Saleh()(drive(long_frames(link)))
    assert true.aclr_db(output, link) > 44.8
    evm_db = [packet.evm_db for packet in demodulate(true.at_link_rate(output), link)]
    assert len(evm_db) == 2 and -26 < np.mean(evm_db) < -23.5


class Unlisted(AmplifierModel):
    """A user's own model, which no file can hold."""

    linear_gain, saturation_input, saturation_output = 5, 0.2, 1

    def __call__(self, samples):
        return true.curve(5 * np.asarray(samples))

    def likely_errors(self, samples):
        return [softer(samples) - self(samples)]


def softer(samples):
    return true.curve(5 * samples, p=2.6, am_pm=0.35)


def test_a_users_own_model_and_its_likely_error_are_tuned_for_in_a_wider_layout(tmp_path):
    link = Link(fft_size=128)
    tuner = Tuner(Unlisted(), link, Limits(40))
    tuner.drive([tuner.best(True, True)]).save(tmp_path / "drive.json")
    drive = Drive.load(tmp_path / "drive.json")
    output = softer(drive(long_frames(link)))
    assert drive.amplifier is None
    assert true.aclr_db(output, link) > 39.9 and np.var(output) > 0.45


def test_a_limit_out_of_reach_is_refused_with_one_that_can_be_met():
    options = {"predistort": False, "packets": 0, "full_scale": 0.5}
    with pytest.raises(ValueError, match="ACLR of 120 dB cannot be met") as refusal:
        tune_drive("rapp", aclr_db=120, **options)
    best_db = float(re.search(r"best that can is an ACLR of (\S+)", str(refusal.value))[1])
    drive = tune_drive("rapp", aclr_db=best_db, **options)
    assert true.aclr_db(Rapp()(drive(long_frames()))) > best_db - 0.2 > 60
    assert not any(setting.predistorter for setting in drive.settings)
    assert abs(drive(9 * long_frames())).max() <= 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--evm", 20], "--evm"),
        (["--packets", 5], "--packets"),
        (["--full-scale", 0], "full_scale"),
        (["--hpa", "absent.json"], "no such file"),
        (["--out", "a.png"], "overwritten"),
        (["--out", "."], "folder"),
    ],
)
def test_bad_flags_are_refused_and_leave_no_file(folder, arguments, message):
    assert message in run("tune", *arguments, status=2)
    assert not list(folder.iterdir())
