"""The reference receiver works, and the fast receiver's stages agree with it."""

import doctest

import numpy as np
import pytest
from gnuradio.ofdm_im import FRAME_POWER, Link, demodulate, modulate, reference
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.fec.codes import payload_code
from gnuradio.ofdm_im.fec.coding import protect, verify
from gnuradio.ofdm_im.link import header, preamble, side_information
from gnuradio.ofdm_im.link.header_fields import Header
from gnuradio.ofdm_im.rx.decode import decoder
from gnuradio.ofdm_im.rx.decode.side_information import SideInformation

LINKS = [
    Link(),
    Link("paper"),
    Link(k=4, order=64, rate="3/4", candidates=64),
    Link(n=16, k=8, order=2, rate="none", candidates=1),
    Link(code="ldpc", rate="5/6", order=16),
    Link(fft_size=256, prefix=16, code="ldpc", rate="1/2"),
]


def on_air(rng, link, payloads, snr_db, spacings=2.3):
    x = np.concatenate([np.pad(modulate(p, link), rng.integers(100, 300)) for p in payloads])
    x = channel.resample(channel.add_echoes(x, [1, 0, 0, 0.4j, 0, 0.2]), 30, 0.3)
    x = channel.shift_frequency(x, spacings / link.fft_size, 1.0)
    return channel.add_noise(x, snr_db, FRAME_POWER, rng)


@pytest.mark.parametrize("link", LINKS, ids=str)
def test_it_follows_any_mode_through_echoes_and_offsets(rng, link):
    payloads = [rng.bytes(size) for size in (1, 300, 40)]
    receiving = Link(link.layout, candidates=link.candidates)
    assert reference.demodulate(on_air(rng, link, payloads, 28), receiving) == payloads


def test_it_hears_frames_back_to_back_at_7_db_and_nothing_in_noise(rng):
    payloads = [rng.bytes(30) for _ in range(8)]
    x = np.concatenate([*map(modulate, payloads), np.zeros(50_000)])
    assert reference.demodulate(channel.add_noise(x, 7, FRAME_POWER, rng)) == payloads
    assert reference.demodulate([]) == []


def test_its_examples_run():
    failed, attempted = doctest.testmod(reference)
    assert attempted > failed == 0


@pytest.mark.parametrize("link", [Link(), Link(fft_size=256)], ids=lambda link: link.layout)
def test_both_find_the_same_start_offset_channel_and_noise(rng, link):
    layout, x = link.grid, np.pad(modulate(bytes(100), link), 1000)
    x = channel.shift_frequency(channel.add_echoes(x, [1, 0, 0.3j]), -3.4 / layout.fft_size)
    x = channel.add_noise(x, 25, FRAME_POWER, rng)
    [packet], [found] = demodulate(x, link, details=True), reference.detect(x, layout)
    offset, start = reference.estimate_offset(x, layout, *found)
    assert packet.sample_offset == start + layout.taper == 1000
    assert packet.carrier_offset == pytest.approx(offset * layout.fft_size / 2 / np.pi, abs=0.005)

    known, count = header.opening(layout, Header(100, link.mode)), len(preamble.cover(layout))
    seen = reference.to_carriers(x, layout, start, offset, len(known))
    gains, noise = reference.estimate_channel(seen, known)
    assert reference.read_header(seen[count:], gains, noise, layout) == (100, packet.mode)
    snr = np.mean(abs(gains) ** 2) / noise * layout.used / layout.fft_size
    assert packet.snr_db == pytest.approx(10 * np.log10(snr), abs=0.5)
    gains = abs(gains[np.argsort(layout.frequencies)])
    np.testing.assert_allclose(abs(packet.channel), gains / np.sqrt(np.mean(gains**2)), atol=0.08)


@pytest.mark.parametrize("link", [Link(), Link(n=6, k=2, order=16), Link(k=4, order=256)], ids=str)
def test_both_demappers_give_the_same_soft_bits(rng, link):
    im = link.modulation
    gains, scale = channel.gaussian(rng, im.carriers), im.mean_power**-0.5
    seen = gains * scale * im.random_blocks(rng, 1)[0] + 0.4 * channel.gaussian(rng, im.carriers)
    expected = reference.demap(seen, gains, 0.16, im)[0]
    np.testing.assert_allclose(im.soft_bits(seen, gains * scale, 0.16), expected, atol=2e-3)


