"""A filter with real taps for complex samples."""

from .jit import Array, kernel
from .lanes import at, load, splat, store
from .vector_types import LANES


@kernel
def add_filtered(samples: Array, taps: Array, out: Array) -> None:
    """out[t] += Σ taps[i]·samples[t + i], on complex numbers viewed as float32."""
    # Eight sums at once keep the multipliers busy: each must wait four cycles for its last term.
    wide = len(out) // (8 * LANES) * (8 * LANES)
    for t in range(0, wide, 8 * LANES):
        a = b = c = d = e = f = g = h = splat(0.0)
        for i in range(len(taps)):
            tap, first = at(taps, i), t + 2 * i
            a += load(samples, first) * tap
            b += load(samples, first + LANES) * tap
            c += load(samples, first + 2 * LANES) * tap
            d += load(samples, first + 3 * LANES) * tap
            e += load(samples, first + 4 * LANES) * tap
            f += load(samples, first + 5 * LANES) * tap
            g += load(samples, first + 6 * LANES) * tap
            h += load(samples, first + 7 * LANES) * tap
        for row, sums in enumerate((a, b, c, d, e, f, g, h)):
            store(out, t + row * LANES, load(out, t + row * LANES) + sums)
    whole = len(out) // LANES * LANES
    for t in range(wide, whole, LANES):
        sums = splat(0.0)
        for i in range(len(taps)):
            sums += load(samples, t + 2 * i) * at(taps, i)
        store(out, t, load(out, t) + sums)
    for t in range(whole, len(out)):
        for i in range(len(taps)):
            out[t] += samples[t + 2 * i] * taps[i]
