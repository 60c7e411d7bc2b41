"""The overhead carriers: two pilots, and six carriers that name the symbol's candidate."""

import functools

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..dsp import demapper
from ..dsp.candidates import CandidateSet
from ..dsp.index_modulation import IndexModulation
from ..dsp.sequences import random_bytes
from ..simd.vector_types import LANES
from .candidate_detector import OVERHEAD, Detector, detect_each
from .layout import Layout
from .scheme import Scheme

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


@functools.lru_cache(maxsize=32)
def polarity(symbols: int) -> Floats:
    """The sign of each payload symbol's overhead carriers, so pilots make no spectral lines."""
    signs = 1 - 2 * (random_bytes(3, _POLARITY_PERIOD) >> 7).astype(np.float32)
    return np.resize(signs, symbols)


def whole_symbol_candidates(layout: Layout, slm: CandidateSet) -> CandidateSet:
    """`slm` on vectors of `fft_size`, with each candidate's side information as part of it.

    If a vector's overhead carriers are all 1, they come out as the candidate's word. So the
    selector judges the symbol just as it will be sent.
    """
    data, overhead = np.split(layout.columns, [layout.data_carriers])
    phases = np.ones((slm.count, layout.fft_size), np.complex64)
    phases[:, data], phases[:, overhead] = slm.phases, words()[: slm.count]
    permutations = np.tile(np.arange(layout.fft_size), (slm.count, 1))
    permutations[:, data] = data[slm.permutations]
    return CandidateSet(phases, permutations)


def new_detector(im: IndexModulation, slm: CandidateSet) -> Detector:
    """The tables for `detect`, for one thread. Carriers have a mean power of 1."""
    alphabet = im.unit_power_alphabet()
    groups = demapper.new_groups(alphabet, im.groups)
    used = im.carriers + OVERHEAD
    r, g = np.divmod(np.arange(im.carriers), im.groups)
    place = (g // LANES * im.n + r) * LANES + g % LANES
    source = np.full((slm.count, groups.gain.size), used, np.int32)
    source[:, place] = slm.permutations
    phases = np.ones(source.shape, np.complex64)
    phases[:, place] = np.take_along_axis(slm.phases, slm.permutations, axis=1)
    g, b = np.divmod(np.arange(im.bits_per_block), im.bits_per_group)
    padded = -(-slm.count // LANES) * LANES
    return Detector(
        alphabet,
        groups,
        demapper.new_scratch(alphabet),
        source,
        phases,
        place[np.argsort(slm.permutations, axis=1)].astype(np.int32),
        words()[: slm.count].copy(),
        words()[:padded].T.copy(),
        ((g // LANES * im.bits_per_group + b) * LANES + g % LANES).astype(np.int32),
        np.zeros(used + 1, np.complex64),
        np.zeros(used + 1, np.float32),
        np.zeros(padded, np.float32),
    )


class SideInformation:
    """Inserts and detects side information on single symbols, outside any frame."""

    def __init__(self, im: IndexModulation, candidates: CandidateSet) -> None:
        self.layout = Layout(Scheme(im, candidates).carriers)
        self._level = np.float32(im.mean_power**0.5)  # overhead carriers have the mean power
        self._detector = new_detector(im, candidates)

    def insert(self, candidates: Samples) -> Samples:
        """Symbols (..., U, fft_size) for all candidates (..., U, N)."""
        overhead = np.broadcast_to(self._detector.words, (*candidates.shape[:-1], OVERHEAD))
        return self.layout.spread_out(np.concatenate([candidates, overhead * self._level], axis=-1))

    def detect(self, symbols: Samples, noise: float) -> tuple[Samples, Integers]:
        """The data carriers and the candidate of equalised `symbols` (count, fft_size)."""
        used = np.ascontiguousarray(symbols[:, self.layout.columns])
        index = np.empty(len(used), np.int64)
        detect_each(self._detector, used / self._level, noise / float(self._level) ** 2, index)
        return used[:, :-OVERHEAD], index
