"""From a frame's samples to its payload."""

import functools
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..dsp.index_modulation import IndexModulation
from ..fec.code import Code
from ..fec.codes import payload_code
from ..fec.coding import verify
from ..link import side_information
from ..link.header import opening_symbols
from ..link.header_fields import Header
from ..link.mode import Mode
from ..link.settings import Link
from .acquisition import Frame
from .budget import Budget, PassCost
from .candidate import Detector, new_detector
from .geometry import geometry_of
from .tracker import Job, demodulate_payload, new_tracker

NOT_TOLD = np.zeros(0, np.int64)
DAMPING = 0.75  # max-log decoders are overconfident by about this much
_NO_PRIOR = np.zeros(0, np.float32)
_NO_POINTS = np.zeros((0, 0), np.complex64)
_PROGRESS = 1.01  # a round must make the decoder this much surer, or the next would be the same
_MOST_PLANS = 32
_MOST_DETECTORS = 640  # as many modulations as the default layout's header can name


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    error: float  # the error vector's power over the signal's
    snr: float  # of a carrier, at the payload's end. Wrong decisions make it look too good
    moved: int  # samples by which the frame ended later than its length says
    carrier_lost: bool  # for more of the frame than its code can make up for
    work: float  # of the last round
    constellation: Samples | None


class _Plan(NamedTuple):
    """All that follows from a header."""

    detector: Detector
    costs: tuple[PassCost, PassCost]  # of a pass without a prior, and with one
    code: Code
    polarity: Floats
    bearable: int  # symbols that the code could make up for, at best
    rounds: int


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
        self._plan = functools.lru_cache(_MOST_PLANS)(self._new_plan)

    def first_pass_work(self, frame: Frame) -> float:
        """About what a frame costs if it is clean."""
        assert frame.header
        mode = frame.header.mode
        cost = self._modulation(mode.n, mode.k, mode.order)[1][0]
        return cost.total(frame.symbols, frame.symbols, 0)

    def __call__(
        self, samples: Samples, frame: Frame, constellation: bool = False, told: Integers = NOT_TOLD
    ) -> Decoded:
        """Decode `frame`. `told` gives each symbol's candidate, to measure what detection costs."""
        assert frame.header
        detector, costs, code, polarity, bearable, rounds = self._plan(frame.header)
        points, prior, decoder, confidence = _NO_POINTS, _NO_PRIOR, None, 0.0
        if constellation:
            points = np.zeros((code.symbols, detector.tables.source.shape[1]), np.complex64)
        for round_ in range(rounds):
            cost, soft = costs[round_ > 0], np.zeros(len(code.places), np.float32)
            job = Job(
                self._trained, bearable, cost.votes_a_symbol, polarity, soft, prior, told, points
            )
            error, snr, moved, carrier_lost, demappings, votes = demodulate_payload(
                self._geometry,
                detector,
                self._tracker,
                samples,
                frame.lock,
                frame.estimate,
                frame.quality,
                job,
            )
            work = cost.total(min(code.symbols, demappings), demappings, votes)
            message = code.hard_decode(soft)
            payload = None if message is None else verify(message)
            if payload is not None or carrier_lost:
                self._budget.spend(work)
                break

            decoder = decoder or code.decoder()
            decoder.work = 0.0
            payload = verify(decoder.decode(soft))
            before = confidence
            if payload is None and round_ < rounds - 1:
                prior, confidence = decoder.extrinsic(DAMPING)
            work += decoder.work
            self._budget.spend(work)
            next_round = costs[1].total(code.symbols, demappings, votes) + decoder.work
            if not (confidence > _PROGRESS * before and self._budget.allows(next_round)):
                break
        carriers = _data_carriers(points, detector, frame.header.mode) if constellation else None
        return Decoded(payload, error, snr, moved, carrier_lost, work, carriers)

    def _new_plan(self, header: Header) -> _Plan:
        length, mode = header
        detector, costs = self._modulation(mode.n, mode.k, mode.order)
        code = payload_code(length, mode.code, mode.rate, len(detector.bit_places))
        redundancy = 0 if mode.rate == "none" else 1 - Fraction(mode.rate)
        polarity, bearable = side_information.polarity(code.symbols), int(code.symbols * redundancy)
        return _Plan(
            detector, costs, code, polarity, bearable, 1 + self._iterations * (redundancy > 0)
        )

    def _new_modulation(
        self, n: int, k: int, order: int
    ) -> tuple[Detector, tuple[PassCost, PassCost]]:
        layout = self._link.grid
        im = IndexModulation(n, k, layout.data_carriers // n, order)
        detector = new_detector(layout, im, self._link.candidate_set(Mode(n, k, order, "none")))
        first, later = (PassCost.of(layout, im.alphabet, p, self._budget) for p in (False, True))
        return detector, (first, later)


def _data_carriers(points: Samples, detector: Detector, mode: Mode) -> Samples:
    """`points` without the demapper's spare places, with an active carrier's power at 1."""
    is_used = detector.tables.source[0] < len(detector.matched) - 1
    return points[:, is_used] * np.float32((mode.k / mode.n) ** 0.5)
