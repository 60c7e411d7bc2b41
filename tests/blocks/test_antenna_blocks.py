"""The receiver block with several inputs."""

import threading
import time

import numpy as np
import pmt
import pytest
from flowgraphs import eventually, listen, payloads_of, run, tag, wait
from gnuradio import blocks, gr
from gnuradio.ofdm_im import FRAME_POWER, demodulate, modulate, receiver
from gnuradio.ofdm_im.dsp import channel
from gnuradio.ofdm_im.radio.pacing import MOST_SAMPLES, Pacer

PAYLOADS = [bytes([number]) * 100 for number in range(250)]
SENT = np.concatenate([np.pad(modulate(payload), 500) for payload in PAYLOADS])


def at_antenna(rng, snr_db, delay=0, count=None):
    x = channel.add_noise(np.pad(SENT, (delay, 0))[:count], snr_db, FRAME_POWER, rng)
    return x.astype(np.complex64)


def wired(rx, *chains):
    top = gr.top_block()
    for number, chain in enumerate(chains):
        top.connect(*chain, (rx, number))
    return top, listen(top, rx)


def test_two_inputs_give_the_packets_of_two_arrays_with_the_first_ones_times(rng):
    a, b = at_antenna(rng, -1), at_antenna(rng, -0.5, delay=40_000)
    first = blocks.vector_source_c(a, False, 1, [tag(0, 7.0, "rx_time")])
    rx = receiver(antennas=2, sample_rate=1e5)
    top, messages = wired(rx, [first], [blocks.vector_source_c(b)])
    run(top)
    expected = demodulate([a, b], max_skew=105_000)
    assert payloads_of(messages()) == [packet.payload for packet in expected]
    assert rx.counters.packets == len(expected) > 240
    measured = pmt.to_python(pmt.car(messages()[0]))
    assert tuple(measured["antenna_snr_db"]) == expected[0].antenna_snr_db
    assert measured["rx_time"] == pytest.approx((7, 0.005), abs=2e-5)


@pytest.mark.parametrize("order", [1, -1])
def test_an_input_that_ends_early_does_not_end_the_other(rng, order):
    streams = [at_antenna(rng, 20), at_antenna(rng, 20, count=30_000)][::order]
    top, messages = wired(receiver(antennas=2), *([blocks.vector_source_c(x)] for x in streams))
    run(top)
    assert payloads_of(messages()) == PAYLOADS


def test_an_input_that_stalls_holds_up_nothing_and_a_stop_loses_nothing(rng):
    stalled, packets = blocks.copy(gr.sizeof_gr_complex), []
    stalled.set_enabled(False)
    idle = [blocks.null_source(gr.sizeof_gr_complex), blocks.throttle(8, 1e4), stalled]
    rx = receiver(antennas=2, on_packet=packets.append, max_skew=0)
    top, _ = wired(rx, [blocks.vector_source_c(at_antenna(rng, 20))], idle)
    top.start()
    eventually(lambda: rx._receiving.inlets[0].nitems_read(0) == len(SENT) and len(packets) > 150)
    assert len(packets) < len(PAYLOADS)
    top.stop()
    wait(top)
    assert [packet.payload for packet in packets] == PAYLOADS


def test_an_error_ends_both_inputs(rng):
    rx = receiver(antennas=2, on_packet=lambda packet: 1 / 0)
    x = at_antenna(rng, 20, count=30_000)
    run(wired(rx, *([blocks.vector_source_c(x, True)] for _ in "ab"))[0])
    assert isinstance(rx.error, ZeroDivisionError)


def test_a_quick_source_waits_for_a_slow_one(rng):
    """Else it would be so far ahead that the slow one's copies came too late."""
    slow = [blocks.vector_source_c(at_antenna(rng, -0.5)), blocks.throttle(8, 3e5)]
    rx = receiver(antennas=2, sample_rate=1e3, max_skew=0)
    top, messages = wired(rx, [blocks.vector_source_c(at_antenna(rng, -0.5))], slow)
    run(top)
    assert len(messages()) > 240


def test_a_stream_that_is_ahead_is_never_held_to_less_than_real_time(monkeypatch):
    waits, now = [], 100.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    monkeypatch.setattr(threading.Condition, "wait_for", lambda _, go, t: go() or waits.append(t))
    pacer = Pacer(2, rate=1e6)
    for _ in range(4):
        pacer.wait_turn(0, MOST_SAMPLES)
    assert len(waits) == 2
    assert all(0 < seconds < MOST_SAMPLES / 1e6 for seconds in waits)
    pacer.end(1)
    pacer.wait_turn(0, MOST_SAMPLES)
    assert len(waits) == 2
