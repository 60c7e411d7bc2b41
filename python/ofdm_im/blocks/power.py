"""The blocks that prepare frames for an amplifier."""

from ..arrays import Samples
from ..dsp.streaming import OverlapStream
from ..files.documents import FilePath
from ..link.settings import Link
from ..power.drive import Drive
from ..power.leakage import INTERPOLATION
from ..power.peak_reduction import PeakReducer
from .lookahead import LookaheadBlock


class peak_reducer(LookaheadBlock):
    """Holds the frames of `link` to a PAPR of `papr_db`, as `reduce_peaks` does.

    The output has four samples for each of the input's, and length tags are scaled to it.
    """

    def __init__(
        self, link: Link | None = None, papr_db: float = 4.0, length_tag: str = "packet_len"
    ) -> None:
        self._in_use = in_use = [PeakReducer(link, papr_db)]  # the stream must not own the block
        stream = OverlapStream(lambda x: in_use[0].process(x), in_use[0].context, INTERPOLATION)
        super().__init__("ofdm_im.peak_reducer", stream, length_tag)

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
    """A drive whose stages can be switched between one chunk of a stream and the next."""

    def __init__(self, whole: Drive, for_radio: bool) -> None:
        self.whole, self.in_use, self._for_radio = whole, whole, for_radio
        for setting in whole.settings:
            whole.with_settings([setting]).stream()  # so that no switch has to wait for a kernel

    def process(self, samples: Samples) -> Samples:
        in_use = self.in_use
        spare = self.whole.context - in_use.context
        samples = samples[spare : len(samples) - spare]
        return in_use.process_for_radio(samples) if self._for_radio else in_use.process(samples)


class drive(LookaheadBlock):
    """Peak reduction, gain and predistortion, from a `Drive` or the path of a saved one.

    The output has four samples for each of the input's, and length tags are scaled to it. With
    `for_radio`, no sample exceeds full scale. Without, the output is in the amplifier model's own
    units. A stage that is False is left out, at a gain that still keeps the drive's limits.
    """

    def __init__(
        self,
        tuned: Drive | FilePath,
        for_radio: bool = True,
        reduce_peaks: bool = True,
        predistort: bool = True,
        length_tag: str = "packet_len",
    ) -> None:
        whole = tuned if isinstance(tuned, Drive) else Drive.load(tuned)
        self._switched = _SwitchedDrive(whole, for_radio)
        self.set_stages(reduce_peaks, predistort)
        stream = OverlapStream(self._switched.process, whole.context, INTERPOLATION)
        super().__init__("ofdm_im.drive", stream, length_tag)

    def set_stages(self, reduce_peaks: bool, predistort: bool) -> None:
        """Switch the stages on or off, also while running."""
        self._switched.in_use = self._switched.whole.limited_to(reduce_peaks, predistort)
