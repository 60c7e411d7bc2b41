"""A second transmitter, written from docs/frame.md alone, must give the product's frames."""

import binascii
import itertools
import math
import re
import zlib

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im import Link, modulate

PAGE = (ROOT / "docs/frame.md").read_text(encoding="utf-8")
LISTED = dict(re.findall(r"^    (default|paper|\d/\d) +(.+)$", PAGE, re.M))  # preambles, and graphs
NAMED = {(64, 16, 48): "default", (128, 32, 64): "paper"}
KEPT = {"1/2": [1, 1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1]}


def numbers(seed):
    for i in itertools.count(1):
        z = (seed + i * 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def take(seed, count):
    return np.array(list(itertools.islice(numbers(seed), count)), np.uint64)


def signs(seed, count):
    return np.where(take(seed, count) >> np.uint64(63), -1, 1)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8)).astype(int)


def value_of(bits):
    return int("0" + "".join(map(str, bits)), 2)


def convolve(bits):
    taps = [[int(tap) for tap in f"{generator:07b}"] for generator in (0o133, 0o171)]
    return np.stack([np.convolve(bits, each) % 2 for each in taps], axis=1).ravel()


def preamble(name, f):
    if name:
        steps = np.array([int(digit, 16) for digit in LISTED[name]])
    else:
        rows = (take(5, 1024 * len(f)) >> np.uint64(60)).astype(int).reshape(1024, -1)
        spectra = np.zeros((1024, 4 * 2 ** (int(math.log2(len(f))) + 1)), complex)
        spectra[:, f] = np.exp(2j * np.pi * rows / 16)
        steps = rows[abs(np.fft.ifft(spectra)).max(axis=1).argmin()]
    degrees = [0, 0, 120, 0] if len(f) < 112 else [0, 0, 180]
    return np.outer(np.exp(1j * np.radians(degrees)), np.exp(2j * np.pi * steps / 16))


def header_bytes(name, link, length):
    shapes = [(n, k) for n in range(1, 65) if link.data_carriers % n == 0 for k in range(1, n + 1)]
    codings = [
        (code, order, rate)
        for code, last in [("convolutional", "none"), ("ldpc", "5/6")]
        for order in [2, 4, 16, 64, 256]
        for rate in ["1/2", "2/3", "3/4", last]
    ]
    coding, a, b, inversion = (
        codings.index((link.code, link.order, link.rate)),
        len(shapes),
        40,
        0xFFFF,
    )
    if name and coding < 16:
        a, b, inversion = 128, 16, 0
    elif name:
        coding, b = coding - 16, 24
    number = (length * a + shapes.index((link.n, link.k))) * b + coding
    data = number.to_bytes(next(size for size in range(9) if 4096 * a * b <= 256**size), "big")
    return data + (binascii.crc_hqx(data, 0xFFFF) ^ inversion).to_bytes(2, "big")


def header(data, f):
    word, used = convolve(bits_of(data)), len(f)
    count = math.ceil(1.8 * len(word) / used) * used
    chips = (1 - 2 * np.resize(word, count)) * signs(2, count)
    spread = np.exp(2j * np.pi * np.outer(np.arange(used), 1 / 4 - f / used))
    return chips.reshape(-1, used) @ spread * np.sqrt((1 + np.cos(2 * np.pi * f / used) / 2) / used)


