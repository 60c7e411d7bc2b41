"""The two kinds of pass over a payload, which meet at its `Carriers`.

`track_frames` goes from one antenna's samples to equalised carriers with their weights. As its
loops learn from decisions, it makes soft bits on the way. `demap_carriers` goes from such carriers
to soft bits, and needs no samples.
"""

import numpy as np

from ...fec import ldpc
from ...fec.interleaver import collect_signs
from ...simd.jit import Array, fixed_kernel, inline
from ...simd.lanes import load, splat, store
from ...simd.vector_types import LANES
from ..common.frames import Estimate, Found, Frames
from ..common.geometry import Geometry
from ..common.interference import mean_power
from ..demap.candidate import MOST_VOTES, UNKNOWN, Demapper, demap_symbol
from ..demap.soft_bits import Job, put_soft_bits, take_prior
from ..track.tracker import Tracker, track

_RELIABLE_SNR = 100.0  # from here on few decisions are wrong, so a payload measures its own SNR
_SETTLED = 6.0  # a candidate with this lead in log-likelihood is not voted on again


class PassReport:
    """A record of one pass over one frame. The first four fields are as a `Packet` reports them."""

    snr_db: float
    evm_db: float
    carrier_offset: float
    sample_offset: int  # but this counts from the start of the frame's own samples
    excess: float  # the payload's error over the opening's noise: about 1 on a steady channel
    moved: int  # samples by which the frame ended later than its length says
    carrier_lost: bool  # for more of the frame than its code can make up for
    demappings: int
    votes: int
    iterations: int  # of the LDPC decoder, if the pass ran it


@inline
def _decibels(ratio: float) -> float:
    return 10 * np.log10(max(1e-15, ratio))


@inline
def _report(g: Geometry, t: Tracker, f: Found, most_erased: int, out: PassReport) -> None:
    state, snr = t.state, f.signal / f.noise
    at_end = mean_power(t.channel, t.noise.weights) / t.noise.state.typical
    if f.is_ramped and at_end > max(snr, _RELIABLE_SNR):  # a ramp makes the opening look noisy
        snr = at_end
    out.snr_db = _decibels(snr * len(g.bins) / g.fft_size)
    out.evm_db = _decibels(state.error_energy / state.energy)
    out.carrier_offset = f.offset * g.fft_size / (2 * np.pi)
    out.sample_offset = f.start + round(f.fine_delay) + g.taper
    out.excess = state.error_energy / state.energy * f.signal / f.noise
    out.moved, out.carrier_lost = state.moved, state.silent > most_erased


@inline
def _start_pass(d: Demapper, job: Job) -> None:
    v = d.verdict
    v.has_prior, v.spare_votes, v.votes, v.demappings = len(job.prior) > 0, MOST_VOTES, 0, 0
    for i in range(0, d.groups.prior.size, LANES):
        store(d.groups.prior, i, splat(0.0))


@inline
def _erase_silent_symbols(d: Demapper, job: Job) -> None:
    for index in range(len(job.polarity)):
        for b in range(d.bit_count if job.carriers.decisions[index].weight == 0 else 0):
            job.soft[d.bit_count * index + b] = 0


@fixed_kernel
def track_frames(
    g: Geometry,
    d: Demapper,
    t: Tracker,
    samples: Array,
    spans: Array,
    frames: Frames,
    first_row: int,
    job: Job,
    places: Array,
    beliefs: ldpc.Beliefs,
    corrects: bool,
    words: Array,
    reports: Array,
) -> int:
    """Do `job` for the frames from `first_row` on. Each gets a report and its code word's signs.

    A row of `spans` says where a frame's own samples start and end. This stops at a frame with a
    doubtful bit, whose carriers and soft bits stay in `job`, unless it `corrects` an LDPC code and
    finds that easy. Returns how many frames came before that one.
    """
    for index in range(len(spans)):
        row, report = first_row + index, reports[index]
        estimate = Estimate(frames.channel[row], frames.trend[row], frames.weights[row])
        _start_pass(d, job)
        track(g, d, t, samples[spans[index, 0] : spans[index, 1]], frames.found[row], estimate, job)
        _report(g, t, frames.found[row], job.most_erased, report)
        report.demappings, report.votes = d.verdict.demappings, d.verdict.votes
        _erase_silent_symbols(d, job)
        report.iterations, word = 0, words[index]
        if not collect_signs(job.soft, places, word):
            if not corrects or report.carrier_lost:
                return index
            report.iterations = ldpc.propagate(beliefs, job.soft, np.bool_(True), ldpc.EASY, word)
            if report.iterations == ldpc.EASY:
                return index
    return len(spans)


@fixed_kernel
def demap_carriers(d: Demapper, job: Job) -> tuple[int, int]:
    """Make the soft bits of job.carriers, voting again only where the last vote was close.

    Returns how many demappings and votes that took.
    """
    (matched, gain, decisions), v = job.carriers, d.verdict
    _start_pass(d, job)
    for index in range(len(decisions)):
        decision, polarity = decisions[index], np.float64(job.polarity[index])
        if decision.weight == 0:
            continue
        for c in range(0, matched.shape[1], LANES):
            store(d.matched, c, load(matched, matched.shape[1] * index + c))
            store(d.gain, c, load(gain, matched.shape[1] * index + c))
        v.spare_votes += job.votes_a_symbol
        if v.has_prior:
            take_prior(d, job.prior, index)
        is_settled = decision.lead > _SETTLED
        demap_symbol(d, decision.certainty, polarity, decision.candidate if is_settled else UNKNOWN)
        if not is_settled:
            decision.candidate, decision.lead = v.candidate, v.lead
        put_soft_bits(d, decision.weight, decision.lead, job.soft, index)
    _erase_silent_symbols(d, job)
    return v.demappings, v.votes
