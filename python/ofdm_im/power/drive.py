"""`Drive`: all that lies between a link's frames and an amplifier's input, and its file."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.streaming import OverlapStream, checked_row, in_blocks
from ..files.documents import FilePath, Format, save_document
from ..link.ofdm import FULL_SCALE
from ..link.settings import Link
from .amplifiers import MODELS, AmplifierModel, MemoryPolynomial
from .cascade import Cascade
from .envelope import clip
from .leakage import INTERPOLATION
from .peak_canceller import PeakCanceller

DRIVE_FORMAT = Format("gr-ofdm-im drive", 1, made_by="ofdm-im tune")
_FIGURES = ("aclr_db", "evm_db", "output_backoff_db", "link_budget_db")


@dataclass(frozen=True)
class DriveSetting:
    """One way to drive an amplifier, and the figures that tuning promised for it."""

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


class Drive:
    """Peak reduction, gain and predistortion, for one link and one amplifier. See `tune_drive`.

    Call it with frames at the level that `modulate` gives them. It returns four samples for each,
    with no delay, in the amplifier model's own input units and never above `limit`. A radio's full
    scale stands for the amplitude `full_scale` in those units.

    `setting` is the one in use: the first and best of `settings`. The others have fewer stages, and
    a gain that keeps to the same limits without them. `amplifier` is the model that it was
    tuned for, or None if that is of a kind that a file cannot hold.

    >>> drive = Drive(Link(), [DriveSetting(gain=2.0, clip_db=3.0)], limit=1.0, full_scale=1.0)
    >>> drive(np.zeros(100)).shape
    (400,)
    """

    interpolation = INTERPOLATION

    def __init__(
        self,
        link: Link,
        settings: list[DriveSetting],
        limit: float,
        full_scale: float,
        amplifier: AmplifierModel | None = None,
    ) -> None:
        self.link, self.amplifier = checks.instance("link", link, Link), amplifier
        self.full_scale = checks.real("full_scale", full_scale, 1e-9, 1e10)
        self.limit = checks.real("limit", limit, 1e-10, self.full_scale)
        checks.whole("the number of settings", len(settings), 1, 4)
        self.settings, self.setting = list(settings), settings[0]
        self._canceller = PeakCanceller(link.grid, self.setting.clip_db)
        reach = max(s.predistorter.reach if s.predistorter else 0 for s in settings)
        #: How many input samples on each side an output sample depends on, at most.
        self.context = self._canceller.context + math.ceil(reach / INTERPOLATION)

    def __repr__(self) -> str:
        return f"<Drive for {self.link.mode}>"

    def with_settings(self, settings: list[DriveSetting]) -> Drive:
        """A drive like this one, but for its settings."""
        return Drive(self.link, settings, self.limit, self.full_scale, self.amplifier)

    def limited_to(self, reduce_peaks: bool = True, predistort: bool = True) -> Drive:
        """This drive without the stages that are False, at a gain that still keeps the limits."""
        kept = [
            setting
            for setting in self.settings
            if (reduce_peaks or setting.clip_db is None)
            and (predistort or not setting.predistorter)
        ]
        if not kept:
            raise ValueError("this drive cannot keep its limits with that stage switched off")
        return self.with_settings(kept)

    def check_link(self, link: Link) -> None:
        """Refuse a link whose signal has another width than that which this drive filters to."""
        if link.grid != self.link.grid:
            raise ValueError(
                "the drive was tuned for a link of another layout. Run `ofdm-im tune` with the "
                "flags of this link"
            )

    def __call__(self, samples: ArrayLike) -> Samples:
        """The amplifier's input (4·count,) for a whole signal (count,) with silence around it."""
        return self.process(np.pad(checked_row(samples), self.context))

    def process(self, samples: ArrayLike) -> Samples:
        """The output for all of `samples` but the `context` at each end."""
        return in_blocks(self._process_block, samples, self.context, INTERPOLATION)

    def process_for_radio(self, samples: ArrayLike) -> Samples:
        """Like `process`, but in units of the radio's full scale, which no sample exceeds."""

        def scaled(block: Samples) -> Samples:
            return clip(self._process_block(block), FULL_SCALE, 1 / self.full_scale)

        return in_blocks(scaled, samples, self.context, INTERPOLATION)

    def stream(self) -> OverlapStream:
        """For frames that arrive in chunks: `feed` it each, and `flush` it at the end."""
        return OverlapStream(self.process, self.context, INTERPOLATION, thread_safe=True)

    def radio_stream(self) -> OverlapStream:
        """Like `stream`, but in units of the radio's full scale, which no sample exceeds."""
        return OverlapStream(self.process_for_radio, self.context, INTERPOLATION, thread_safe=True)

    def _process_block(self, samples: Samples) -> Samples:
        out = amplifier_input(self._canceller.process(samples), self.setting, self.limit)
        edge = (self.context - self._canceller.context) * INTERPOLATION
        return out[edge : len(out) - edge]

    def to_dict(self) -> dict[str, Any]:
        """This drive, exactly, as a versioned document of JSON's types."""
        return DRIVE_FORMAT.wrap(
            link=self.link.to_dict(),
            limit=self.limit,
            full_scale=self.full_scale,
            settings=[
                {**vars(s), "predistorter": s.predistorter and s.predistorter.to_dict()}
                for s in self.settings
            ],
            amplifier=_amplifier_to_dict(self.amplifier),
        )

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> Drive:
        """The inverse of `to_dict`."""
        DRIVE_FORMAT.check(document, "link", "limit", "full_scale", "settings")
        stored = checks.instance("settings", document["settings"], list)
        return Drive(
            Link.from_dict(document["link"]),
            [_setting_from_dict(setting) for setting in stored],
            document["limit"],
            document["full_scale"],
            _amplifier_from_dict(document.get("amplifier")),
        )

    def save(self, path: FilePath) -> None:
        """Write this drive as JSON. If that fails, an existing file stays as it was."""
        save_document(path, self.to_dict())

    @staticmethod
    def load(path: FilePath) -> Drive:
        """The drive in a file that `save` or `ofdm-im tune` wrote."""
        return DRIVE_FORMAT.load(path, Drive.from_dict)


