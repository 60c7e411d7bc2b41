"""A layout as the receiver's kernels need it. Nothing here changes, so threads may share it."""

import functools
from dataclasses import dataclass

import numpy as np

from ...link import preamble
from ...link.layout import OVERHEAD, Layout
from ...link.side_information import PILOTS
from ...simd.bundles import Bundle
from ...simd.jit import Array
from .slepian import Basis, slepian_basis


@dataclass(frozen=True, eq=False)
class Geometry(Bundle):
    """The receiver lists the C used carriers from the lowest frequency up."""

    fft_size: int
    period: int  # from one symbol to the next
    taper: int  # samples by which a period starts before its frame counts it
    window: int  # where in the period the FFT starts
    slack: int  # samples by which a path may be early or late, and still fill that window
    frequency: Array  # float32 (C,), in carrier spacings
    bins: Array  # int32 (C,): where an inverse FFT of the samples leaves each carrier
    ramp: Array  # complex64 (C,): undoes the phases that the window's early start gives them
    overhead: Array  # int32 (8,): which carriers are the overhead carriers
    pilots: Array  # int32: which are pilots, among those and besides
    cover: Array  # complex64: the factor on each symbol of the preamble
    basis: Basis  # spans the channels whose echoes the prefix covers


@functools.lru_cache(maxsize=8)
def geometry_of(layout: Layout) -> Geometry:
    frequencies, window = np.sort(layout.frequencies), (layout.prefix + layout.taper) // 2
    extra_pilots, overhead = np.split(layout.ranks[layout.data_carriers :], [-OVERHEAD])
    slack = layout.prefix - window
    return Geometry(
        fft_size=layout.fft_size,
        period=layout.period,
        taper=layout.taper,
        window=window,
        slack=slack,
        frequency=frequencies.astype(np.float32),
        bins=(-frequencies % layout.fft_size).astype(np.int32),
        ramp=np.exp(2j * np.pi * slack / layout.fft_size * frequencies).astype(np.complex64),
        overhead=overhead.copy(),
        pilots=np.r_[overhead[list(PILOTS)], extra_pilots],
        cover=preamble.cover(layout),
        basis=slepian_basis(frequencies, layout.prefix / layout.fft_size),
    )


def ascending(layout: Layout, carriers: Array) -> Array:
    """`carriers` (..., used), from the order of `layout.frequencies` to the receiver's."""
    return np.ascontiguousarray(carriers[..., np.argsort(layout.ranks)])
