"""One way to drive an amplifier, and the limits that it must keep."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Samples
from ..link.ofdm import FULL_SCALE
from .cascade import Cascade
from .envelope import clip

_MOST_DB = 300
_FIGURES = ("aclr_db", "evm_db", "output_backoff_db", "link_budget_db")


class Limits(NamedTuple):
    """The least ACLR, and the most EVM if there is a limit on that.

    >>> print(Limits(40, evm_db=-20))
    an ACLR of 40 dB and an EVM of -20 dB
    """

    aclr_db: float
    evm_db: float | None = None

    def __str__(self) -> str:
        evm = "" if self.evm_db is None else f" and an EVM of {self.evm_db:g} dB"
        return f"an ACLR of {self.aclr_db:g} dB{evm}"

    def shortfall_db(self, aclr_db: float, evm_db: float) -> float:
        """By how much these figures miss the limit that they keep least well. Negative if none."""
        evm_over_db = -np.inf if self.evm_db is None else evm_db - self.evm_db
        return float(max(self.aclr_db - aclr_db, evm_over_db))

    def eased_to(self, setting: Any) -> Limits:
        """The limits that a setting's figures keep, to half a dB."""
        evm_db = None if self.evm_db is None else np.ceil(setting.evm_db * 2) / 2
        return Limits(np.floor(setting.aclr_db * 2) / 2, evm_db)


def checked_limits(aclr_db: Any, evm_db: Any) -> Limits:
    evm_db = None if evm_db is None else checks.real("evm_db", evm_db, -200, 0)
    return Limits(checks.real("aclr_db", aclr_db, 0, 200), evm_db)


@dataclass(frozen=True)
class DriveSetting:
    """One way to drive an amplifier, and the figures that were predicted or measured for it.

    The output back-off is the saturated power over the mean power. For the link budget, see
    `tune_drive`. A figure that is not known is None.

    >>> DriveSetting(gain=2.0, clip_db=3.0).stages
    (True, False)
    """

    gain: float  # from frames to the amplifier's input, for small signals
    clip_db: float | None = None  # peaks are cancelled above this, over the frames' mean power
    predistorter: Cascade | None = None
    aclr_db: float | None = None
    evm_db: float | None = None
    output_backoff_db: float | None = None
    link_budget_db: float | None = None

    @property
    def stages(self) -> tuple[bool, bool]:
        """Whether it reduces peaks, and whether it predistorts."""
        return self.clip_db is not None, self.predistorter is not None

    def with_figures(self, aclr_db: float, evm_db: float, output_backoff_db: float) -> DriveSetting:
        """This setting with these figures, to a hundredth of a dB."""
        figures = (round(float(dB), 2) for dB in (aclr_db, evm_db, output_backoff_db))
        return DriveSetting(self.gain, self.clip_db, self.predistorter, *figures)

    def with_budget(self, link_budget_db: float) -> DriveSetting:
        """This setting with this link budget, or with none if no SNR is enough."""
        is_known = abs(link_budget_db) < _MOST_DB
        return replace(self, link_budget_db=round(float(link_budget_db), 2) if is_known else None)


def amplifier_input(reduced: Samples, setting: DriveSetting, limit: float) -> Samples:
    """The stages after peak reduction: the gain, the predistorter, and the limit."""
    ceiling = limit * FULL_SCALE
    if setting.predistorter is None:
        return clip(reduced, ceiling, setting.gain)
    return clip(setting.predistorter(reduced * np.float32(setting.gain)), ceiling)


def setting_from_dict(stored: Any) -> DriveSetting:
    fields = checks.instance("a setting", stored, dict)

    def decibels(name: str) -> float | None:
        return (
            None
            if fields.get(name) is None
            else checks.real(name, fields[name], -_MOST_DB, _MOST_DB)
        )

    predistorter = fields.get("predistorter")
    return DriveSetting(
        checks.real("gain", fields.get("gain"), 1e-12, 1e12),
        decibels("clip_db"),
        None if predistorter is None else Cascade.from_dict(predistorter),
        *map(decibels, _FIGURES),
    )
