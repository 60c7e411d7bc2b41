"""Where the carriers of an OFDM symbol lie, and how long it is."""

from __future__ import annotations

import functools
import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Floats, Integers, Samples

OVERHEAD = 8  # carriers: six that name the symbol's candidate, and two pilots
FFT_SIZES = (64, 128, 256, 512, 1024, 2048)
MOST_DATA_CARRIERS = 3576  # without a frame around them, these fill an FFT of 4096
# Where there is room, a layout has a pilot or the like for this many others.
_DATA_PER_OVERHEAD = 13


@dataclass(frozen=True, init=False)
class Layout:
    """Data carriers and overhead carriers around a null at DC, with guards outside.

    Given only `data_carriers`, the FFT is the smallest power of two of which an eighth stays empty,
    and the prefix is a quarter of it. `Layout.for_frames` checks and completes a link's layout.

    >>> Layout(48).fft_size, Layout(48).prefix, Layout(64).fft_size
    (64, 16, 128)
    """

    data_carriers: int
    fft_size: int
    prefix: int
    extra_pilots: int  # besides the eight overhead carriers that every layout has

    def __init__(
        self, data_carriers: int, fft_size: int = 0, prefix: int = 0, extra_pilots: int = 0
    ) -> None:
        checks.whole("the number of data carriers", data_carriers, 1, MOST_DATA_CARRIERS)
        fft_size = fft_size or 1 << (math.ceil((data_carriers + OVERHEAD) * 8 / 7) - 1).bit_length()
        self.__dict__.update(
            data_carriers=data_carriers,
            fft_size=fft_size,
            prefix=prefix or fft_size // 4,
            extra_pilots=extra_pilots,
        )

    @classmethod
    def for_frames(
        cls, fft_size: int, prefix: int | None = None, data_carriers: int | None = None
    ) -> Layout:
        """The layout of a link. By default the prefix is a quarter, and 7/8 of the band is used.

        >>> layout = Layout.for_frames(256, 16)
        >>> layout.data_carriers, layout.used, layout.name
        (208, 224, '256/16/208')
        """
        size = checks.one_of("fft_size", fft_size, FFT_SIZES)
        prefix = size // 4 if prefix is None else prefix
        prefix = checks.whole("prefix", prefix, size // 32, size // 2)
        room = size * 7 // 8  # resampling filters need the rest of the band
        data = min(size * 13 // 16, room - OVERHEAD) if data_carriers is None else data_carriers
        data = checks.whole("data_carriers", data, size // 4, room - OVERHEAD)
        wanted = data + max(OVERHEAD, data / _DATA_PER_OVERHEAD)
        used = min(room, 8 * math.ceil(wanted / 8))  # the SIMD lanes take eight carriers at a time
        return cls(data, size, prefix, used - data - OVERHEAD)

    @classmethod
    def named(cls, name: str) -> Layout:
        """The inverse of `name`."""
        if isinstance(name, str) and re.fullmatch(r"[0-9]{1,4}/[0-9]{1,4}/[0-9]{1,4}", name):
            return cls.for_frames(*map(int, name.split("/")))
        try:
            return LAYOUTS[checks.one_of("layout", name, LAYOUTS)]
        except ValueError as error:
            raise ValueError(
                f"{error}. For another, give fft_size, prefix or data_carriers"
            ) from None

    @functools.cached_property
    def name(self) -> str:
        """ "default", "paper", or else the FFT size, the prefix and the data carriers."""
        names = [name for name, layout in LAYOUTS.items() if layout == self]
        return names[0] if names else f"{self.fft_size}/{self.prefix}/{self.data_carriers}"

    @functools.cached_property
    def used(self) -> int:
        """The number of carriers that are not null."""
        return self.data_carriers + self.extra_pilots + OVERHEAD

    @functools.cached_property
    def period(self) -> int:
        """Samples from one symbol to the next."""
        return self.fft_size + self.prefix

    @functools.cached_property
    def taper(self) -> int:
        """Samples at the start of the prefix, in which one symbol fades into the next."""
        return self.prefix // 4

    @property
    def most_carrier_offset(self) -> float:
        """The largest carrier offset that the receiver is sure to resolve, in carrier spacings."""
        return math.floor(75 * self.fft_size / self.period) / 10

    @functools.cached_property
    def frequencies(self) -> Integers:
        """Of the data carriers, the extra pilots and the overhead carriers, each ascending."""
        below = self.used // 2
        rest, overhead = _take_evenly(np.r_[-below:0, 1 : self.used - below + 1], OVERHEAD)
        return np.concatenate([*_take_evenly(rest, self.extra_pilots), overhead])

    @functools.cached_property
    def columns(self) -> Integers:
        """Where `frequencies` are in a vector of `fft_size` that starts at the lowest frequency."""
        return (self.frequencies + self.fft_size // 2).astype(np.int32)

    @functools.cached_property
    def ranks(self) -> Integers:
        """Where `frequencies` are among the used carriers, counting from the lowest."""
        return np.argsort(np.argsort(self.frequencies)).astype(np.int32)

    @functools.cached_property
    def ramp(self) -> Floats:
        """The weights with which a symbol fades in: a raised cosine."""
        return fade_in(self.taper)

    def spread_out(self, carriers: ArrayLike) -> Samples:
        """Vectors (..., fft_size) that hold `carriers` (..., used), with zeros between."""
        carriers = checks.rows("carriers", carriers, self.used)
        vectors = np.zeros((*carriers.shape[:-1], self.fft_size), np.complex64)
        vectors[..., self.columns] = carriers
        return vectors


def _take_evenly(values: Integers, count: int) -> tuple[Integers, Integers]:
    """All but `count` evenly spaced ones of `values`, and those."""
    taken = (2 * np.arange(count) + 1) * len(values) // max(1, 2 * count)
    return np.delete(values, taken), values[taken]


def fade_in(length: int) -> Floats:
    """A rising raised cosine. With its mirror image it adds up to 1."""
    return (np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2).astype(np.float32)


LAYOUTS = {"default": Layout(48), "paper": Layout(64)}
