"""Slow links, locks, restarts, and changes to a link that runs."""

import itertools
import threading

import numpy as np
import pmt
import pytest
from flowgraphs import eventually, listen, payloads_of, run, tagged_bytes, wait
from gnuradio import blocks, gr, ofdm_im, pdu
from gnuradio.ofdm_im import Link, modulate


class Valve(gr.sync_block):
    """A radio whose clock the test turns: it takes no more samples than it has been allowed."""

    def __init__(self, allowed=0):
        gr.sync_block.__init__(self, "valve", [np.complex64], None)
        self.allowed, self.parts, self.taken = allowed, [], 0

    def work(self, inputs, outputs):
        count = min(len(inputs[0]), self.allowed - self.taken)
        self.parts.append(inputs[0][:count].copy())
        self.taken += count
        threading.Event().wait(0 if count else 0.002)
        return count

    def take(self, count):
        self.allowed += count
        eventually(lambda: self.nitems_read(0) == self.allowed)

    def packets(self):
        return ofdm_im.demodulate(np.concatenate(self.parts))


@pytest.fixture
def top():
    """A flowgraph that is stopped even if its test fails, which would hang at the exit."""
    yield (flowgraph := gr.top_block())
    flowgraph.stop()
    wait(flowgraph)


def filled(tx, valve):
    """Waits until the transmitter has written all that it has room for."""
    eventually(lambda: tx.nitems_written(0) - valve.taken >= tx.max_output_buffer(0) - 1 > 0)


def test_at_8k_a_packet_starts_within_three_tenths_of_a_second(top):
    valve = Valve()
    top.connect(tx := ofdm_im.transmitter(continuous=True, sample_rate=8e3), valve)
    top.start()
    valve.take(3000)
    filled(tx, valve)
    tx.send(b"now")
    valve.take(5000)
    top.stop()
    wait(top)
    [packet] = valve.packets()
    assert packet.sample_offset - 3000 < 0.3 * 8e3


def test_at_8k_a_new_mode_starts_within_three_tenths_of_a_second(top):
    valve, tx = Valve(), ofdm_im.stream_transmitter(sample_rate=8e3)
    top.connect(tagged_bytes([bytes(20)] * 200), tx, valve)
    top.start()
    valve.take(3000)
    filled(tx, valve)
    tx.set_mode(k=4)
    valve.take(5000)
    top.stop()
    wait(top)
    first = next(packet for packet in valve.packets() if packet.mode.k == 4)
    assert first.sample_offset - 3000 < 0.3 * 8e3


def relock(top):
    top.lock()
    top.unlock()


def restart(top):
    top.stop()
    wait(top)
    top.start()


@pytest.mark.parametrize("interrupt", [relock, restart])
@pytest.mark.parametrize("kind", ["messages", "finished messages", "stream"])
def test_an_interruption_keeps_the_queue_and_the_cut_frame_and_warns(
    top, rng, capfd, interrupt, kind
):
    payloads, valve, sample_rate = [rng.bytes(100) for _ in range(50)], Valve(), 8e3
    if kind == "stream":
        tx = ofdm_im.stream_transmitter(sample_rate=sample_rate)
        top.connect(tagged_bytes(payloads), tx)
    else:
        tx = ofdm_im.transmitter(sample_rate=sample_rate)
        for payload in payloads:
            tx.send(payload)
    if kind == "finished messages":
        tx.finish()
    top.connect(tx, valve)
    top.start()
    valve.take(11_000)  # five frames and a half, and the buffer holds a quarter of a frame
    interrupt(top)
    if kind == "messages":
        tx.finish()
    valve.allowed = 10**9
    wait(top)
    assert [packet.payload for packet in valve.packets()] == payloads
    assert tx.sent == 50
    assert "".join(capfd.readouterr()).count("drops the frames that wait") == 1


@pytest.mark.parametrize("cut", [300, 475, 1000])
def test_a_frame_that_a_lock_cuts_does_not_hide_its_repetition(top, cut):
    rx, frame = ofdm_im.receiver(), modulate(bytes(100))
    top.connect(source := pdu.pdu_to_tagged_stream(gr.types.complex_t), rx)
    messages = listen(top, rx)
    top.start()
    source.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(frame[:cut])))
    eventually(lambda: rx._receiving.inlets[0].nitems_read(0) == cut)
    relock(top)
    source.post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.to_pmt(frame)))
    eventually(lambda: payloads_of(messages()) == [bytes(100)])


def test_a_lock_does_not_undo_finish(top):
    tx, valve = ofdm_im.transmitter(), Valve()
    top.connect(tx, valve)
    tx.send(b"last")
    tx.finish()
    top.start()
    valve.take(100)
    eventually(tx.unaligned)  # it has ended
    relock(top)
    wait(top)


