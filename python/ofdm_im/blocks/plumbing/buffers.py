"""The size of the buffers between blocks."""

import mmap
from typing import Any

from ... import checks

USUAL_SAMPLES = 1 << 13  # in a buffer for which no block asks
MOST_SAMPLES = 1 << 17  # enough that the cost of a call of `work` no longer matters
_FEWEST_SAMPLES = mmap.ALLOCATIONGRANULARITY // 8  # a buffer is whole pages of memory
_SECONDS = 0.05  # long enough to ride out a busy computer, and too short for a person to notice


def checked_rate(sample_rate: float | None) -> float | None:
    """A block's `sample_rate`. Both None and 0, which Companion gives, mean that it is unknown."""
    return None if sample_rate is None else checks.real("sample_rate", sample_rate, 0, 1e12) or None


def samples_for(sample_rate: float) -> int:
    """The size of a buffer that holds up to 50 ms, as a power of two.

    >>> samples_for(2e6)
    65536
    """
    wanted = int(min(max(sample_rate * _SECONDS, _FEWEST_SAMPLES), MOST_SAMPLES))
    return 1 << (wanted.bit_length() - 1)


def size_output(block: Any, samples: int) -> None:
    """Ask for an output buffer of `samples`."""
    setter = block.set_max_output_buffer if samples < USUAL_SAMPLES else block.set_min_output_buffer
    setter(0, samples)
