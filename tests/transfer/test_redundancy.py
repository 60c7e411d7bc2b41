"""Repair packets get files, pipes and datagrams through a channel that loses packets."""

import contextlib
import os

import numpy as np
import pytest
from gnuradio.ofdm_im.fec.coding import MOST_BYTES
from gnuradio.ofdm_im.transfer.forwarding import MOST_STREAMS, DatagramOutput
from gnuradio.ofdm_im.transfer.incoming import Incoming
from gnuradio.ofdm_im.transfer.packets import MOST_SPAN, Numbered, Repair, parse
from gnuradio.ofdm_im.transfer.protection import Protector
from gnuradio.ofdm_im.transfer.sending import DataInput
from transfers import cut, files_in, interleaved, lossy, received, sent, streamed

MEGABYTE = np.random.default_rng(1).bytes(10**6)


@pytest.fixture(scope="module")
def protected():
    return sent(MEGABYTE, redundancy=45)


def repairs_in(payloads):
    return [packet for packet in map(parse, payloads) if isinstance(packet, Repair)]


@pytest.mark.parametrize("burst_at", [0, 700, 1965, 1990, 2500, 2865])
def test_a_megabyte_survives_a_fifth_lost_and_a_burst_of_50(folder, protected, burst_at):
    assert 2900 < len(protected) <= 2915
    assert not received(lossy(protected, 0.2, burst_at, burst_at, 50)).error
    assert files_in(folder) == {"copy": MEGABYTE}


