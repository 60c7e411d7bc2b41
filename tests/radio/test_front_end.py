"""The front end on arrays, held to formulas and to SciPy's resampler."""

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, FrontEnd, Link, demodulate, modulate, stream_papr_db
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.radio.front_end import Downconverter, Upconverter
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

FAST = Link(k=4, order=64, rate="3/4")


def tone(frequency, rate, count):
    return 0.5 * np.exp(2j * np.pi * frequency / rate * np.arange(count))


def decibels(error, reference):
    return 10 * np.log10(np.mean(np.abs(error) ** 2) / np.mean(np.abs(reference) ** 2))


def frames(rng, count, link=None, size=100):
    payloads = [rng.bytes(size) for _ in range(count)]
    return payloads, np.concatenate([np.pad(modulate(p, link), 80) for p in payloads])


@pytest.mark.parametrize("ratio", [1, 1.013, 2, 4, 10 / 3, np.pi, 41.6667, 1000, 999.9])
@pytest.mark.parametrize("frequency", [-0.44, 0.1])
def test_a_tone_comes_out_at_its_place_with_no_delay(ratio, frequency):
    shift = (ratio - 0.9) / 2
    front_end = FrontEnd(1, ratio, shift)
    low, high = tone(frequency, 1, 200), tone(frequency + shift, ratio, int(np.ceil(200 * ratio)))
    up, down = front_end.up(low), front_end.down(high)
    middle = slice(int(30 * ratio), int(170 * ratio))
    assert len(up) == len(high)
    assert decibels((up - high)[middle], high) < -65
    assert decibels(down[30:170] - low[30:170], low) < -65


@given(
    st.floats(1, 1000) | st.sampled_from([1, 1.013, 4]),
    st.floats(-1, 1),
    st.booleans(),
    st.sampled_from([Upconverter, Downconverter]),
    st.lists(st.floats(0, 1), max_size=8),
)
def test_the_chunks_make_no_difference(ratio, place, swap_iq, kind, cuts):
    front_end = FrontEnd(1, ratio, place * (ratio - 0.9) / 2, swap_iq)
    count = 70 if kind is Upconverter else int(70 * ratio)
    samples = 0.2 * channel.gaussian(np.random.default_rng(0), count)
    whole = (front_end.up if kind is Upconverter else front_end.down)(samples)
    stream, chunks = kind(front_end), np.split(samples, sorted(int(c * count) for c in cuts))
    chunked = np.concatenate([*map(stream.feed, chunks), stream.flush()])
    assert len(chunked) == stream.output_offset(count)
    np.testing.assert_allclose(chunked, whole, atol=2e-6)


def test_swapping_exchanges_i_and_q_in_the_radios_samples(rng):
    samples, front_end = 0.1 * channel.gaussian(rng, 300), FrontEnd(1, 3, 0.7)
    swapped = FrontEnd(1, 3, 0.7, swap_iq=True)
    np.testing.assert_array_equal(swapped.up(samples), 1j * front_end.up(samples).conj())
    np.testing.assert_array_equal(swapped.down(1j * samples.conj()), front_end.down(samples))


@pytest.mark.parametrize("layout", ["default", "paper"])
@pytest.mark.parametrize("ratio", [4, 4.013, 25])
def test_our_images_are_60_db_down(rng, layout, ratio):
    link = Link(layout)
    sent = FrontEnd(1, ratio, 0.6, link=link).up(frames(rng, 5, link)[1])
    power = np.abs(np.fft.fft(sent)) ** 2
    distance = np.abs((np.fft.fftfreq(len(sent)) * ratio - 0.6 + ratio / 2) % ratio - ratio / 2)
    assert 10 * np.log10(power[distance > 0.56].sum() / power.sum()) < -60


