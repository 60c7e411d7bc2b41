"""The selector beside the same search on `scipy.fft`, as rates in millions of blocks a second."""

import numpy as np
import scipy.fft
from common import Rate, medians, on_one_core, per_second
from gnuradio.ofdm_im import CandidateSet, IndexModulation


def with_scipy(slm: CandidateSet, blocks: np.ndarray, oversampling: int, batch: int) -> np.ndarray:
    """In float32, on `batch` blocks at a time so that the work stays in the cache."""
    source, index = np.argsort(slm.permutations, axis=1), np.empty(len(blocks), np.int64)
    for first in range(0, len(blocks), batch):
        candidates = np.take(blocks[first : first + batch], source, axis=1) * slm.phases
        signal = scipy.fft.ifft(
            candidates, oversampling * slm.carriers, norm="forward", overwrite_x=True
        )
        power = signal.real**2 + signal.imag**2
        index[first : first + batch] = power.max(axis=2).argmin(axis=1)
    return index


def compare(rounds: int, count: int, oversampling: int, carriers: int = 64) -> list[float]:
    """Our rate, our rate on one core, and SciPy's on one thread at the batch size that suits it."""
    im = IndexModulation(16, 2, carriers // 16)
    slm, work = CandidateSet.random(im, count), count * oversampling * carriers
    blocks = im.random_blocks(np.random.default_rng(0), max(64, 2**25 // work))
    few = blocks[: max(8, len(blocks) // 8)]
    assert np.mean(slm.select(few, oversampling) == with_scipy(slm, few, oversampling, 8)) > 0.99

    def peer(batch: int) -> float:
        return per_second(len(few) / 1e6, lambda: with_scipy(slm, few, oversampling, batch))

    best = max((max(1, 2**size // work) for size in range(13, 19)), key=peer)
    alone = CandidateSet.random(im, count)  # whose search has not started a thread

    def ours(slm: CandidateSet) -> Rate:
        return lambda: per_second(len(blocks) / 1e6, lambda: slm.select(blocks, oversampling))

    return medians(rounds, ours(slm), on_one_core(ours(alone)), lambda: peer(best))