def test_a_second_run_sends_later_packets_and_goes_on_counting_samples(top, capfd):
    tx, rx = ofdm_im.transmitter(), ofdm_im.receiver()
    top.connect(tx, rx)
    messages = listen(top, rx)
    for count in (1, 2, 3):
        top.start()
        threading.Event().wait(0.05)  # a transmitter that still took itself for finished has ended
        tx.send(b"again")
        eventually(lambda: len(messages()) == count)  # noqa: B023
        tx.finish()
        wait(top)
    offsets = [pmt.to_python(pmt.car(message))["sample_offset"] for message in messages()]
    assert offsets == [len(modulate(b"again")) * runs for runs in range(3)]
    assert "warning" not in "".join(capfd.readouterr())


def test_the_receiver_gets_large_pieces_of_a_fast_stream_in_every_run(top, monkeypatch):
    sizes, source = [], blocks.vector_source_c(np.zeros(300_000))
    monkeypatch.setattr(ofdm_im.Demodulator, "store", lambda _, x: sizes.append(len(x)))
    top.connect(source, ofdm_im.receiver())
    for _ in range(2):
        sizes.clear()
        source.rewind()
        run(top)
        assert max(sizes) >= 60_000


def test_a_receiver_that_is_stopped_while_behind_delivers_all_that_it_has_read(top, monkeypatch):
    frame, read, packets, store = modulate(bytes(100)), [], [], ofdm_im.Demodulator.store
    receiver = ofdm_im.receiver(on_packet=lambda p: packets.append(threading.Event().wait(0.001)))
    monkeypatch.setattr(
        ofdm_im.Demodulator, "store", lambda d, x: read.append(len(x)) or store(d, x)
    )
    top.connect(blocks.vector_source_c(frame, True), receiver)
    top.start()
    eventually(lambda: len(packets) > 200)
    top.stop()
    wait(top)
    assert len(packets) >= sum(read) // len(frame)


def test_the_receiver_takes_another_link_and_goes_on_counting(top):
    links = [Link(), Link(fft_size=256), Link(candidates=200), Link(candidates=200, k=3)]
    tx, rx = ofdm_im.transmitter(gap=100), ofdm_im.receiver()
    top.connect(tx, rx)
    messages, counters = listen(top, rx), rx.counters
    top.start()
    for count, link in enumerate(links, 1):
        tx.set_link(link)
        rx.set_link(link)
        tx.send(bytes(200))
        eventually(lambda: len(messages()) == count)  # noqa: B023
    tx.finish()
    wait(top)
    starts = itertools.accumulate((link.frame_samples(200) + 100 for link in links), initial=0)
    offsets = [pmt.to_python(pmt.car(message))["sample_offset"] for message in messages()]
    assert offsets == list(starts)[:-1]
    assert (counters.packets, counters.frames, rx.link) == (4, 4, links[-1])


def test_a_receiver_can_be_replaced_under_a_lock(top):
    tx, pace = ofdm_im.transmitter(continuous=True), blocks.throttle(gr.sizeof_gr_complex, 1e6)
    top.connect(tx, pace, rx := ofdm_im.receiver())
    top.start()
    top.lock()
    top.disconnect(pace, rx)
    top.connect(pace, rx := ofdm_im.receiver())
    messages = listen(top, rx)
    top.unlock()
    tx.send(b"heard")
    tx.finish()
    wait(top)
    assert payloads_of(messages()) == [b"heard"]


@pytest.mark.parametrize("interrupt", [relock, restart])
@pytest.mark.parametrize("size, redundancy", [(20_000, 0), (700_000, 0), (200_000, 10)])
def test_a_file_arrives_though_its_flowgraph_is_interrupted_twice(
    top, folder, rng, interrupt, size, redundancy
):
    (folder / "data").write_bytes(data := rng.bytes(size))
    link, valve = Link(k=4, order=256, rate="none", candidates=1), Valve()
    sender = ofdm_im.file_sender("data", 4000, redundancy)
    top.connect(sender, ofdm_im.stream_transmitter(link), valve)
    top.start()
    for _ in range(2):
        valve.allowed += size // 3
        eventually(lambda: valve.taken == valve.allowed)
        interrupt(top)
    valve.allowed = 10**9
    wait(top)
    saver = ofdm_im.file_receiver("copy")
    for packet in valve.packets():
        saver.handle_pdu(pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.frombuffer(packet.payload, "u1"))))
    assert (folder / "copy").read_bytes() == data
