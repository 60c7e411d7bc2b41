"""From a payload to the samples of a frame."""

import functools
import threading

import numpy as np

from ..arrays import Samples
from ..dsp.index_modulation import map_into
from ..fec.codes import payload_code
from ..fec.coding import MOST_BYTES, protect
from ..simd.batch_fft import new_batch_fft
from . import header, side_information
from .header_fields import Header
from .layout import fade_in
from .ofdm import synthesize
from .settings import FRAME_POWER, Link, checked_link

Payload = bytes | bytearray | memoryview | np.ndarray


def checked_payload(payload: Payload) -> bytes:
    """`payload` as 1 to 4,095 bytes."""
    is_array_of_bytes = isinstance(payload, np.ndarray) and payload.dtype == np.uint8
    if not (is_array_of_bytes or isinstance(payload, bytes | bytearray | memoryview)):
        raise ValueError(f"payload must be bytes or a uint8 array, not {type(payload).__name__}")
    data = bytes(memoryview(payload))  # type: ignore[arg-type]
    if not 1 <= len(data) <= MOST_BYTES:
        raise ValueError(f"payload must have 1 to {MOST_BYTES} bytes, not {len(data)}")
    return data


class Modulator:
    """Makes the frames of one link. Each thread needs its own."""

    def __init__(self, link: Link) -> None:
        self.link, layout, im = link, link.grid, link.modulation
        self._fft = new_batch_fft(layout.fft_size)
        self._bits_per_symbol = im.bits_per_block
        self._alphabet = im.unit_power_alphabet()
        self._data, self._overhead = np.split(layout.columns, [layout.data_carriers])
        slm = side_information.whole_symbol_candidates(layout, link.candidate_set())
        self._select = slm.selector(link.oversampling) if slm.count > 1 else None
        # One more row, which changes nothing, is the "candidate" of the preamble and the header.
        self._unchanged = slm.count
        order = np.argsort(slm.permutations, axis=1)
        self._source = np.vstack([order, np.arange(layout.fft_size)]).astype(np.int32)
        phases = np.vstack([slm.phases, np.ones(layout.fft_size)])
        self._phases = (phases * np.sqrt(FRAME_POWER / layout.used)).astype(np.complex64)
        self._start = fade_in(layout.taper // 2)
        self._empty_frame = functools.lru_cache(maxsize=8)(self._make_empty_frame)

    def __call__(self, payload: bytes) -> Samples:
        """The frame for a checked payload."""
        return self.synthesize(*self.symbols(payload))

    def symbols(self, payload: bytes) -> tuple[Samples, np.ndarray]:
        """A frame's symbols before SLM, shape (symbols, fft_size), and the candidate of each."""
        code = payload_code(len(payload), self.link.code, self.link.rate, self._bits_per_symbol)
        blocks = self._empty_frame(len(payload), code.symbols).copy()
        opening = len(blocks) - code.symbols
        body = blocks[opening:]
        map_into(self._alphabet, code.encode(protect(payload)), self._data, body)
        index = np.full(len(blocks), self._unchanged)
        index[opening:] = self._select(body)[0] if self._select else 0
        return blocks, index

    def synthesize(self, blocks: Samples, index: np.ndarray) -> Samples:
        """The samples for what `symbols` returns."""
        layout = self.link.grid
        samples = np.empty(len(blocks) * layout.period + layout.taper, np.complex64)
        samples[: layout.taper] = 0
        synthesize(
            self._fft,
            layout.prefix,
            blocks,
            index,
            self._source,
            self._phases,
            layout.ramp,
            samples,
        )
        # The first prefix gives up the samples that the last symbol needs to fade out.
        frame = samples[layout.taper :]
        frame[: len(self._start)] *= self._start
        return frame

    def _make_empty_frame(self, length: int, symbols: int) -> Samples:
        """All of a frame's carriers but the payload's data carriers."""
        layout = self.link.grid
        opening = header.opening(layout, Header(length, self.link.mode))
        blocks = np.zeros((len(opening) + symbols, layout.fft_size), np.complex64)
        blocks[: len(opening), layout.columns] = opening
        blocks[len(opening) :, self._overhead] = side_information.polarity(symbols)[:, None]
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
