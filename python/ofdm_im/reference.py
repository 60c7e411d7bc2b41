"""A whole receiver in plain NumPy, written to be read.

    from gnuradio.ofdm_im import reference
    payloads = reference.demodulate(samples, link)

Start at `demodulate`, at the end, which calls one function for each step. They take the frame's
tables from the transmitter, and do all the signal processing themselves. This receiver is slow, and
it makes one pass with no defence against interference. The one in `rx/` takes the same steps, and
tests hold its stages to these.

In the equations, x is the received signal, F the size of the FFT and P the period of a symbol.
On a carrier, X is what was sent, H the channel, Y = H·X + noise, and N0 the noise's power. A soft
bit is the log-likelihood ratio log P(0)/P(1).

In the shapes, T counts samples, S symbols, U candidates and A antennas. A symbol has C used
carriers, in the order of `layout.frequencies`: N for data, and then pilots and side information.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Bits, Floats, Integers, Samples
from .dsp.candidates import CandidateSet
from .dsp.index_modulation import IndexModulation
from .fec.code import Code
from .fec.codes import payload_code
from .fec.coding import verify
from .fec.ldpc_code import LdpcCode
from .link import header, preamble, side_information
from .link.header_fields import Header, unpack
from .link.layout import Layout
from .link.settings import Link, checked_link

THRESHOLD = 0.3  # of the correlation coefficient. A preamble reaches it at an SNR of −3.7 dB
ALIASES = range(-8, 9)  # whole cycles in a symbol that the carrier offset may have
LOOP_GAIN = 0.3  # the share of each symbol's phase error that is corrected
MOST_PATTERNS = 4096  # that are worth trying one by one


def repetition(x: Samples, layout: Layout) -> tuple[Samples, Floats]:
    """The correlation R of a preamble at each sample d of `x` (T,), and its size from 0 to 1.

    The preamble repeats one symbol L times, each time multiplied by a known cover c. So

        R(d) = Σ_l c[l]·c[l+1]* Σ_t x[d + t + (l+1)P]·x[d + t + lP]*,   for t from 0 to P − 1,

    is as large as the energy of L − 1 symbols at the preamble, and small elsewhere.
    Schmidl and Cox, "Robust frequency and timing synchronization for OFDM", 1997.

    Both results have shape (T − L·P,). The peak is where the first symbol's edge starts to rise.

    >>> from gnuradio.ofdm_im import modulate
    >>> _, coefficient = repetition(np.pad(modulate(b"hello"), 100), Link().grid)
    >>> 96 <= int(coefficient.argmax()) <= 100, round(float(coefficient.max()), 1)
    (True, 1.0)
    """
    period, cover = layout.period, preamble.cover(layout)
    places, box = len(x) - len(cover) * period, np.ones(period)
    products = np.convolve(x[period:] * x[:-period].conj(), box, "valid")
    energies = np.convolve(abs(x) ** 2, box, "valid")
    steps = enumerate(cover[:-1] * cover[1:].conj())
    correlation = np.sum([step * products[s * period :][:places] for s, step in steps], axis=0)
    energy = np.mean([energies[s * period :][:places] for s in range(len(cover))], axis=0)
    return correlation, abs(correlation) / ((len(cover) - 1) * energy + 1e-30)


def detect(x: Samples, layout: Layout) -> list[tuple[int, complex]]:
    """Where preambles start in `x` (T,), each with its R: the peaks of `repetition`.

    >>> from gnuradio.ofdm_im import modulate
    >>> len(detect(np.pad(np.tile(modulate(b"hello"), 3), 100), Link().grid))
    3
    """
    (correlation, coefficient), period, found = repetition(x, layout), layout.period, []
    while coefficient[start := int(coefficient.argmax())] > THRESHOLD:
        found.append((start, complex(correlation[start])))
        coefficient[max(0, start - 3 * period) : start + 3 * period] = 0  # the same preamble
    return sorted(found, key=lambda each: each[0])


def to_carriers(x: Samples, layout: Layout, start: int, offset: float, symbols: int) -> Samples:
    """Y (S, C) for S `symbols` from `start` on, less the carrier `offset` in radians a sample.

    The cyclic prefix makes the channel's convolution circular, so after an FFT it is one product on
    each carrier. The window starts inside the prefix, which leaves room for early and late echoes.
    Peled and Ruiz, "Frequency domain data transmission using reduced computational complexity
    algorithms", 1980.

    >>> layout, tone = Link().grid, np.exp(2j * np.pi * 5 / 64 * np.arange(160))
    >>> y = to_carriers(tone, layout, start=0, offset=0.0, symbols=2)
    >>> y.shape, int(layout.frequencies[abs(y[0]).argmax()])
    ((2, 56), 5)
    """
    size, early = layout.fft_size, (layout.prefix - layout.taper + 1) // 2
    t = layout.period * np.arange(symbols)[:, None] + layout.prefix - early + np.arange(size)
    windows = x.take(start + t, mode="clip") * np.exp(-1j * offset * t)
    carriers = np.fft.fft(windows, norm="ortho")[:, layout.frequencies]
    return carriers * np.exp(2j * np.pi * layout.frequencies * early / size)


def estimate_offset(
    x: Samples, layout: Layout, start: int, correlation: complex
) -> tuple[float, int]:
    """The carrier offset, and the start that puts the channel's echoes in the middle of the prefix.

    An offset ω rotates R by ω·P, so ω = (arg R + 2πm)/P for some whole m (Moose, "A technique for
    OFDM frequency offset correction", 1994). Only under the right m does the inverse FFT of Y/X
    look like an impulse response, with a few strong taps.

    >>> from gnuradio.ofdm_im import modulate
    >>> x, layout = np.pad(modulate(b"hello"), 100), Link().grid
    >>> x = x * np.exp(0.2j * np.arange(len(x)))
    >>> offset, start = estimate_offset(x, layout, *detect(x, layout)[0])
    >>> round(offset, 3), start + layout.taper
    (0.2, 100)
    """
    known, size = preamble.carriers(layout), layout.fft_size

    def delay_profile(offset: float) -> Floats:
        spectrum = np.zeros(size, complex)
        seen = to_carriers(x, layout, start, offset, len(known))
        spectrum[layout.frequencies] = np.mean(seen / known, axis=0)
        return abs(np.fft.fftshift(np.fft.ifft(spectrum))) ** 2

    offsets = [(float(np.angle(correlation)) + 2 * np.pi * m) / layout.period for m in ALIASES]
    offset = max(offsets, key=lambda offset: np.sum(delay_profile(offset) ** 2))
    profile = delay_profile(offset)
    echoes = np.flatnonzero(profile > profile.max() / 5) - size // 2
    return offset, start + int(echoes[0] + echoes[-1]) // 2


def estimate_channel(seen: Samples, known: Samples) -> tuple[Samples, float]:
    """H (C,) and N0, by least squares over Y = `seen` and X = `known`, both (S, C).

        H = Σ Y·X* / Σ |X|²

    Van de Beek, Edfors, Sandell, Wilson and Börjesson, "On channel estimation in OFDM systems",
    1995.

    >>> channel, noise = estimate_channel(np.array([[2.1], [-1.9]]), np.array([[1], [-1]]))
    >>> channel, round(noise, 2)
    (array([2.]), 0.02)
    """
    channel = np.sum(seen * known.conj(), axis=0) / np.sum(abs(known) ** 2, axis=0)
    noise = np.sum(abs(seen - channel * known) ** 2) / (known.size - len(channel))
    return channel, max(float(noise), 1e-6 * float(np.mean(abs(channel) ** 2)), 1e-30)


def read_header(seen: Samples, channel: Samples, noise: float, layout: Layout) -> Header | None:
    """The payload's length and mode from the header's symbols (S, C), or None if its check fails.

    Each of its bits is spread over all carriers. They are equalised for the least mean-square
    error, Z = Y·H*/(|H|² + N0), and correlated with each bit's share of them. Falconer,
    Ariyavisitakul, Benyamin-Seeyar and Eidson, "Frequency domain equalization for single-carrier
    broadband wireless systems", 2002.

    >>> link = Link()
    >>> sent = header.opening(link.grid, Header(5, link.mode))[4:]
    >>> length, mode = read_header(2j * sent, np.full(56, 2j), 0.1, link.grid)
    >>> length, str(mode)
    (5, 'n=4 k=2 QPSK 2/3')
    """
    code, shares = header.spreading(layout)
    equalised = seen * channel.conj() / (abs(channel) ** 2 + noise)
    soft = np.einsum("sc,scb->sb", equalised, shares.conj()).real
    return unpack(layout, decode(soft, code).tobytes())


def combine(seen: Samples, channels: Samples, noises: Floats) -> tuple[Samples, Floats, float]:
    """Y (S, C), H (C,) and N0 of one antenna that is as good as A together.

    Each antenna a has its own Y (A, S, C), H (A, C) and N0 (A,). On each carrier, the sum

        Z = Σ_a Y_a·H_a*/N0_a = G·X + noise of power G,   with G = Σ_a |H_a|²/N0_a,

    has the SNR G, which is the sum of theirs. Divided by √G, it goes to `track` as one antenna's
    would. So the vote on the candidate has all the evidence, and cannot go one way at each antenna.
    This is maximal-ratio combining. Brennan, "Linear diversity combining techniques", 1959.

    >>> y, h, noise = combine(np.array([[[3.0]], [[4j]]]), np.array([[3.0], [4j]]), np.ones(2))
    >>> y / h, h**2 / noise
    (array([[1.+0.j]]), array([25.]))
    """
    weights = channels.conj() / noises[:, None]
    gain = np.sqrt(np.sum(weights * channels, axis=0).real)
    return np.sum(seen * weights[:, None], axis=0) / gain, gain, 1.0


def demap(
    y: Samples, h: Samples, noise: float, im: IndexModulation
) -> tuple[Floats, Samples, float]:
    """A block's soft bits, its likeliest carriers (N,) and their log-likelihood, from Y and H (N,).

    Sending the point X rather than nothing raises a carrier's log-likelihood by
    (|Y|² − |Y − H·X|²)/N0. A pattern's metric is the sum of that over its active carriers. A soft
    bit is the best metric with that bit 0, less the best with it 1. Başar, Aygölü, Panayırcı and
    Poor, "Orthogonal frequency division multiplexing with index modulation", 2013.

    Here the second of two carriers is on, so the index bit is 1, and its soft value is negative:

    >>> im = IndexModulation(n=2, k=1, groups=1, order=2)
    >>> soft, decided, _ = demap(np.array([0.1, 1.3]), np.ones(2), 1.0, im)
    >>> soft.round(1), abs(decided).round(2)
    (array([-3.4,  4. ]), array([0.  , 1.41]))
    """
    points, soft = im.constellation / np.sqrt(im.mean_power), []
    decided, likelihood = np.zeros(im.carriers, complex), 0.0
    for group in im.carrier_table.T:
        scores = (
            abs(y[group, None]) ** 2 - abs(y[group, None] - h[group, None] * points) ** 2
        ) / noise
        best_scores = scores.max(axis=1)
        patterns, ranks = _patterns_to_try(best_scores, im)
        metrics = best_scores[patterns].sum(axis=1)
        soft += _max_log(metrics, ranks, im.index_bits)
        for slot in patterns.T:  # the best metric for each point that this slot may hold
            by_point = (metrics[:, None] + scores[slot] - best_scores[slot, None]).max(axis=0)
            soft += _max_log(by_point, np.arange(im.order), im.symbol_bits)
        active = patterns[metrics.argmax()]
        decided[group[active]] = points[scores[active].argmax(axis=1)]
        likelihood += metrics.max()
    return np.array(soft), decided, likelihood


def _patterns_to_try(scores: Floats, im: IndexModulation) -> tuple[Integers, Integers]:
    """All patterns with their ranks, or if they are too many, just the k strongest carriers."""
    if 2**im.index_bits <= MOST_PATTERNS:
        return im.patterns, np.arange(2**im.index_bits)
    strongest = np.sort(np.argsort(scores)[-im.k :])
    return strongest[None], np.array([sum(math.comb(c, i + 1) for i, c in enumerate(strongest))])


def _max_log(metrics: Floats, labels: Integers, bits: int) -> list[float]:
    floor = metrics.min() - 10  # for a value of the bit that none of the labels has
    is_one = [labels >> bit & 1 == 1 for bit in reversed(range(bits))]
    return [metrics[~one].max(initial=floor) - metrics[one].max(initial=floor) for one in is_one]


def find_candidate(
    y: Samples, h: Samples, noise: float, im: IndexModulation, slm: CandidateSet, known: Samples
) -> tuple[int, Floats, Samples]:
    """Which candidate u was sent, the soft bits under it, and all its carriers as they were sent.

    Y, H and those carriers have shape (C,), and `known` has (U, C − N).

    Candidate u moved data carrier i to d(i) and multiplied it by a phase, which acts as a part of
    the channel. It also set the last carriers to known[u]. The likeliest u explains both best.
    Kim, "On the phase sequences and permutation functions in the SLM scheme for OFDM-IM systems".
    For the detector Jayalath and Tellambura, "SLM and PTS peak-power reduction of OFDM signals
    without side information", 2005.

    >>> link = Link()
    >>> im, slm = link.modulation, link.candidate_set()
    >>> known = side_information.known_carriers(link.grid, slm.count)
    >>> block = im.map(np.zeros(im.bits_per_block, int)) / np.sqrt(im.mean_power)
    >>> find_candidate(np.r_[slm.apply(block, 11), known[11]], np.ones(56), 0.1, im, slm, known)[0]
    11
    """
    data, tried = im.carriers, []
    side_information = -np.sum(abs(y[data:] - h[data:] * known) ** 2, axis=1) / noise
    for u in np.argsort(-side_information)[:4]:  # the others have no chance
        moved, phases = slm.permutations[u], slm.phases[u]
        soft, block, likelihood = demap(y[moved], h[moved] * phases[moved], noise, im)
        sent = np.r_[slm.apply(block, u), known[u]]
        tried.append((side_information[u] + likelihood, int(u), soft, sent))
    return max(tried, key=lambda each: each[0])[1:]


def track(seen: Samples, channel: Samples, noise: float, link: Link) -> Floats:
    """The soft bits (S, bits) of the payload's symbols (S, C), while following the phase of H (C,).

    What is left of the carrier offset rotates all carriers alike, and a clock offset rotates each
    by its frequency f. Once a symbol is decided, the error Y·(H·X)* shows both, as the phase a +
    b·f. A second-order loop corrects them. Speth, Fechtel, Fock and Meyr, "Optimum receiver design
    for OFDM-based broadband transmission, part II", 2001.
    """
    layout, slm, f = link.grid, link.candidate_set(), link.grid.frequencies
    known, soft, rate = side_information.known_carriers(layout, slm.count), [], np.zeros(len(f))
    for y, polarity in zip(seen, side_information.polarity(len(seen)), strict=True):
        _, bits, sent = find_candidate(y, channel, noise, link.modulation, slm, polarity * known)
        soft.append(bits)
        error = y * (channel * sent).conj()
        common = error.sum() + 1e-30
        slope = np.sum(f * error / common).imag / np.mean(f**2.0)
        phase = np.angle(common) + slope * f
        rate += LOOP_GAIN**2 / 4 * phase
        channel = channel * np.exp(1j * (LOOP_GAIN * phase + rate))
    return np.array(soft)


def decode(soft: Floats, code: Code) -> Bits:
    """The message's bytes, from `soft` (S, bits).

    A punctured bit has the soft value 0, and a repeated one the sum of its values.

    >>> from gnuradio.ofdm_im.fec.coding import protect
    >>> code = payload_code(5, "ldpc", "1/2", bits_per_symbol=72)
    >>> soft = 2 - 4.0 * code.encode(protect(b"hello"))
    >>> soft[:3] *= -1  # three errors
    >>> verify(decode(soft, code))
    b'hello'
    """
    word = np.bincount(code.places, soft.ravel(), code.word_size).astype(float)
    if isinstance(code, LdpcCode):
        bits = propagate_beliefs(word, code)
    else:
        bits = (word < 0).astype(np.uint8) if code.rate == "none" else viterbi(word)
    return np.packbits(bits[: 8 * code.message_bytes])


def viterbi(word: Floats) -> Bits:
    """The bits whose convolutional code word c has the largest correlation Σ soft·(1 − 2c).

    The encoder's state is its last six bits. Of the two paths into each state, only the better can
    be a part of the best. Viterbi, "Error bounds for convolutional codes and an asymptotically
    optimum decoding algorithm", 1967.

    `word` (2·bits,) has two soft values for each bit. Here a 1 was sent, and the fifth is wrong:

    >>> viterbi(1 - 2.0 * np.array([1, 1, 0, 1, 0, 1, 1, 1, 0, 0, 1, 0, 1, 1]))
    array([1, 0, 0, 0, 0, 0, 0], dtype=uint8)
    """
    registers = np.arange(128)  # the newest bit is the highest. The state before it is the rest
    outputs = [
        [(r & generator).bit_count() % 2 for generator in (0o133, 0o171)] for r in range(128)
    ]
    signs, metrics, survivors = 1 - 2 * np.array(outputs), np.r_[0, np.full(63, -np.inf)], []
    for pair in word.reshape(-1, 2):
        rivals = (metrics[registers % 64] + signs @ pair).reshape(64, 2)
        metrics = rivals.max(axis=1)
        survivors.append(rivals.argmax(axis=1))
    state, bits = 0, []  # the message ends with six zeros
    for choice in reversed(survivors):
        bits.append(state >> 5)
        state = (2 * state + choice[state]) % 64
    return np.array(bits[::-1], np.uint8)


def propagate_beliefs(word: Floats, code: LdpcCode, iterations: int = 30) -> Bits:
    """The bits of an LDPC code word, from their soft values `word` (code.word_size,).

    Each parity check sends each of its bits the message 2·artanh(Π tanh(L/2)), where L are the
    inputs from its other bits. A bit's belief is its soft value plus all its messages. Gallager,
    "Low-density parity-check codes", 1962.
    """
    graph, size, beliefs = code.graph, code.graph.size, word.astype(float)
    beliefs[code.filler] = 100  # these bits are known to be 0
    edges = graph.columns[:, None] * size + (graph.shifts[:, None] + np.arange(size)) % size
    rows = np.split(edges, graph.row_starts[1:-1])
    messages_by_row = [np.zeros(row.shape) for row in rows]
    for _ in range(iterations):
        for row, messages in zip(rows, messages_by_row, strict=True):
            inputs = beliefs[row] - messages
            factors = np.tanh(inputs / 2) + 1e-12
            messages[:] = 2 * np.arctanh((factors.prod(axis=0) / factors).clip(-0.99999, 0.99999))
            beliefs[row] = inputs + messages
    return (beliefs < 0).astype(np.uint8)


def read_frame(x: Samples, link: Link, start: int, correlation: complex) -> bytes | None:
    """The payload of the frame that `detect` found, or None if a check fails."""
    layout, known = link.grid, preamble.carriers(link.grid)
    offset, start = estimate_offset(x, layout, start, correlation)
    opening = to_carriers(x, layout, start, offset, header.opening_symbols(layout))
    channel, noise = estimate_channel(opening[: len(known)], known)
    fields = read_header(opening[len(known) :], channel, noise, layout)
    if fields is None:
        return None

    # The header is now known too, which makes both estimates better.
    length, mode = fields
    known = header.opening(layout, fields)
    phases = np.angle(np.sum(opening * (channel * known).conj(), axis=1))
    offset += np.polyfit(layout.period * np.arange(len(known)), phases, 1)[0]
    seen = to_carriers(x, layout, start, offset, len(known) + mode.symbols(layout, length))
    channel, noise = estimate_channel(seen[: len(known)], known)

    sender = link.replace(**vars(mode), candidates=link.candidate_set(mode))
    soft = track(seen[len(known) :], channel, noise, sender)
    return verify(decode(soft, payload_code(length, mode.code, mode.rate, soft.shape[1])))


def demodulate(samples: ArrayLike, link: Link | None = None) -> list[bytes]:
    """The payloads of all the frames in `samples` (T,) whose CRC holds.

    >>> from gnuradio.ofdm_im import modulate
    >>> demodulate(modulate(b"hello"))
    [b'hello']
    """
    link, x = checked_link(link), checks.numeric("samples", samples, complex)
    if x.ndim != 1:
        raise ValueError(f"samples must have one axis, not shape {x.shape}")
    x = np.pad(np.nan_to_num(x, posinf=0, neginf=0), 4 * link.grid.period)
    payloads = (read_frame(x, link, *found) for found in detect(x, link.grid))
    return [payload for payload in payloads if payload is not None]
