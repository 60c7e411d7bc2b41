"""The inside of the receiver block: an inlet for each antenna, one demodulator, and an outlet."""

from __future__ import annotations

import dataclasses
import threading
import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from ...arrays import Samples
from ...link.settings import Link
from ...radio.front_end import DEFAULT_RATE
from ...radio.pacing import MOST_SAMPLES, Pacer
from ...rx.demodulator import CHUNK, Demodulator
from ...rx.reports import Counters, LostFrame, Packet
from ...threads import SHORTEST_TASK
from . import buffers, pdus
from .base import WORK_DONE, Guarded, StreamSink, done_message, log
from .failures import FailureWatch
from .timing import StreamClock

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


class _Inlet(StreamSink):
    """GNU Radio ends a block when any of its inputs has ended, so each antenna has its own."""

    def __init__(self, receiving: Receiving, number: int, sample_rate: float | None) -> None:
        super().__init__("ofdm_im.receiver")
        self._receiving, self.number = receiving, number
        self._buffer = buffers.samples_for(sample_rate) if sample_rate else 2 * CHUNK
        self._ask_for_buffer()

    def _ask_for_buffer(self) -> None:
        # Each call of `work` costs tens of microseconds, so it should get many samples. GNU Radio
        # gives a decimator a buffer of 2·(decimation + 1), so we pose as one until we start.
        if self._buffer > buffers.USUAL_SAMPLES:
            self.set_relative_rate(1, self._buffer // 2 - 1)

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        self._receiving.start(self)
        return super().start()

    def stop(self) -> bool:
        self.guard(self._receiving.stop, self)
        self._ask_for_buffer()
        return super().stop()

    def general_work(self, inputs: Any, outputs: Any) -> int:
        return self._receiving.take(self, inputs[0])

    def end(self) -> None:
        self._receiving.end(self)


class Receiving:
    """Runs the demodulator in its inlets' threads, and sends what it finds through the outlet."""

    def __init__(
        self,
        link: Link,
        iterations: int,
        on_packet: OnPacket,
        sample_rate: float | None,
        show_lost: bool,
        log_causes: bool,
        antennas: int,
        max_skew: int,
    ) -> None:
        self.outlet, self.counters, self._on_packet = _Outlet(), Counters(), on_packet
        self._clock, self._warned = StreamClock(sample_rate), False
        self._lost: list[LostFrame] = []
        self._show_lost, self._antennas, self._max_skew = show_lost, antennas, max_skew
        self.configure(link, iterations)
        self._demodulator, self._has_samples = self._next, False
        self.inlets = [_Inlet(self, number, sample_rate) for number in range(self._next.antennas)]
        self._name, self._rate = self.inlets[0].alias(), sample_rate or DEFAULT_RATE
        self._watch = FailureWatch(self.counters, sample_rate, self._name if log_causes else None)
        self._heard, self._reported = dict.fromkeys(PORTS, False), (Counters(), "")
        self._received = 0  # the first inlet's samples
        self._origin = 0  # those of them before the present demodulator began
        self._lock, self._running, self._ended = threading.Lock(), set[_Inlet](), set[_Inlet]()

    @property
    def error(self) -> Exception | None:
        return next((inlet.error for inlet in self.inlets if inlet.error), None)

    def configure(self, link: Link, iterations: int) -> None:
        """Prepare a demodulator, which takes over with the next samples."""
        several = self._antennas, self._max_skew
        demodulator = Demodulator(link, iterations, False, self._lost.append, *several)
        demodulator.prepare()
        demodulator.counters = self.counters
        self.link, self.iterations, self._next = link, iterations, demodulator

    def start(self, inlet: _Inlet) -> None:
        with self._lock:
            if not self._running:
                self._pacer, self._ended = Pacer(len(self.inlets), self._rate), set()
                self._heard = {port: self.outlet.is_heard(port) for port in PORTS}
                if self._has_samples:  # the stream has a gap here, which no frame spans
                    self._clock.forget()
                    self.configure(self.link, self.iterations)
            self._running.add(inlet)

    def take(self, inlet: _Inlet, samples: Samples) -> int:
        """The `general_work` of an inlet."""
        is_behind = False
        if len(self.inlets) > 1:
            if self.error:
                return WORK_DONE
            samples = samples[:MOST_SAMPLES]
            self._pacer.wait_turn(inlet.number, len(samples))
        elif len(samples) * _SEARCH_SECONDS > SHORTEST_TASK and self._demodulator.sees_frames:
            # When behind, we leave some samples unread, to be called again for what is held back.
            is_behind, samples = True, samples[: min(CHUNK, len(samples) - 1)]
        with self._lock:
            if (successor := self._next) is not self._demodulator:
                self._publish(self._demodulator.flush())
                self._demodulator, self._origin = successor, self._received
            chunks = [samples if each is inlet else samples[:0] for each in self.inlets]
            self._demodulator.store(chunks if len(chunks) > 1 else samples)
            self._watch.add(samples, self.link)
            self._has_samples = True
            if inlet.number == 0:
                self._clock.read_tags(inlet, len(samples), self._received)
                self._received += len(samples)
            inlet.consume_each(len(samples))  # so the blocks before us can work while we decode
            self._demodulator.details = self._heard["constellation"] or self._heard["channel"]
            self._publish(self._demodulator.process(more_is_waiting=is_behind))
        return 0

    def stop(self, inlet: _Inlet) -> None:
        """Deliver what was held back, since the samples or the copies for it may never come."""
        with self._lock:
            self._running.discard(inlet)
            self._pacer.end(inlet.number)
            if not (self.error or self._running):
                is_single = len(self.inlets) == 1
                self._publish(
                    self._demodulator.process() if is_single else self._demodulator.flush()
                )

    def end(self, inlet: _Inlet) -> None:
        with self._lock:
            self._ended.add(inlet)
            if len(self._ended) < len(self.inlets) and not self.error:
                return
            if not self.error:
                inlet.guard(self._finish)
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
            log(self._name, "warn", "packets get no rx_time: give the receiver the sample rate")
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