@pytest.mark.parametrize("ratio", [1.013, 4])
def test_it_costs_under_a_tenth_of_a_db_of_papr(rng, ratio):
    samples = np.concatenate([modulate(rng.bytes(4000)) for _ in range(8)])
    sent = FrontEnd(1, ratio).up(samples)
    assert stream_papr_db(sent, stretch=round(80 * ratio)) < stream_papr_db(samples) + 0.1


@pytest.mark.parametrize("ratio, shift", [(1.013, 0.05), (4, 1.2)])
def test_it_costs_under_a_tenth_of_a_db_of_sensitivity(rng, ratio, shift):
    """Every carrier keeps its gain, and has no more noise than without a front end."""
    front_end, carriers = FrontEnd(1, ratio, shift), Link().grid.frequencies
    impulse = np.pad([0.5], 512)
    gains = np.abs(np.fft.fft(front_end.down(front_end.up(impulse))[:1024])[16 * carriers]) / 0.5
    assert np.all(np.abs(20 * np.log10(gains)) < 0.01)
    noise = front_end.down(channel.gaussian(rng, int(2e5 * ratio)) * ratio**0.5)
    bins = np.fft.fft(noise[: len(noise) // 64 * 64].reshape(-1, 64), norm="ortho")[:, carriers]
    assert decibels(bins, 1) < 0.05


@pytest.mark.parametrize("ratio, shift, side", [(4, -1, 1), (4, 0.6, -1), (10.4, 1.2, 1)])
def test_a_neighbour_40_db_up_and_two_rates_away_costs_64_qam_nothing(rng, ratio, shift, side):
    payloads, samples = frames(rng, 6, FAST, 1000)
    neighbour = np.resize(frames(rng, 3, size=2000)[1], len(samples))
    count = round(len(samples) * ratio)
    air = sum(
        gain * signal.resample(each, count) * 2 * tone(place, count / len(samples), count)
        for each, gain, place in [(samples, 1, shift), (neighbour, 100, shift + 2 * side)]
    )
    packets = demodulate(FrontEnd(1, count / len(samples), shift).down(air))
    assert [packet.payload for packet in packets] == payloads
    assert max(packet.evm_db for packet in packets) < -30


@pytest.mark.parametrize("layout", ["default", "paper"])
@pytest.mark.parametrize("spacings", [-6, 6])
def test_a_carrier_offset_of_six_spacings_passes_the_filter(rng, layout, spacings):
    link = Link(layout)
    payloads, samples = frames(rng, 5, link)
    air = FrontEnd(1, 4, spacings / link.grid.fft_size, link=link).up(samples)
    heard = FrontEnd(1, 4, link=link).down(channel.add_noise(air, 10, FRAME_POWER, rng))
    assert [packet.payload for packet in demodulate(heard, link)] == payloads


def test_no_sample_exceeds_full_scale_though_peaks_lie_between_the_inputs():
    square = np.tile([1, 1, -1, -1], 50) * 0.99
    assert 0.999 < np.abs(FrontEnd(1, 3.3, 0.4).up(square)).max() <= 1


def test_an_oversampled_signal_keeps_its_whole_band():
    sent = FrontEnd(1, 5.2, 0.5, oversampling=4).up(tone(-1.9, 4, 1000))
    assert decibels((sent - tone(-1.4, 5.2, 1300))[100:-100], sent) < -65


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((2e6, 1.9e6), "from 2 MS/s to 2 GS/s, and not 1.9 MS/s"),
        ((1e3, 1.1e6), "1 to 1,000 times"),
        ((500e3, 2e6, -800e3), "The limit is ±777.343 kHz"),
        ((2e6, 7e6, 0, False, None, 4), "from 8 MS/s"),
        ((2e6, 10e6, 1.1e6, False, None, 4), "The limit is ±1 MHz"),
        ((0, 1), "rate must be"),
        ((1, 2, float("nan")), "shift must be"),
    ],
)
def test_what_is_impossible_is_refused_with_the_limit(arguments, words):
    with pytest.raises(ValueError, match=words):
        FrontEnd(*arguments)
