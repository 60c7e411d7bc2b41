"""The amplifier block."""

from __future__ import annotations

from ..dsp.streaming import OverlapStream
from ..files.documents import FilePath
from ..link.settings import FRAME_POWER
from ..power.amplifiers import AmplifierModel, amplifier_model
from ..power.amplify import DrivenAmplifier
from .plumbing.lookahead import LookaheadBlock


class amplifier(LookaheadBlock):
    """A power amplifier, driven `backoff_db` under saturation by a signal of `input_power`.

    `model` is "rapp", "saleh", "limiter", a model object or the path of a saved one. The gain for
    small signals is 1 and there is no delay. Distortion is computed at `oversampling` times the
    rate. With `keep_oversampled` the output stays at that rate, and length tags are scaled to it.
    Behind a `drive` block, which sets the level and the rate, give `backoff_db=None` and
    `oversampling=1`.
    """

    def __init__(
        self,
        model: AmplifierModel | FilePath = "rapp",
        backoff_db: float | None = 6.0,
        input_power: float = FRAME_POWER,
        oversampling: int = 4,
        keep_oversampled: bool = False,
        length_tag: str = "packet_len",
    ) -> None:
        driven = self._driven = DrivenAmplifier(
            amplifier_model(model), backoff_db, input_power, oversampling, keep_oversampled
        )
        self._memory = driven.model.memory
        stream = OverlapStream(driven.process, driven.context, driven.interpolation)
        super().__init__("ofdm_im.amplifier", stream, length_tag)

    def set_backoff(self, backoff_db: float | None) -> None:
        """Change the input back-off, also while running."""
        self._driven.set_backoff(backoff_db)

    def set_input_power(self, input_power: float) -> None:
        """Change the mean power that the back-off refers to, also while running."""
        self._driven.set_input_power(input_power)

    def set_model(self, model: AmplifierModel | FilePath) -> None:
        """Change to another model with no more memory, also while running."""
        changed = amplifier_model(model)
        if changed.memory > self._memory:
            raise ValueError(
                "model has a longer memory than the block was made for. Make a new one"
            )
        self._driven.model = changed
