from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gnuradio.ofdm_im import CandidateSet, IndexModulation

IM = IndexModulation(4, 2, 16)


@pytest.mark.parametrize("oversampling", [1, 2, 4])
def test_a_long_batch_gets_the_same_choices_as_its_blocks_alone(rng, oversampling):
    slm, blocks = CandidateSet.random(IM, 16), IM.random_blocks(rng, 1100)
    blocks[5], blocks[9, 3] = 0, np.nan
    index, peak = slm.search(blocks, oversampling)
    alone = [slm.search(block, oversampling) for block in blocks]
    assert list(zip(index, peak, strict=True)) == alone
    assert index[5] == index[9] == 0


def test_of_equal_peaks_the_first_wins_though_a_later_one_has_the_lower_bound():
    # With carriers 0 and 32 alone, the peak of 2× oversampling lies on either of the two shifts.
    phases = np.ones((2, 64), np.complex64)
    phases[1, 32] = 1j
    slm, blocks = CandidateSet(phases, np.tile(np.arange(64), (2, 1))), np.zeros((40, 64), complex)
    blocks[:, [0, 32]] = 1
    assert np.all(slm.select(blocks, 1) == 1)
    assert np.all(slm.select(blocks, 2) == 0)


def test_threads_may_share_a_candidate_set(rng):
    slm = CandidateSet.random(IM, 16)
    batches = [IM.random_blocks(rng, 3000) for _ in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda blocks: slm.select(blocks, 4), batches))
    assert np.array_equal(together, [slm.select(blocks, 4) for blocks in batches])
