"""Tells the blocks behind a transmitter the mode of each frame.

The mode is the source of the frame's length tag. A tag of its own would surprise the programs that
take every tag of a transmitter for a length.
"""

import functools
import json
from typing import Any

import pmt

from ...link.settings import Link

_PREFIX = "ofdm_im "


@functools.lru_cache(maxsize=64)
def source_for(link: Link) -> Any:
    """A symbol that names the link's mode and its number of candidates."""
    named = vars(link.mode) | {"candidates": link.candidate_set().count}
    return pmt.intern(_PREFIX + json.dumps(named))


def link_named(source: Any, usual: Link) -> Link:
    """`usual` with the mode that `source` names, if it names one."""
    text = pmt.symbol_to_string(source) if pmt.is_symbol(source) else ""
    if not text.startswith(_PREFIX):
        return usual
    return usual.replace(**json.loads(text.removeprefix(_PREFIX)))
