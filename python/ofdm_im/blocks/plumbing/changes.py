"""How a change of settings travels down a running flowgraph.

Buffers hold items that were made with the old settings. So the block that changes first tags the
first new item, and the blocks after it change when that tag reaches them. Otherwise a demapper
would turn some vectors into the wrong number of bits, and all later bits would be out of step.
"""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ... import checks
from ...dsp.index_modulation import IndexModulation
from ...link.scheme import Scheme
from .base import Guarded

#: The key of the tag on the first item that was made with new settings. Its value is the id of a
#: new `Scheme`, or nil for any other change. A mapper also puts false on its very first vector,
#: which changes nothing and tells the stages after it that its tags do reach them.
CHANGE = pmt.intern("ofdm_im_change")
_CALL_WAIT = 1.0  # seconds that a tag waits for its `set_scheme`: Companion calls blocks in turn
_TAG_WAIT = 5.0  # seconds that a scheme waits for its tag, in case no block before got that scheme

Step = Callable[..., tuple[np.ndarray, ...]]  # from the inputs to the outputs, a row a symbol


def before_change(block: Any, count: int) -> tuple[bool, int]:
    """Whether settings change at a block's next item, and how many of `count` are like it."""
    tags = block.get_tags_in_window(0, 0, count, CHANGE)
    places = {tag.offset - block.nitems_read(0) for tag in tags if not pmt.is_bool(tag.value)}
    return 0 in places, min(places - {0}, default=count)


class _Prepared(NamedTuple):
    scheme: Scheme
    step: Step
    time: float


class Stage(Guarded, gr.basic_block):
    """A block that handles one OFDM symbol after another, and whose `Scheme` may change.

    A subclass gives `_step_for`, which takes the `_parts` of a scheme and returns the block's work
    with its kernels loaded. It sets `_step` to the first such result.
    """

    _parts: tuple[str, ...] = ()
    _step_for: Callable[..., Step]
    _step: Step

    def __init__(self, name: str, inputs: Any, outputs: Any, **lengths: int) -> None:
        """`lengths` are the attributes of a `Scheme` that fix the lengths of the ports' vectors."""
        gr.basic_block.__init__(self, f"ofdm_im.{name}", inputs, outputs)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._lengths, self._items_in, self._items_out = lengths, 1, 1  # items for each symbol
        self._called, self._waiting = threading.Condition(), list[_Prepared]()
        self._follows_tags, self._scheme_id = False, 0
        self._news: Any = None  # the value of a tag for the next output

    def set_scheme(self, scheme: Scheme) -> None:
        """Change to `scheme`, at the same symbol as the other stages that are given it."""
        checks.instance("scheme", scheme, Scheme)
        for name, length in self._lengths.items():
            if (other := getattr(scheme, name)) != length:
                raise ValueError(
                    f"scheme.{name} is {other} and not {length}: a vector's length cannot change"
                )
        step = self._step_for(*(getattr(scheme, part) for part in self._parts))
        with self._called:
            self._waiting.append(_Prepared(scheme, step, time.monotonic()))
            self._called.notify()

    def _count_bits(self, im: IndexModulation) -> None:
        """A block with a port for bits sets `_items_in` or `_items_out` here."""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._items_in] * ninputs

    def general_work(self, inputs: Any, outputs: Any) -> int:
        tags = self.get_tags_in_window(0, 0, len(inputs[0]))
        first = self.nitems_read(0)
        changes = [tag for tag in tags if pmt.eq(tag.key, CHANGE)]
        self._follow([tag.value for tag in changes if tag.offset == first])
        next_change = min((tag.offset for tag in changes if tag.offset > first), default=2**64)
        symbols = min(
            min(map(len, inputs)) // self._items_in,
            min(map(len, outputs)) // self._items_out,
            -((first - next_change) // self._items_in),
        )
        if not symbols:
            return 0
        taken, made = symbols * self._items_in, symbols * self._items_out
        self._pass_tags([tag for tag in tags if tag.offset < first + taken], len(outputs))
        self.work([items[:taken] for items in inputs], [items[:made] for items in outputs])
        self.consume_each(taken)
        return made

    def work(self, inputs: Any, outputs: Any) -> int:
        """Write one of the step's results to each output that is connected."""
        symbols = len(inputs[0]) // self._items_in
        results = self._step(*(items.reshape(symbols, -1) for items in inputs))
        for out, result in zip(outputs, results, strict=False):
            out[:] = result.reshape(out.shape)
        return len(outputs[0])

    def _follow(self, announced: list[Any]) -> None:
        """Take up a waiting scheme, if its moment has come. `announced` are the tags' values."""
        self._follows_tags |= not all(map(pmt.is_null, announced))
        ids = [pmt.to_uint64(value) for value in announced if pmt.is_uint64(value)]
        with self._called:
            if ids and ids[-1] != self._scheme_id:
                self._scheme_id = ids[-1]
                self._switch(self._called.wait_for(self._place_of_announced, _CALL_WAIT))
            elif self._waiting and not ids and self._is_overdue(self._waiting[0]):
                self._scheme_id = id(self._waiting[-1].scheme)
                self._news = pmt.from_uint64(self._scheme_id)
                self._switch(len(self._waiting))

    def _is_overdue(self, prepared: _Prepared) -> bool:
        has_run = self.nitems_read(0) > 0
        return not (self._follows_tags and has_run) or time.monotonic() > prepared.time + _TAG_WAIT

    def _place_of_announced(self) -> int:
        """Counted from 1 among the waiting schemes, or 0 if it is not there."""
        places = (
            i for i, each in enumerate(self._waiting, 1) if id(each.scheme) == self._scheme_id
        )
        return next(places, 0)

    def _switch(self, place: int) -> None:
        """Change to the waiting scheme at `place`, or for 0 to the latest if there is one."""
        if passed := self._waiting[: place or None]:
            del self._waiting[: len(passed)]
            self._scheme, self._step, _ = passed[-1]  # while it is held, no other can take its id
            self._count_bits(self._scheme.modulation)

    def _pass_tags(self, tags: list[Any], outputs: int) -> None:
        news, self._news = self._news, None
        for port in range(outputs):
            written = self.nitems_written(port)
            if news is not None:
                self.add_item_tag(port, written, CHANGE, news)
            for tag in tags:
                symbol = (tag.offset - self.nitems_read(0)) // self._items_in
                offset = written + symbol * self._items_out
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
