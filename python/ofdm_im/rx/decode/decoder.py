"""From a frame's samples to its payload."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Integers, Samples
from ...dsp.index_modulation import IndexModulation
from ...fec.code import Code
from ...fec.codes import payload_code
from ...fec.coding import verify, verify_each
from ...link import side_information
from ...link.header import opening_symbols
from ...link.header_fields import Header
from ...link.mode import Mode
from ...link.settings import Link
from ...simd.jit import Array
from ...simd.records import new_records, read_records
from ...simd.vector_types import LANES
from ..common.budget import MODULATION_WORK, PLAN_WORK, Budget, PassCost
from ..common.frames import Frame, Frames, new_frames
from ..common.geometry import geometry_of
from ..demap.candidate import Detector, new_detector
from ..demap.soft_bits import Job, Kept
from ..track.tracker import new_tracker
from .passes import Outcome, make_passes
from .rounds import Rounds

NOT_TOLD = np.zeros(0, np.int64)
DAMPING = 0.75  # max-log decoders are overconfident by about this much
_NO_PRIOR = np.zeros(0, np.float32)
_ALL_SAMPLES = np.array([[0, 1 << 62]])  # the span of a frame that is given its own
_PUNCTURED = 2
_MOST_PLANS = 32
_MOST_IN_A_CALL, _WORD_BITS = 64, 1 << 17  # frames, and their bits. More would save no more time
_MOST_DETECTORS = 640  # as many modulations as the default layout's header can name


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    outcome: Outcome  # of the last pass
    work: float  # of the last round
    was_error_free: bool  # the signs of its first soft bits were enough
    constellation: Samples | None


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that follows from a header."""

    detector: Detector
    costs: tuple[PassCost, PassCost]  # of a pass without a prior, and with one
    code: Code
    polarity: Floats
    rounds: int


class _WorkSpace(NamedTuple):
    """The memory that the frames of one plan are decoded in."""

    job: Job  # of a first pass
    words: Array  # uint8 (frames, word size): the signs of soft bits, or _PUNCTURED
    outcomes: Array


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
        self._work_space = functools.lru_cache(1)(self._new_work_space)  # most headers repeat

    def prepare(self) -> None:
        """Load the kernel, by a pass over no frame."""
        plan, frames = self._plan(Header(1, self._link.mode)), new_frames(0, self._link.grid.used)
        job = self._work_space(plan).job
        self._make_passes(plan, np.empty(0, np.complex64), _ALL_SAMPLES[:0], frames, job)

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
        plan = self._plan(frame.header)
        job, rounds, decoder = self._work_space(plan).job, Rounds(plan.rounds), None
        if len(told):
            job = job._replace(known_candidates=told)
        while True:
            [payload], [outcome] = self._make_passes(
                plan, samples, _ALL_SAMPLES, frame.packed, job, rounds.tracks
            )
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
        self, samples: Samples, spans: Integers, frames: Frames, header: Header
    ) -> Iterator[tuple[bytes, Outcome, float]]:
        """The first of `frames`, up to one that needs more than the signs of its soft bits.

        `spans` says where they start and end. Each gives its payload, its outcome, and its work,
        which is left for the caller to spend.
        """
        plan = self._plan(header)
        job, words, _ = self._work_space(plan)
        for first in range(0, len(spans), len(words)):
            end = first + len(words)
            results = self._make_passes(
                plan, samples, spans[first:end], frames.part(first, end), job
            )
            for payload, outcome in zip(*results, strict=True):
                if payload is None:
                    return
                yield payload, outcome, plan.costs[0].of_pass(outcome)

    def _make_passes(
        self,
        plan: _Plan,
        samples: Samples,
        spans: Integers,
        frames: Frames,
        job: Job,
        tracks: bool = True,
    ) -> tuple[list[bytes | None], list[Outcome]]:
        """The payloads and the outcomes of the frames up to the first with a doubtful bit.

        That one's payload is None, and so is one whose CRC fails.
        """
        code, (_, words, outcomes) = plan.code, self._work_space(plan)
        stages = self._geometry, plan.detector, self._tracker
        count = make_passes(
            *stages, samples, spans, frames, job, tracks, code.places, words, outcomes
        )
        payloads = verify_each(code.messages_of(words[:count])) if count else []
        if count < len(spans):
            payloads.append(None)
        return payloads, read_records(Outcome, outcomes[: len(payloads)])

    def _new_work_space(self, plan: _Plan) -> _WorkSpace:
        code, shape = plan.code, (plan.code.symbols, self._link.grid.used)
        job = Job(
            known_symbols=self._known_symbols,
            most_erased=code.most_erased,
            votes_a_symbol=plan.costs[0].votes_a_symbol,
            polarity=plan.polarity,
            known_candidates=NOT_TOLD,
            prior=_NO_PRIOR,
            soft=np.empty(len(code.places) + LANES, np.float32),
            matched=np.empty(shape, np.complex64),
            gain=np.empty(shape, np.float32),
            kept=new_records(Kept, code.symbols),
        )
        frames = min(_MOST_IN_A_CALL, 1 + _WORD_BITS // code.word_size)
        words = np.full((frames, code.word_size), _PUNCTURED, np.uint8)
        return _WorkSpace(job, words, new_records(Outcome, frames))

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
