"""From a frame's samples, as one or more antennas have received them, to its payload."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from ...arrays import Integers, Samples
from ...dsp.index_modulation import IndexModulation
from ...fec.code import PUNCTURED, Code, Decoder
from ...fec.codes import payload_code
from ...fec.coding import verify, verify_each
from ...fec.ldpc import Beliefs
from ...fec.ldpc_code import LdpcCode, LdpcDecoder
from ...link import side_information
from ...link.header import opening_symbols
from ...link.header_fields import Header
from ...link.mode import Mode
from ...link.settings import Link
from ...simd.jit import Array
from ...simd.records import new_records, read_records
from ...simd.vector_types import LANES
from ..common.budget import MODULATION_WORK, PLAN_WORK, Budget, PassCost
from ..common.carriers import Carriers, new_carriers, sum_of
from ..common.frames import Frame, new_frames
from ..common.geometry import geometry_of
from ..demap.candidate import Demapper, new_demapper
from ..demap.soft_bits import Job
from ..track.tracker import new_tracker
from .passes import PassReport, demap_carriers, track_frames
from .rounds import UNSTEADY, Rounds

DAMPING = 0.75  # max-log decoders are overconfident by about this much
_ALL_SAMPLES = np.array([[0, 1 << 62]])  # the span of a frame that is given its own
_MOST_PLANS = 32
_MOST_IN_A_CALL, _WORD_BITS = 64, 1 << 17  # frames, and their bits. More would save no more time
_MOST_MODULATIONS = 640  # as many as the default layout's header can name
Signal = tuple[Samples, Frame]  # a frame, and its own samples from one antenna


class Decoded(NamedTuple):
    payload: bytes | None  # None if the CRC fails
    report: PassReport  # of the last pass that tracked
    work: float  # of the last round
    was_easy: bool  # `decode_easy` would have decoded it too
    constellation: Samples | None = None


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that follows from a header."""

    demapper: Demapper
    costs: tuple[PassCost, PassCost]  # of a pass without a prior, and with one
    code: Code


class _WorkSpace(NamedTuple):
    """The memory that the frames of one plan are decoded in."""

    job: Job  # of a first pass
    words: Array  # uint8 (frames, word size): the signs of soft bits, or PUNCTURED
    reports: Array


