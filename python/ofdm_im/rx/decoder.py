"""From a frame's samples to its payload."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..arrays import Integers, Samples
from ..dsp.index_modulation import IndexModulation
from ..fec.codes import payload_code
from ..fec.coding import verify
from ..link import side_information
from ..link.header import opening_symbols
from ..link.mode import Mode
from ..link.settings import Link
from .acquisition import Frame
from .budget import Budget, PassCost
from .candidate import Detector, new_detector
from .geometry import geometry_of
from .tracker import Job, demodulate_payload, new_tracker

NOT_TOLD = np.zeros(0, np.int64)
DAMPING = np.float32(0.75)  # max-log decoders are overconfident by about this much
_NO_PRIOR = np.zeros((0, 0), np.float32)
_NO_POINTS = np.zeros((0, 0), np.complex64)
_CLEAN = 0.03  # under this error vector, bit errors are so rare that decoding is seldom needed
_PROGRESS = 1.01  # a round must make the decoder this much surer, or the next would be the same
_MOST_DETECTORS = 640  # as many modulations as the default layout's header can name


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    error: float  # the error vector's power over the signal's
    snr: float  # of a carrier, at the payload's end. Wrong decisions make it look too good
    moved: int  # samples by which the frame ended later than its length says
    carrier_lost: bool  # for more of the frame than its code can make up for
    work: float  # of the last round
    constellation: Samples | None


class _Modulation(NamedTuple):
    detector: Detector
    costs: tuple[PassCost, PassCost]  # without a prior, and with one


class PayloadDecoder:
    """Demodulates and decodes, and if the CRC fails, goes round again up to `iterations` times.

    An index bit moves a whole symbol, so what the code knows of a group's other bits helps to
    detect each. A further round hands that back to the demodulator, where it also helps the vote on
    the candidate and the tracking loops. This is bit-interleaved coded modulation with iterative
    decoding (Li and Ritcey, 1997).
    """

    def __init__(self, link: Link, iterations: int, budget: Budget) -> None:
        self._link, self._iterations, self._budget = link, iterations, budget
        self._geometry, self._trained = geometry_of(link.grid), opening_symbols(link.grid)
        self._tracker = new_tracker(self._geometry)
        self._modulation = functools.lru_cache(_MOST_DETECTORS)(self._new_modulation)

    def first_pass_work(self, frame: Frame) -> float:
        """About what a frame costs if it is clean."""
        assert frame.header
        length, mode = frame.header
        symbols = mode.symbols(self._link.grid, length)
        return self._modulation(mode.n, mode.k, mode.order).costs[0].total(symbols, symbols, 0)

    def __call__(
        self, samples: Samples, frame: Frame, constellation: bool = False, told: Integers = NOT_TOLD
    ) -> Decoded:
        """Decode `frame`. `told` gives each symbol's candidate, to measure what detection costs."""
        assert frame.header
        (length, mode), g, budget = frame.header, self._geometry, self._budget
        detector, costs = self._modulation(mode.n, mode.k, mode.order)
        code = payload_code(length, mode.code, mode.rate, len(detector.bit_places))
        decoder, polarity = code.decoder(), side_information.polarity(code.symbols)
        bearable = int(code.symbols * _redundancy(mode.rate))
        places = detector.tables.source.shape[1]
        points = np.zeros((code.symbols, places), np.complex64) if constellation else _NO_POINTS

        prior, confidence, payload = _NO_PRIOR, 0.0, None
        for rounds_left in range(self._iterations * (mode.rate != "none"), -1, -1):
            cost, decoding_so_far = costs[prior is not _NO_PRIOR], decoder.work
            soft = np.zeros((code.symbols, code.bits_per_symbol), np.float32)
            votes = cost.votes_a_symbol(budget, g.period)
            job = Job(self._trained, bearable, votes, polarity, soft, prior, told, points)
            error, snr, moved, carrier_lost, *counts = demodulate_payload(
                g, detector, self._tracker, samples, frame.lock, frame.estimate, frame.quality, job
            )
            if not carrier_lost:
                payload = verify(code.hard_decode(soft)) if error < _CLEAN else None
                payload = payload or verify(decoder.decode(soft))
            goes_on = payload is None and not carrier_lost and rounds_left > 0
            if goes_on:
                prior = DAMPING * decoder.extrinsic()
                before, confidence = confidence, float(np.abs(prior).mean())
                goes_on = confidence > _PROGRESS * before
            decoding = decoder.work - decoding_so_far
            work = cost.total(min(code.symbols, counts[0]), *counts) + decoding
            budget.spend(work)
            if not (goes_on and budget.allows(costs[1].total(code.symbols, *counts) + decoding)):
                break
        carriers = _data_carriers(points, detector, mode) if constellation else None
        return Decoded(payload, error, snr, moved, carrier_lost, work, carriers)

    def _new_modulation(self, n: int, k: int, order: int) -> _Modulation:
        layout = self._link.grid
        im = IndexModulation(n, k, layout.data_carriers // n, order)
        detector = new_detector(layout, im, self._link.candidate_set(Mode(n, k, order, "none")))
        without, with_prior = (PassCost.of(layout, im.alphabet, prior) for prior in (False, True))
        return _Modulation(detector, (without, with_prior))


@functools.cache
def _redundancy(rate: str) -> float:
    """The share of a code word that can be erased, at best."""
    return 0.0 if rate == "none" else float(1 - Fraction(rate))


def _data_carriers(points: Samples, detector: Detector, mode: Mode) -> Samples:
    """`points` without the demapper's spare places, with an active carrier's power at 1."""
    is_used = detector.tables.source[0] < len(detector.matched) - 1
    return points[:, is_used] * np.float32((mode.k / mode.n) ** 0.5)