def test_columns_rescue_a_row_that_lost_too_much(folder, protected):
    rows = repairs_in(protected)[0].group.step
    unlucky = set(protected[: 2000 : 2 * rows])  # half of one row
    columns = {packet.pack() for packet in repairs_in(protected) if packet.group.step == 1}
    others = [payload for payload in protected if payload not in unlucky and payload not in columns]
    assert received(others).error
    assert not received(others + sorted(columns)[: len(columns) // 3]).error


def test_too_much_loss_is_reported_and_what_was_rebuilt_is_right(folder, protected):
    result = received(lossy(protected, 0.3, seed=1))
    partial, expected = (folder / "copy.partial").read_bytes(), bytearray(MEGABYTE)
    for first, last in result.summary["missing"]:
        expected[first : last + 1] = bytes(last + 1 - first)
    assert "missing bytes" in result.error
    assert result.summary["repaired_packets"] > 0
    assert partial.ljust(10**6, b"\0") == expected


@pytest.mark.parametrize("size", [0, 1, 500, 20_000])
def test_the_first_and_the_last_packets_may_be_lost(folder, size):
    payloads = sent(MEGABYTE[:size], "a.txt", redundancy=150)
    numbered = len(payloads) - len(repairs_in(payloads))
    assert not received(payloads[1 : numbered - 6] + payloads[numbered:-1], ".").error
    assert files_in(folder) == {"a.txt": MEGABYTE[:size]}


def test_a_file_waits_for_the_repair_of_its_name(folder):
    payloads = sent(b"x" * 5000, "a.txt", redundancy=45)
    assert not received([*payloads[:10], *payloads[13:]], "repaired/").error
    assert not received([*payloads[:10], *payloads[13:16]], "lost/").error
    assert list(files_in("repaired")) == ["a.txt"]
    assert list(files_in("lost").values()) == [b"x" * 5000]


@pytest.mark.parametrize("size, percent", [(100_000, 45), (700_000, 45), (70_000, 500)])
def test_each_pass_brings_fresh_repair_packets(size, percent):
    repairs = repairs_in(sent(MEGABYTE[:size], redundancy=percent, repeat=6))
    assert len({packet.symbol for packet in repairs}) == len(repairs) > 6 * size / 500 * 0.45


def test_two_passes_add_up_where_the_same_packets_are_lost_in_both(folder):
    both = sent(MEGABYTE[:200_000], redundancy=45, repeat=2)
    half = len(both) // 2
    first, second = (lossy(each, 0.36, seed=1) for each in (both[:half], both[half:]))
    assert received(first, "one").error
    assert received(second, "other").error
    assert not received(first + second).error


def test_a_later_pass_of_data_completes_a_waiting_group(folder):
    payloads = sent(MEGABYTE[:50_000], redundancy=10)
    assert not received(payloads[30:] + payloads[:19]).error  # 11 repair packets do the rest


def test_runs_with_other_packet_sizes_do_not_spoil_each_other(folder):
    runs = [sent(MEGABYTE[:50_000], size=size, redundancy=45) for size in (499, 500)]
    assert not received(interleaved(runs[0][:60], runs[1][:60] + runs[1][90:])).error


def test_the_largest_packets_still_fit_a_frame(folder):
    payloads = sent(MEGABYTE[:50_000], size=4084, redundancy=45)
    assert max(map(len, payloads)) == MOST_BYTES
    assert not received(payloads[3:]).error


def test_the_last_segment_of_a_long_stream_is_not_short(folder):
    content = MEGABYTE[: 10 * (MOST_SPAN + 100)]
    payloads = list(Protector(1, 45, 1.0, lambda: 0).protect(streamed(cut(content, 10), 1)))
    last = max(i for i, payload in enumerate(payloads) if isinstance(parse(payload), Numbered))
    assert not received(lossy(payloads, 0.2, 0, last - 49, 50)).error
    assert files_in(folder) == {"copy": content}


def test_an_endless_stream_reuses_its_disk(folder):
    payloads = Protector(1, 20).protect(streamed(cut(MEGABYTE * 3, 100), 1))
    with contextlib.closing(Incoming(1, folder, "", 0)) as incoming:
        incoming.divert(len)
        for payload in lossy(list(payloads), 0.03, seed=0):
            incoming.add(parse(payload))
        assert incoming.verified
        assert incoming.disk_bytes < 2_000_000


class Air:
    """A sender of datagrams and a receiver, with a clock of their own."""

    def __init__(self, datagrams, apart, airtime=0.0, delay=1.0, is_udp=False):
        self.now, self.packets, self.arrivals, self.born = 0.0, 0, [], {}
        self._datagrams, self._apart, self._airtime = datagrams, apart, airtime
        self.bytes, self.sent_after = 0, []
        is_idle = (lambda: self.now < len(self.born) * apart) if is_udp else None
        self.payloads = Protector(1, 45, delay, lambda: self.now, is_idle).protect(self._input())
        self.output = DatagramOutput(self._arrive, print, lambda: self.now)

    def _input(self):
        for i, payload in enumerate(streamed(self._datagrams, 1)[:-3]):
            while self.now < i * self._apart:
                self.now = min(self.now + 0.1, i * self._apart)
                yield b""
            self.born[self._datagrams[i]] = self.now
            self.sent_after.append(self.now - i * self._apart)
            yield payload
        for _ in range(100):
            self.now += 0.1
            yield b""

    def _arrive(self, datagram):
        self.arrivals.append((datagram, self.now - self.born[datagram]))

    def run(self, is_lost):
        """The datagrams that arrive, and how long each took."""
        with contextlib.closing(self.output):
            for payload in self.payloads:
                if payload:
                    self.now += self._airtime
                    if not is_lost(self.packets):
                        self.output.add(payload)
                    self.packets, self.bytes = self.packets + 1, self.bytes + len(payload)
                self.output.tick()
        return [datagram for datagram, _ in self.arrivals], [wait for _, wait in self.arrivals]


DATAGRAMS = [b"%d," % i * (1 + i % 7) for i in range(600)]


@pytest.mark.parametrize(
    "apart, delay, loss", [(0.004, 1, 0.2), (0.05, 1, 0.2), (3, 1, 0.2), (0.01, 0.3, 0.1)]
)
def test_datagrams_at_any_pace_arrive_in_order_within_the_delay(rng, apart, delay, loss):
    datagrams = DATAGRAMS[: 60 if apart > 1 else 600]
    arrived, waits = Air(datagrams, apart, delay=delay).run(lambda _: rng.random() < loss)
    assert arrived == datagrams
    assert delay / 2 < max(waits) < delay + 0.11


@pytest.mark.parametrize("sizes", [[1316], [1316, 1316, 1316, 188, 752]])
def test_video_pays_about_its_stated_redundancy_at_the_shortest_delay(rng, sizes):
    datagrams = [rng.bytes(size) for size in rng.choice(sizes, 600)]
    air = Air(datagrams, apart=8 * np.mean(sizes) / 600e3, delay=0.2, is_udp=True)
    air.run(lambda _: False)
    assert 1.45 < air.bytes / sum(map(len, datagrams)) < 1.55


def test_datagrams_do_not_wait_behind_a_long_run_of_repair_packets():
    air = Air(DATAGRAMS, apart=0.1, airtime=0.05, delay=20, is_udp=True)
    assert air.run(lambda i: i == 5)[0] == DATAGRAMS
    assert max(air.sent_after) < 0.11


def test_a_lone_datagram_survives_the_loss_of_six_packets():
    air = Air(DATAGRAMS[:3], apart=3.0)
    assert air.run(lambda i: i % 7 < 6)[0] == DATAGRAMS[:3]
    assert air.packets == 3 * 7


def test_endless_datagrams_reuse_their_disk():
    with contextlib.closing(DatagramOutput(len, print, lambda: 0)) as output:
        for number in range(0, 200_000, 50):
            output.add(Numbered(1, number, 0, bytes(1000)).pack())
        assert output._streams[1].recovery.scratch.disk_bytes < 500_000


def test_a_repair_packet_that_is_too_short_for_its_group_is_ignored(folder):
    payloads = sent(b"x" * 5000, redundancy=45)
    short = repairs_in(payloads)[0]._replace(symbol=b"abc").pack()
    assert not received([*payloads[1:16], short, *payloads[16:]]).error


def test_each_pass_of_a_pipe_is_cut_as_the_first_was():
    reading, writing = os.pipe()
    with contextlib.closing(DataInput(os.fdopen(reading, "rb"), 500, print, repeat=2)) as data:
        payloads, first = filter(None, data), []
        for chunk in (b"short", b"and longer"):
            os.write(writing, chunk)
            first.append(next(payloads))
        os.close(writing)
        rest = list(payloads)
    assert rest[3:] == first + rest[:3]


def test_without_loss_no_datagram_waits():
    assert Air(DATAGRAMS, 0.01).run(lambda _: False) == (DATAGRAMS, [0] * 600)


def test_a_gap_that_cannot_be_repaired_holds_the_rest_for_twice_the_delay():
    arrived, waits = Air(DATAGRAMS[:100], 0.001).run(lambda i: 10 <= i < 80)
    assert arrived == DATAGRAMS[:10] + DATAGRAMS[80:100]
    assert max(waits) == pytest.approx(2.0, abs=0.11)


def test_a_datagram_that_is_repaired_too_late_for_its_place_still_arrives():
    arrived, _ = Air(DATAGRAMS[:20], 0, airtime=0.5).run(lambda i: i == 1)
    assert arrived == [DATAGRAMS[0], *DATAGRAMS[2:20], DATAGRAMS[1]]


def test_an_input_that_fills_a_slow_link_pays_only_the_stated_redundancy():
    air = Air(DATAGRAMS, apart=0.1, airtime=0.2)
    air.run(lambda _: False)
    assert air.packets == 870


def test_datagrams_are_held_within_limits():
    arrived = []
    with contextlib.closing(DatagramOutput(arrived.append, print, lambda: 0)) as output:
        for transfer in range(MOST_STREAMS + 1):
            output.add(list(Protector(transfer, 45).protect(streamed([b"a", b"b"], transfer)))[1])
        assert arrived == [b"b"]
        output.flush()
        long = Protector(9, 1).protect(streamed([b"c"] * (MOST_SPAN + 2), 9))
        for payload in [p for p in long if isinstance(parse(p), Numbered)][1:]:
            output.add(payload)
        assert arrived == [b"b"] * (MOST_STREAMS + 1) + [b"c"] * (MOST_SPAN + 1)
