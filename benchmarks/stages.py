"""Receivers that are told more and more of the truth, to show what each stage loses."""

import numpy as np
from gnuradio.ofdm_im import FRAME_POWER, Link
from gnuradio.ofdm_im.dsp import channel, demapper
from gnuradio.ofdm_im.fec import coding
from gnuradio.ofdm_im.fec.codes import payload_code
from gnuradio.ofdm_im.link.header_fields import Header
from gnuradio.ofdm_im.link.modulator import Modulator
from gnuradio.ofdm_im.rx.common.budget import Budget
from gnuradio.ofdm_im.rx.common.frames import Found, Frame, new_frames
from gnuradio.ofdm_im.rx.common.spectrum import Lock
from gnuradio.ofdm_im.rx.decode.decoder import DAMPING, PayloadDecoder
from gnuradio.ofdm_im.rx.demodulator import ITERATIONS
from gnuradio.ofdm_im.rx.detect.acquisition import Acquirer
from gnuradio.ofdm_im.rx.track.loops import PHASE_WANDER
from gnuradio.ofdm_im.simd.records import read_records

_LEAD = 96  # as the search leaves it before a frame


def ideal_loss(link: Link, packets: list[bytes], iterations: int, snr_db: float) -> float:
    """With the true timing, phase, channel and candidates: only mapping and code are left."""
    im, grid, rng, lost = link.modulation, link.grid, np.random.default_rng(1), 0
    noise = im.mean_power * grid.used / grid.fft_size * 10 ** (-snr_db / 10)
    scratch = demapper.new_scratch(im.alphabet)
    for packet in packets:
        code = payload_code(len(packet), link.code, link.rate, im.bits_per_block)
        sent = im.map(code.encode(coding.protect(packet)).reshape(code.symbols, -1))
        seen = channel.add_noise(sent, 0, noise, rng).reshape(-1, im.n, im.groups)
        groups, decoder = demapper.new_groups(im.alphabet, code.symbols * im.groups), code.decoder()
        chunk, lane = np.divmod(np.arange(groups.used), 8)
        groups.matched[chunk, :, lane] = seen.swapaxes(1, 2).reshape(-1, im.n) / noise
        groups.gain[:] = 1 / noise
        for _ in range(iterations + 1):
            demapper.demap_groups(im.alphabet, groups, scratch, True)
            soft = (groups.soft - groups.prior)[chunk, :, lane]
            if coding.verify(decoder.decode(soft.ravel())) == packet:
                break
            groups.prior[chunk, :, lane] = decoder.extrinsic(DAMPING)[0].reshape(soft.shape)
        else:
            lost += 1
    return lost / len(packets)


def _true_frame(link: Link, length: int, lock: Lock, snr_db: float) -> Frame:
    gain, noise = link.grid.fft_size / link.grid.used, 10 ** (-snr_db / 10)
    frames = new_frames(1, link.grid.used)
    frames.channel[:], frames.trend[:], frames.weights[:] = gain**0.5, 0, 1 / noise
    frames.found[0] = (0, 0, *lock, gain, noise, False, False, PHASE_WANDER, 0, 0, 0)
    header, [found] = Header(length, link.mode), read_records(Found, frames.found)
    return Frame(header, link.mode.symbols(link.grid, length), found, frames, 0)


def told_loss(link: Link, packets: list[bytes], told: set[str], snr_db: float) -> float:
    """With the product's tracking, given the frame's place and `told`: channel, candidates."""
    grid, rng, lost = link.grid, np.random.default_rng(1), 0
    modulator, acquirer = Modulator(link), Acquirer(grid)
    decode = PayloadDecoder(link, ITERATIONS, Budget(scale=1e9))
    lock = Lock(_LEAD - grid.taper, 0, 0.0, 0j, FRAME_POWER**-0.5)
    for packet in packets:
        _, index = modulator.symbols([packet])
        clean = np.pad(modulator(packet), _LEAD)
        samples = channel.add_noise(clean, snr_db, FRAME_POWER, rng)
        is_told = "channel" in told
        frame = (
            _true_frame(link, len(packet), lock, snr_db) if is_told else acquirer.at(samples, lock)
        )
        candidates = index if "candidates" in told else None
        lost += (
            not frame.header or decode([(samples, frame)], candidates=candidates).payload != packet
        )
    return lost / len(packets)
