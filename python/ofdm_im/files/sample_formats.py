"""Samples as they are stored: the number formats, and a file of them."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..arrays import Samples

#: The raw formats, by file ending, with their names in SigMF.
RAW_FORMATS = {"cf32": "cf32_le", "ci16": "ci16_le", "ci8": "ci8", "cu8": "cu8"}
_CHUNK = 1 << 16

Opener = Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


class SampleFormat:
    """One of SigMF's complex data types, or WAV's 24 bits as ci24. Integers span −1 to 1."""

    def __init__(self, name: str) -> None:
        self.name = RAW_FORMATS.get(name, name)
        match = re.fullmatch(r"c(f32|f64|i24(?!_be)|[iu](?:8|16|32))(?:_([lb])e)?", self.name)
        if not match:
            raise ValueError(f"{name!r} is no format of complex samples, such as cf32 or ci16")
        kind, stored_bits = match[1][0], int(match[1][1:])
        bits = 32 if stored_bits == 24 else stored_bits
        self._part = np.dtype(f"{'>' if match[2] == 'b' else '<'}{kind}{bits // 8}")
        self._scale = 1.0 if kind == "f" else 2.0 ** (bits - 1)
        self._zero = self._scale - 0.5 if kind == "u" else 0.0
        self.size = 2 * stored_bits // 8

    def decode(self, raw: bytes | memoryview) -> Samples:
        """The whole samples in `raw`."""
        stored = np.frombuffer(raw, np.uint8, len(raw) // self.size * self.size)
        if self.size == 6:  # a low byte of zero makes each part a number of 32 bits
            stored = np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).ravel()
        with np.errstate(all="ignore"):
            floats = stored.view(self._part).astype(np.float32)
        if self._part.kind != "f":
            floats = (floats - np.float32(self._zero)) / np.float32(self._scale)
        return floats.view(np.complex64)

    def encode(self, samples: Samples) -> bytes:
        """`samples` as they are stored, in one of the `RAW_FORMATS`."""
        floats = np.ascontiguousarray(samples, np.complex64).view(np.float32)
        with np.errstate(all="ignore"):
            if self._part.kind != "f":
                limits = np.iinfo(self._part)
                floats = np.rint(floats * self._scale + self._zero).clip(limits.min, limits.max)
            return floats.astype(self._part, copy=False).tobytes()


@dataclass(frozen=True)
class Description:
    """What a recording says of its samples. Any of it may be unknown."""

    sample_rate: float | None = None
    frequency: float | None = None  # at the centre of the band
    fields: dict[str, Any] = field(default_factory=dict)  # this project's own, named ofdm_im:…
    frequency_wraps: bool = False  # a WAV header has 32 bits for it, which end at 4.29 GHz

    def unwrapped(self, near: float | None) -> "Description":
        """This, with a frequency that wraps taken as the one closest to `near`, if that is given.

        >>> Description(2e6, 5.8e9 % 2**32, frequency_wraps=True).unwrapped(5.8003e9).frequency
        5800000000.0
        """
        if not (self.frequency_wraps and self.frequency and near):
            return self
        wraps = max(0, round((near - self.frequency) / 2**32))
        return replace(self, frequency=self.frequency + wraps * 2**32, frequency_wraps=False)


@dataclass(frozen=True)
class Recording:
    """Samples in a file, read a chunk at a time. Of several channels, the first is read."""

    path: Path
    format: SampleFormat
    description: Description = field(default_factory=Description)
    spans: tuple[tuple[int, int], ...] = ((0, sys.maxsize),)  # the bytes that hold samples
    channels: int = 1
    member: Opener | None = None  # opens the samples, if `path` is an archive that holds them
    cautions: tuple[str, ...] = ()  # what its user should know about the way it is read

    def __len__(self) -> int:
        size = sys.maxsize if self.member else self.path.stat().st_size
        step = self.format.size * self.channels
        return sum(max(0, min(end, size) - start) // step for start, end in self.spans)

    def chunks(self, size: int = _CHUNK) -> Iterator[Samples]:
        """The samples, at most `size` at a time."""
        step = self.format.size * self.channels
        most_bytes = max(1, size // self.channels) * step
        with self.member() if self.member else self.path.open("rb") as file:
            for start, end in self.spans:
                if start:
                    file.seek(start)
                while raw := file.read(max(0, min(most_bytes, end - start))):
                    start += len(raw)
                    whole = self.format.decode(memoryview(raw)[: len(raw) // step * step])
                    yield np.ascontiguousarray(whole[:: self.channels])

    def read(self) -> Samples:
        """All the samples."""
        return np.concatenate([np.zeros(0, np.complex64), *self.chunks()])


def check_readable(path: Path) -> None:
    try:
        if not path.is_fifo():  # opening one would wait for its writer, and closing would end it
            path.open("rb").close()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}. Give the path of a readable file") from None
