"""A pass over the payloads of frames that share a header: from their samples to their bits."""

import numpy as np

from ...fec.interleaver import collect_signs
from ...simd.jit import Array, fixed_kernel, inline
from ...simd.lanes import load, splat, store
from ...simd.vector_types import LANES
from ..common.frames import Found, Frames, lock_of, quality_of
from ..common.geometry import Geometry
from ..common.interference import mean_power
from ..demap.candidate import MOST_VOTES, Detector, detect
from ..demap.soft_bits import Job, put_soft_bits, take_prior
from ..track.tracker import Tracker, track
from ..train.training import Estimate

_RELIABLE_SNR = 100.0  # from here on few decisions are wrong, so a payload measures its own SNR
_SETTLED = 6.0  # a candidate with this lead in log-likelihood is not voted on again


class Outcome:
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


@inline
def _decibels(ratio: float) -> float:
    return 10 * np.log10(max(1e-15, ratio))


@inline
def _report(g: Geometry, t: Tracker, f: Found, most_erased: int, out: Outcome) -> None:
    p, snr = t.progress, f.signal / f.noise
    at_end = mean_power(t.channel, t.noise.weights) / t.noise.state.typical
    if f.is_ramped and at_end > max(snr, _RELIABLE_SNR):  # a ramp makes the opening look noisy
        snr = at_end
    out.snr_db, out.evm_db = (
        _decibels(snr * len(g.bins) / g.fft_size),
        _decibels(p.error_energy / p.energy),
    )
    out.carrier_offset = f.offset * g.fft_size / (2 * np.pi)
    out.sample_offset = f.start + round(f.fine_delay) + g.taper
    out.excess = p.error_energy / p.energy * f.signal / f.noise
    out.moved, out.carrier_lost = p.moved, p.silent > most_erased


@inline
def _detect_again(d: Detector, job: Job) -> None:
    """A pass that reuses the carriers of the last one, and votes only where that was close."""
    carriers, v = job.matched.shape[1], d.verdict
    for index in range(len(job.kept)):
        kept, polarity = job.kept[index], np.float64(job.polarity[index])
        if kept.weight == 0:
            continue
        for c in range(0, carriers, LANES):
            store(d.matched, c, load(job.matched, carriers * index + c))
            store(d.gain, c, load(job.gain, carriers * index + c))
        v.spare_votes += job.votes_a_symbol
        take_prior(d, job.prior, index)
        is_settled = kept.lead > _SETTLED
        detect(d, kept.certainty, polarity, kept.candidate if is_settled else np.int64(-1))
        if not is_settled:
            kept.candidate, kept.lead = v.candidate, v.lead
        put_soft_bits(d, kept.weight, kept.lead, job.soft, index)


@fixed_kernel
def make_passes(
    g: Geometry,
    d: Detector,
    t: Tracker,
    samples: Array,
    spans: Array,
    frames: Frames,
    job: Job,
    tracks: bool,
    places: Array,
    words: Array,
    outcomes: Array,
) -> int:
    """Do `job` for each of `frames`, and write its `Outcome` and the signs of its code word.

    A row of `spans` says where a frame's own samples start and end. This stops at a frame with a
    doubtful bit, whose outputs stay in `job`. Returns how many frames had none. Unless it `tracks`,
    there is one frame, and `job` holds the last pass's carriers.
    """
    v, rows = d.verdict, frames.estimates
    v.has_prior = len(job.prior) > 0
    for i in range(0, d.groups.prior.size, LANES):
        store(d.groups.prior, i, splat(0.0))
    for index in range(len(spans)):
        found, outcome = frames.found[index], outcomes[index]
        v.spare_votes, v.votes, v.demappings = MOST_VOTES, 0, 0
        if tracks:
            for symbol in range(len(job.kept)):
                job.kept[symbol].weight = 0
            own = samples[spans[index, 0] : spans[index, 1]]
            estimate = Estimate(rows.channel[index], rows.trend[index], rows.weights[index])
            track(g, d, t, own, lock_of(found), estimate, quality_of(found), job)
            _report(g, t, found, job.most_erased, outcome)
        else:
            _detect_again(d, job)
        outcome.demappings, outcome.votes = v.demappings, v.votes
        for symbol in range(len(job.kept)):
            for b in range(d.bit_count if job.kept[symbol].weight == 0 else 0):
                job.soft[d.bit_count * symbol + b] = 0
        if not collect_signs(job.soft, places, words[index]):
            return index
    return len(spans)
