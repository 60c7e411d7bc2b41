"""What every block here adds to GNU Radio's Python blocks, to make them safe to use.

The blocks must run on every GNU Radio 3.10. So they log through `log`, since 3.10.1 has no
`self.logger`, and they learn of a stream's end through `StreamSink`, since newer releases no
longer offer `self.detail()` to Python.
"""

from __future__ import annotations

import ctypes
import threading
import types
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pmt
from gnuradio import gr

from .lifetime import KeptAlive

WORK_DONE = -1
_SYSTEM = pmt.intern("system")
_END_WAIT = 0.05  # seconds that a block with no input waits to learn whether its stream has ended
_RUNNING: set[object] = set()  # a block may outlive its flowgraph, until its thread has stopped
_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def log(name: str, level: Literal["info", "warn", "error"], text: str) -> None:
    """Write to GNU Radio's log. In a block, `name` is `self.alias()`."""
    getattr(gr.logger(name), level)(text)


class Guarded(KeptAlive):
    """An exception in `work` is logged, kept in `error`, and ends the flowgraph.

    A block that has its own `start` or `stop` must call these too.
    """

    error: Exception | None = None

    def start(self) -> bool:
        _RUNNING.add(self)
        return True

    def stop(self: Any) -> bool:
        # GNU Radio notes a buffer's size as its maximum. At the next start, a maximum would
        # overrule the minimum, and bring a small buffer and a warning.
        if self.output_signature().max_streams() and (
            0 < self.min_output_buffer(0) <= self.max_output_buffer(0)
        ):
            self.set_max_output_buffer(0, -1)
        _RUNNING.discard(self)
        return True

    def handle_general_work(self, *arguments: Any) -> int:
        return self.guard(super().handle_general_work, *arguments)  # type: ignore[misc]

    def guard(self: Any, function: Callable[..., Any], *arguments: Any) -> int:
        try:
            return function(*arguments)
        except Exception as error:
            self.error = error
            log(self.alias(), "error", f"{type(error).__name__}: {error}")
            return WORK_DONE


def _array_in(capsule: Any, count: int, item: np.dtype) -> np.ndarray:
    layout = {
        "data": (_address_in(capsule, None), False),
        "typestr": item.base.str,
        "shape": (count, *item.shape),
        "version": 3,
    }
    return np.asarray(types.SimpleNamespace(__array_interface__=layout))


class GeneralBlock(gr.basic_block):
    """A `gr.basic_block` with a quicker way to its buffers. Its ports are lists of types.

    GNU Radio's own makes a new class for each buffer in each call, which delays a packet by 0.1 ms.
    """

    def __init__(self, name: str, in_sig: list[Any] | None, out_sig: list[Any] | None) -> None:
        gr.basic_block.__init__(self, name, in_sig, out_sig)
        self._in_items, self._out_items = ([*map(np.dtype, sig or ())] for sig in (in_sig, out_sig))

    def handle_general_work(self, *arguments: Any) -> int:
        try:
            room, counts, sources, targets = arguments
            inputs = [*map(_array_in, sources, counts, self._in_items)]
            outputs = [*map(_array_in, targets, [room] * len(targets), self._out_items)]
        except (TypeError, ValueError):  # a release that passes its buffers in another way
            return super().handle_general_work(*arguments)
        return self.general_work(inputs, outputs)


class StreamSink(Guarded, GeneralBlock):
    """A block with one input and no output, whose `end` is called when its stream has ended.

    `stop` alone does not tell: it is also called when the flowgraph is locked or stopped.
    """

    def __init__(self, name: str, dtype: Any = np.complex64) -> None:
        GeneralBlock.__init__(self, name, [dtype], None)
        # A block that ends sends "done" to all who listen to it, so this one listens to itself.
        self.message_port_register_out(port := pmt.intern("ended"))
        self.message_port_sub(port, pmt.cons(self.alias_pmt(), _SYSTEM))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def stop(self) -> bool:
        if self.nmsgs(_SYSTEM):
            self.delete_head_nowait(_SYSTEM)
            self.end()
        return super().stop()

    def end(self) -> None:
        raise NotImplementedError


class Lookout(StreamSink):
    """Watches a stream for its end, of which a block with outputs is never told in time."""

    def __init__(self, dtype: Any = np.complex64) -> None:
        super().__init__("ofdm_im.lookout", dtype)
        self._changed, self._seen, self._ended = threading.Condition(), 0, False

    def start(self) -> bool:
        self._seen, self._ended = 0, False  # GNU Radio's counts restart too
        return super().start()

    def general_work(self, inputs: Any, outputs: Any) -> int:
        self.consume_each(len(inputs[0]))
        with self._changed:
            self._seen += len(inputs[0])
            self._changed.notify()
        return 0

    def end(self) -> None:
        with self._changed:
            self._ended = True
            self._changed.notify()

    def ends_at(self, count: int) -> bool:
        """Whether the stream ends after `count` items, as `nitems_read` counts. Waits a little."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or self._seen > count, _END_WAIT)
            return self._ended and self._seen == count


def done_message(done: bool) -> tuple[Any, Any]:
    """The port and the message that tell a block without stream inputs whether to end."""
    return _SYSTEM, pmt.cons(pmt.intern("done"), pmt.from_long(int(done)))


def vector(length: int, dtype: Any = np.complex64) -> Any:
    """The signature of a port that carries vectors. In `work`, reshape to (-1, length)."""
    return (dtype, length) if length > 1 else dtype


def ports(*types: Any, optional: int = 0) -> Any:
    """A signature whose last `optional` ports need not be connected."""
    return gr.py_io_signature(len(types) - optional, len(types), types)