def test_both_find_the_same_candidates_where_the_side_information_alone_errs(rng):
    link, noise = Link(), 0.8
    im, slm, layout = link.modulation, link.candidate_set(), link.grid
    known, sent = side_information.known_carriers(layout, slm.count), rng.integers(16, size=300)
    symbols = np.c_[slm.apply(im.random_blocks(rng, 300) * 2**0.5, sent), known[sent]]
    seen = channel.add_noise(symbols, 0, noise, rng)
    flat = np.ones(layout.used)
    plain = [reference.find_candidate(y, flat, noise, im, slm, known)[0] for y in seen]
    fast = SideInformation(im, slm).detect(layout.spread_out(seen) / 2**0.5, noise / 2)[1]
    alone = (seen[:, 48:] @ known.conj().T).real.argmax(axis=1)
    assert np.sum(fast != plain) <= 1 < np.sum(alone != plain)


def test_combining_decodes_what_neither_antenna_does_as_the_fast_receiver_can(rng):
    link, payload = Link(), rng.bytes(30)
    known, x = header.opening(link.grid, Header(30, link.mode)), np.pad(modulate(payload), 500)
    code = payload_code(30, link.code, link.rate, link.modulation.bits_per_block)
    halves = [[1, 1], [1, -1]]  # each antenna has one half of the band
    streams = [channel.add_noise(channel.add_echoes(x, h), 1, FRAME_POWER, rng) for h in halves]
    count = link.frame_samples(30) // 80
    seen = np.array([reference.to_carriers(y, link.grid, 496, 0.0, count) for y in streams])
    estimates = [reference.estimate_channel(y[:7], known) for y in seen]
    gains, noises = map(np.array, zip(*estimates, strict=True))

    def decoded(antennas):
        one = reference.combine(seen[antennas, 7:], gains[antennas], noises[antennas])
        return verify(reference.decode(reference.track(*one, link), code))

    assert [decoded([0]), decoded([1]), decoded([0, 1])] == [None, None, payload]
    assert [packet.payload for packet in demodulate(streams)] == [payload]


def test_both_trackers_give_the_same_soft_bits(rng, monkeypatch):
    link, jobs, track_frames = Link(), [], decoder.track_frames
    monkeypatch.setattr(decoder, "track_frames", lambda *a: jobs.append(a[7]) or track_frames(*a))
    x = channel.resample(np.pad(modulate(payload := rng.bytes(600)), 500), 40)
    x = channel.add_noise(channel.add_phase_noise(x, 2e-6, rng), 7, FRAME_POWER, rng)
    assert demodulate(x)[0].payload == payload
    known = header.opening(link.grid, Header(600, link.mode))
    seen = reference.to_carriers(x, link.grid, 496, 0.0, link.frame_samples(600) // 80)
    plain = reference.track(seen[7:], *reference.estimate_channel(seen[:7], known), link).ravel()
    assert np.corrcoef(plain.clip(-24, 24), jobs[0].soft[: len(plain)])[0, 1] > 0.96


@pytest.mark.parametrize(
    "coding, noise", [(("convolutional", "1/2"), 0.9), (("convolutional", "3/4"), 0.65)]
)
def test_both_viterbi_decoders_find_the_best_path_even_when_it_is_wrong(rng, coding, noise):
    code, message, wrong = payload_code(40, *coding, 72), protect(bytes(40)), 0
    for _ in range(10):
        soft = 1 - 2.0 * code.encode(message) + rng.normal(0, noise, len(code.places))
        plain = reference.decode(soft, code)
        wrong += np.any(plain != message)
        fast = code.decoder().decode(soft.astype(np.float32))
        metrics = [soft @ (1 - 2.0 * code.encode(each)) for each in (plain, fast)]
        assert 0 <= metrics[0] - metrics[1] < 0.2  # it rounds, which can tip a close race
    assert wrong


def test_the_fast_ldpc_decoder_does_as_well_as_exact_belief_propagation(rng):
    code, message, lost = payload_code(100, "ldpc", "1/2", 96), protect(bytes(100)), np.zeros(2)
    for _ in range(40):
        soft = (
            (1 - 2.0 * code.encode(message) + rng.normal(0, 0.88, len(code.places))) * 2 / 0.88**2
        )
        fast = code.decoder()
        fast.decode(soft.astype(np.float32))
        decoded = reference.decode(soft, code), fast.decode(soft.astype(np.float32))
        lost += [np.any(each != message) for each in decoded]
    assert 0 < lost[0] < 30
    assert lost[1] <= lost[0] + 3
