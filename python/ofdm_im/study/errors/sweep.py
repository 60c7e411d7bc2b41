"""Bit errors and packet loss against the SNR, always beside plain OFDM."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...dsp.candidates import CandidateSet
from ...dsp.index_modulation import IndexModulation
from ...link.settings import Link
from ...power.amplifiers import AmplifierModel
from ..runner import Runner
from ..statistics import Estimate
from . import baselines
from .bit_errors import BitExperiment, snr_gains_db
from .packet_loss import LossExperiment, Setup

# The default sweep's step, and how far it reaches above Shannon's limit with a code and without.
_RANGES_DB = {"awgn": (0.5, 12, 16), "rayleigh": (2.0, 22, 38)}


class Curve(NamedTuple):
    """The errors of one modulation or link in one channel."""

    measure: str
    channel: str
    name: str
    snrs_db: tuple[float, ...]  # of a sample
    gains_db: Mapping[str, float]  # what turns that into the SNR of a group, or of a bit
    chances: int  # the bits or packets sent at each SNR
    rate: Estimate


@dataclass(frozen=True)
class ErrorStudy:
    """What the two measurements share."""

    channels: Sequence[str]
    snrs_db: Sequence[float] | None = None  # by default, a range that suits the rate
    snr_unit: str = "sample"
    model: AmplifierModel | None = None
    backoff_db: float = 6.0
    antennas: int = 1

    def bit_errors(
        self, runner: Runner, im: IndexModulation, slm: CandidateSet, oversampling: int, blocks: int
    ) -> list[Curve]:
        """Uncoded, for `im` and the plain OFDM nearest to it. SLM matters only to an amplifier."""
        used = slm if self.model else None
        rivals = [(im, used)]
        if used and used.count > 1:
            rivals.append((im, CandidateSet.random(im, 1)))
        if im.k < im.n or "own constellation" in im.variants:
            rivals += [(plain, used) for plain in baselines.plain_modulations(im)]
        experiments = [
            BitExperiment(
                other, snrs, channel, sets, oversampling, self.model, self.backoff_db, self.antennas
            )
            for channel in self.channels
            for axis in [self._axis(channel, im, 1, snr_gains_db(im))]
            for other, sets in rivals
            for snrs in [self._per_sample(axis, snr_gains_db(other))]
        ]
        return [
            Curve(
                "bit error rate",
                e.channel,
                baselines.name_of(e.im, slm=e.candidates),
                e.snrs_db,
                snr_gains_db(e.im),
                blocks * e.im.bits_per_block,
                tally.share(e.im.bits_per_block),
            )
            for e, tally in zip(experiments, runner.run(experiments, blocks), strict=True)
        ]

    def packet_loss(self, runner: Runner, link: Link, size: int, packets: int) -> list[Curve]:
        """Of `link` and the plain link nearest to it, for packets of `size` bytes."""
        unselected = [link.replace(candidates=1)] if self.model else []
        rivals = dict.fromkeys([link, *unselected, baselines.plain_link(link)])
        im, gains = link.modulation, Setup(link, size).snr_gains_db()
        experiments = [
            LossExperiment(setup, snrs, self.model, self.backoff_db)
            for channel in self.channels
            for axis in [self._axis(channel, im, link.bits_per_symbol / im.bits_per_block, gains)]
            for setup in (Setup(other, size, channel, self.antennas) for other in rivals)
            for snrs in [self._per_sample(axis, setup.snr_gains_db())]
        ]
        return [
            Curve(
                "packet loss",
                e.setup.channel,
                baselines.link_name(e.setup.link),
                e.snrs_db,
                e.setup.snr_gains_db(),
                packets,
                tally.share(),
            )
            for e, tally in zip(experiments, runner.run(experiments, packets), strict=True)
        ]

    def _axis(
        self, channel: str, im: IndexModulation, code_rate: float, gains_db: Mapping[str, float]
    ) -> Sequence[float]:
        """The SNRs asked for, or else some from Shannon's limit up to where errors are rare."""
        if self.snrs_db is not None:
            return self.snrs_db
        of_group = 10 * np.log10(im.n * (2 ** (code_rate * im.bits_per_group / im.n) - 1))
        limit = round(of_group - gains_db["group"] + gains_db[self.snr_unit])
        limit -= round(10 * np.log10(self.antennas))
        step, coded, uncoded = _RANGES_DB[channel]
        top = limit + (coded if code_rate < 1 else uncoded)
        return [float(snr_db) for snr_db in np.arange(limit - 2, top, step)]

    def _per_sample(self, axis: Sequence[float], gains: Mapping[str, float]) -> tuple[float, ...]:
        return tuple(snr_db - gains[self.snr_unit] for snr_db in axis)
