"""The blocks that prepare frames for an amplifier."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import pmt

from ..arrays import Samples
from ..dsp.streaming import OverlapStream
from ..files.documents import FilePath
from ..link.settings import Link
from ..power.drive import Drive
from ..power.leakage import INTERPOLATION
from ..power.peak_reduction import PeakReducer
from .plumbing.buffers import MOST_SAMPLES, checked_rate, samples_for
from .plumbing.frame_modes import link_named
from .plumbing.lookahead import LookaheadBlock, OnBurst
from .plumbing.timing import RX_RATE, is_real


class _Interpolating(LookaheadBlock):
    """Puts out four samples for each of the input's, into a buffer that is sized by time."""

    def __init__(
        self,
        name: str,
        process: Callable[[Samples], Samples],
        context: int,
        length_tag: str,
        sample_rate: float | None,
        on_burst: OnBurst | None = None,
    ) -> None:
        rate = checked_rate(sample_rate)

        def restate(key: Any, value: Any, offset: int) -> Any:
            is_rate = pmt.eq(key, RX_RATE) and is_real(value)
            return pmt.from_double(INTERPOLATION * pmt.to_double(value)) if is_rate else value

        stream = OverlapStream(process, context, INTERPOLATION, thread_safe=True)
        super().__init__(name, stream, length_tag, restate, on_burst)
        outputs = samples_for(INTERPOLATION * rate) if rate else MOST_SAMPLES
        self._size_buffers(outputs // INTERPOLATION, outputs)


class peak_reducer(_Interpolating):
    """Holds the frames of `link` to a PAPR of `papr_db`, as `reduce_peaks` does.

    The output has four samples for each of the input's, and length tags are scaled to it.
    `sample_rate` is the link's. If it is given, the output's buffer holds at most 50 ms.
    """

    def __init__(
        self,
        link: Link | None = None,
        papr_db: float = 4.0,
        length_tag: str = "packet_len",
        sample_rate: float | None = None,
    ) -> None:
        self._in_use = in_use = [PeakReducer(link, papr_db)]  # the stream must not own the block
        super().__init__(
            "ofdm_im.peak_reducer",
            lambda x: in_use[0].process(x),
            in_use[0].context,
            length_tag,
            sample_rate,
        )

    def set_papr(self, papr_db: float) -> None:
        """Change the PAPR, also while running."""
        self._in_use[0] = PeakReducer(self._in_use[0].link, papr_db)

    def set_link(self, link: Link) -> None:
        """Change to another link of the same layout, also while running."""
        changed = PeakReducer(link, self._in_use[0].papr_db)
        if changed.link.grid != self._in_use[0].link.grid:
            raise ValueError("link has another layout, which needs a new block")
        self._in_use[0] = changed


class _SwitchedDrive:
    """A drive whose stages can be switched between chunks, and which follows each burst's mode."""

    def __init__(self, whole: Drive, for_radio: bool) -> None:
        self._whole, self._for_radio = whole, for_radio
        self._limited_to = functools.cache(whole.limited_to)  # each remembers its other modes
        self._staged = whole
        self._source, self._link = pmt.PMT_F, whole.link  # of the current burst
        whole.prepare()

    def set_stages(self, reduce_peaks: bool, predistort: bool) -> None:
        self._staged = self._limited_to(reduce_peaks, predistort)

    def follow(self, source: Any) -> None:
        if not pmt.eq(source, self._source):
            self._source, self._link = source, link_named(source, self._whole.link)
            self._staged.following(self._link)  # or both threads would work it out

    def process(self, samples: Samples) -> Samples:
        in_use = self._staged.following(self._link)
        spare = self._whole.context - in_use.context
        samples = samples[spare : len(samples) - spare]
        return in_use.process_for_radio(samples) if self._for_radio else in_use.process(samples)


class drive(_Interpolating):
    """Peak reduction, gain and predistortion, from a `Drive` or the path of a saved one.

    The output has four samples for each of the input's, and length tags are scaled to it. With
    `for_radio`, no sample exceeds full scale. Without, the output is in the amplifier model's own
    units. A stage that is False is left out, at a gain that still keeps the drive's limits.
    Each frame from a transmitter gets the drive for its mode. The first frame of a new mode waits
    for about a second, unless `for_mode` was called with its link beforehand.
    `sample_rate` is the link's. If it is given, the output's buffer holds at most 50 ms.
    """

    def __init__(
        self,
        tuned: Drive | FilePath,
        for_radio: bool = True,
        reduce_peaks: bool = True,
        predistort: bool = True,
        length_tag: str = "packet_len",
        sample_rate: float | None = None,
    ) -> None:
        whole = tuned if isinstance(tuned, Drive) else Drive.load(tuned)
        self._switched = _SwitchedDrive(whole, for_radio)
        self.set_stages(reduce_peaks, predistort)
        super().__init__(
            "ofdm_im.drive",
            self._switched.process,
            whole.context,
            length_tag,
            sample_rate,
            self._switched.follow,
        )

    def set_stages(self, reduce_peaks: bool, predistort: bool) -> None:
        """Switch the stages on or off, also while running."""
        self._switched.set_stages(reduce_peaks, predistort)
