"""The paper's block diagram, one block a stage. Streams carry vectors, one an OFDM symbol.

N is the number of data carriers, U of candidates, and F the size of the FFT that also has room for
pilots and side information. Vectors list carriers from the lowest frequency up.
"""

from typing import Any

import numpy as np
from gnuradio import gr

from .. import checks
from ..dsp.candidates import MOST_CANDIDATES, CandidateSet
from ..dsp.index_modulation import MOST_CARRIERS, IndexModulation
from ..link.side_information import SideInformation
from .base import Guarded, ports, vector

_BUFFER_BYTES = 1 << 21


class mapper(Guarded, gr.decim_block):
    """Bits, one in the lowest place of each byte, to vectors of N carriers."""

    def __init__(self, im: IndexModulation) -> None:
        self._im = checks.instance("im", im, IndexModulation)
        out = [vector(im.carriers)]
        gr.decim_block.__init__(self, "ofdm_im.mapper", [np.uint8], out, im.bits_per_block)
        im.map(np.zeros(im.bits_per_block, np.uint8))  # loads the kernels

    def work(self, inputs: Any, outputs: Any) -> int:
        bits = inputs[0].reshape(-1, self._im.bits_per_block) & 1
        return _put(outputs, self._im.map(bits))


class demapper(Guarded, gr.interp_block):
    """Equalised vectors of N carriers to bits, or with `soft` to log P(0)/P(1) as floats."""

    def __init__(self, im: IndexModulation, soft: bool = False, noise: float = 0.1) -> None:
        self._im = checks.instance("im", im, IndexModulation)
        self._noise = checks.real("noise", noise, 1e-12, 1e12)
        self._detect = im.soft_bits if soft else im.demap
        signatures = [vector(im.carriers)], [np.float32 if soft else np.uint8]
        gr.interp_block.__init__(self, "ofdm_im.demapper", *signatures, im.bits_per_block)
        self._detect(np.zeros(im.carriers))

    def work(self, inputs: Any, outputs: Any) -> int:
        blocks = inputs[0].reshape(-1, self._im.carriers)
        return _put(outputs, self._detect(blocks, noise=self._noise))


class candidate_generator(Guarded, gr.sync_block):
    """Vectors of N carriers to vectors of U·N: every candidate, one after another."""

    def __init__(self, candidates: CandidateSet) -> None:
        self._slm = slm = checks.instance("candidates", candidates, CandidateSet)
        signatures = [vector(slm.carriers)], [vector(slm.count * slm.carriers)]
        gr.sync_block.__init__(self, "ofdm_im.candidate_generator", *signatures)
        _enlarge_buffer(self)

    def work(self, inputs: Any, outputs: Any) -> int:
        return _put(outputs, self._slm.expand(inputs[0].reshape(-1, self._slm.carriers)))


class side_information_inserter(Guarded, gr.sync_block):
    """Vectors of U·N to U·F: each candidate with guards, pilots and the word that names it."""

    def __init__(self, im: IndexModulation, candidates: CandidateSet) -> None:
        self._side = SideInformation(im, candidates)
        self._shape = (-1, candidates.count, im.carriers)
        sizes = (im.carriers, self._side.layout.fft_size)
        signatures = ([vector(candidates.count * size)] for size in sizes)
        gr.sync_block.__init__(self, "ofdm_im.side_information_inserter", *signatures)
        _enlarge_buffer(self)

    def work(self, inputs: Any, outputs: Any) -> int:
        return _put(outputs, self._side.insert(inputs[0].reshape(self._shape)))


class papr_selector(Guarded, gr.sync_block):
    """Vectors of count·size to the one of `size` with the lowest peak, and optionally its index.

    With domain "carriers" the peak is that of their inverse FFT at `oversampling`. With "samples"
    the inverse FFT has been done, as in the paper's diagram, and the samples are taken as they are.
    """

    def __init__(
        self, count: int, size: int, oversampling: int = 4, domain: str = "carriers"
    ) -> None:
        count = checks.whole("count", count, 1, MOST_CANDIDATES)
        size = checks.whole("size", size, 1, MOST_CARRIERS)
        self._shape, self._oversampling = (-1, count, size), oversampling
        self._in_time = checks.one_of("domain", domain, ("carriers", "samples")) == "samples"
        self._plain = CandidateSet(np.ones((1, size)))
        self._plain.search(np.zeros(size), oversampling)
        out = ports(vector(size), np.uint8, optional=1)
        gr.sync_block.__init__(self, "ofdm_im.papr_selector", [vector(count * size)], out)

    def work(self, inputs: Any, outputs: Any) -> int:
        candidates = inputs[0].reshape(self._shape)
        if self._in_time:
            peaks = np.abs(candidates).max(axis=-1)
        else:
            peaks = self._plain.search(candidates, self._oversampling)[1]
        index = peaks.argmin(axis=1)
        return _put(outputs, candidates[np.arange(len(index)), index], index)


class slm(Guarded, gr.sync_block):
    """Generator and selector in one, on the SIMD kernel: N carriers to the best N and its index."""

    def __init__(self, candidates: CandidateSet, oversampling: int = 4) -> None:
        self._slm = checks.instance("candidates", candidates, CandidateSet)
        self._oversampling, block = oversampling, vector(candidates.carriers)
        candidates.select(np.zeros(candidates.carriers), oversampling)
        gr.sync_block.__init__(self, "ofdm_im.slm", [block], ports(block, np.uint8, optional=1))

    def work(self, inputs: Any, outputs: Any) -> int:
        blocks = inputs[0].reshape(-1, self._slm.carriers)
        index = self._slm.select(blocks, self._oversampling)
        return _put(outputs, self._slm.apply(blocks, index), index)


class side_information_detector(Guarded, gr.sync_block):
    """Equalised vectors of F to their N data carriers, and the index of their candidate.

    `noise` is a carrier's noise power. It weighs the side information against the data's vote.
    """

    def __init__(self, im: IndexModulation, candidates: CandidateSet, noise: float = 0.1) -> None:
        self._side = SideInformation(im, candidates)
        self._noise, size = checks.real("noise", noise, 1e-12, 1e12), self._side.layout.fft_size
        self._side.detect(np.zeros((1, size), np.complex64), noise)
        out = [vector(im.carriers), np.uint8]
        gr.sync_block.__init__(self, "ofdm_im.side_information_detector", [vector(size)], out)

    def work(self, inputs: Any, outputs: Any) -> int:
        return _put(outputs, *self._side.detect(inputs[0], self._noise))


class inverse_slm(Guarded, gr.sync_block):
    """Vectors of N and their candidates' indices to the vectors as they were before SLM."""

    def __init__(self, candidates: CandidateSet) -> None:
        self._slm = checks.instance("candidates", candidates, CandidateSet)
        block = vector(candidates.carriers)
        gr.sync_block.__init__(self, "ofdm_im.inverse_slm", [block, np.uint8], [block])

    def work(self, inputs: Any, outputs: Any) -> int:
        return _put(outputs, self._slm.invert(inputs[0].reshape(-1, self._slm.carriers), inputs[1]))


def _enlarge_buffer(block: Any) -> None:
    """The usual buffer holds only a few of these long vectors, and each call of `work` is slow."""
    item_bytes = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, max(4, _BUFFER_BYTES // item_bytes))


def _put(outputs: Any, *results: np.ndarray) -> int:
    """Write one result to each output that is connected."""
    for out, result in zip(outputs, results, strict=False):
        out[:] = result.reshape(out.shape)
    return len(outputs[0])
