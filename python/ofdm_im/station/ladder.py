"""The modes that a station chooses from, each with the SNR at which it starts to pay."""

import math
from typing import NamedTuple

from ..link.header import opening_symbols
from ..link.layout import Layout
from ..link.mode import Mode, group_sizes
from ..link.modulator import Modulator
from ..link.settings import Link
from ..power.drive import Drive

# k of n carriers, the constellation, the LDPC code's rate, and the SNR in dB at which the mode's
# goodput passes that of the one before. That is near the SNR at which a tenth of its frames are
# lost, which `benchmarks/station.py --only ladder` measures. Index modulation fills the wide steps
# between the plain modes.
MODES = [
    (1, 1, 2, "1/2", -2.8), (1, 4, 4, "2/3", -1.0), (2, 3, 4, "1/2", -0.2), (1, 1, 4, "1/2", 0.2),
    (2, 3, 4, "2/3", 1.6), (1, 1, 4, "2/3", 2.3), (1, 1, 4, "3/4", 3.3), (1, 1, 4, "5/6", 4.7),
    (1, 1, 16, "1/2", 5.9), (3, 4, 16, "2/3", 7.3), (1, 1, 16, "2/3", 8.2), (5, 6, 16, "3/4", 9.0),
    (1, 1, 16, "3/4", 9.6), (1, 1, 16, "5/6", 11.0), (1, 1, 64, "2/3", 13.3),
    (7, 8, 64, "3/4", 14.5), (1, 1, 64, "3/4", 14.9), (1, 1, 64, "5/6", 16.5),
    (1, 1, 256, "2/3", 18.5), (1, 1, 256, "3/4", 20.1), (1, 1, 256, "5/6", 22.0),
]  # fmt: skip
_MEASURED_ON = Layout.named("default")


class Rung(NamedTuple):
    modulator: Modulator
    snr_db: float  # that it needs, of a signal with no back-off. With a drive it is a link budget
    backoff_db: float = 0.0  # of its frames' openings
    drive: Drive | None = None

    @property
    def link(self) -> Link:
        return self.modulator.link


def ladder_for(link: Link, drive: Drive | None = None) -> list[Rung]:
    """The modes that fit `link`'s layout, from the sturdiest to the fastest."""
    grid, rungs = link.grid, []
    fill_db = 10 * math.log10(grid.used / grid.fft_size * _MEASURED_ON.fft_size / _MEASURED_ON.used)
    plain = Link(link.layout).n  # the group size for which candidates are usually designed
    for k, n, order, rate, snr_db in MODES:
        if n in group_sizes(grid):
            k, n = (plain, plain) if k == n else (k, n)
            mode, candidates = Mode(n, k, order, rate, "ldpc"), link.candidates
            if not isinstance(candidates, int):  # a user's set does not suit every group size
                candidates = link.candidate_set(mode)
            modulator = Modulator(link.replace(**vars(mode), candidates=candidates))
            rungs.append(Rung(modulator, snr_db + fill_db))
    return rungs if drive is None else _driven(rungs, drive)


def _driven(rungs: list[Rung], drive: Drive) -> list[Rung]:
    """The rungs that the drive can send within its limits, each with its link budget."""
    drive.check_link(rungs[0].link)
    driven, refusal = [], "this drive is too noisy for any mode"
    for rung in rungs:
        try:
            own = drive.for_mode(rung.link)
        except ValueError as error:
            refusal = str(error)
            continue
        if (budget_db := own.setting.link_budget_db) is not None:
            driven.append(Rung(rung.modulator, budget_db, _opening_backoff_db(rung, own), own))
    if not driven:
        raise ValueError(refusal)
    return driven


def _opening_backoff_db(rung: Rung, drive: Drive) -> float:
    """The SNR is measured on a frame's opening, whose low peaks lose less power to clipping."""
    assert drive.amplifier and drive.setting.output_backoff_db is not None
    power = abs(drive.amplifier(drive(rung.modulator(bytes(1000))))) ** 2
    opening = opening_symbols(rung.link.grid) * rung.link.grid.period * drive.interpolation
    return drive.setting.output_backoff_db - 10 * math.log10(power[:opening].mean() / power.mean())
