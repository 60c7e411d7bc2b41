"""The receiver: samples in, PDUs out."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..link.settings import Link
from ..rx.demodulator import ITERATIONS, Counters, Demodulator, Packet
from . import pdus
from .base import Guarded, KeptAlive, done_message

PORTS = ("out", "constellation", "channel", "counters")
OnPacket = Callable[[Packet], None] | None
_HISTORY = 1 << 16


class _Outlet(gr.basic_block):
    """Owns the message ports. A block tells its listeners that it has ended before its `stop` runs,
    so the packets that `stop` still finds must leave through a block that ends later."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "ofdm_im.outlet", None, None)
        for port in PORTS:
            self.message_port_register_out(pdus.symbol(port))

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pdus.symbol(port)))

    def publish(self, port: str, message: Any) -> None:
        self.message_port_pub(pdus.symbol(port), message)


class _Sink(Guarded, gr.basic_block):
    """Runs the demodulator, and sends what it finds through the outlet."""

    def __init__(self, demodulator: Demodulator, outlet: _Outlet, on_packet: OnPacket) -> None:
        gr.basic_block.__init__(self, "ofdm_im.receiver", [np.complex64], None)
        self._demodulator, self._outlet, self._on_packet = demodulator, outlet, on_packet
        self._heard, self._reported = dict.fromkeys(PORTS, False), Counters()
        demodulator.prepare()
        # Each call of `work` costs tens of microseconds, so it should get many samples. A history
        # is the only way to ask for a large buffer upstream. Its initial zeros are skipped.
        self.set_history(_HISTORY + 1)
        self._unskipped = _HISTORY

    def start(self) -> bool:
        self._heard = {port: self._outlet.is_heard(port) for port in PORTS}
        self._demodulator.details = self._heard["constellation"] or self._heard["channel"]
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        skipped = min(self._unskipped, len(inputs[0]))
        self._unskipped -= skipped
        packets = self._demodulator.feed(inputs[0][skipped:])
        self.consume_each(len(inputs[0]))
        self._publish(packets)
        return 0

    def stop(self) -> bool:
        if self.detail().done():  # the stream has ended, and is not just paused by a lock
            if self.error is None:
                self.guard(lambda: self._publish(self._demodulator.flush()))
            time.sleep(0.02)  # a listener that is told of the end drops what it has not yet read
            self._outlet.post(*done_message(True))
        return True

    def _publish(self, packets: list[Packet]) -> None:
        for packet in packets:
            if self._on_packet:
                self._on_packet(packet)
            metadata = pdus.metadata_of(packet)
            self._outlet.publish("out", pdus.bytes_pdu(metadata, packet.payload))
            for port in ("constellation", "channel"):
                if self._heard[port]:
                    self._outlet.publish(port, pdus.complex_pdu(metadata, getattr(packet, port)))
        if self._heard["counters"] and self._reported != self._demodulator.counters:
            self._reported = dataclasses.replace(self._demodulator.counters)
            self._outlet.publish("counters", pdus.counters_message(self._reported))


class receiver(KeptAlive, gr.hier_block2):
    """A stream of samples to PDUs on port "out", one for each frame whose CRC holds.

    Their metadata is snr_db, evm_db, carrier_offset (in carrier spacings), mode, sample_offset and
    sample_count. The ports "constellation" and "channel" give each packet's equalised carriers and
    channel estimate, and "counters" gives `counters` when they change. All are optional.
    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails.
    `on_packet` is called with each `Packet` too, in the block's thread.
    """

    def __init__(
        self, link: Link | None = None, iterations: int = ITERATIONS, on_packet: OnPacket = None
    ) -> None:
        samples, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, "ofdm_im.receiver", samples, nothing)
        self._demodulator, self._outlet = Demodulator(link, iterations), _Outlet()
        self._sink = _Sink(self._demodulator, self._outlet, on_packet)
        self.connect(self, self._sink)
        for port in PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._outlet, port, self, port)

    @property
    def link(self) -> Link:
        return self._demodulator.link

    @property
    def counters(self) -> Counters:
        """Frames detected, and how many of them were bad headers, bad CRCs and packets."""
        return self._demodulator.counters

    @property
    def error(self) -> Exception | None:
        """What ended the block, if anything went wrong."""
        return self._sink.error
