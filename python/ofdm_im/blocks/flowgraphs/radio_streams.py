"""Moves arrays of samples to and from an open radio, in a flowgraph beside the main thread."""

import collections
import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...arrays import Samples
from ...errors import FlowgraphFailed
from ...files.streams import PAUSE_SECONDS
from ...radio.devices import Radio
from ...radio.drivers.controls import LENGTH_TAG
from ...radio.drivers.marks import OVERFLOW, UNDERRUN, counting_marks
from ...radio.outbox import Outbox, Piece
from ...radio.sending import Burst
from ..plumbing.base import WORK_DONE, Guarded, StreamSink, done_message
from ..plumbing.timing import RX_TIME
from .background import Background

_STALL_SECONDS = 3.0
_BUFFER = 1 << 18  # samples next to the radio: 30 ms at 8 MS/s, for which Python may be busy
_MOST_UNREAD = 1 << 23  # received samples that wait for the main thread: 64 MB
_USRP_REPORTS = "async_msgs"


def connect_sink(flowgraph: Any, block: Any, radio: Radio) -> None:
    """Send the samples of `block` on the radio's channel, and silence on those before it."""
    flowgraph.connect(block, (radio.block, radio.port))
    if radio.port:
        # gr-soapy takes from every port as many samples as the first has, so that must lag.
        flowgraph.connect(block, silence := blocks.multiply_const_cc(0))
        for port in range(radio.port):
            flowgraph.connect(silence, (radio.block, port))


def connect_source(flowgraph: Any, radio: Radio, block: Any) -> None:
    """Give `block` the samples of the radio's channel, and drop those of the ones before it."""
    for port in range(radio.port + 1):
        radio.block.set_min_output_buffer(port, _BUFFER)
    flowgraph.connect((radio.block, radio.port), block)
    for port in range(radio.port):
        flowgraph.connect((radio.block, port), blocks.null_sink(gr.sizeof_gr_complex))


class Feeder(Guarded, gr.basic_block):
    """The source of what an `Outbox` hands to `radio`."""

    def __init__(self, radio: Radio) -> None:
        gr.basic_block.__init__(self, "ofdm_im.feeder", None, [np.complex64])
        self._radio, self._length_tag = radio, pmt.intern(LENGTH_TAG)
        self.outbox = self._new_outbox()
        # The whole lead must fit here, as a driver may have hardly any queue of its own.
        self.set_min_output_buffer(0, _BUFFER + self.outbox.most_lead_samples)

    def _new_outbox(self) -> Outbox:
        radio = self._radio
        return Outbox(radio.rate, None if radio.takes_bursts else radio.device.profile.queue)

    def start(self) -> bool:
        if self.outbox.is_done:  # the flowgraph is run again
            self.outbox = self._new_outbox()
        return super().start()

    def unread(self) -> int:
        """The samples that the driver has not yet accepted."""
        return self.nitems_written(0) - self._radio.block.nitems_read(self._radio.port)

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if (piece := self.outbox.take(len(outputs[0]), self.unread())) is None:
            return WORK_DONE
        if not len(piece.samples):
            self.outbox.wait()
            self.post(*done_message(False))  # else a source that gave nothing sleeps for 250 ms
        elif piece.burst_length and self._radio.takes_bursts:
            length = pmt.from_long(piece.burst_length)
            self.add_item_tag(0, self.nitems_written(0), self._length_tag, length)
        outputs[0][: len(piece.samples)] = piece.samples
        return len(piece.samples)


