"""The blocks on either side of an `Outbox`: one fills it from a stream, and one feeds the radio."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...files.streams import PAUSE_SECONDS
from ...radio.devices import Radio
from ...radio.drivers.usrp import UsrpControls
from ...radio.outbox import Outbox, Piece
from ..plumbing.base import WORK_DONE, Guarded, StreamSink, done_message
from ..plumbing.timing import TX_FREQ, TX_TIME, checked_time, is_real

LENGTH_TAG = "packet_len"
BUFFER = 1 << 18  # samples next to the radio: 30 ms at 8 MS/s, for which Python may be busy
_LENGTH, _START, _END, _COMMAND = map(pmt.intern, (LENGTH_TAG, "tx_sob", "tx_eob", "tx_command"))
_OPENING_SECONDS = 0.01  # of zeros, for which gr-uhd's thread may be held up between two calls


class Feeder(Guarded, gr.basic_block):
    """The source of what an `Outbox` hands to `radio`.

    If it `takes_turns` with another station, it adds no zeros, behind which an answer would wait.
    """

    def __init__(self, radio: Radio, takes_turns: bool = False) -> None:
        gr.basic_block.__init__(self, "ofdm_im.feeder", None, [np.complex64])
        self._radio, self._controls, self._takes_turns = radio, radio.controls, takes_turns
        self._begin()
        # The whole lead must fit here, as a driver may have hardly any queue of its own.
        self.set_min_output_buffer(0, BUFFER + self.outbox.most_lead_samples)

    def _begin(self) -> None:
        takes_bursts, rate = self._controls.takes_bursts, self._radio.rate
        is_bare = takes_bursts or self._takes_turns
        self.outbox = Outbox(rate, None if is_bare else self._controls.profile.queue)
        self._in_burst = False
        self._timed_until: float | None = None  # the USRP's time when it will have sent all
        if takes_bursts:
            # UHD forgets the end of a burst that it gets in its very first call. So the stream
            # opens with a burst of zeros, which a tag cuts into two calls.
            zeros = np.zeros(int(_OPENING_SECONDS * rate) + 1, np.complex64)
            self.outbox.put(Piece(np.tile(zeros, 2), ends_burst=False), 0)
            self.outbox.put(Piece(zeros, tags=[(_START, pmt.PMT_F)]), 0)

    def start(self) -> bool:
        if self.outbox.is_done:  # the flowgraph is run again
            self._begin()
        return super().start()

    def unread(self) -> int:
        """The samples that the driver could take, but has not. gr-iio takes only whole buffers."""
        block = self._controls.block
        waiting = self.nitems_written(0) - block.nitems_read(self._controls.port)
        return waiting - waiting % block.output_multiple()

    def general_work(self, inputs: Any, outputs: Any) -> int:
        piece = self.outbox.take(len(outputs[0]), self.unread())
        if piece is None and not self._awaits_its_time():
            return WORK_DONE
        if piece is None or not len(piece.samples):
            self.outbox.wait()
            self.post(*done_message(False))  # else a source that gave nothing sleeps for 250 ms
            return 0
        if isinstance(self._controls, UsrpControls):
            self._tag(piece, self._controls.lo_offset)
        elif self._takes_turns:
            for key, value in piece.tags:
                self.add_item_tag(0, self.nitems_written(0), key, value)
        outputs[0][: len(piece.samples)] = piece.samples
        return len(piece.samples)

    def _tag(self, piece: Piece, lo_offset: float) -> None:
        """Tell gr-uhd where bursts start and end, and pass on the piece's own tags."""
        first, count = self.nitems_written(0), len(piece.samples)
        if not self._in_burst:
            self.add_item_tag(0, first, _START, pmt.PMT_T)
        for key, value in piece.tags:
            if pmt.eq(key, TX_TIME):
                self._timed_until = sum(checked_time(value))
            elif pmt.eq(key, TX_FREQ) and is_real(value):  # which alone would drop the LO offset
                centre = pmt.to_double(value) / self._radio.tuning.clock
                key, value = _COMMAND, pmt.to_pmt({"freq": centre, "lo_offset": lo_offset})
            self.add_item_tag(0, first, key, value)
        if piece.ends_burst:
            self.add_item_tag(0, first + count - 1, _END, pmt.PMT_T)
        self._in_burst = not piece.ends_burst
        if self._timed_until is not None:
            self._timed_until += count / self._radio.rate

    def _awaits_its_time(self) -> bool:
        """Whether the USRP still holds a burst with a `tx_time`, or one that queues behind it."""
        if self._timed_until is None:
            return False
        return self._controls.block.get_time_now().get_real_secs() < self._timed_until


class Intake(StreamSink):
    """Puts a stream into a feeder's outbox, in pieces that have tags only on their first sample."""

    def __init__(self, feeder: Feeder) -> None:
        super().__init__("ofdm_im.intake")
        self._feeder = feeder
        self._left = 0  # samples of the current burst that are still to come

    def general_work(self, inputs: Any, outputs: Any) -> int:
        first, count, left, tags = self.nitems_read(0), len(inputs[0]), self._left, []
        for tag in self.get_tags_in_window(0, 0, min(count, left or count)):
            if tag.offset > first:
                count = min(count, tag.offset - first)
            elif pmt.eq(tag.key, _LENGTH) and pmt.is_integer(tag.value):
                left = max(0, pmt.to_long(tag.value))
            else:
                tags.append((tag.key, tag.value))
        count = min(count, left or count)
        piece = Piece(np.array(inputs[0][:count]), left <= count, tags)
        if self._feeder.outbox.put(piece, PAUSE_SECONDS):
            self._left = max(0, left - count)
            self.consume_each(count)
        return 0

    def end(self) -> None:
        self._feeder.outbox.finish()
