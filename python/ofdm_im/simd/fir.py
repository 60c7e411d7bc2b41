"""A filter with real taps for complex samples."""

from .jit import Array, kernel
from .lanes import at, load, splat, store
from .vector_types import LANES


@kernel
def add_filtered(samples: Array, taps: Array, out: Array) -> None:
    """out[t] += Σ taps[i]·samples[t + i], on complex numbers viewed as float32."""
    whole = len(out) // (2 * LANES)
    for row in range(whole):
        t = 2 * LANES * row
        low, high = splat(0.0), splat(0.0)
        for i in range(len(taps)):
            low += load(samples, t + 2 * i) * at(taps, i)
            high += load(samples, t + 2 * i + LANES) * at(taps, i)
        store(out, t, load(out, t) + low)
        store(out, t + LANES, load(out, t + LANES) + high)
    for t in range(2 * LANES * whole, len(out)):
        for i in range(len(taps)):
            out[t] += samples[t + 2 * i] * taps[i]
