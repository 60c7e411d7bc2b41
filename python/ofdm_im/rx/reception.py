"""A frame as one antenna has received it, from its detection until it is delivered."""

from dataclasses import dataclass, field

from ..arrays import Samples
from .common.carriers import Carriers
from .common.frames import Frame
from .decode.decoder import Decoded, Signal
from .detect.sample_buffer import SampleBuffer
from .recover.tones import Tone


@dataclass(slots=True, eq=False)
class Reception:
    buffer: SampleBuffer  # of its antenna
    first: int  # the sample that the frame's positions count from
    frame: Frame
    end: int = 0  # the frame is decoded once the stream reaches this sample
    decoded: Decoded = field(init=False)  # by the latest try
    is_overrun: bool = False  # another frame has started inside this one
    remedies_tried: int = 0
    tones: tuple[Tone, ...] = ()  # `frame` holds for the samples less these
    follows_dc: bool = False
    filtered: Samples | None = None  # the samples less the tones and a drifting DC, if it has any
    carriers: Carriers | None = None  # of a first pass, where other antennas need them

    @property
    def payload(self) -> bytes | None:
        return self.decoded.payload

    @property
    def snr_db(self) -> float:
        return self.decoded.report.snr_db

    @property
    def sample_offset(self) -> int:
        return self.first + self.decoded.report.sample_offset

    def samples(self) -> Samples:
        """As far as they have arrived."""
        return self.buffer.view(self.first, self.end)

    def signal(self) -> Signal:
        return self.samples() if self.filtered is None else self.filtered, self.frame
