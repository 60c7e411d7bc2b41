"""Keeps the Python half of a block alive for as long as a flowgraph may call it."""

import collections
import functools
import inspect
from collections.abc import Callable
from typing import Any

from gnuradio import gr

_UNOWNED: list[object] = []
_EDGES_ADDED = {
    "primitive_connect": 1,
    "primitive_msg_connect": 1,
    "primitive_disconnect": -1,
    "primitive_msg_disconnect": -1,
}


class _Keeper:
    """Holds the blocks of one flowgraph, and lets go of each when its last edge is removed."""

    def __init__(self, flowgraph: Any) -> None:
        self.blocks: dict[int, object] = {}  # by the id of their C++ half
        self._edges: collections.Counter[int] = collections.Counter()
        for name, step in _EDGES_ADDED.items():
            setattr(flowgraph, name, functools.partial(self._count, getattr(flowgraph, name), step))
        flowgraph.disconnect_all = functools.partial(self._clear, flowgraph.disconnect_all)

    def _count(self, change: Callable[..., None], step: int, *ends_and_ports: Any) -> None:
        change(*ends_and_ports)
        for key in (end.unique_id() for end in ends_and_ports[::2]):
            self._edges[key] += step
            if self._edges[key] <= 0:
                del self._edges[key]
                self.blocks.pop(key, None)

    def _clear(self, disconnect_all: Callable[[], None]) -> None:
        disconnect_all()
        self._edges.clear()
        self.blocks.clear()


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
        half = self._connected_half().to_basic_block()
        if owner is None:
            if self not in _UNOWNED:
                _UNOWNED.append(self)
        elif owner is not self:
            if "_ofdm_im_keeper" not in vars(owner):
                owner._ofdm_im_keeper = _Keeper(owner)
            owner._ofdm_im_keeper.blocks[half.unique_id()] = self
        return half

    def _connected_half(self) -> Any:
        # A hierarchical block has `to_basic_block` only through __getattr__, which super() skips.
        return vars(self)["_impl" if isinstance(self, gr.hier_block2) else "gateway"]
