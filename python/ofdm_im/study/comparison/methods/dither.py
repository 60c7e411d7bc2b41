"""Dither on the idle carriers, of a single level (Zheng and Lv, 2017).

    Y = X + D,    D = 0 on the active carriers,    |D| ≤ R on the idle ones

R is `radius` times the magnitude of the weakest point. Zheng and Lv find D by convex programming.
Here it is found by clipping at `level` dB and projecting, in turn.
"""

import numpy as np

from .... import checks
from ....arrays import Floats, Samples
from ....dsp.index_modulation import IndexModulation
from .signals import clip_and_project, clipped


def dither(
    blocks: Samples,
    im: IndexModulation,
    radius: float = 0.2,
    level: float = 4,
    rounds: int = 30,
    step: float = 4,
) -> Samples:
    radii = idle_radii(blocks, im, radius)
    return clip_and_project(blocks, level, rounds, step, lambda change: clipped(change, radii))


def idle_radii(blocks: Samples, im: IndexModulation, radius: float) -> Floats:
    """R on each idle carrier of `blocks`, and 0 on the others."""
    if im.k == im.n or im.idle_power:
        raise ValueError("dither needs idle carriers, which plain OFDM and dual mode do not have")
    if blocks.all():
        raise ValueError("the methods before it leave no carrier idle. Put it earlier in the chain")
    weakest = np.abs(im.constellation).min()
    return (blocks == 0) * np.float32(checks.real("radius", radius, 0, 100) * weakest)
