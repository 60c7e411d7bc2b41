"""The amplifier block."""

import collections
import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..files.documents import FilePath
from ..link.settings import FRAME_POWER
from ..power.amplifiers import AmplifierModel, amplifier_model
from ..power.amplify import DrivenAmplifier
from .base import Guarded, KeptAlive


class _Lookout(gr.sync_block):
    """Watches the same stream for its end, of which a block with outputs is never told in time."""

    def __init__(self) -> None:
        gr.sync_block.__init__(self, "ofdm_im.lookout", [np.complex64], None)
        self._changed, self._seen, self._ended = threading.Condition(), 0, False

    def work(self, inputs: Any, outputs: Any) -> int:
        with self._changed:
            self._seen += len(inputs[0])
            self._changed.notify()
        return len(inputs[0])

    def stop(self) -> bool:
        with self._changed:
            self._ended = self.detail().done()
            self._changed.notify()
        return True

    def ends_at(self, count: int) -> bool:
        """Whether the stream has exactly `count` samples. Waits a little for news."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or self._seen > count, 0.05)
            return self._ended and self._seen == count


class _Core(Guarded, gr.basic_block):
    """The filters look ahead, so the last samples wait for more, or for their burst's end."""

    def __init__(self, driven: DrivenAmplifier, length_tag: str, lookout: _Lookout) -> None:
        gr.basic_block.__init__(self, "ofdm_im.amplifier", [np.complex64], [np.complex64])
        self._driven, self._tag, self._lookout = driven, pmt.intern(length_tag), lookout
        self._held = np.zeros(driven.context, np.complex64)  # the context, then unanswered samples
        self._received = self._answered = self._written = (
            0  # GNU Radio's own counts restart at a lock
        )
        self._burst_ends: collections.deque[int] = collections.deque()
        self._ready = driven(self._held)[:0]  # also loads the kernels
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_relative_rate(driven.interpolation, 1)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._ready) or len(self._held) > self._driven.context else 1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        if not len(self._ready):
            self._pass_tags(len(inputs[0]))
            received = self._received = self._received + len(inputs[0])
            self._held = np.concatenate([self._held, inputs[0]])
            self.consume_each(len(inputs[0]))
            if not len(inputs[0]) and self._lookout.ends_at(received):
                self._burst_ends = collections.deque([received])
            parts = []
            while self._burst_ends and self._burst_ends[0] <= received:
                parts.append(self._answer(self._burst_ends.popleft(), silence_follows=True))
            parts.append(self._answer(received - self._driven.context, silence_follows=False))
            self._ready = np.concatenate(parts)
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = self._ready[:count], self._ready[count:]
        self._written += count
        return count

    def _answer(self, end: int, silence_follows: bool) -> np.ndarray:
        count, context = end - self._answered, self._driven.context
        if count <= 0:
            return self._ready[:0]
        samples = self._held[: count + 2 * context]
        if silence_follows:
            samples = np.concatenate([samples[: count + context], np.zeros(context, np.complex64)])
        self._held, self._answered = self._held[count:], end
        return self._driven.process(samples)

    def _pass_tags(self, count: int) -> None:
        factor = self._driven.interpolation
        for tag in sorted(self.get_tags_in_window(0, 0, count), key=lambda tag: tag.offset):
            value, place = tag.value, tag.offset - self.nitems_read(0) + self._received
            if pmt.eq(tag.key, self._tag) and pmt.is_integer(value):
                self._burst_ends.append(place + pmt.to_long(value))
                value = pmt.from_long(pmt.to_long(value) * factor)
            offset = place * factor - self._written + self.nitems_written(0)
            self.add_item_tag(0, offset, tag.key, value, tag.srcid)


class amplifier(KeptAlive, gr.hier_block2):
    """A power amplifier, driven `backoff_db` under saturation by a signal of `input_power`.

    `model` is "rapp", "saleh", "limiter", a model object or the path of a saved one. The gain for
    small signals is 1 and there is no delay. Distortion is computed at `oversampling` times the
    rate. With `keep_oversampled` the output stays at that rate, and length tags are scaled to it.
    """

    def __init__(
        self,
        model: AmplifierModel | FilePath = "rapp",
        backoff_db: float = 6.0,
        input_power: float = FRAME_POWER,
        oversampling: int = 4,
        keep_oversampled: bool = False,
        length_tag: str = "packet_len",
    ) -> None:
        samples = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "ofdm_im.amplifier", samples, samples)
        self._driven = DrivenAmplifier(
            amplifier_model(model), backoff_db, input_power, oversampling, keep_oversampled
        )
        self._lookout = _Lookout()
        tag = checks.instance("length_tag", length_tag, str)
        self._core = _Core(self._driven, tag, self._lookout)
        self.connect(self, self._core, self)
        self.connect(self, self._lookout)

    def set_backoff(self, backoff_db: float) -> None:
        """Change the input back-off, also while running."""
        self._driven.set_backoff(backoff_db)

    @property
    def error(self) -> Exception | None:
        """What ended the block, if anything went wrong."""
        return self._core.error