class PayloadDecoder:
    """Demodulates and decodes, and if the CRC fails, goes round again up to `iterations` times.

    An index bit moves a whole symbol, so what the code knows of a group's other bits helps to
    detect each. A further round hands that back to the demodulator, where it also helps the vote on
    the candidate and the tracking loops. This is bit-interleaved coded modulation with iterative
    decoding (Li and Ritcey, 1997).
    """

    def __init__(self, link: Link, iterations: int, budget: Budget) -> None:
        self._link, self._iterations, self._budget = link, iterations, budget
        self._geometry = geometry_of(link.grid)
        self._tracker = new_tracker(self._geometry)
        self._modulation = functools.lru_cache(_MOST_MODULATIONS)(self._new_modulation)
        self._plan = functools.lru_cache(_MOST_PLANS)(self._new_plan)
        self._work_space = functools.lru_cache(1)(self._new_work_space)  # most headers repeat
        self._decoder: Callable[[Code], Decoder] = functools.lru_cache(1)(methodcaller("decoder"))

    def prepare(self) -> None:
        """Load the kernels, by passes over nothing."""
        header, frames = Header(1, self._link.mode), new_frames(1, self._link.grid.used)
        plan, frame = self._plan(header), Frame(header, 0, frames.found[0], frames, 0)
        job = self._work_space(plan).job
        self._track(plan, np.empty(0, np.complex64), _ALL_SAMPLES[:0], frame, job)
        demap_carriers(plan.demapper, job)

    def pass_work(self, frame: Frame) -> float:
        """About what a frame costs if it has no error."""
        assert frame.header
        mode = frame.header.mode
        return self._modulation(mode.n, mode.k, mode.order)[1][0].total(frame.symbols, 0)

    def __call__(
        self,
        signals: list[Signal],
        details: bool = False,
        start: tuple[list[Carriers], PassReport] | None = None,
        candidates: Integers | None = None,
    ) -> Decoded:
        """Decode a frame from one antenna's signal, or from the sum of several.

        Several need a `start`: the carriers of each from a first pass, and the report of any. They
        are tracked again only if that shows an unsteady channel. Given each symbol's `candidates`,
        it shows what finding them costs.
        """
        samples, frame = signals[0]
        assert frame.header
        plan, mode = self._plan(frame.header), frame.header.mode
        job, decoder, payload = self._work_space(plan).job, None, None
        rounds = Rounds(1 + self._iterations * (mode.rate != "none"))
        if candidates is not None:
            job = job._replace(known_candidates=candidates)
        if start:
            job, report = job._replace(carriers=sum_of(start[0])), start[1]
        while True:
            cost, tracks = plan.costs[rounds.number > 0], rounds.tracks and not start
            if tracks:
                [payload], [report] = self._track(plan, samples, _ALL_SAMPLES, frame, job)
                counts = report.demappings, report.votes
            else:
                if start and rounds.number and report.excess > UNSTEADY:
                    job = job._replace(carriers=sum_of([self.equalise(s, job) for s in signals]))
                counts = demap_carriers(plan.demapper, job)
            self._budget.spend(work := cost.total(*counts, tracks))
            if payload or report.carrier_lost:
                break

            decoder = self._decoder(plan.code)
            decoder.work, decoder.is_new = 0.0, rounds.number == 0
            payload = verify(decoder.decode(job.soft))
            if not (is_over := payload or rounds.is_last):
                prior, confidence = decoder.extrinsic(DAMPING)
                is_over = not rounds.go_on(confidence, report.excess)
            self._budget.spend(decoder.work)
            work = plan.costs[1].total(*counts) + decoder.work
            if is_over or not self._budget.allows(work):
                break
            votes = plan.costs[1].affordable_votes(self._budget, plan.code.symbols)
            job = job._replace(prior=prior, votes_a_symbol=votes)
        points = _constellation(job.carriers, plan.demapper, mode) if details else None
        was_easy = bool(payload) and (not decoder or decoder.was_easy)
        return Decoded(payload, report, work, was_easy, points)

    def equalise(self, signal: Signal, job: Job | None = None) -> Carriers:
        """A frame's carriers, by a first pass or by that of `job`."""
        samples, frame = signal
        plan = self._plan(frame.header)
        job = job or self._work_space(plan).job
        _, [report] = self._track(plan, samples, _ALL_SAMPLES, frame, job)
        self._budget.spend(plan.costs[len(job.prior) > 0].total(report.demappings, report.votes))
        return sum_of([job.carriers])

    def latest_carriers(self, frame: Frame) -> Carriers:
        """A copy of those of `frame`, which has just been decoded."""
        return sum_of([self._work_space(self._plan(frame.header)).job.carriers])

    def decode_easy(self, samples: Samples, spans: Integers, frame: Frame) -> Iterator[Decoded]:
        """`frame` and those after it, while each has no error or few that an LDPC code corrects.

        `spans` says where they start and end. Their work is left for the caller to spend.
        """
        plan = self._plan(frame.header)
        (job, words, _), decoder = self._work_space(plan), self._decoder(plan.code)
        ldpc = decoder if isinstance(decoder, LdpcDecoder) else None
        for first in range(0, len(spans), len(words)):
            batch = spans[first : first + len(words)], frame._replace(row=frame.row + first)
            for payload, report in zip(*self._track(plan, samples, *batch, job, ldpc), strict=True):
                if payload is None:
                    return
                work = plan.costs[0].total(report.demappings, report.votes)
                work += ldpc.work_of(report.iterations) if ldpc and report.iterations else 0
                yield Decoded(payload, report, work, True)

    def _track(
        self,
        plan: _Plan,
        samples: Samples,
        spans: Integers,
        frame: Frame,
        job: Job,
        ldpc: LdpcDecoder | None = None,
    ) -> tuple[list[bytes | None], list[PassReport]]:
        """The payloads and the reports of the frames up to the one where `track_frames` stops.

        That one's payload is None, and so is one whose CRC fails.
        """
        code, (_, words, reports) = plan.code, self._work_space(plan)
        stages = self._geometry, plan.demapper, self._tracker
        decoding = code.places, ldpc.beliefs if ldpc else _unused_beliefs(), ldpc is not None
        count = track_frames(
            *stages, samples, spans, frame.frames, frame.row, job, *decoding, words, reports
        )
        payloads = verify_each(code.messages_of(words[:count])) if count else []
        if count < len(spans):
            payloads.append(None)
        return payloads, read_records(PassReport, reports[: len(payloads)])

    def _new_work_space(self, plan: _Plan) -> _WorkSpace:
        code, layout = plan.code, self._link.grid
        job = Job(
            known_symbols=opening_symbols(layout),
            most_erased=code.most_erased,
            votes_a_symbol=plan.costs[0].votes_a_symbol,
            polarity=side_information.polarity(code.symbols),
            known_candidates=np.empty(0, np.int64),
            prior=np.empty(0, np.float32),
            soft=np.empty(len(code.places) + LANES, np.float32),
            carriers=new_carriers(code.symbols, layout.used),
        )
        frames = min(_MOST_IN_A_CALL, 1 + _WORD_BITS // code.word_size)
        words = np.full((frames, code.word_size), PUNCTURED, np.uint8)
        return _WorkSpace(job, words, new_records(PassReport, frames))

    def _new_plan(self, header: Header) -> _Plan:
        length, mode = header
        self._budget.spend(PLAN_WORK)
        demapper, costs = self._modulation(mode.n, mode.k, mode.order)
        code = payload_code(length, mode.code, mode.rate, demapper.bit_count)
        return _Plan(demapper, costs, code)

    def _new_modulation(
        self, n: int, k: int, order: int
    ) -> tuple[Demapper, tuple[PassCost, PassCost]]:
        layout = self._link.grid
        self._budget.spend(MODULATION_WORK)
        im = IndexModulation(n, k, layout.data_carriers // n, order)
        demapper = new_demapper(layout, im, self._link.candidate_set(Mode(n, k, order, "none")))
        first, later = (PassCost.of(layout, im.alphabet, p, self._budget) for p in (False, True))
        return demapper, (first, later)


@functools.cache
def _unused_beliefs() -> Beliefs:
    """A kernel is compiled for one type of each argument, so it cannot be given None."""
    return LdpcDecoder(LdpcCode(1, "1/2", np.zeros((1, 1), np.int32))).beliefs


def _constellation(carriers: Carriers, demapper: Demapper, mode: Mode) -> Samples:
    """The equalised data carriers (symbols, N) with SLM undone, and an active one's power at 1."""
    tables, (matched, gain, decisions) = demapper.tables, carriers
    present = np.flatnonzero(decisions["weight"])
    rows, candidates = present[:, None], decisions["candidate"][present, None]
    sources = tables.source[candidates, tables.places]
    points = np.zeros((len(decisions), len(tables.places)), np.complex64)
    points[present] = matched[rows, sources] * tables.phases[candidates, tables.places].conj()
    points[present] /= gain[rows, sources] + np.float32(1e-30)
    return points * np.float32((mode.k / mode.n) ** 0.5)
