"""Runs a filter that looks to both sides on a stream that arrives in chunks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..threads import SecondThread

_BLOCK = 3072  # samples. At four times the rate, an array of them stays under 128 KiB
_SECONDS_A_SAMPLE = 1e-7  # roughly, for the stages that may use a second thread


class Stream(Protocol):
    """Turns one stream of samples into another, with no delay. It may look ahead."""

    def feed(self, samples: Samples) -> Samples:
        """Take the next samples, and return all the output that later ones cannot change."""

    def flush(self) -> Samples:
        """Return the rest of the output, as if silence followed. The stream may then go on."""

    def output_offset(self, input_offset: int) -> int:
        """How many output samples belong to the first `input_offset` samples of the input."""


def checked_row(samples: ArrayLike) -> Samples:
    """`samples` as one row of complex64."""
    row = checks.numeric("samples", samples, np.complex64)
    if row.ndim != 1:
        raise ValueError(f"samples must have one axis, not shape {row.shape}")
    return row


def each_row(process: Callable[[Samples], Samples], samples: ArrayLike) -> Samples:
    """What `process` gives for each row of `samples`, shape (..., samples), on its own."""
    signals = checks.numeric("samples", samples, np.complex64)
    if not signals.ndim or 0 in signals.shape[:-1]:
        raise ValueError(f"samples must have at least one row, not shape {signals.shape}")
    return np.apply_along_axis(process, -1, signals)


def in_blocks(
    process: Callable[[Samples], Samples], samples: ArrayLike, context: int, interpolation: int
) -> Samples:
    """What `process` gives for `samples`, computed in blocks that fit the processor's cache."""
    samples = checked_row(samples)
    count, size = len(samples) - 2 * context, _block_size(context)
    if count < 0:
        raise ValueError(f"samples must include a context of {context} samples at each end")
    out = np.empty(count * interpolation, np.complex64)
    for first in range(0, count, size):
        block = samples[first : first + size + 2 * context]
        out[first * interpolation : (first + size) * interpolation] = process(block)
    return out


def _block_size(context: int) -> int:
    """The context is computed again for each block, so it must be a small part of one."""
    return max(_BLOCK, 8 * context)


class OverlapStream:
    """The `Stream` of a function that needs `context` samples on each side (overlap-save).

    `process` gives `interpolation` samples for each of its input's, but none for the `context` at
    each end. The output does not depend on how the input is cut into chunks. If `process` is
    `thread_safe`, a second thread shares the work on long chunks.

    >>> stream = OverlapStream(lambda x: x[:-2] + x[2:], context=1, interpolation=1)
    >>> stream.feed([1, 2, 3]).real, stream.flush().real
    (array([2., 4.], dtype=float32), array([2.], dtype=float32))
    """

    def __init__(
        self,
        process: Callable[[Samples], Samples],
        context: int,
        interpolation: int,
        thread_safe: bool = False,
    ) -> None:
        self._second_thread = SecondThread() if thread_safe else None
        self._process, self._context, self._interpolation = process, context, interpolation
        self._held: Samples = np.zeros(context, np.complex64)  # the context, then what waits
        process(np.zeros(2 * context + 1, np.complex64))  # loads the kernels before samples flow

    def feed(self, samples: ArrayLike) -> Samples:
        """Take the next samples, and return the output for all but the last `context` so far."""
        self._held = np.concatenate([self._held, checked_row(samples)])
        return self._answer(self._held)

    def flush(self) -> Samples:
        """Return the rest of the output, as if silence followed. The stream may then go on."""
        return self._answer(np.concatenate([self._held, np.zeros(self._context, np.complex64)]))

    def output_offset(self, input_offset: int) -> int:
        """How many output samples belong to the first `input_offset` samples of the input."""
        return input_offset * self._interpolation

    def _answer(self, samples: Samples) -> Samples:
        count = len(samples) - 2 * self._context
        if count <= 0:
            return np.zeros(0, np.complex64)
        self._held = self._held[count:]
        if not self._second_thread:
            return self._process(samples)
        pieces = self._second_thread.share(
            lambda piece: self._process(samples[piece.start : piece.stop + 2 * self._context]),
            count,
            count * _SECONDS_A_SAMPLE,
            _block_size(self._context),
        )
        return np.concatenate(pieces)
