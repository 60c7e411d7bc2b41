"""The amplifier block."""

from ..dsp.streaming import OverlapStream
from ..files.documents import FilePath
from ..link.settings import FRAME_POWER
from ..power.amplifiers import AmplifierModel, amplifier_model
from ..power.amplify import DrivenAmplifier
from .lookahead import LookaheadBlock


class amplifier(LookaheadBlock):
    """A power amplifier, driven `backoff_db` under saturation by a signal of `input_power`.

    `model` is "rapp", "saleh", "limiter", a model object or the path of a saved one. The gain for
    small signals is 1 and there is no delay. Distortion is computed at `oversampling` times the
    rate. With `keep_oversampled` the output stays at that rate, and length tags are scaled to it.
    """

    def __init__(
        self,
        model: AmplifierModel | FilePath = "rapp",
        backoff_db: float = 6.0,
        input_power: float = FRAME_POWER,
        oversampling: int = 4,
        keep_oversampled: bool = False,
        length_tag: str = "packet_len",
    ) -> None:
        driven = self._driven = DrivenAmplifier(
            amplifier_model(model), backoff_db, input_power, oversampling, keep_oversampled
        )
        stream = OverlapStream(driven.process, driven.context, driven.interpolation)
        super().__init__("ofdm_im.amplifier", stream, length_tag)

    def set_backoff(self, backoff_db: float) -> None:
        """Change the input back-off, also while running."""
        self._driven.set_backoff(backoff_db)