def ldpc_shifts(columns, z):
    """The shift of each edge (row, column)."""
    m, q, draws = len(columns), 24 - len(columns), numbers(7)
    s = {(0, m): 1, (q // 2, m): 0, (q - 1, m): 1}
    s |= {(r, m + j): 0 for j in range(1, q) for r in (j - 1, j)}
    w = [*map(len, columns), 3, *[2] * (q - 1)]
    for c in reversed(range(m)):
        for r in sorted(int(digit, 16) for digit in columns[c]):
            cost = [0] * z
            for r1, c1 in [(r1, c1) for r1, c1 in s if (r1, c) in s and c1 != c]:
                if (r, c1) in s:
                    cost[(s[r1, c] - s[r1, c1] + s[r, c1]) % z] += 2**40
                for r2, c2 in [(r2, c2) for r2, c2 in s if (r2, c1) in s and (r, c2) in s]:
                    if len({r, r1, r2}) == len({c, c1, c2}) == 3:
                        shift = s[r1, c] - s[r1, c1] + s[r2, c1] - s[r2, c2] + s[r, c2]
                        cost[shift % z] += 2 ** (24 - w[c1] - w[c2])
            d = next(draws) >> 32
            s[r, c] = min(((d + i) % z for i in range(z)), key=cost.__getitem__)
    return s


def ldpc(message, rate):
    m = len(columns := LISTED[rate].split())
    z = math.ceil(len(message) / m)
    shifts, word = (
        ldpc_shifts(columns, z),
        np.pad(message, (0, 24 * z - len(message))).reshape(24, z),
    )

    def checks(row):
        return sum(np.roll(word[c], -s) for (r, c), s in shifts.items() if r == row) % 2

    word[m] = sum(map(checks, range(24 - m))) % 2
    for j in range(1, 24 - m):
        word[m + j] = checks(j - 1)
    assert not any(checks(row).any() for row in range(24 - m))
    return np.r_[message, word[m:].ravel()]


def interleaved(link, payload, width):
    message = np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), np.uint8)
    word = bits_of((message ^ (take(1, len(message)) >> np.uint64(56)).astype(np.uint8)).tobytes())
    if link.code == "ldpc":
        word = ldpc(word, link.rate)
    elif link.rate != "none":
        word = convolve(word)
        word = word[np.resize(KEPT[link.rate], len(word)) == 1]
    count = -(-len(word) // width)
    stride = next(t for t in itertools.count(3 * width // 8) if math.gcd(t, width) == 1)
    rows = np.zeros((count, width), int)
    for i, bit in enumerate(np.resize(word, count * width)):
        rows[(i // width + i % width) % count, i % width * stride % width] = bit
    return rows


def point(bits, order):
    def level(label):
        step = next(s for s in range(2 ** len(label)) if s ^ s >> 1 == value_of(label))
        return 2 ** len(label) - 1 - 2 * step

    half = len(bits) // 2
    if order == 2:
        return level(bits)
    return complex(level(bits[:half]), level(bits[half:])) / math.sqrt(2 * (order - 1) / 3)


def mapped(link, row, groups):
    patterns = sorted(itertools.combinations(range(link.n), link.k), key=lambda c: c[::-1])
    index_bits = int(math.log2(len(patterns)))
    block = np.zeros(link.n * groups, complex)
    for g, bits in enumerate(row.reshape(groups, -1)):
        labels = bits[index_bits:].reshape(link.k, -1)
        for r, label in zip(patterns[value_of(bits[:index_bits])], labels, strict=True):
            block[groups * r + g] = point(label, link.order) * math.sqrt(link.n / link.k)
    return block


def candidate(block, u, groups, draws):
    if u == 0:
        return block
    turns, keys = draws.reshape(-1, 2, len(block))[u]
    moved = np.zeros_like(block)
    for g in range(groups):
        moved[g::groups][np.argsort(keys[g::groups])] = block[g::groups]
    return moved * np.exp(2j * np.pi * (turns >> np.uint64(48)) / 2**16)


def overhead(u):
    word = 0x6B1
    for i, generator in enumerate([0x2DF, 0x1E6, 0xA74, 0xC95, 0x28C, 0x984, 0x291, 0xF4F]):
        word ^= generator * (u >> i & 1)
    bits = [int(bit) for bit in f"{word:012b}"]
    side = [point(bits[i : i + 2], 4) for i in range(0, 12, 2)]
    return np.array([side[0], 1, *side[1:5], 1, side[5]])


def frame(link, payload):
    size, prefix, data = link.fft_size, link.prefix, link.data_carriers
    name, taper, groups = NAMED.get((size, prefix, data)), prefix // 4, data // link.n
    used = min(8 * math.ceil((data + max(8, data / 13)) / 8), 7 * size // 8)
    f, extra = np.r_[-used // 2 : 0, 1 : used // 2 + 1], used - data - 8
    overheads = [(2 * j + 1) * used // 16 for j in range(8)]
    others = [c for c in range(used) if c not in overheads]
    pilots = [others[(2 * i + 1) * (used - 8) // (2 * extra)] for i in range(extra)]
    carriers = [c for c in others if c not in pilots]
    width = int(math.log2(math.comb(link.n, link.k))) + link.k * int(math.log2(link.order))
    draws = take(4, link.candidates * 2 * data)

    symbols = [*preamble(name, f), *header(header_bytes(name, link, len(payload)), f)]
    for row, sign in zip(
        interleaved(link, payload, groups * width), itertools.cycle(signs(3, 1024))
    ):
        options, block = np.zeros((link.candidates, used), complex), mapped(link, row, groups)
        for u, option in enumerate(options):
            option[carriers] = candidate(block, u, groups, draws)
            option[overheads], option[pilots] = sign * overhead(u), sign * signs(6, extra)
        spectra = np.zeros((len(options), 4 * size), complex)
        spectra[:, f] = options
        symbols.append(options[abs(np.fft.ifft(spectra)).max(axis=1).argmin()])

    def ramp(length):
        return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2

    window = np.r_[ramp(taper), np.ones(size + prefix - taper), ramp(taper)[::-1]]
    waves = np.exp(2j * np.pi * np.outer(f, np.arange(-prefix, size + taper)) / size)
    samples = np.zeros(len(symbols) * (size + prefix) + taper, complex)
    for s, values in enumerate(symbols):
        samples[s * (size + prefix) :][: len(window)] += values @ waves * window
    samples = samples[taper:] / (4 * math.sqrt(used))
    samples[: taper // 2] *= ramp(taper // 2)
    return samples


@pytest.mark.parametrize(
    "link",
    [
        Link(),
        Link(layout="paper"),
        Link(n=6, k=3, order=16, rate="3/4", candidates=256),
        Link(n=1, order=2, rate="1/2", candidates=1),
        Link(layout="paper", n=8, k=7, order=64, rate="none", candidates=5),
        Link(order=256, rate="none"),
        Link(code="ldpc", rate="1/2"),
        Link(layout="paper", k=15, order=256, code="ldpc", rate="5/6"),
        Link("64/2/48", code="ldpc", rate="3/4"),
        Link("64/7/17", n=17, k=3, order=16),
        Link("128/64/90", n=5, code="ldpc"),
        Link(fft_size=128, k=4, order=2),
        Link("256/13/216", n=12, k=7, order=64, rate="3/4"),
        Link("2048/64/515", n=5, order=256, code="ldpc", rate="5/6", candidates=3),
    ],
    ids=lambda link: f"{link.layout} {link}",
)
def test_the_specification_gives_the_same_samples(rng, link):
    payload = rng.bytes(61)
    np.testing.assert_allclose(modulate(payload, link), frame(link, payload), atol=2e-5)


@pytest.mark.parametrize("size", [1, 8, 500, 4095])
@pytest.mark.parametrize("rate", ["1/2", "2/3", "3/4", "5/6"])
def test_the_specification_lifts_ldpc_to_any_size(rng, rate, size):
    link, payload = Link(k=4, order=256, code="ldpc", rate=rate, candidates=1), rng.bytes(size)
    np.testing.assert_allclose(modulate(payload, link), frame(link, payload), atol=2e-5)


def test_the_pilots_signs_repeat_in_a_frame_of_over_1024_symbols(rng):
    link, payload = Link("64/4/16", 16, 1, 2, "1/2", candidates=1), rng.bytes(400)
    np.testing.assert_allclose(modulate(payload, link), frame(link, payload), atol=2e-5)
