import numpy as np
import pytest
import true_amplifiers as true
from gnuradio.ofdm_im import (
    FRAME_POWER,
    Link,
    PeakReducer,
    Rapp,
    amplify,
    demodulate,
    modulate,
    reduce_peaks,
    stream_papr_db,
)
from hypothesis import given
from hypothesis import strategies as st


def papr_db(samples):
    peaks = abs(samples[: len(samples) // 320 * 320]).reshape(-1, 320).max(axis=1)
    return 10 * np.log10(np.quantile(peaks, 0.999) ** 2 / np.mean(abs(samples) ** 2))


@pytest.mark.parametrize("wanted_db", [3.4, 4.0, 6.0])
@pytest.mark.parametrize(
    ("link", "size"),
    [(Link(), 100), (Link(), 1500), (Link("paper"), 300), (Link(k=4, order=16, candidates=1), 500)],
    ids=["short", "long", "paper", "no SLM"],
)
def test_the_papr_is_reached_at_the_same_power_without_leaking(link, size, wanted_db):
    frames = true.frames(3000 // size, link, size, seed=3)[1]
    low = reduce_peaks(frames, link, wanted_db)
    assert len(low) == 4 * len(frames)
    assert wanted_db - 0.3 < papr_db(low) <= wanted_db
    assert stream_papr_db(low, stretch=320) < wanted_db + 0.05  # between the samples too
    assert np.mean(abs(low) ** 2) == pytest.approx(FRAME_POWER, rel=0.06)
    assert true.aclr_db(low, link) >= 50


def test_4_db_costs_the_default_mode_at_most_0_3_db_of_sensitivity():
    payloads, frames = true.frames(400)
    low = reduce_peaks(frames, papr_db=4.0)
    needed = true.margin_db(payloads, true.at_link_rate(low), np.var(low), 1.4)
    assert needed - true.margin_db(payloads, frames, np.var(frames), 1.2) <= 0.3


def test_without_peaks_to_cut_the_output_is_the_input_with_no_delay():
    frame = modulate(bytes(100))
    assert np.std(reduce_peaks(frame, papr_db=20)[::4] - frame) < 0.02 * np.std(frame)


@given(cuts=st.lists(st.integers(0, 4000), max_size=8))
def test_the_result_does_not_depend_on_the_chunks(cuts):
    frames, stream = true.frames(2, gap=7)[1], PeakReducer().stream()
    chunks = [stream.feed(chunk) for chunk in np.split(frames, sorted(cuts))]
    assert np.array_equal(np.concatenate([*chunks, stream.flush()]), reduce_peaks(frames))


def test_silence_stays_silent():
    low = reduce_peaks(np.pad(modulate(bytes(100)), 500))
    assert not low[: 4 * 470].any() and not low[-4 * 470 :].any()
    assert not reduce_peaks(np.zeros(100)).any()
    assert len(reduce_peaks([])) == 0


def test_damaged_samples_do_not_spread_or_pass_the_limit():
    payloads, frames = true.frames(3, gap=300)
    frames[[100, 200, 300]] = np.nan, np.inf, 1e30
    low = reduce_peaks(frames)
    assert abs(low).max() ** 2 <= FRAME_POWER * 10**0.4
    assert [packet.payload for packet in demodulate(true.at_link_rate(low))][-2:] == payloads[1:]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("papr_db", ([1], None, 1)),
        ("papr_db", ([1], None, np.nan)),
        ("link", ([1], "default")),
        ("samples", ([[1, 2], [3]],)),
    ],
)
def test_an_impossible_argument_is_named(name, arguments):
    with pytest.raises(ValueError, match=f"^{name} "):
        reduce_peaks(*arguments)


def test_each_row_of_a_batch_is_a_signal_of_its_own(rng):
    rows = np.array([[level * modulate(rng.bytes(20)) for level in (1, 0.5, 0)]] * 2)
    for function in (reduce_peaks, lambda x: amplify(x, Rapp(), 3)):
        assert np.array_equal(function(rows), [[*map(function, each)] for each in rows])
