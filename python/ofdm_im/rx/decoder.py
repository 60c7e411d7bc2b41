"""From a frame's samples to its payload."""

import functools
from collections.abc import Iterator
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
from ..simd.records import new_records, read_records
from ..simd.vector_types import LANES
from .budget import MODULATION_WORK, PLAN_WORK, Budget, PassCost
from .candidate import Detector, new_detector
from .frames import Frame, Frames
from .geometry import geometry_of
from .passes import Outcome, make_passes
from .rounds import Rounds
from .soft_bits import Job, Kept
from .tracker import new_tracker

NOT_TOLD = np.zeros(0, np.int64)
DAMPING = 0.75  # max-log decoders are overconfident by about this much
_NO_PRIOR = np.zeros(0, np.float32)
_PUNCTURED = 2
_MOST_PLANS = 32
_MOST_DETECTORS = 640  # as many modulations as the default layout's header can name


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    outcome: Outcome  # of the last pass
    work: float  # of the last round
    was_error_free: bool  # the signs of its first soft bits were enough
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
        self._geometry, self._known_symbols = geometry_of(link.grid), opening_symbols(link.grid)
        self._tracker = new_tracker(self._geometry)
        self._modulation = functools.lru_cache(_MOST_DETECTORS)(self._new_modulation)
        self._plan = functools.lru_cache(_MOST_PLANS)(self._new_plan)

    def first_pass_work(self, frame: Frame) -> float:
        """About what a frame costs if it has no error."""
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
        job, rounds, decoder = self._new_job(plan, told), Rounds(plan.rounds), None
        while True:
            payloads = self._make_passes(plan, samples, frame.packed, job, rounds.tracks, outcomes)
            payload, [outcome] = payloads[0] if payloads else None, read_records(Outcome, outcomes)
            work = plan.costs[rounds.number > 0].of_pass(outcome, rounds.tracks)
            self._budget.spend(work)
            if payload or outcome.carrier_lost:
                break

            decoder = decoder or plan.code.decoder()
            decoder.work = 0.0
            payload = verify(decoder.decode(job.soft))
            if not (is_over := payload or rounds.is_last):
                prior, confidence = decoder.extrinsic(DAMPING)
                is_over = not rounds.go_on(confidence, outcome.excess)
            self._budget.spend(decoder.work)
            work = plan.costs[1].of_pass(outcome) + decoder.work
            if is_over or not self._budget.allows(work):
                break
            votes = plan.costs[1].affordable_votes(self._budget, plan.code.symbols)
            job = job._replace(prior=prior, votes_a_symbol=votes)
        points = _constellation(job, plan.detector, frame.header.mode) if constellation else None
        return Decoded(payload, outcome, work, bool(payload) and decoder is None, points)

    def decode_error_free(
        self, samples: Samples, frames: Frames, header: Header
    ) -> Iterator[tuple[bytes, Outcome, float]]:
        """In one call, the frames up to the first that needs more than the signs of its soft bits.

        Each gives its payload, its outcome, and its work, which is left for the caller to spend.
        """
        plan, outcomes = self._plan(header), new_records(Outcome, len(frames.found))
        payloads = self._make_passes(plan, samples, frames, self._new_job(plan), True, outcomes)
        for payload, outcome in zip(payloads, read_records(Outcome, outcomes), strict=False):
            if payload is None:
                return
            yield payload, outcome, plan.costs[0].of_pass(outcome)

    def _make_passes(
        self, plan: _Plan, samples: Samples, frames: Frames, job: Job, tracks: bool, outcomes: Array
    ) -> list[bytes | None]:
        """The payloads of the frames up to the first with a doubtful bit, or None for a bad CRC."""
        code, words = plan.code, np.empty((len(outcomes), plan.code.word_size), np.uint8)
        words.fill(_PUNCTURED)
        count = make_passes(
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
        return verify_each(code.messages_of(words[:count])) if count else []

    def _new_job(self, plan: _Plan, told: Integers = NOT_TOLD) -> Job:
        shape = plan.code.symbols, self._link.grid.used
        return Job(
            self._known_symbols,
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
