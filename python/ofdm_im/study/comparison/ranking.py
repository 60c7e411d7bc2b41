"""Measures each chain in every way that it could have paid for a low PAPR, and ranks them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...dsp.papr import decibels
from ...power.amplifiers import AmplifierModel
from ..errors.packet_loss import LOSS
from ..runner import Runner
from ..statistics import UNKNOWN, Estimate, Tally, crossing, log_crossing, quantile
from .chain import Chain
from .experiments import (
    BIT_SNRS_DB,
    PACKET_SNRS_DB,
    PEAKS_DB,
    ErrorExperiment,
    LeakageExperiment,
    PaprExperiment,
)

PAPR_PROBABILITY = BIT_ERROR_RATE = 1e-3
# The input back-off that keeps the ACLR is found roughly on a few blocks, and then closely.
_ROUGH_BACKOFFS_DB, _ROUGH_SHARE = np.arange(-8.0, 41, 2), 16
# A few blocks may lack the rare peaks that leak most, so the close sweep reaches far up.
_CLOSE_OFFSETS_DB = np.array([-1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2.5, 4, 10])
_LEAKAGE_CARRIERS = 1000  # for each packet that is sent: about half of those of a small one
_BACKOFF_STEP_DB = 0.5  # by which the back-off then rises, while less distortion may repay that
_PACKETS = np.s_[: len(PACKET_SNRS_DB)]
_REST = np.s_[len(PACKET_SNRS_DB) :]


@dataclass(frozen=True)
class Conditions:
    """What all methods are measured under."""

    trials: int
    packets: int
    payload_bytes: int
    code_rate: str
    amplifier: AmplifierModel
    aclr_db: float
    oversampling: int
    all_patterns: bool


@dataclass(frozen=True)
class MethodResult:
    """One method's figures. Each `Estimate` has a value, low and high, which are NaN if unknown."""

    method: str
    side_bits: int  # for a block
    papr_db: Estimate  # exceeded by one block in a thousand, over the mean of all that is sent
    added_power_db: Estimate
    time_us: Estimate  # at the transmitter, for a block
    uncoded_awgn_snr_db: Estimate  # for a bit error rate of 10⁻³
    uncoded_rayleigh_snr_db: Estimate
    coded_awgn_snr_db: Estimate  # for a packet loss of 10%
    coded_rayleigh_snr_db: Estimate
    side_cost_db: float  # the side bits take the place of payload bits
    link_budget_db: Estimate = UNKNOWN  # the output back-off, the SNR then needed, and that cost
    output_backoff_db: Estimate = UNKNOWN
    aclr_db: Estimate = UNKNOWN  # at that back-off, or the best that there is if it is too low
    note: str = ""  # why there is no link budget
    #: "ccdf", and the bit errors in "awgn" and "rayleigh": the levels in dB, and their rates.
    curves: dict[str, tuple[Floats, Estimate]] = field(default_factory=dict, repr=False)


class _Output(NamedTuple):
    """An amplifier's output, at one input back-off or at several."""

    backoff_db: Estimate
    leakage_db: Estimate  # into the worse side

    @classmethod
    def of(cls, tally: Tally) -> _Output:
        levels = tally.mean().in_decibels()
        worse = Estimate(*(part[..., 1:].max(axis=-1) for part in levels))
        return cls(levels.pick(np.s_[..., 0]).negated(), worse)


def rank(
    runner: Runner, chains: Sequence[Chain], under: Conditions, announce: Callable[[str], None]
) -> list[MethodResult]:
    """The best link budget first. Methods that have none follow, by the SNR that they need."""
    announce("1 of 4: the peaks")
    peaks = runner.run(
        [PaprExperiment(chain, under.oversampling, under.all_patterns) for chain in chains],
        under.trials,
    )
    announce("2 of 4: the errors in white noise and in fading")
    plain = [ErrorExperiment(chain, under.code_rate, under.payload_bytes) for chain in chains]
    errors = runner.run([replace(e, channel=c) for c in BIT_SNRS_DB for e in plain], under.packets)
    results = list(map(_without_amplifier, plain, peaks, errors, errors[len(plain) :]))
    announce("3 of 4: the back-off that keeps the ACLR")
    limits = _least_backoffs(runner, chains, under)
    announce("4 of 4: the errors behind the amplifier")
    results = _with_budgets(runner, plain, results, limits, under)

    def order(result: MethodResult) -> list[float]:
        figures = result.link_budget_db, result.coded_awgn_snr_db, result.uncoded_awgn_snr_db
        floor = result.curves["awgn"][1].value[-1]
        return [*(np.nan_to_num(each.value, nan=np.inf) for each in figures), floor]

    return sorted(results, key=order)


