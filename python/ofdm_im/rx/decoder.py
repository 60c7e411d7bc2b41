"""From a frame's samples to its payload."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Integers, Samples
from ..fec.coding import Code, payload_code, verify
from ..link import side_information
from ..link.candidate_detector import Detector
from ..link.header import OPENING, Header
from ..link.mode import Mode, modulation
from ..link.ofdm import new_grid
from ..link.settings import Link
from . import tones
from .acquisition import Frame
from .tracker import Job, demodulate_payload

_NO_PRIOR = np.zeros((0, 0), np.float32)
_NO_POINTS = np.zeros((0, 0), np.complex64)
NOT_TOLD = np.zeros(0, np.int64)
_CLEAN = 0.03  # under this misfit, errors are so rare that Viterbi is seldom needed
DAMPING = np.float32(0.75)  # max-log decoders are overconfident by about this much


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    misfit: float  # the error vector's power over the signal's
    moved: int  # samples by which the frame ended later than its length says
    constellation: Samples | None


class PayloadDecoder:
    """Demodulates and decodes, and if the CRC fails, goes round again up to `iterations` times.

    An index bit moves a whole symbol, so what the code knows of a group's other bits helps to
    detect each. A further round hands that back to the demodulator (BICM with iterative
    decoding), where it also helps the vote on the candidate and the tracking loops.
    """

    def __init__(self, link: Link, iterations: int) -> None:
        self._link, self._iterations = link, iterations
        self._layout, self._grid = link.grid, new_grid(link.grid)
        self._detector = functools.lru_cache(maxsize=8)(self._new_detector)

    def code(self, header: Header) -> Code:
        """The code of the payload that `header` announces."""
        bits = len(self._detector(header.mode).bit_places)
        return payload_code(header.length, header.mode.rate, bits)

    def __call__(
        self, samples: Samples, frame: Frame, constellation: bool = False, told: Integers = NOT_TOLD
    ) -> Decoded:
        """Decode `frame`. `told` gives each symbol's candidate, to measure what detection costs."""
        payload_start = frame.lock.start + OPENING * self._grid.period
        if frame.tones:
            samples = samples.copy()
            for tone in frame.tones:
                tones.cancel_in_frame(samples, frame.lock, tone, payload_start)
        decoded = self._decode(samples, frame, constellation, told)
        worse_than_opening = decoded.misfit * frame.quality.signal > 4 * frame.quality.noise
        if decoded.payload is None and worse_than_opening and self._iterations:
            samples = samples.copy()
            tones.cancel_drifting_dc(samples, frame.lock, payload_start)
            return self._decode(samples, frame, constellation, told)
        return decoded

    def _decode(
        self, samples: Samples, frame: Frame, constellation: bool, told: Integers
    ) -> Decoded:
        detector, code = self._detector(frame.header.mode), self.code(frame.header)
        soft = np.empty((code.symbols, code.bits_per_symbol), np.float32)
        points = _NO_POINTS
        if constellation:
            points = np.empty((code.symbols, detector.source.shape[1]), np.complex64)
        polarity = side_information.polarity(code.symbols)

        prior, confidence = _NO_PRIOR, 0.0
        for rounds_left in range(self._iterations * code.is_coded, -1, -1):
            job = Job(OPENING, frame.channel.copy(), polarity, soft, prior, told, points)
            misfit, moved = demodulate_payload(
                self._grid, detector, samples, frame.lock, frame.quality, job
            )
            payload = verify(code.unwind(soft)) if code.is_coded and misfit < _CLEAN else None
            payload = payload or verify(code.decode(soft))
            if payload is not None or not rounds_left:
                break
            prior = DAMPING * code.extrinsic(soft)
            before, confidence = confidence, float(np.abs(prior).mean())
            if not confidence > 1.01 * before:
                break
        if not constellation:
            return Decoded(payload, misfit, moved, None)
        mode = frame.header.mode  # candidate 0 of any set shows which places hold a carrier
        carriers = points[:, np.sort(detector.places[0])] * np.float32((mode.k / mode.n) ** 0.5)
        return Decoded(payload, misfit, moved, carriers)

    def _new_detector(self, mode: Mode) -> Detector:
        im = modulation(self._layout, mode)
        return side_information.new_detector(im, self._link.candidate_set(mode))
