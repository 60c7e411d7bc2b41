"""The flowgraph of `ofdm-im loopback`."""

from flowgraphs import eventually
from gnuradio.ofdm_im import Link
from gnuradio.ofdm_im.blocks.flowgraphs.loopback import Loopback


def test_packets_that_are_not_taken_neither_block_the_receiver_nor_are_dropped():
    loop = Loopback(Link(), gap=100, air=[])
    for _ in range(4200):
        loop.transmitter.send(b"x")
    with loop.running():
        eventually(lambda: loop.receiver.counters.packets == 4200, 100)
        assert sum(map(len, loop.carry([]))) == 4200
