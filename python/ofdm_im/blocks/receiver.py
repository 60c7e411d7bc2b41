"""The receiver: samples in, PDUs out."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ..link.settings import Link, checked_link
from ..rx.demodulator import CHUNK, ITERATIONS, Demodulator
from ..rx.reports import Counters, LostFrame, Packet
from ..threads import SHORTEST_TASK
from .plumbing import buffers, pdus
from .plumbing.base import Guarded, StreamSink, done_message, log
from .plumbing.failures import FailureWatch
from .plumbing.lifetime import KeptAlive
from .plumbing.timing import StreamClock

PORTS = ("out", "constellation", "channel", "counters")
_SEARCH_SECONDS = 15e-9  # for each sample of a stream of frames, roughly
OnPacket = Callable[[Packet], None] | None
Messages = list[tuple[str, Any]]  # each with its port


class _Outlet(Guarded, gr.basic_block):
    """Owns the message ports. A block tells its listeners that it has ended before its `stop` runs,
    so the packets that `stop` still finds must leave through a block that ends later."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "ofdm_im.outlet", None, None)
        for port in PORTS:
            self.message_port_register_out(pdus.symbol(port))

    def is_heard(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pdus.symbol(port)))

    def publish(self, messages: Messages) -> None:
        """Send all in a row, so that a listener is woken once and not for each."""
        send = self.message_port_pub
        for port, message in messages:
            send(pdus.symbol(port), message)


