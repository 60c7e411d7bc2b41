"""Repeated clipping and filtering (Armstrong, 2002).

    Y ← FFT(y·min(1, A/|y|)) on the N carriers,    with y = IFFT(Y) at four times the rate

A is `level` dB over the blocks' mean power. The filter lets the peaks grow back, hence the rounds.
"""

from ....arrays import Samples
from ....dsp.index_modulation import IndexModulation
from .signals import clip_and_project, usual_level


def clip(
    blocks: Samples, im: IndexModulation, level: float | None = None, rounds: int = 5
) -> Samples:
    level = usual_level(im) if level is None else level
    return clip_and_project(blocks, level, rounds, step=1, allowed=lambda change: change)
