"""Moves arrays of samples to and from an open radio, in a flowgraph beside the main thread."""

import collections
import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...arrays import Samples
from ...errors import FlowgraphFailed
from ...files.streams import PAUSE_SECONDS
from ...radio.devices import Radio
from ...radio.drivers.marks import OVERFLOW, UNDERRUN, counting_marks
from ...radio.drivers.profiles import DRIVER_BUFFER
from ...radio.drivers.usrp import UsrpControls
from ...radio.outbox import Piece
from ...radio.sending import Burst
from ..plumbing.base import Guarded, StreamSink
from ..plumbing.timing import RX_TIME
from . import driver_errors
from .background import Background
from .radio_feeding import BUFFER, LENGTH_TAG, Feeder

_STALL_SECONDS, _FAILED_SECONDS = 3.0, 0.5
# A radio that moves a smaller share of its rate has stalled. SoapyPlutoSDR answers each failed push
# with an error that gr-soapy takes for three samples sent, so a dead radio may still move some.
_LEAST_PACE = 0.25
_STOPPED = "the radio has stopped moving samples. Check its cable and power"
_MOST_UNREAD = 1 << 23  # received samples that wait for the main thread: 64 MB
_USRP_REPORTS = "async_msgs"
_USRP_LOSSES = ("underflow", "seq_error")  # the second means that a packet was lost on its way


def connect_source(flowgraph: Any, radio: Radio, *blocks: Any) -> None:
    """Give each of `blocks` the samples of one of the radio's channels."""
    radio.controls.block.set_min_output_buffer(BUFFER)
    radio.controls.connect(flowgraph, *blocks)


class _UsrpReports(gr.basic_block):
    """Counts the losses of samples among a USRP's asynchronous messages."""

    def __init__(self) -> None:
        gr.basic_block.__init__(self, "ofdm_im.usrp_reports", None, None)
        self.losses = 0
        self.message_port_register_in(port := pmt.intern("in"))
        self.set_msg_handler(port, self.handle_report)

    def handle_report(self, message: Any) -> None:
        self.losses += any(code in pmt.write_string(message) for code in _USRP_LOSSES)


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
        taken: list[Samples] = [np.zeros(0, np.complex64)]
        with self._changed:
            self._changed.wait_for(lambda: self._chunks, PAUSE_SECONDS)
            unread = self._unread
            while self._chunks and unread - self._unread < BUFFER:
                taken.append(self._chunks.popleft())
                self._unread -= len(taken[-1])
            self._changed.notify()
        return np.concatenate(taken)


class _RadioFlowgraph:
    """A radio and blocks of `ours`. `moved` counts the samples on a port of the radio."""

    def __init__(self, radio: Radio, ours: Sequence[Guarded], moved: Callable[[int], int]) -> None:
        self._radio, self._flowgraph = radio, Background("the radio", ours)
        self._count_moved, self._moved = moved, 0
        self._checked_at, self._stalled_seconds = time.monotonic(), 0.0
        self._marks: collections.Counter[bytes] = collections.Counter()

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        driver_errors.survive_driver_errors()
        with counting_marks() as self._marks, self._flowgraph.running():
            yield

    def _if_known(self, count: int, kind: str) -> int | None:
        """None if nothing was counted, but the driver would not have told us."""
        return count if count or kind in self._radio.controls.profile.reports else None

    def _is_alive(self, expects_samples: bool) -> bool:
        """Whether it still runs. Raises `FlowgraphFailed` for a failed block or a stuck radio."""
        is_alive, now = self._flowgraph.is_alive(), time.monotonic()
        # A longer time between two checks is this program's own, as after Ctrl-Z.
        waited = min(now - self._checked_at, _STALL_SECONDS / 4)
        moved = self._count_moved(self._radio.controls.port)
        stalled = waited - (moved - self._moved) / (_LEAST_PACE * self._radio.rate)
        self._stalled_seconds = max(0, self._stalled_seconds + stalled) if expects_samples else 0
        self._moved, self._checked_at = moved, now
        # A driver's failure names no radio, so one that is still receiving goes on.
        if driver_errors.failed_threads and (
            self._radio.controls.transmit or self._stalled_seconds > _FAILED_SECONDS
        ):
            raise FlowgraphFailed(driver_errors.MESSAGE)
        if is_alive and self._stalled_seconds > _STALL_SECONDS:
            raise FlowgraphFailed(_STOPPED)
        return is_alive


