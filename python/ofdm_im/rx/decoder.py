"""From a frame's samples to its payload."""

import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Samples
from ..dsp.index_modulation import IndexModulation
from ..fec.code import Code
from ..fec.codes import payload_code
from ..fec.coding import verify, verify_each
from ..link import side_information
from ..link.header import opening_symbols
from ..link.header_fields import Header
from ..link.mode import Mode
from ..link.settings import Link
from ..simd.jit import Array
from ..simd.records import new_records
from ..simd.vector_types import LANES
from .budget import MODULATION_WORK, PLAN_WORK, Budget, PassCost
from .candidate import Detector, new_detector
from .frames import Frame, Frames
from .geometry import geometry_of
from .passes import Outcome, make_passes
from .soft_bits import Job, Kept
from .tracker import new_tracker

NOT_TOLD = np.zeros(0, np.int64)
DAMPING = 0.75  # max-log decoders are overconfident by about this much
_NO_PRIOR = np.zeros(0, np.float32)
_PUNCTURED = 2
_PROGRESS = 1.01  # a round that makes the decoder less than this much surer has stalled
_MOST_STALLS = 2  # in rounds that track. After the first, a long frame often still mends one symbol
# Tracking again with the decoder's help is worth its cost once in so many rounds, and in every
# round if the payload's error is this many times the opening's noise.
_TRACKING_ROUNDS, _UNSTEADY = 3, 1.3
_MOST_PLANS = 32
_MOST_DETECTORS = 640  # as many modulations as the default layout's header can name


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    was_clean: bool  # the signs of its first soft bits were enough
    measured: tuple[float, float, float, int]  # the first fields of an `Outcome`
    excess: float
    moved: int
    carrier_lost: bool
    work: float  # of the last round
    constellation: Samples | None


class _Plan(NamedTuple):
    """All that follows from a header."""

    detector: Detector
    costs: tuple[PassCost, PassCost]  # of a pass without a prior, and with one
    code: Code
    polarity: Floats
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
        return cost.total(frame.symbols, 0)

    def __call__(
        self, samples: Samples, frame: Frame, constellation: bool = False, told: Integers = NOT_TOLD
    ) -> Decoded:
        """Decode `frame`. `told` gives each symbol's candidate, to measure what detection costs."""
        assert frame.header
        plan, outcomes = self._plan(frame.header), new_records(Outcome, 1)
        job, decoder, confidence, tracks = self._new_job(plan, told), None, 0.0, True
        stalls = 0
        for round_ in range(plan.rounds):
            payloads = self._make_passes(plan, samples, frame.packed, job, tracks, outcomes)
            *measured, excess, moved, carrier_lost, demappings, votes = outcomes.item()
            payload, before = payloads[0] if payloads else None, confidence
            work = plan.costs[round_ > 0].total(demappings, votes, tracks)
            next_work = plan.costs[1].total(demappings, votes)
            if payload is None and not carrier_lost:
                decoder = decoder or plan.code.decoder()
                decoder.work = 0.0
                payload = verify(decoder.decode(job.soft))
                if payload is None and round_ + 1 < plan.rounds:
                    prior, confidence = decoder.extrinsic(DAMPING)
                    job = job._replace(
                        prior=prior,
                        votes_a_symbol=plan.costs[1].affordable_votes(
                            self._budget, plan.code.symbols
                        ),
                    )
                work, next_work = work + decoder.work, next_work + decoder.work
            self._budget.spend(work)
            has_stalled = not confidence > _PROGRESS * before
            stalls += has_stalled and tracks
            is_over = payload or carrier_lost or stalls == _MOST_STALLS
            if is_over or not self._budget.allows(next_work):
                break
            tracks = has_stalled or excess > _UNSTEADY or (round_ + 1) % _TRACKING_ROUNDS == 0
        points = _constellation(job, plan.detector, frame.header.mode) if constellation else None
        was_clean = payload is not None and decoder is None
        return Decoded(
            payload, was_clean, tuple(measured), excess, moved, carrier_lost, work, points
        )  # type: ignore[arg-type]

    def decode_clean(
        self, samples: Samples, frames: Frames, header: Header
    ) -> list[tuple[bytes, tuple[float, float, float, int], float]]:
        """In one call, the frames up to the first that needs more than the signs of its soft bits.

        Each gives the payload, `measured` and work that calling this decoder would. None is spent.
        """
        plan, outcomes = self._plan(header), new_records(Outcome, len(frames.found))
        payloads = self._make_passes(plan, samples, frames, self._new_job(plan), True, outcomes)
        results, work = [], plan.costs[0].total
        for payload, row in zip(payloads, outcomes.tolist(), strict=False):
            if payload is None:
                break
            results.append((payload, row[:4], work(*row[-2:])))
        return results

    def _make_passes(
        self, plan: _Plan, samples: Samples, frames: Frames, job: Job, tracks: bool, outcomes: Array
    ) -> list[bytes | None]:
        """The payloads of the frames up to the first with a doubtful bit, or None for a bad CRC."""
        code, words = plan.code, np.empty((len(outcomes), plan.code.word_size), np.uint8)
        words.fill(_PUNCTURED)
        clean = make_passes(
            self._geometry,
            plan.detector,
            self._tracker,
            samples,
            frames,
            job,
            tracks,
            code.places,
            words,
            outcomes,
        )
        return verify_each(code.messages_of(words[:clean])) if clean else []

    def _new_job(self, plan: _Plan, told: Integers = NOT_TOLD) -> Job:
        shape = plan.code.symbols, self._link.grid.used
        return Job(
            self._trained,
            plan.code.most_erased,
            plan.costs[0].votes_a_symbol,
            plan.polarity,
            told,
            _NO_PRIOR,
            np.empty(len(plan.code.places) + LANES, np.float32),
            np.empty(shape, np.complex64),
            np.empty(shape, np.float32),
            new_records(Kept, plan.code.symbols),
        )

    def _new_plan(self, header: Header) -> _Plan:
        length, mode = header
        self._budget.spend(PLAN_WORK)
        detector, costs = self._modulation(mode.n, mode.k, mode.order)
        code = payload_code(length, mode.code, mode.rate, detector.bit_count)
        rounds = 1 + self._iterations * (mode.rate != "none")
        return _Plan(detector, costs, code, side_information.polarity(code.symbols), rounds)

    def _new_modulation(
        self, n: int, k: int, order: int
    ) -> tuple[Detector, tuple[PassCost, PassCost]]:
        layout = self._link.grid
        self._budget.spend(MODULATION_WORK)
        im = IndexModulation(n, k, layout.data_carriers // n, order)
        detector = new_detector(layout, im, self._link.candidate_set(Mode(n, k, order, "none")))
        first, later = (PassCost.of(layout, im.alphabet, p, self._budget) for p in (False, True))
        return detector, (first, later)


def _constellation(job: Job, detector: Detector, mode: Mode) -> Samples:
    """The equalised data carriers with SLM undone, and an active carrier's power at 1."""
    tables, heard = detector.tables, np.flatnonzero(job.kept["weight"])
    places = np.sort(tables.origin[0])[: -len(tables.known)]
    rows, candidates = heard[:, None], job.kept["candidate"][heard, None]
    carriers = tables.source[candidates, places]
    points = np.zeros((len(job.kept), len(places)), np.complex64)
    points[heard] = job.matched[rows, carriers] * tables.phases[candidates, places].conj()
    points[heard] /= job.gain[rows, carriers] + np.float32(1e-30)
    return points * np.float32((mode.k / mode.n) ** 0.5)
