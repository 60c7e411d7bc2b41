"""The block between an outbox and a radio, here with a vector sink for the radio."""

from types import SimpleNamespace

import numpy as np
import pmt
from flowgraphs import run
from gnuradio import blocks, gr
from gnuradio.ofdm_im.blocks.flowgraphs.radio_feeding import Feeder
from gnuradio.ofdm_im.radio.outbox import Piece


def test_the_bursts_that_wait_leave_in_one_call_each_under_its_own_tag():
    """Each call asks the radio how far it is, which takes longer than a short burst lasts."""
    sink, counts = blocks.vector_sink_c(), []
    controls = SimpleNamespace(block=sink, port=0, takes_bursts=False)
    feeder = Feeder(SimpleNamespace(controls=controls, rate=8e6), takes_turns=True)
    work = feeder.general_work
    feeder.general_work = lambda *buffers: counts.append(work(*buffers)) or counts[-1]
    for number in range(50):
        tags = [(pmt.intern("number"), pmt.from_long(number))]
        feeder.outbox.put(Piece(np.full(100, number, np.complex64), tags=tags), 0)
    feeder.outbox.finish()
    (top := gr.top_block()).connect(feeder, sink)
    run(top)
    assert counts[0] == 5000
    assert sink.data() == np.repeat(range(50), 100).tolist()
    assert [(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()] == [
        (100 * number, number) for number in range(50)
    ]
