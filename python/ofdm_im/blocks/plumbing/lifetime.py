"""Keeps the Python half of a block alive for as long as a flowgraph may call it.

A flowgraph holds only the C++ half of a Python block. If the other half is collected, as in
`connect(source, receiver(link))`, `start` crashes. Holding every block for good would prevent that,
but a program that makes a flowgraph for each SNR would then run out of memory.
"""

from __future__ import annotations

import functools
import inspect
from typing import Any

from gnuradio import gr


class KeptAlive:
    """Lets the flowgraph that connects this block own it."""

    def to_basic_block(self) -> Any:
        # A hierarchical block has `to_basic_block` only through __getattr__, which super() skips.
        return hand_over(self, vars(self).get("_impl") or vars(self)["gateway"])


def hand_over(block: Any, half: Any) -> Any:
    """Give `block` to the flowgraph whose `connect` is asking for its C++ `half`."""
    frame, owner = inspect.currentframe(), None
    while not isinstance(owner, gr.hier_block2) and (frame := frame and frame.f_back):
        if frame.f_code.co_name != "to_basic_block":  # whose `self` is the block
            owner = frame.f_locals.get("self")
    if isinstance(owner, gr.hier_block2) and owner is not block:
        vars(owner).setdefault("_ofdm_im_blocks", set()).add(block)
        if not isinstance(owner, gr.top_block | KeptAlive):  # a user's, which may have no name
            owner.to_basic_block = functools.partial(hand_over, owner, owner._impl)
    return half.to_basic_block()