class _Sink(StreamSink):
    """Runs the demodulator, and sends what it finds through the outlet."""

    def __init__(
        self,
        link: Link,
        iterations: int,
        on_packet: OnPacket,
        sample_rate: float | None,
        show_lost: bool,
        log_causes: bool,
    ) -> None:
        super().__init__("ofdm_im.receiver")
        self.outlet, self.counters, self._on_packet = _Outlet(), Counters(), on_packet
        self._clock, self._warned = StreamClock(sample_rate), False
        self._lost: list[LostFrame] = []
        self._show_lost = show_lost
        self._watch = FailureWatch(self.counters, sample_rate, self.alias() if log_causes else None)
        self._heard, self._reported = dict.fromkeys(PORTS, False), (Counters(), "")
        self._received = self._origin = 0  # all samples so far, and those before this demodulator's
        self.configure(link, iterations)
        self._demodulator = self._next
        self._buffer = buffers.samples_for(sample_rate) if sample_rate else buffers.MOST_SAMPLES
        self._ask_for_buffer()

    def configure(self, link: Link, iterations: int) -> None:
        """Prepare a demodulator, which takes over at the next call of `work`."""
        demodulator = Demodulator(link, iterations, on_lost=self._lost.append)
        demodulator.prepare()
        demodulator.counters = self.counters
        self.link, self.iterations, self._next = link, iterations, demodulator

    def _ask_for_buffer(self) -> None:
        # Each call of `work` costs tens of microseconds, so it should get many samples. GNU Radio
        # gives a decimator a buffer of 2·(decimation + 1), so we pose as one until we start.
        if self._buffer > buffers.USUAL_SAMPLES:
            self.set_relative_rate(1, self._buffer // 2 - 1)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        self._heard = {port: self.outlet.is_heard(port) for port in PORTS}
        if self._received > self._origin:  # the stream has a gap here, which no frame spans
            self._clock.forget()
            self.configure(self.link, self.iterations)
        return super().start()

    def stop(self) -> bool:
        if self.error is None:  # the samples that were waiting may never come
            self.guard(lambda: self._publish(self._demodulator.process()))
        self._ask_for_buffer()
        return super().stop()

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if (successor := self._next) is not self._demodulator:
            self._publish(self._demodulator.flush())
            self._demodulator, self._origin = successor, self._received
        # When behind, we leave some samples unread, to be called again for what is held back.
        samples = inputs[0]
        is_long = len(samples) * _SEARCH_SECONDS > SHORTEST_TASK
        if is_behind := is_long and self._demodulator.sees_frames:
            samples = samples[: min(CHUNK, len(samples) - 1)]
        self._demodulator.store(samples)
        self._watch.add(samples, self.link)
        self._clock.read_tags(self, len(samples), self._received)
        self._received += len(samples)
        self.consume_each(len(samples))  # so the blocks before us can work while we decode
        self._demodulator.details = self._heard["constellation"] or self._heard["channel"]
        self._publish(self._demodulator.process(more_is_waiting=is_behind))
        return 0

    def end(self) -> None:
        if self.error is None:
            self.guard(self._finish)
        time.sleep(0.02)  # a listener that is told of the end drops what it has not yet read
        self.outlet.post(*done_message(True))

    def _finish(self) -> None:
        self._publish(self._demodulator.flush())
        self._watch.finish(self.link)
        self._publish([])

    def _publish(self, packets: list[Packet]) -> None:
        """Send `packets` on, with the frames that were lost meanwhile, in the order they ended."""
        frames: list[Packet | LostFrame] = [*packets]
        if self._lost and self._show_lost:
            frames += self._lost
            frames.sort(key=lambda frame: frame.sample_offset + frame.sample_count)
        self._watch.lost += self._lost
        self._lost.clear()
        messages: Messages = []
        try:
            for frame in frames:
                self._report(frame, messages)
        finally:  # `on_packet` may raise
            self.outlet.publish(messages)
        if packets and not self._warned and self._clock.lacks_rate:
            self._warned = True
            log(self.alias(), "warn", "packets get no rx_time: give the receiver the sample rate")
        if self._heard["counters"] and self._reported != (self.counters, self._watch.cause):
            self._reported = dataclasses.replace(self.counters), self._watch.cause
            self.outlet.publish([("counters", pdus.counters_message(*self._reported))])

    def _report(self, frame: Packet | LostFrame, messages: Messages) -> None:
        if self._origin:
            frame = dataclasses.replace(frame, sample_offset=self._origin + frame.sample_offset)
        rx_time = self._clock.time_of(frame.sample_offset)
        if isinstance(frame, Packet):
            if self._on_packet:
                self._on_packet(frame)
            messages.append(("out", pdus.packet_pdu(frame, rx_time)))
        for port in ("constellation", "channel"):
            if self._heard[port] and (values := getattr(frame, port)) is not None:
                crc_ok = pmt.from_bool(isinstance(frame, Packet))
                marked = pmt.dict_add(
                    pdus.metadata_of(frame, rx_time), pdus.symbol("crc_ok"), crc_ok
                )
                messages.append((port, pdus.complex_pdu(marked, values)))


class receiver(KeptAlive, gr.hier_block2):
    """A stream of samples to PDUs on port "out", one for each frame whose CRC holds.

    Their metadata is snr_db, evm_db, carrier_offset (in carrier spacings), mode, sample_offset and
    sample_count. The ports "constellation" and "channel" give each packet's equalised carriers and
    channel estimate, and "counters" gives `counters` when they change. All are optional. With
    `show_lost`, the first two also carry the frames whose CRC fails, with crc_ok set to false.
    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails.
    `on_packet` is called with each `Packet` too, in the block's thread.

    If most frames fail or none is found, a key "cause" beside the counters says why. With
    `log_causes`, each new cause is also written to standard error.

    Where the stream has rx_time tags, the metadata has the rx_time of the frame's first sample.
    That takes the stream's rate, from `sample_rate` or else from its rx_rate tags. With
    `sample_rate`, the input buffer holds about 50 ms.
    """

    def __init__(
        self,
        link: Link | None = None,
        iterations: int = ITERATIONS,
        on_packet: OnPacket = None,
        sample_rate: float | None = None,
        show_lost: bool = False,
        log_causes: bool = True,
    ) -> None:
        samples, nothing = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        gr.hier_block2.__init__(self, "ofdm_im.receiver", samples, nothing)
        self._link = checked_link(link)
        rate = buffers.checked_rate(sample_rate)
        self._sink = _Sink(self._link, iterations, on_packet, rate, show_lost, log_causes)
        self.connect(self, self._sink)
        for port in PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._sink.outlet, port, self, port)

    @property
    def link(self) -> Link:
        return self._link

    def set_link(self, link: Link | None) -> None:
        """Receive `link` from now on. Counters and sample offsets go on counting.

        If the layout or the candidates change, a frame that is arriving at that moment is lost.
        """
        old, self._link = self._link, checked_link(link)
        if (self._link.grid, self._link.candidates) != (old.grid, old.candidates):
            self._sink.configure(self._link, self._sink.iterations)  # headers tell all the rest

    def set_iterations(self, iterations: int) -> None:
        """Change `iterations`. A frame that is arriving at that moment is lost."""
        if iterations != self._sink.iterations:
            self._sink.configure(self._link, iterations)

    @property
    def counters(self) -> Counters:
        """Frames detected, and how many of them were bad headers, bad CRCs and packets."""
        return self._sink.counters

    @property
    def error(self) -> Exception | None:
        """What ended the block, if anything went wrong."""
        return self._sink.error
