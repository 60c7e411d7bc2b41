"""The carriers that hold no data: six that name the symbol's candidate, and the pilots."""

import functools

import numpy as np

from ..arrays import Floats, Samples
from ..dsp.candidates import CandidateSet
from ..dsp.sequences import random_bytes
from .layout import OVERHEAD, Layout

PILOTS = (1, 6)  # among the eight overhead carriers
# A nested linear code on 12 bits. Its first 16 words differ in at least 6 bits, its first 128 in
# 4, and all 256 in 3.
_GENERATORS = (0x2DF, 0x1E6, 0xA74, 0xC95, 0x28C, 0x984, 0x291, 0xF4F)
_OFFSET = 0x6B1  # spares candidate 0 six equal carriers, which would add up to a peak
_POLARITY_PERIOD = 1024


@functools.cache
def words() -> Samples:
    """The overhead carriers of every candidate, shape (256, 8): QPSK, with the pilots at 1."""
    code = np.array([_OFFSET])
    for generator in _GENERATORS:
        code = np.r_[code, code ^ generator]
    signs = 1 - 2 * (code[:, None] >> np.arange(11, -1, -1) & 1)
    table = np.ones((len(code), OVERHEAD), np.complex64)
    side = np.delete(np.arange(OVERHEAD), PILOTS)
    table[:, side] = (signs[:, 0::2] + 1j * signs[:, 1::2]) / np.sqrt(2)
    return table


def known_carriers(layout: Layout, count: int) -> Samples:
    """The extra pilots and then the overhead carriers, for each of `count` candidates."""
    pilots = 1 - 2.0 * (random_bytes(6, layout.extra_pilots) >> 7)
    return np.hstack([np.tile(pilots, (count, 1)), words()[:count]]).astype(np.complex64)


@functools.lru_cache(maxsize=32)
def polarity(symbols: int) -> Floats:
    """The sign of each payload symbol's known carriers, so that pilots make no spectral lines."""
    signs = 1 - 2 * (random_bytes(3, _POLARITY_PERIOD) >> 7).astype(np.float32)
    return np.resize(signs, symbols)


def whole_symbol_candidates(layout: Layout, slm: CandidateSet) -> CandidateSet:
    """`slm` on vectors of `fft_size`, with each candidate's side information as part of it.

    If a vector's overhead carriers are all 1, they come out as the candidate's word. So the
    selector judges the symbol just as it will be sent.
    """
    data, overhead = np.split(layout.columns, [layout.data_carriers])
    phases = np.ones((slm.count, layout.fft_size), np.complex64)
    phases[:, data], phases[:, overhead] = slm.phases, known_carriers(layout, slm.count)
    permutations = np.tile(np.arange(layout.fft_size), (slm.count, 1))
    permutations[:, data] = data[slm.permutations]
    return CandidateSet(phases, permutations)
