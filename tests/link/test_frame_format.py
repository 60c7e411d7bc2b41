"""A second transmitter, written from docs/frame.md alone, must give the product's frames."""

import binascii
import itertools
import math
import zlib

import numpy as np
import pytest
from gnuradio.ofdm_im import Link, modulate

PREAMBLES = {
    56: "955631fefb27aa0d04575c26782378373ac4901a3073b36be94efb50",
    72: "fd5aeb36c7c0f29ec14df5ce822044d3bb4753e086d6cca0f50332dcc63dd9acbfb5e757",
}
KEPT = {"1/2": [1, 1], "2/3": [1, 1, 1, 0], "3/4": [1, 1, 1, 0, 0, 1], "none": [1]}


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


def opening(link, length, data, f):
    used = len(f)
    preamble = np.exp(2j * np.pi * np.array([int(digit, 16) for digit in PREAMBLES[used]]) / 16)
    shapes = [(n, k) for n in range(1, 65) if data % n == 0 for k in range(1, n + 1)]
    fields = length << 11 | shapes.index((link.n, link.k)) << 4
    fields |= [2, 4, 16, 64].index(link.order) << 2 | list(KEPT).index(link.rate)
    header = fields.to_bytes(3, "big")
    header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    chips = (1 - 2 * np.resize(convolve(bits_of(header)), 3 * used)) * signs(2, 3 * used)
    spread = np.exp(2j * np.pi * np.outer(np.arange(used), 1 / 4 - f / used))
    shaping = np.sqrt((1 + np.cos(2 * np.pi * f / used) / 2) / used)
    cover = np.exp(2j * np.pi * np.array([0, 0, 1 / 3, 0]))
    return [*np.outer(cover, preamble), *(chips.reshape(3, used) @ spread * shaping)]


def interleaved(link, payload, width):
    message = np.frombuffer(payload + zlib.crc32(payload).to_bytes(4, "little"), np.uint8)
    word = bits_of((message ^ (take(1, len(message)) >> np.uint64(56)).astype(np.uint8)).tobytes())
    word = word if link.rate == "none" else convolve(word)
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
    data, size = {"default": (48, 64), "paper": (64, 128)}[link.layout]
    used, prefix, taper, groups = data + 8, size // 4, size // 16, data // link.n
    f = np.r_[-used // 2 : 0, 1 : used // 2 + 1]
    is_overhead = np.isin(np.arange(used), (2 * np.arange(8) + 1) * used // 16)
    width = int(math.log2(math.comb(link.n, link.k))) + link.k * int(math.log2(link.order))
    fine = np.exp(2j * np.pi * np.outer(f, np.arange(4 * size) / 4) / size)
    draws = take(4, link.candidates * 2 * data)

    symbols = opening(link, len(payload), data, f)
    for row, sign in zip(interleaved(link, payload, groups * width), signs(3, 1024), strict=False):
        options = np.zeros((link.candidates, used), complex)
        for u, option in enumerate(options):
            option[~is_overhead] = candidate(mapped(link, row, groups), u, groups, draws)
            option[is_overhead] = sign * overhead(u)
        symbols.append(options[abs(options @ fine).max(axis=1).argmin()])

    def ramp(length):
        return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2

    window = np.r_[ramp(taper), np.ones(size + prefix - taper), ramp(taper)[::-1]]
    waves = np.exp(2j * np.pi * np.outer(f, np.arange(-prefix, size + taper)) / size)
    samples = np.zeros(len(symbols) * (size + prefix) + taper, complex)
    for s, carriers in enumerate(symbols):
        samples[s * (size + prefix) :][: len(window)] += carriers @ waves * window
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
    ],
)
def test_the_specification_gives_the_same_samples(rng, link):
    payload = rng.bytes(61)
    np.testing.assert_allclose(modulate(payload, link), frame(link, payload), atol=2e-5)
