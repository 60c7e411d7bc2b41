"""What every block here adds to GNU Radio's Python blocks, to make them safe to use."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

_UNOWNED: list[object] = []
WORK_DONE = -1


class KeptAlive:
    """Lets the flowgraph own the block.

    A flowgraph holds only the C++ half of a Python block. If the other half is collected, as in
    `connect(source, receiver(link))`, `start` crashes. `connect` asks each block for its C++ half,
    so that is where the block looks up the call stack for the flowgraph, and attaches itself.
    """

    def to_basic_block(self) -> Any:
        frame, owner = inspect.currentframe(), None
        while (frame := frame and frame.f_back) and owner is None:
            if isinstance(frame.f_locals.get("self"), gr.hier_block2):
                owner = frame.f_locals["self"]
        owned = _UNOWNED if owner is None else vars(owner).setdefault("_ofdm_im_blocks", [])
        if owner is not self and self not in owned:
            owned.append(self)
        # A hierarchical block has this method only through __getattr__, which super() skips.
        return vars(self)[
            "_impl" if isinstance(self, gr.hier_block2) else "gateway"
        ].to_basic_block()


class Guarded(KeptAlive):
    """An exception in `work` is logged, kept in `error`, and ends the flowgraph."""

    error: Exception | None = None
    logger: Any

    def handle_general_work(self, *arguments: Any) -> int:
        return self.guard(super().handle_general_work, *arguments)  # type: ignore[misc]

    def guard(self, function: Callable[..., Any], *arguments: Any) -> int:
        try:
            return function(*arguments)
        except Exception as error:
            self.error = error
            self.logger.error(f"{type(error).__name__}: {error}")
            return WORK_DONE


def done_message(done: bool) -> tuple[Any, Any]:
    """The port and the message that tell a block without stream inputs whether to end."""
    return pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(int(done)))


def vector(length: int, dtype: Any = np.complex64) -> Any:
    """The signature of a port that carries vectors. In `work`, reshape to (-1, length)."""
    return (dtype, length) if length > 1 else dtype


def ports(*types: Any, optional: int = 0) -> Any:
    """A signature whose last `optional` ports need not be connected."""
    return gr.py_io_signature(len(types) - optional, len(types), types)
