"""A quicker way from GNU Radio's buffers to NumPy's arrays, for the blocks whose speed counts."""

import ctypes
import types
from typing import Any

import numpy as np
from gnuradio import gr

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _array_in(capsule: Any, count: int, item: np.dtype) -> np.ndarray:
    layout = {
        "data": (_address_in(capsule, None), False),
        "typestr": item.base.str,
        "shape": (count, *item.shape),
        "version": 3,
    }
    return np.asarray(types.SimpleNamespace(__array_interface__=layout))


class GeneralBlock(gr.basic_block):
    """A `gr.basic_block` whose ports are lists of types.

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
