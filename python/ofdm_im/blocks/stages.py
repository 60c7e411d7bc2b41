"""The paper's block diagram, one block a stage. Streams carry vectors, one an OFDM symbol.

N is the number of data carriers, U of candidates, and F the size of the FFT that also has room for
pilots and side information. Vectors list carriers from the lowest frequency up.

The stages on the way back have an optional last input for the channel's gain on each carrier, and
pass the gains on in the order of their output. Without it, they take their input as equalised.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import checks
from ..arrays import Samples
from ..dsp.candidates import MOST_CANDIDATES, CandidateSet
from ..dsp.index_modulation import MOST_CARRIERS, IndexModulation
from ..dsp.papr import MOST_OVERSAMPLING
from ..link.scheme import Scheme
from ..rx.decode.side_information import SideInformation
from .plumbing.base import ports, vector
from .plumbing.changes import Stage, Step

_BUFFER_BYTES = 1 << 21


class mapper(Stage):
    """Bits, one in the lowest place of each byte, to vectors of N carriers."""

    _parts = ("modulation",)

    def __init__(self, im: IndexModulation) -> None:
        carriers = checks.instance("im", im, IndexModulation).carriers
        super().__init__("mapper", [np.uint8], [vector(carriers)], carriers=carriers)
        self._step = self._step_for(im)
        self._count_bits(im)

    def _step_for(self, im: IndexModulation) -> Step:
        im.map(np.zeros(im.bits_per_block, np.uint8))
        return lambda bits: (im.map(bits & 1),)

    def _count_bits(self, im: IndexModulation) -> None:
        self._items_in = im.bits_per_block
        self.set_relative_rate(1, self._items_in)


class _Detecting(Stage):
    def set_noise(self, noise: float) -> None:
        """Set the power of the noise on a carrier, where an active one has power 1."""
        self._noise = checks.real("noise", noise, 1e-12, 1e12)


class demapper(_Detecting):
    """Vectors of N carriers, and gains, to bits, or with `soft` to log P(0)/P(1) as floats."""

    _parts = ("modulation",)

    def __init__(self, im: IndexModulation, soft: bool = False, noise: float = 0.1) -> None:
        carriers = checks.instance("im", im, IndexModulation).carriers
        inputs = ports(vector(carriers), vector(carriers), optional=1)
        super().__init__("demapper", inputs, [np.float32 if soft else np.uint8], carriers=carriers)
        self._soft = soft
        self.set_noise(noise)
        self._step = self._step_for(im)
        self._count_bits(im)
        _enlarge_buffer(self)

    def _step_for(self, im: IndexModulation) -> Step:
        detect = im.soft_bits if self._soft else im.demap
        detect(np.zeros(im.carriers))
        return lambda blocks, gains=1.0: (detect(blocks, gains, self._noise),)

    def _count_bits(self, im: IndexModulation) -> None:
        self._items_out = im.bits_per_block
        self.set_relative_rate(self._items_out, 1)
        self.set_output_multiple(self._items_out)


class candidate_generator(Stage):
    """Vectors of N carriers to vectors of U·N: every candidate, one after another."""

    _parts = ("candidates",)

    def __init__(self, candidates: CandidateSet) -> None:
        checks.instance("candidates", candidates, CandidateSet)
        carriers, count = candidates.carriers, candidates.count
        signatures = [vector(carriers)], [vector(count * carriers)]
        super().__init__("candidate_generator", *signatures, carriers=carriers, count=count)
        self._step = self._step_for(candidates)
        _enlarge_buffer(self)

    def _step_for(self, candidates: CandidateSet) -> Step:
        return lambda blocks: (candidates.expand(blocks),)


class side_information_inserter(Stage):
    """Vectors of U·N to U·F: each candidate with guards, pilots and the word that names it."""

    _parts = ("modulation", "candidates")

    def __init__(self, im: IndexModulation, candidates: CandidateSet) -> None:
        scheme = Scheme(im, candidates)
        carriers, count = scheme.carriers, scheme.count
        signatures = [vector(count * carriers)], [vector(count * scheme.fft_size)]
        super().__init__("side_information_inserter", *signatures, carriers=carriers, count=count)
        self._step = self._step_for(im, candidates)
        _enlarge_buffer(self)

    def _step_for(self, im: IndexModulation, candidates: CandidateSet) -> Step:
        side = SideInformation(im, candidates)
        return lambda rows: (side.insert(rows.reshape(-1, candidates.count, im.carriers)),)


class _Selecting(Stage):
    _searched: CandidateSet

    def set_oversampling(self, oversampling: int) -> None:
        """Look for peaks at this multiple of the sample rate, from 1 to 8."""
        oversampling = checks.whole("oversampling", oversampling, 1, MOST_OVERSAMPLING)
        self._searched.search(np.zeros(self._searched.carriers), oversampling)  # loads kernels
        self._oversampling = oversampling


class papr_selector(_Selecting):
    """Vectors of count·size to the one of `size` with the lowest peak, and optionally its index.

    With domain "carriers" the peak is that of their inverse FFT at `oversampling`. With "samples"
    the inverse FFT has been done, as in the paper's diagram, and the samples are taken as they are.
    """

    def __init__(
        self, count: int, size: int, oversampling: int = 4, domain: str = "carriers"
    ) -> None:
        count = checks.whole("count", count, 1, MOST_CANDIDATES)
        size = checks.whole("size", size, 1, MOST_CARRIERS)
        outputs = ports(vector(size), np.uint8, optional=1)
        super().__init__("papr_selector", [vector(count * size)], outputs, count=count)
        self._in_time = checks.one_of("domain", domain, ("carriers", "samples")) == "samples"
        self._searched, self._step = CandidateSet(np.ones((1, size))), self._select
        self.set_oversampling(oversampling)

    def _step_for(self) -> Step:
        return self._select

    def _select(self, rows: Samples) -> tuple[np.ndarray, ...]:
        candidates = rows.reshape(len(rows), -1, self._searched.carriers)
        if self._in_time:
            peaks = np.abs(candidates).max(axis=-1)
        else:
            peaks = self._searched.search(candidates, self._oversampling)[1]
        index = peaks.argmin(axis=1)
        return candidates[np.arange(len(index)), index], index


class slm(_Selecting):
    """Generator and selector in one, on the SIMD kernel: N carriers to the best N and its index."""

    _parts = ("candidates",)

    def __init__(self, candidates: CandidateSet, oversampling: int = 4) -> None:
        carriers = checks.instance("candidates", candidates, CandidateSet).carriers
        block = vector(carriers)
        outputs = ports(block, np.uint8, optional=1)
        super().__init__("slm", [block], outputs, carriers=carriers)
        self._searched = candidates
        self.set_oversampling(oversampling)
        self._step = self._step_for(candidates)

    def _step_for(self, candidates: CandidateSet) -> Step:
        def choose(blocks: Samples) -> tuple[np.ndarray, ...]:
            index = candidates.select(blocks, self._oversampling)
            return candidates.apply(blocks, index), index

        choose(np.zeros((1, candidates.carriers), np.complex64))
        self._searched = candidates
        return choose


class side_information_detector(_Detecting):
    """Vectors of F, and their gains, to their N data carriers, their candidate's index, and gains.

    `noise` is a carrier's noise power. It weighs the side information against the data's vote.
    """

    _parts = ("modulation", "candidates")

    def __init__(self, im: IndexModulation, candidates: CandidateSet, noise: float = 0.1) -> None:
        scheme = Scheme(im, candidates)
        symbol, block = vector(scheme.fft_size), vector(scheme.carriers)
        signatures = ports(symbol, symbol, optional=1), ports(block, np.uint8, block, optional=1)
        super().__init__("side_information_detector", *signatures, carriers=scheme.carriers)
        self.set_noise(noise)
        self._step = self._step_for(im, candidates)

    def _step_for(self, im: IndexModulation, candidates: CandidateSet) -> Step:
        side = SideInformation(im, candidates)
        data = side.layout.columns[: im.carriers]

        def detect(symbols: Samples, gains: Samples | None = None) -> tuple[np.ndarray, ...]:
            gains = np.ones_like(symbols) if gains is None else gains
            return *side.detect(symbols, self._noise, gains), gains[:, data]

        detect(np.zeros((1, side.layout.fft_size), np.complex64))
        return detect


class inverse_slm(Stage):
    """Vectors of N, their candidates' indices, and gains, to vectors and gains as before SLM."""

    _parts = ("candidates",)

    def __init__(self, candidates: CandidateSet) -> None:
        carriers = checks.instance("candidates", candidates, CandidateSet).carriers
        block = vector(carriers)
        signatures = ports(block, np.uint8, block, optional=1), ports(block, block, optional=1)
        super().__init__("inverse_slm", *signatures, carriers=carriers)
        self._most = 0  # candidates in any scheme so far, whose indices may still be under way
        self._step = self._step_for(candidates)

    def _step_for(self, candidates: CandidateSet) -> Step:
        self._most = max(self._most, candidates.count)

        def invert(
            blocks: Samples, index: np.ndarray, gains: Samples | None = None
        ) -> tuple[np.ndarray, ...]:
            index = checks.indices("index", index[:, 0], self._most) % candidates.count
            gains = np.ones_like(blocks) if gains is None else gains
            # The phases are undone on the carriers, so the gains only change places.
            places = candidates.permutations[index]
            return candidates.invert(blocks, index), np.take_along_axis(gains, places, axis=1)

        return invert


def _enlarge_buffer(block: Any) -> None:
    """The usual buffer holds only a few symbols of this block, and each call of `work` is slow."""
    item_bytes = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, max(4, _BUFFER_BYTES // item_bytes))
