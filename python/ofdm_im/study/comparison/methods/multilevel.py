"""Multilevel dither (Kim, "PAPR Reduction in OFDM-IM Using Multilevel Dither Signals", 2018).

    |D| ≤ R + A_g − A_min on the idle carriers of group g

A_g is the magnitude of the group's weakest active carrier, and A_min that of the constellation's
weakest point. So every group keeps the same margin between its active and its idle carriers, and
groups of strong points get more dither. With PSK, this is the dither of a single level.
"""

import numpy as np

from ....arrays import Samples
from ....dsp.index_modulation import IndexModulation
from .dither import idle_radii
from .signals import clip_and_project, clipped


def multilevel(
    blocks: Samples,
    im: IndexModulation,
    radius: float = 0.2,
    level: float = 4,
    rounds: int = 30,
    step: float = 4,
) -> Samples:
    radii = idle_radii(blocks, im, radius)
    magnitudes = np.abs(blocks[:, im.carrier_table])  # (count, n, groups)
    if np.any(np.count_nonzero(magnitudes, axis=1) != im.k):
        raise ValueError("the methods before it must leave k active carriers in each group")
    weakest = np.where(magnitudes > 0, magnitudes, np.inf).min(axis=1, keepdims=True)
    extra = np.maximum(weakest - np.abs(im.constellation).min(), 0)
    radii[:, im.carrier_table] += extra * (magnitudes == 0)
    return clip_and_project(blocks, level, rounds, step, lambda change: clipped(change, radii))
