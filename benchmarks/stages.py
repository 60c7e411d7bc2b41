"""Receivers that are told more and more of the truth, to show what each stage loses."""

import numpy as np
from gnuradio.ofdm_im import FRAME_POWER, Link
from gnuradio.ofdm_im.dsp import channel, demapper
from gnuradio.ofdm_im.fec import coding
from gnuradio.ofdm_im.link.header import OPENING, Header
from gnuradio.ofdm_im.link.modulator import Modulator
from gnuradio.ofdm_im.link.ofdm import Lock
from gnuradio.ofdm_im.rx.acquisition import Acquirer, Frame
from gnuradio.ofdm_im.rx.decoder import DAMPING, NOT_TOLD, PayloadDecoder
from gnuradio.ofdm_im.rx.demodulator import ITERATIONS
from gnuradio.ofdm_im.rx.training import PHASE_WANDER, Quality

_LEAD = 160


def ideal_loss(link: Link, packets: list[bytes], iterations: int, snr_db: float) -> float:
    """With the true timing, phase, channel and candidates: only mapping and code are left."""
    im, grid, rng, lost = link.modulation, link.grid, np.random.default_rng(1), 0
    noise = im.mean_power * grid.used / grid.fft_size * 10 ** (-snr_db / 10)
    scratch = demapper.new_scratch(im.alphabet)
    for packet in packets:
        code = coding.payload_code(len(packet), link.rate, im.bits_per_block)
        sent = im.map(code.encode(coding.protect(packet)).reshape(code.symbols, -1))
        seen = channel.add_noise(sent, 0, noise, rng).reshape(-1, im.n, im.groups)
        groups = demapper.new_groups(im.alphabet, code.symbols * im.groups)
        chunk, lane = np.divmod(np.arange(groups.used), 8)
        groups.matched[chunk, :, lane] = seen.swapaxes(1, 2).reshape(-1, im.n) / noise
        groups.gain[:] = 1 / noise
        for _ in range(iterations + 1):
            demapper.demap_groups(im.alphabet, groups, scratch)
            soft = (groups.soft - groups.prior)[chunk, :, lane]
            if coding.verify(code.decode(soft)) == packet:
                break
            groups.prior[chunk, :, lane] = DAMPING * code.extrinsic(soft)
        else:
            lost += 1
    return lost / len(packets)


def told_loss(link: Link, packets: list[bytes], told: set[str], snr_db: float) -> float:
    """With the product's tracking, given the frame's place and `told`: channel, candidates."""
    grid, rng, lost = link.grid, np.random.default_rng(1), 0
    modulator, acquire, decode = Modulator(link), Acquirer(grid), PayloadDecoder(link, ITERATIONS)
    lock, gain = Lock(_LEAD - grid.taper, 0.0, 0j, FRAME_POWER**-0.5), grid.fft_size / grid.used
    for packet in packets:
        blocks, index = modulator.symbols(packet)
        clean = np.pad(modulator.synthesize(blocks, index), _LEAD)
        samples = channel.add_noise(clean, snr_db, FRAME_POWER, rng)
        if "channel" in told:
            truth = Quality(gain, 10 ** (-snr_db / 10), PHASE_WANDER, 0.0, 0.0)
            flat = np.full(grid.used, gain**0.5, np.complex64)
            frame = Frame(Header(len(packet), link.mode), lock, flat, truth, [])
        else:
            frame = acquire(samples, lock)
        candidates = index[OPENING:] if "candidates" in told else NOT_TOLD
        lost += frame is None or decode(samples, frame, told=candidates).payload != packet
    return lost / len(packets)