def _without_amplifier(
    setup: ErrorExperiment, peaks: Tally, awgn: Tally, rayleigh: Tally
) -> MethodResult:
    chain, sums, above = setup.chain, peaks[:2].mean(), peaks[2:]
    added = sums.pick(0).in_decibels()
    first, last = np.sum(above.total == above.trials), np.count_nonzero(above.total)
    seen = np.s_[max(first - 1, 0) : last + 1]
    curves = {"ccdf": (PEAKS_DB[seen] - added.value, above[seen].share())}
    papr = Estimate(*(crossing(PEAKS_DB[seen], p, PAPR_PROBABILITY) for p in curves["ccdf"][1]))

    bits, uncoded = setup.code.symbols * chain.im.bits_per_block, []
    for channel, tally in zip(BIT_SNRS_DB, (awgn, rayleigh), strict=True):
        curves[channel] = replace(setup, channel=channel).bit_snrs_db, tally[_REST].share(bits)
        uncoded.append(log_crossing(*curves[channel], BIT_ERROR_RATE, bits * tally.trials))
    side_share = chain.side_bits * setup.code.symbols / (8 * setup.payload_bytes)
    return MethodResult(
        chain.name,
        chain.side_bits,
        papr.minus(added) if peaks.trials * PAPR_PROBABILITY >= 1 else UNKNOWN,
        added,
        Estimate(*(1e6 * max(part, 0) for part in sums.pick(1))),
        uncoded[0],
        uncoded[1],
        _coded_snr_db(awgn),
        _coded_snr_db(rayleigh),
        float(decibels(1 / (1 - side_share))) if side_share < 1 else np.nan,
        curves=curves,
    )


def _coded_snr_db(tally: Tally) -> Estimate:
    return quantile(PACKET_SNRS_DB, tally[_PACKETS].share(), LOSS)


def _least_backoffs(
    runner: Runner, chains: Sequence[Chain], under: Conditions
) -> list[tuple[Estimate, Estimate]]:
    """For each chain, the input back-off from which the ACLR holds, and the ACLR far beyond it."""
    blocks = max(under.packets * _LEAKAGE_CARRIERS // chains[0].im.carriers, 2 * _ROUGH_SHARE)

    def leakages(sweeps: list[Floats], count: int) -> list[Estimate]:
        pairs = zip(chains, sweeps, strict=True)
        experiments = [LeakageExperiment(c, under.amplifier, tuple(dBs)) for c, dBs in pairs]
        return [_Output.of(tally).leakage_db for tally in runner.run(experiments, count)]

    def least(backoffs_db: Floats, leakage_db: Floats) -> float:
        always = np.all(leakage_db <= -under.aclr_db)
        return backoffs_db[0] if always else crossing(backoffs_db, leakage_db, -under.aclr_db)

    sweeps = []
    for rough in leakages([_ROUGH_BACKOFFS_DB] * len(chains), blocks // _ROUGH_SHARE):
        near = np.nan_to_num(least(_ROUGH_BACKOFFS_DB, rough.value), nan=_ROUGH_BACKOFFS_DB[-1])
        sweeps.append(round(near) + _CLOSE_OFFSETS_DB)
    return [
        (Estimate(*(least(sweep, part) for part in leakage)), leakage.pick(-1).negated())
        for sweep, leakage in zip(sweeps, leakages(sweeps, blocks), strict=True)
    ]


def _with_budgets(
    runner: Runner,
    plain: list[ErrorExperiment],
    results: list[MethodResult],
    limits: list[tuple[Estimate, Estimate]],
    under: Conditions,
) -> list[MethodResult]:
    """Each result with its lowest link budget, at the least back-off allowed or at a larger one."""
    results, backoffs = list(results), {}
    for i, (result, (least, best_aclr)) in enumerate(zip(results, limits, strict=True)):
        note = f"it never loses as few as {LOSS:.0%} of its packets"
        if np.isnan(result.side_cost_db):
            note = "its side information leaves no room for a payload"
        elif np.isnan(least.value):
            note = f"its ACLR is {best_aclr.value:.1f} dB at best"
            result = replace(result, aclr_db=best_aclr)
        elif not np.isnan(result.coded_awgn_snr_db.value):
            backoffs[i] = least
        results[i] = replace(result, note=note)

    while backoffs:
        driven = [
            replace(plain[i], model=under.amplifier, backoff_db=round(float(backoff.value), 3))
            for i, backoff in backoffs.items()
        ]
        for i, tally in zip(list(backoffs), runner.run(driven, under.packets), strict=True):
            result, backoff, output = results[i], backoffs.pop(i), _Output.of(tally[_REST])
            output_db = output.backoff_db.plus(backoff.shifted(-backoff.value))
            budget = output_db.plus(_coded_snr_db(tally)).shifted(result.side_cost_db)
            if budget.value < np.nan_to_num(result.link_budget_db.value, nan=np.inf):
                result = results[i] = replace(
                    result,
                    link_budget_db=budget,
                    output_backoff_db=output_db,
                    aclr_db=output.leakage_db.negated(),
                    note="",
                )
            # No further step can need less SNR than the method does without an amplifier.
            step = _BACKOFF_STEP_DB * (4 if np.isnan(budget.value) else 1)
            hope = output_db.value + step / 2 + result.coded_awgn_snr_db.value + result.side_cost_db
            if backoff.value < _ROUGH_BACKOFFS_DB[-1] and not hope >= result.link_budget_db.value:
                backoffs[i] = Estimate(*[backoff.value + step] * 3)
    return results