class RadioWriter(_RadioFlowgraph):
    """Sends bursts. `samples` counts theirs, and not the zeros between them."""

    def __init__(self, radio: Radio, takes_turns: bool = False) -> None:
        self._feeder, self._reports, self.samples = Feeder(radio, takes_turns), _UsrpReports(), 0
        block, self._pushed_out = radio.controls.block, 0
        self._tags_lengths = takes_turns and radio.controls.profile.ends_bursts
        if self._tags_lengths:
            block.set_length_tag_name(LENGTH_TAG)
        super().__init__(radio, [self._feeder], block.nitems_read)
        radio.controls.connect(self._flowgraph.top, self._feeder)
        if block.has_msg_port(pmt.intern(_USRP_REPORTS)):
            self._flowgraph.top.msg_connect(block, _USRP_REPORTS, self._reports, "in")

    @property
    def underruns(self) -> int | None:
        """Many drivers report none. The outbox then still notices the long ones."""
        counts = (self._marks[UNDERRUN], self._reports.losses, self._feeder.outbox.underruns)
        return self._if_known(max(counts), "underruns")

    def send(self, burst: Burst) -> None:
        """Queue a burst, and wait while the radio is behind."""
        left, tags = burst.length, [(pmt.intern(LENGTH_TAG), pmt.from_long(burst.length))]
        for samples in filter(len, burst.pieces):
            is_tagged, left = self._tags_lengths and left == burst.length, left - len(samples)
            self._put(Piece(samples, not left, tags if is_tagged else ()))
        self.samples += burst.length

    def end_turn(self) -> None:
        """Push the last burst out of a driver that sends only full buffers."""
        controls = self._radio.controls
        if self.samples > self._pushed_out and not (controls.takes_bursts or self._tags_lengths):
            known = controls.block.output_multiple()  # gr-iio says how long they are
            self._put(Piece(np.zeros(known if known > 1 else DRIVER_BUFFER, np.complex64)))
        self._pushed_out = self.samples

    def _put(self, piece: Piece) -> None:
        self.check()
        while not self._feeder.outbox.put(piece, PAUSE_SECONDS):
            self.check()

    def check(self) -> None:
        """Raise `FlowgraphFailed` unless the radio still works."""
        if not self._is_alive(self._feeder.unread() > 0):
            raise FlowgraphFailed(_STOPPED)

    def drain(self) -> None:
        """Return once the last burst has had time to leave the device."""
        outbox = self._feeder.outbox
        outbox.finish()
        # Once the outbox is done, all that is left is for the driver to stop.
        while self._is_alive(self._feeder.unread() > 0 or outbox.is_done):
            self._flowgraph.wait(PAUSE_SECONDS)
        if self._feeder.unread() or not outbox.is_done:
            raise FlowgraphFailed(_STOPPED)


class RadioReader(_RadioFlowgraph):
    """Iterates over chunks of its first channel's samples. An empty one marks the time without any.

    It ends only by raising `FlowgraphFailed`, and first gives all that the radio delivered.
    """

    def __init__(self, radio: Radio) -> None:
        self._taps, self._checking = [_Tap() for _ in radio.controls.ports], threading.Lock()
        super().__init__(radio, self._taps, radio.controls.block.nitems_written)
        connect_source(self._flowgraph.top, radio, *self._taps)

    @property
    def overflows(self) -> int | None:
        """A USRP tags the time when it starts, and again after each overflow or lost packet."""
        if isinstance(self._radio.controls, UsrpControls):
            return max(0, self._taps[0].time_tags - 1)
        return self._if_known(self._marks[OVERFLOW], "overflows")

    def __iter__(self) -> Iterator[Samples]:
        return self._read(self._taps[0])

    def channels(self) -> list[Iterator[Samples]]:
        """The same for each channel. All must be read, and each may be in a thread of its own."""
        return [self._read(tap) for tap in self._taps]

    def _read(self, tap: _Tap) -> Iterator[Samples]:
        try:
            while True:
                if not len(chunk := tap.take()):
                    with self._checking:
                        if not self._is_alive(expects_samples=True):
                            raise FlowgraphFailed(_STOPPED)
                yield chunk
        except FlowgraphFailed:
            while len(chunk := tap.take()):
                yield chunk
            raise
