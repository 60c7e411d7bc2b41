"""From a payload to the samples of a frame."""

from __future__ import annotations

import functools
import threading

import numpy as np

from ..arrays import Integers, Samples
from ..fec.codes import payload_code
from ..fec.coding import MOST_BYTES, protect_each
from ..simd.batch_fft import new_batch_fft
from . import header, side_information
from .header_fields import Header
from .layout import fade_in
from .ofdm import synthesize
from .selection_ahead import SelectionAhead
from .settings import FRAME_POWER, Link, checked_link
from .word_mapper import WordMapper

Payload = bytes | bytearray | memoryview | np.ndarray
_LENGTHS = 64  # of payloads, whose openings are kept. A station has a modulator for each mode


def checked_payload(payload: Payload, most: int = MOST_BYTES) -> bytes:
    """`payload` as 1 to `most` bytes."""
    is_array_of_bytes = isinstance(payload, np.ndarray) and payload.dtype == np.uint8
    if not (is_array_of_bytes or isinstance(payload, bytes | bytearray | memoryview)):
        raise ValueError(f"payload must be bytes or a uint8 array, not {type(payload).__name__}")
    data = bytes(memoryview(payload))  # type: ignore[arg-type]
    if not 1 <= len(data) <= most:
        raise ValueError(f"payload must have 1 to {most} bytes, not {len(data)}")
    return data


class Modulator:
    """Makes the frames of one link. Each thread needs its own."""

    def __init__(self, link: Link) -> None:
        self.link, layout, im = link, link.grid, link.modulation
        self._fft = new_batch_fft(layout.fft_size)
        self._bits_per_symbol = im.bits_per_block
        data, self._overhead = np.split(layout.columns, [layout.data_carriers])
        self._map = WordMapper(im.unit_power_alphabet(), data)
        slm = side_information.whole_symbol_candidates(layout, link.candidate_set())
        self._select = slm.selector(link.oversampling) if slm.count > 1 else None
        #: Whoever knows which payloads come next may `fill` this.
        self.ahead = SelectionAhead(self._mapped, self._select) if self._select else None
        # One more row, which changes nothing, is the "candidate" of the preamble and the header.
        self._unchanged = slm.count
        order = np.argsort(slm.permutations, axis=1)
        self._source = np.vstack([order, np.arange(layout.fft_size)]).astype(np.int32)
        phases = np.vstack([slm.phases, np.ones(layout.fft_size)])
        self._phases = (phases * np.sqrt(FRAME_POWER / layout.used)).astype(np.complex64)
        self._rise = fade_in(layout.taper // 2)
        self.frame_samples = functools.lru_cache(_LENGTHS)(link.frame_samples)
        self._opening = functools.lru_cache(_LENGTHS)(self._make_opening)
        self._empty_symbols = functools.lru_cache(maxsize=8)(self._make_empty_symbols)

    def __call__(self, payload: bytes) -> Samples:
        """The frame for a checked payload."""
        rows = np.empty((1, self.frame_samples(len(payload))), np.complex64)
        self.write([payload], rows)
        return rows[0]

    def write(self, payloads: list[bytes], rows: Samples) -> None:
        """Fill each of the contiguous `rows` with a frame, and then zeros.

        The payloads are checked, and have one length. Made together, their frames share the cost
        of each step's call, and fill the SIMD lanes.
        """
        layout, length = self.link.grid, len(payloads[0])
        opening, size = self._opening(length), self.frame_samples(length)
        assert len(rows) == len(payloads) and rows.shape[1] >= size and rows.flags.c_contiguous
        blocks, index = (self.ahead and self.ahead.take(payloads)) or self.symbols(payloads)
        rows[:, : len(opening)], rows[:, size:] = opening, 0
        in_frame = np.arange(len(opening) - layout.taper, size - layout.taper, layout.period)
        starts = np.arange(0, rows.size, rows.shape[1])[:, None] + in_frame
        self._synthesize(blocks, index, starts.ravel(), rows.ravel())

    def symbols(self, payloads: list[bytes]) -> tuple[Samples, Integers]:
        """The payloads' symbols before SLM, shape (symbols, fft_size), and their candidates."""
        blocks = self._mapped(payloads).reshape(-1, self.link.grid.fft_size)
        return blocks, self._select(blocks)[0] if self._select else np.zeros(len(blocks), np.int64)

    def _mapped(self, payloads: list[bytes]) -> Samples:
        """The symbols before SLM, shape (payloads, symbols, fft_size)."""
        code = payload_code(len(payloads[0]), self.link.code, self.link.rate, self._bits_per_symbol)
        frames = self._empty_symbols(code.symbols).repeat(len(payloads), axis=0)
        self._map(code.code_words(protect_each(payloads)), code.places, frames)
        return frames

    def _synthesize(self, blocks: Samples, index: Integers, starts: Integers, out: Samples) -> None:
        prefix, ramp = self.link.grid.prefix, self.link.grid.ramp
        synthesize(self._fft, prefix, blocks, index, self._source, self._phases, ramp, starts, out)

    def _make_opening(self, length: int) -> Samples:
        """The samples of the preamble and the header, up to the end of their fading out."""
        layout = self.link.grid
        blocks = layout.spread_out(header.opening(layout, Header(length, self.link.mode)))
        samples = np.zeros(len(blocks) * layout.period + layout.taper, np.complex64)
        starts = layout.period * np.arange(len(blocks))
        self._synthesize(blocks, np.full(len(blocks), self._unchanged), starts, samples)
        # The first prefix gives up the samples that the frame's last symbol needs to fade out.
        opening = samples[layout.taper :]
        opening[: len(self._rise)] *= self._rise
        return opening

    def _make_empty_symbols(self, count: int) -> Samples:
        """One payload's symbols without their data carriers, shape (1, count, fft_size)."""
        blocks = np.zeros((1, count, self.link.grid.fft_size), np.complex64)
        blocks[..., self._overhead] = side_information.polarity(count)[:, None]
        return blocks


@functools.lru_cache(maxsize=16)
def _modulator(link: Link, thread: int) -> Modulator:
    return Modulator(link)


def modulate(payload: Payload, link: Link | None = None) -> Samples:
    """One frame, complex64, for a payload of 1 to 4,095 bytes.

    Its mean power is 1/16, and no sample exceeds magnitude 1.

    >>> len(modulate(bytes(100), Link()))
    2000
    """
    return _modulator(checked_link(link), threading.get_ident())(checked_payload(payload))
