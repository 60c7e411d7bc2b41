"""Tells when a frame's carrier has gone, so that no work is spent on decoding noise."""

from ...simd.jit import Array, routine
from ...simd.lanes import at, load, power, splat, total
from ...simd.vector_types import LANES
from ..common.frames import Found
from ..common.geometry import Geometry

# The carrier may be gone once the power over the noise is under this share of both the opening's
# signal and its noise. No mode decodes there, and eight symbols measure the power to about 5%.
_FAINT = 0.3
# The opening's noise may have been a burst that is over now. So the pilots must also have stopped
# repeating: from one symbol to the next, noise correlates to within 0.2, and pilots at 0 dB by 0.5.
_COHERENT = 0.5


@routine
def carrier_is_gone(g: Geometry, batch: Array, polarity: Array, found: Found) -> bool:
    """For a `batch` (8, C) of the symbols of the frame `found`."""
    energy = splat(0.0)
    for i in range(0, batch.size, LANES):
        energy += power(load(batch, i))
    if total(energy) / batch.size > found.noise + _FAINT * min(found.signal, found.noise):
        return False
    correlation, pilot_energy, carriers = 0.0, 1e-30, batch.shape[1]
    for s in range(1, LANES):
        for c in g.pilots:
            now, before = at(batch, carriers * s + c), at(batch, carriers * (s - 1) + c)
            correlation += (now * before.conjugate()).real * polarity[s] * polarity[s - 1]
            pilot_energy += now.real**2 + now.imag**2
    return correlation < _COHERENT * pilot_energy
