"""Packets are as docs/transfer-format.md says, and stored ones open. Never remake the fixture."""

import functools
import hashlib
import io

import numpy as np
import pytest
from commands import ROOT
from gnuradio.ofdm_im.transfer import erasure
from transfers import files_in, received, sent

TEXT = b"".join(b"Line %d of transfer format 2.\n" % i for i in range(40))


def stored():
    """The fixture's payloads, each of which follows its length. A plain transfer comes first."""
    file = io.BytesIO((ROOT / "tests/fixtures/transfer-v2.bin").read_bytes())
    return list(iter(lambda: file.read(int.from_bytes(file.read(2), "big")), b""))


def number(raw):
    return int.from_bytes(raw, "big")


POWERS = [1]
for _ in range(254):
    POWERS.append(POWERS[-1] << 1 ^ 0x11D * (POWERS[-1] >> 7))
LOGS = np.zeros(256, int)
LOGS[POWERS] = range(255)
POINTS = np.array([0, *POWERS])


def interpolated(symbols, place):
    """Lagrange's formula in GF(256): the symbol at `place`, from `symbols` by their places."""
    points, terms = POINTS[list(symbols)], []
    for point, symbol in zip(points, symbols.values(), strict=True):
        others, values = points[points != point], np.frombuffer(symbol, np.uint8)
        weight = np.sum(LOGS[POINTS[place] ^ others] - LOGS[point ^ others])
        terms.append(np.take(POWERS, (LOGS[values] + weight) % 255) * (values > 0))
    return bytes(functools.reduce(np.bitwise_xor, terms).tolist())


def contents_and_groups(payloads):
    contents, groups = {}, {}
    for payload in payloads:
        if payload[0] == 0xC2:
            contents[number(payload[5:11])] = payload[12:]
        elif payload[0] == 0xF2:
            first, (stride, count, place) = number(payload[5:11]), payload[11:14]
            group = range(first, first + count * stride, stride)
            groups.setdefault(group, {})[place] = payload[14:]
    return contents, groups


def second_receiver(payloads):
    """The name and the bytes of a protected transfer, by the manual alone."""
    contents, groups = contents_and_groups(payloads)
    for group, symbols in groups.items():
        size = len(next(iter(symbols.values())))
        for i, n in enumerate(group):
            if n in contents:
                symbols[i] = (len(contents[n]).to_bytes(2, "big") + contents[n]).ljust(size, b"\0")
        enough = dict(sorted(symbols.items())[: len(group)])
        for i, n in enumerate(group):
            if n not in contents:
                symbol = interpolated(enough, i)
                contents[n] = symbol[2 : 2 + number(symbol[:2])]
    last = {content[0]: content for content in contents.values()}
    data = sorted((number(c[1:7]), c[7:]) for c in contents.values() if c[0] == 0xD1)
    whole = b"".join(piece for _, piece in data)
    assert last[0xE1][1:] == len(whole).to_bytes(6, "big") + hashlib.sha256(whole).digest() + b"\0"
    return last[0xA2][7:], whole


@pytest.mark.parametrize("turn", [0, 1, 5])
def test_a_receiver_written_from_the_manual_repairs_each_pass(turn):
    passes = sent(TEXT, "é.txt", size=7, redundancy=45, repeat=6)
    one = passes[len(passes) // 6 * turn :][: len(passes) // 6]
    assert second_receiver(one[40:]) == ("é.txt".encode(), TEXT)


def test_without_redundancy_the_data_and_the_end_are_those_of_version_1():
    payloads = sent(b"abcde", "n", size=3)
    transfer, size = payloads[0][1:5], bytes([0, 0, 0, 0, 0, 5])
    assert payloads == [
        b"\xd1" + transfer + bytes([0, 0, 0, 0, 0, 0]) + b"abc",
        b"\xd1" + transfer + bytes([0, 0, 0, 0, 0, 3]) + b"de",
        *[b"\xa2" + transfer + size + b"n"] * 3,
        *[b"\xe1" + transfer + size + hashlib.sha256(b"abcde").digest() + b"\0"] * 3,
    ]


def test_stored_transfers_of_version_2_arrive_with_half_their_data_lost(folder):
    payloads = [p for p in stored() if not (p[0] == 0xC2 and number(p[5:11]) % 4 < 2)]
    assert not received(payloads, ".").error
    assert files_in(folder) == {"plain.txt": b"Plain, with a name.\n", "protected.txt": TEXT}


def test_the_encoder_still_makes_the_stored_repair_symbols():
    contents, groups = contents_and_groups(stored())
    assert len(groups) == 2
    for group, symbols in groups.items():
        assert erasure.encode([contents[n] for n in group], [*symbols]) == list(symbols.values())
