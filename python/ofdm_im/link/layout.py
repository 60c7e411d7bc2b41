"""Where the carriers of an OFDM symbol lie, and how long it is."""

import functools
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Floats, Integers, Samples
from .candidate_detector import OVERHEAD

MOST_DATA_CARRIERS = 3576  # fills an FFT of 4096


@dataclass(frozen=True)
class Layout:
    """`data_carriers` and eight overhead carriers around a null at DC, with guards outside.

    The FFT is the smallest power of two of which an eighth stays empty.

    >>> Layout(48).fft_size, Layout(48).prefix, Layout(64).fft_size
    (64, 16, 128)
    """

    data_carriers: int

    def __post_init__(self) -> None:
        checks.whole("the number of data carriers", self.data_carriers, 1, MOST_DATA_CARRIERS)

    @functools.cached_property
    def used(self) -> int:
        """The number of carriers that are not null."""
        return self.data_carriers + OVERHEAD

    @functools.cached_property
    def fft_size(self) -> int:
        return 1 << (-(-8 * self.used // 7) - 1).bit_length()

    @functools.cached_property
    def prefix(self) -> int:
        return self.fft_size // 4

    @functools.cached_property
    def period(self) -> int:
        """Samples from one symbol to the next."""
        return self.fft_size + self.prefix

    @functools.cached_property
    def taper(self) -> int:
        """Samples at the start of the prefix, in which one symbol fades into the next."""
        return self.prefix // 4

    @functools.cached_property
    def frequencies(self) -> Integers:
        """Of the data carriers and then of the overhead carriers, each from the lowest up."""
        below = self.used // 2
        everything = np.r_[-below:0, 1 : self.used - below + 1]
        overhead = (2 * np.arange(OVERHEAD) + 1) * self.used // (2 * OVERHEAD)
        return np.r_[np.delete(everything, overhead), everything[overhead]]

    @functools.cached_property
    def columns(self) -> Integers:
        """Where `frequencies` are in a vector of `fft_size` that starts at the lowest frequency."""
        return (self.frequencies + self.fft_size // 2).astype(np.int32)

    @functools.cached_property
    def ramp(self) -> Floats:
        """The weights with which a symbol fades in: a raised cosine."""
        return fade_in(self.taper)

    @functools.cached_property
    def echo_shapes(self) -> Floats:
        """Orthonormal rows that span the frequency responses of echoes within half a prefix."""
        span, f = self.prefix / self.fft_size, self.frequencies
        weights, vectors = np.linalg.eigh(span * np.sinc(span * (f[:, None] - f)))
        return np.ascontiguousarray(vectors[:, weights > 1e-3].T, np.float32)

    def spread_out(self, carriers: Samples) -> Samples:
        """Vectors (..., fft_size) that hold `carriers` (..., used), with zeros between."""
        vectors = np.zeros((*carriers.shape[:-1], self.fft_size), np.complex64)
        vectors[..., self.columns] = carriers
        return vectors


def fade_in(length: int) -> Floats:
    """A rising raised cosine. With its mirror image it adds up to 1."""
    return (np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2).astype(np.float32)


LAYOUTS = {"default": Layout(48), "paper": Layout(64)}
