"""Loads the receiver's kernels before the first frame, and compiles them on a first run.

No kernel's types depend on the layout or the mode, so one call of each loads it for every link.
"""

import functools

import numpy as np

from ..fec.codes import CODES, payload_code
from ..link.settings import Link
from ..simd.precompile import compiling
from .common.budget import Budget
from .common.carriers import likeness, new_carriers, sum_of
from .decode.decoder import PayloadDecoder
from .decode.passes import track_frames
from .detect.scanner import Scanner


@functools.cache
def load_kernels() -> None:
    """The passes over a payload take as long to compile as all the rest."""
    with compiling(track_frames, by_calling=_load_passes):
        _load_search()
        _load_codes()
        nothing = sum_of([new_carriers(1, 8)])
        likeness(nothing, nothing, nothing.gain[0])
    _load_passes()


def _load_search() -> None:
    scanner = Scanner(Link().grid)
    scanner.append(np.zeros(1, np.complex64), needed=[])
    scanner.search(more_is_waiting=False)


def _load_codes() -> None:
    for name in CODES:
        code = payload_code(1, name, "1/2", 8)
        code.messages_of(np.zeros((1, code.word_size), np.uint8))
        soft, decoder = np.full(len(code.places), 9, np.float32), code.decoder()
        decoder.decode(soft)
        decoder.extrinsic(1.0)


def _load_passes() -> None:
    PayloadDecoder(Link(candidates=1), 0, Budget()).prepare()