def amplifier_input(reduced: Samples, setting: DriveSetting, limit: float) -> Samples:
    """The stages after peak reduction: the gain, the predistorter, and the limit."""
    ceiling = limit * FULL_SCALE
    if setting.predistorter is None:
        return clip(reduced, ceiling, setting.gain)
    return clip(setting.predistorter(reduced * np.float32(setting.gain)), ceiling)


def _setting_from_dict(stored: Any) -> DriveSetting:
    fields = checks.instance("a setting", stored, dict)

    def decibels(name: str) -> float | None:
        return None if fields.get(name) is None else checks.real(name, fields[name], -300, 300)

    predistorter = fields.get("predistorter")
    return DriveSetting(
        checks.real("gain", fields.get("gain"), 1e-12, 1e12),
        decibels("clip_db"),
        None if predistorter is None else Cascade.from_dict(predistorter),
        *map(decibels, _FIGURES),
    )


def _amplifier_to_dict(amplifier: Any) -> dict[str, Any] | None:
    for name, kind in MODELS.items():
        if type(amplifier) is kind:
            return {"model": name, **{k: float(v) for k, v in vars(amplifier).items()}}
    return amplifier.to_dict() if isinstance(amplifier, MemoryPolynomial) else None


def _amplifier_from_dict(stored: Any) -> AmplifierModel | None:
    if stored is None:
        return None
    kind: Any = MODELS.get(str(checks.instance("amplifier", stored, dict).get("model")))
    if kind is None:
        return MemoryPolynomial.from_dict(stored)
    return kind(**{field.name: stored.get(field.name) for field in dataclasses.fields(kind)})
