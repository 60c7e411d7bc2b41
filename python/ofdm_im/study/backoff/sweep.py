"""What SLM is worth at the amplifier, and whether index modulation beats plain OFDM there.

A limit on EVM or on leakage sets how far the output must be backed off. The back-off plus the SNR
that the receiver then needs is the *budget*: how far the amplifier's saturated power must be above
the noise. Less the SNR needed with no amplifier, that is the total degradation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...link.settings import Link
from ...power.amplifiers import AmplifierModel
from ..errors import baselines
from ..errors.packet_loss import LOSS, SNR_STEPS_DB, SensitivityExperiment, Setup
from ..runner import Runner
from ..statistics import UNKNOWN, Estimate, crossing, quantile
from .distortion import Distortion, DistortionExperiment

_FEWEST_FRAMES = 20


class Limit(NamedTuple):
    """The most that `Distortion.evm` or `Distortion.leakage` may be."""

    measure: str
    most_db: float

    def __str__(self) -> str:
        if self.measure == "evm":
            return f"EVM <= {self.most_db:g} dB"
        return f"ACLR >= {-self.most_db:g} dB"


@dataclass(frozen=True)
class Sweep:
    """One link at each input back-off. All is in dB."""

    setup: Setup
    input_backoffs: Floats
    distortion: Distortion
    snr: Estimate  # at which `LOSS` of the packets are lost
    linear_snr: Estimate  # the same with no amplifier

    @property
    def name(self) -> str:
        return baselines.link_name(self.setup.link)

    @property
    def budget(self) -> Estimate:
        return self.distortion.output_backoff.plus(self.snr)

    @property
    def total_degradation(self) -> Estimate:
        return self.budget.minus(self.linear_snr)

    def input_backoff_for(self, limit: Limit) -> Estimate:
        """The input back-off from which `limit` holds, if that is inside the sweep."""
        return quantile(self.input_backoffs, getattr(self.distortion, limit.measure), limit.most_db)

    def output_backoff_for(self, limit: Limit) -> Estimate:
        """The output back-off at `input_backoff_for`."""
        output = self.distortion.output_backoff.value
        found = np.interp(self.input_backoff_for(limit), self.input_backoffs, output)
        return Estimate(found[0], found.min(), found.max())

    def budget_for(self, limit: Limit | None) -> Estimate:
        """The lowest budget at any back-off that keeps to `limit`."""
        budget, options = self.budget, []
        least = -np.inf if limit is None else self.input_backoff_for(limit).value
        if limit is not None and not np.isnan(least):
            snr = Estimate(*(np.interp(least, self.input_backoffs, part) for part in self.snr))
            options.append(self.output_backoff_for(limit).plus(snr))
        options += map(budget.pick, np.flatnonzero(self.input_backoffs >= least))
        measured = (option for option in options if not np.isnan(option.value))
        return min(measured, key=lambda option: option.value, default=UNKNOWN)


class FourSweeps(NamedTuple):
    """A link and the plain OFDM link of the nearest rate, each with SLM and without."""

    selected: Sweep
    unselected: Sweep
    plain_selected: Sweep
    plain_unselected: Sweep


def suitable_backoffs(
    runner: Runner, setup: Setup, model: AmplifierModel, limits: Sequence[Limit]
) -> list[float]:
    """Input back-offs from overdrive to where a first look, with no SLM, meets every limit."""
    coarse = np.arange(0.0, 41, 4)
    link = setup.link.replace(candidates=1)
    (tally,) = runner.run([DistortionExperiment(link, model, tuple(coarse))], _FEWEST_FRAMES)
    seen = Distortion.of(tally)
    needs = (crossing(coarse, getattr(seen, measure).value, most) for measure, most in limits)
    top = math.ceil(np.nanmax([8, *needs])) + 2
    return [-6, -3, *range(0, top + 1, math.ceil(top / 14))]


def measure(
    runner: Runner, setup: Setup, model: AmplifierModel, backoffs_db: Sequence[float], packets: int
) -> FourSweeps:
    """Send `packets` packets over each of the four links, at each input back-off."""
    pair = setup.link, baselines.plain_link(setup.link)
    links = [each for link in pair for each in (link, link.replace(candidates=1))]
    setups = {link: Setup(link, setup.payload_bytes, setup.channel) for link in links}
    backoffs = tuple(sorted(backoffs_db))
    distortions = runner.run(
        [DistortionExperiment(link, model, backoffs, setup.payload_bytes) for link in setups],
        max(_FEWEST_FRAMES, packets // 2),  # a frame holds many errors, but is lost only once
    )
    losses = runner.run(
        [SensitivityExperiment(s, model, backoffs) for s in setups.values()], packets
    )
    sweeps: dict[Link, Sweep] = {}
    for link, distortion, lost in zip(setups, distortions, losses, strict=True):
        loss = lost.share()
        rows = [quantile(SNR_STEPS_DB, loss.pick(row), LOSS) for row in range(len(backoffs) + 1)]
        snr, linear = Estimate(*np.transpose(rows[:-1])), rows[-1]
        sweeps[link] = Sweep(
            setups[link], np.array(backoffs), Distortion.of(distortion), snr, linear
        )
    return FourSweeps(*(sweeps[link] for link in links))
