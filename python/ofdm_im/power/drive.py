"""`Drive`: all that lies between a link's frames and an amplifier's input, and its file."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from ..dsp.streaming import OverlapStream, checked_row, in_blocks
from ..files.documents import FilePath, Format, save_document
from ..link.mode import Mode
from ..link.ofdm import FULL_SCALE
from ..link.settings import Link
from ..rx.demodulator import Demodulator
from .amplifiers import MODELS, AmplifierModel, MemoryPolynomial
from .drive_search import DriveSearch, model_error
from .drive_setting import DriveSetting, Limits, amplifier_input, checked_limits, setting_from_dict
from .envelope import clip
from .leakage import INTERPOLATION
from .peak_canceller import PeakCanceller
from .sensitivity import required_snr_db

DRIVE_FORMAT = Format("gr-ofdm-im drive", 1, made_by="ofdm-im tune")
_UNMEASURED_DB = 0.5  # of ACLR, kept in hand in the modes that were not tuned for
_CLEARLY_BETTER_DB = 0.2  # two estimates of a link budget differ by this much by chance


class Drive:
    """Peak reduction, gain and predistortion, for one link and one amplifier.

    Call it with frames at the level that `modulate` gives them. It returns four samples for each,
    with no delay, in the amplifier model's own input units and never above `limit`. A radio's full
    scale stands for the amplitude `full_scale` in those units.

    `setting` is the one in use: the first and best of `settings`. The others have fewer stages, and
    a gain that keeps to the same limits without them. `amplifier` is the model that it was
    tuned for, or None if that is of a kind that a file cannot hold. If `measured`, the settings'
    figures were measured on the amplifier itself by `calibrate`. Otherwise they are predictions.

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
        limits: Limits | None = None,
        measured: bool = False,
    ) -> None:
        self.limits, self.measured = limits, measured
        self._for_links: dict[Link, Drive] = {}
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
        return self._with(self.link, settings, self.measured)

    def _with(self, link: Link, settings: list[DriveSetting], measured: bool) -> Drive:
        basis = self.limit, self.full_scale, self.amplifier, self.limits
        return Drive(link, settings, *basis, measured)

    def for_mode(self, mode: Mode | Link) -> Drive:
        """A drive for another mode within the same limits, worked out on this one's model.

        It has this drive's stages and predistorter, but its own clipping level and gain. Modulate
        and receive with its `link`, which has no SLM if the mode does better without. If `mode` is
        a `Link`, its candidates stay as they are. The first call for a mode takes a second or two.
        """
        if isinstance(mode, Link):
            self.check_link(mode)
            return self if mode == self.link else self._for_link(mode)
        if checks.instance("mode", mode, Mode) == self.link.mode:
            return self
        plain = self.link.replace(**vars(mode), candidates=1)
        candidates = self.link.candidates
        if not isinstance(candidates, int) and candidates != self.link.candidate_set(mode):
            candidates = candidates.count  # the user's set does not suit this mode's groups
        link = plain.replace(candidates=candidates)
        return self._for_link(plain if self.loss_by_slm_db(link) else link)

    def following(self, link: Link) -> Drive:
        """The drive that the Drive block and `tx` use for frames of `link`.

        It is this one for its own mode, and also if it was saved before 1.2 or holds no model.
        """
        is_fixed = link.mode == self.link.mode or not (self.limits and self.amplifier)
        return self if is_fixed else self.for_mode(link)

    def loss_by_slm_db(self, link: Link) -> float:
        """By how much `link` would have a better link budget without SLM, or 0 unless clearly so.

        At a very low SNR, the receiver mistakes a symbol's candidate more often than its data.
        """
        links = link, link.replace(candidates=1)
        if required_snr_db(links[0]) - required_snr_db(links[1]) < _CLEARLY_BETTER_DB:
            return 0.0
        with_slm, without = (self._for_link(each).setting.link_budget_db or 0 for each in links)
        return with_slm - without if with_slm - without > _CLEARLY_BETTER_DB else 0.0

    @property
    def limits_in_force(self) -> Limits:
        """`limits` or, as a file from before 1.2 has none, the ACLR that was promised."""
        if self.limits is None and self.setting.aclr_db is None:
            raise ValueError("this drive states no ACLR. Make one with `ofdm-im tune`")
        return self.limits or Limits(self.setting.aclr_db or 0)

    def _for_link(self, link: Link) -> Drive:
        if link not in self._for_links:
            if self.amplifier is None:
                raise ValueError("this drive holds no amplifier model. Tune one for each mode")
            limits = self.limits_in_force
            stricter = limits._replace(aclr_db=limits.aclr_db + _UNMEASURED_DB)
            error = model_error(self.link, self.amplifier, self.setting, self.limit)
            search = DriveSearch(link, self.amplifier, stricter, self.limit, error)
            best = search.best_with(self.setting.clip_db is not None, self.setting.predistorter)
            if best.shortfall_db > 0:
                raise ValueError(f"this drive cannot keep {limits} in the mode {link.mode}")
            setting = best.setting.with_budget(best.budget_db)
            self._for_links[link] = self._with(link, [setting], measured=False)
        return self._for_links[link]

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
        return self if kept == self.settings else self.with_settings(kept)

    def prepare(self) -> None:
        """Load the kernels of every setting and of `following`, so that no stream has to."""
        for setting in self.settings:
            self.with_settings([setting]).stream()
        if self.limits and self.amplifier:
            Demodulator(self.link).prepare()
            model_error(self.link, self.amplifier, self.setting, self.limit)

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
            limits=self.limits and self.limits._asdict(),
            measured=self.measured,
        )

    @staticmethod
    def from_dict(document: Mapping[str, Any]) -> Drive:
        """The inverse of `to_dict`."""
        DRIVE_FORMAT.check(document, "link", "limit", "full_scale", "settings")
        stored = checks.instance("settings", document["settings"], list)
        return Drive(
            Link.from_dict(document["link"]),
            [setting_from_dict(setting) for setting in stored],
            document["limit"],
            document["full_scale"],
            _amplifier_from_dict(document.get("amplifier")),
            _limits_from_dict(document.get("limits")),
            checks.instance("measured", document.get("measured", False), bool),
        )

    def save(self, path: FilePath) -> None:
        """Write this drive as JSON. If that fails, an existing file stays as it was."""
        save_document(path, self.to_dict())

    @staticmethod
    def load(path: FilePath) -> Drive:
        """The drive in a file that `save` or `ofdm-im tune` wrote."""
        return DRIVE_FORMAT.load(path, Drive.from_dict)


def _limits_from_dict(stored: Any) -> Limits | None:
    if stored is None:
        return None
    return checked_limits(*map(checks.instance("limits", stored, dict).get, Limits._fields))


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