class _UsrpReports(gr.basic_block):
    """Counts the underruns among a USRP's asynchronous messages."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "ofdm_im.usrp_reports", None, None)
        self.underruns = 0
        self.message_port_register_in(port := pmt.intern("in"))
        self.set_msg_handler(port, self.handle_report)

    def handle_report(self, message: Any) -> None:
        self.underruns += "underflow" in pmt.write_string(message)


class _Tap(StreamSink):
    """Keeps samples for the main thread. If it falls far behind, the radio overflows."""

    def __init__(self) -> None:
        super().__init__("ofdm_im.tap")
        self._chunks: collections.deque[Samples] = collections.deque()
        self._changed, self._unread = threading.Condition(), 0
        self.time_tags = 0

    def general_work(self, inputs: Any, outputs: Any) -> int:
        with self._changed:
            if self._changed.wait_for(lambda: self._unread < _MOST_UNREAD, PAUSE_SECONDS):
                self.time_tags += len(self.get_tags_in_window(0, 0, len(inputs[0]), RX_TIME))
                self._chunks.append(inputs[0].copy())
                self._unread += len(inputs[0])
                self.consume_each(len(inputs[0]))
                self._changed.notify()
        return 0

    def end(self) -> None:
        pass

    def take(self) -> Samples:
        """The next samples, or none if a moment passes without any."""
        taken = [np.zeros(0, np.complex64)]
        with self._changed:
            self._changed.wait_for(lambda: self._chunks, PAUSE_SECONDS)
            unread = self._unread
            while self._chunks and unread - self._unread < _BUFFER:
                taken.append(self._chunks.popleft())
                self._unread -= len(taken[-1])
            self._changed.notify()
        return np.concatenate(taken)


class _RadioFlowgraph:
    """A radio and one block of `ours`. `moved` counts the samples that the radio has handled."""

    def __init__(self, ours: Guarded, moved: Callable[[], int]) -> None:
        self._flowgraph, self._count_moved = Background("the radio", [ours]), moved
        self._moved, self._moved_at = 0, 0.0
        self._marks: collections.Counter[bytes] = collections.Counter()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with counting_marks() as self._marks, self._flowgraph.running():
            self._moved_at = time.monotonic()
            yield

    def _is_alive(self, expects_samples: bool) -> bool:
        """Whether it still runs. Raises `FlowgraphFailed` for a failed block or a stuck radio."""
        is_alive = self._flowgraph.is_alive()
        if (moved := self._count_moved()) != self._moved or not expects_samples:
            self._moved, self._moved_at = moved, time.monotonic()
        elif is_alive and time.monotonic() - self._moved_at > _STALL_SECONDS:
            raise FlowgraphFailed("the radio has stopped moving samples. Check its cable and power")
        return is_alive


class RadioWriter(_RadioFlowgraph):
    """Sends bursts. `samples` counts theirs, and not the zeros between them."""

    def __init__(self, radio: Radio) -> None:
        self._feeder, self._reports, self.samples = Feeder(radio), _UsrpReports(), 0
        super().__init__(self._feeder, lambda: radio.block.nitems_read(radio.port))
        connect_sink(self._flowgraph.top, self._feeder, radio)
        if radio.block.has_msg_port(pmt.intern(_USRP_REPORTS)):
            self._flowgraph.top.msg_connect(radio.block, _USRP_REPORTS, self._reports, "in")

    @property
    def underruns(self) -> int:
        """Many drivers report none, so the outbox counts them too."""
        return max(self._marks[UNDERRUN], self._reports.underruns, self._feeder.outbox.underruns)

    def send(self, burst: Burst) -> None:
        """Queue a burst, and wait while the radio is behind."""
        left = burst.length
        for samples in filter(len, burst.pieces):
            piece = Piece(samples, burst.length * (left == burst.length), left == len(samples))
            left -= len(samples)
            self.check()
            while not self._feeder.outbox.put(piece, PAUSE_SECONDS):
                self.check()
        self.samples += burst.length

    def check(self) -> None:
        """Raise `FlowgraphFailed` unless the radio still works."""
        if not self._is_alive(self._feeder.unread() > 0):
            raise FlowgraphFailed("the radio stopped before all was sent. See the messages above")

    def drain(self) -> None:
        """Return once the last burst has had time to leave the device."""
        self._feeder.outbox.finish()
        while self._is_alive(self._feeder.unread() > 0):
            self._flowgraph.wait(PAUSE_SECONDS)
        if self._feeder.unread() or not self._feeder.outbox.is_done:
            self.check()


class RadioReader(_RadioFlowgraph):
    """Iterates over chunks of samples. An empty one marks the time while none come."""

    def __init__(self, radio: Radio) -> None:
        self._tap, self._is_usrp = _Tap(), radio.device.library == "uhd"
        super().__init__(self._tap, lambda: radio.block.nitems_written(radio.port))
        connect_source(self._flowgraph.top, radio, self._tap)

    @property
    def overflows(self) -> int:
        """A USRP tags the time when it starts, and again after each overflow."""
        return max(0, self._tap.time_tags - 1) if self._is_usrp else self._marks[OVERFLOW]

    def __iter__(self) -> Iterator[Samples]:
        is_alive = True
        while len(chunk := self._tap.take()) or is_alive:
            is_alive = self._is_alive(expects_samples=not len(chunk))
            yield chunk
