"""Helpers for tests that run under GNU Radio's scheduler."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr


def run(top, seconds=60, chunk=10_000_000):
    """Run `top` until it ends by itself, and fail if it does not."""
    top.start(chunk)
    wait(top, seconds)


def wait(top, seconds=60):
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(seconds)
    if waiter.is_alive():
        top.stop()
        raise AssertionError(f"the flowgraph was still running after {seconds} s")


def eventually(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"not true after {seconds} s"
        time.sleep(0.005)


def tag(offset, value, key="packet_len"):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value)))


def tagged_bytes(payloads, key="packet_len"):
    starts = np.cumsum([0, *map(len, payloads)])
    tags = [tag(int(start), len(p), key) for start, p in zip(starts, payloads, strict=False)]
    return blocks.vector_source_b(list(b"".join(payloads)), False, 1, tags)


def pdu(payload):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(payload), list(payload)))


def listen(top, block, port="out"):
    """Collect the messages of a port. Call the result for them."""
    store = blocks.message_debug()
    top.msg_connect(block, port, store, "store")
    return lambda: [store.get_message(i) for i in range(store.num_messages())]


def payloads_of(messages):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


def through(samples, *chain, chunk=10_000_000, tags=()):
    """A sink that holds what comes out of `chain` for the complex stream `samples`."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(samples, False, 1, list(tags)), *chain, sink)
    run(top, chunk=chunk)
    return sink
