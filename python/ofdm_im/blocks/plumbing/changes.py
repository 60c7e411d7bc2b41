"""How a change of settings travels down a running flowgraph.

Buffers hold items that were made with the old settings. So the block that changes first tags the
first new item, and the blocks after it change when that tag reaches them. Otherwise a demapper
would turn some vectors into the wrong number of bits, and all later bits would be out of step.

A tag may take any time to travel. So each stage also tells those after it how many schemes it has
taken up, and they wait for as long as it has been given more.
"""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ... import checks
from ...dsp.index_modulation import IndexModulation
from ...link.scheme import Scheme
from .base import Guarded, log

#: The key of the tag on the first item that was made with new settings. Its value is the id of a
#: new `Scheme`, or nil for any other change.
CHANGE = pmt.intern("ofdm_im_change")
_STAGE = pmt.intern("ofdm_im_stage")  # a stage's id, and how many schemes it has taken up
_STAGES: weakref.WeakValueDictionary[int, Stage] = weakref.WeakValueDictionary()  # by that id
_CALL_WAIT = 1.0  # seconds that a tag waits for its `set_scheme`: Companion calls blocks in turn
_TAG_WAIT = 5.0  # seconds that a scheme waits for a stage before this one to be given one too

Step = Callable[..., tuple[np.ndarray, ...]]  # from the inputs to the outputs, a row a symbol


def before_change(block: Any, count: int) -> tuple[bool, int]:
    """Whether settings change at a block's next item, and how many of `count` are like it."""
    tags = block.get_tags_in_window(0, 0, count, CHANGE)
    places = {tag.offset - block.nitems_read(0) for tag in tags}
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
        self._scheme: Scheme | None = None
        self._scheme_id = self._given = 0  # the latter counts the schemes
        self._tagged_count: int | None = None  # of those taken up, as in our latest `_STAGE` tag
        self._upstream: dict[Stage, int] = {}  # the same of each stage whose tags reach this one
        _STAGES[self.unique_id()] = self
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
            if scheme is not (self._waiting[-1].scheme if self._waiting else self._scheme):
                self._waiting.append(_Prepared(scheme, step, time.monotonic()))
                self._given += 1
                self._called.notify()

    def start(self) -> bool:
        self._upstream, self._tagged_count = {}, None  # tags that were under way are gone
        return super().start()

    def _count_bits(self, im: IndexModulation) -> None:
        """A block with a port for bits sets `_items_in` or `_items_out` here."""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._items_in] * ninputs

    def general_work(self, inputs: Any, outputs: Any) -> int:
        tags = self.get_tags_in_window(0, 0, len(inputs[0]))
        first = self.nitems_read(0)
        changes = [tag for tag in tags if pmt.eq(tag.key, CHANGE) or pmt.eq(tag.key, _STAGE)]
        self._follow([tag for tag in changes if tag.offset == first])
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

    def _follow(self, tags: list[Any]) -> None:
        """Take up a waiting scheme, if its moment has come. `tags` are those on the next item."""
        for key, count in (pmt.to_python(tag.value) for tag in tags if pmt.eq(tag.key, _STAGE)):
            if stage := _STAGES.get(key):
                self._upstream[stage] = count
        ids = [pmt.to_uint64(tag.value) for tag in tags if pmt.is_uint64(tag.value)]
        with self._called:
            if ids and ids[-1] != self._scheme_id:
                self._scheme_id = ids[-1]
                self._switch(self._called.wait_for(self._place_of_announced, _CALL_WAIT))
            elif self._waiting and not ids and self._is_overdue(self._waiting[0]):
                if self._scheme_id == id(self._waiting[-1].scheme):
                    log(self.alias(), "warn", "its scheme came late, so bits may be out of step")
                self._scheme_id = id(self._waiting[-1].scheme)
                self._news = pmt.from_uint64(self._scheme_id)
                self._switch(len(self._waiting))

    def _is_overdue(self, prepared: _Prepared) -> bool:
        if any(stage._given > count for stage, count in self._upstream.items()):
            return False  # a change is on its way here
        may_be_announced = self._upstream and self.nitems_read(0) > 0
        return not may_be_announced or time.monotonic() > prepared.time + _TAG_WAIT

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
            self._count_bits(passed[-1].scheme.modulation)

    def _pass_tags(self, tags: list[Any], outputs: int) -> None:
        own = [] if self._news is None else [(CHANGE, self._news)]
        with self._called:
            count = self._given - len(self._waiting)
        if count != self._tagged_count:
            own.append((_STAGE, pmt.to_pmt((self.unique_id(), count))))
        self._news, self._tagged_count = None, count
        for port in range(outputs):
            written = self.nitems_written(port)
            for key, value in own:
                self.add_item_tag(port, written, key, value)
            for tag in tags:
                symbol = (tag.offset - self.nitems_read(0)) // self._items_in
                offset = written + symbol * self._items_out
                self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)
