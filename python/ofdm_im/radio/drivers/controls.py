"""The settings of a radio, under one set of names for every library."""

import abc
from collections.abc import Sequence
from typing import Any

from .. import planning
from ..gains import Range
from ..request import Request
from .profiles import Device


class Controls(abc.ABC):
    """An open radio. A driver may take another value than it is given, so setters return theirs."""

    block: Any  # the stock block of GNU Radio that moves the samples
    ports: Sequence[int] = (0,)  # of that block, for the channels in use. All get the same settings
    #: Whether it takes tagged bursts with nothing between them, and not a stream.
    takes_bursts = False

    def __init__(self, device: Device, transmit: bool) -> None:
        self.profile, self.transmit = device.profile, transmit

    @property
    def port(self) -> int:
        return self.ports[0]

    def connect(self, flowgraph: Any, *others: Any) -> None:
        """Join each channel to a block that gives or takes its complex samples."""
        for port, other in zip(self.ports, others, strict=True):
            ends = other, (self.block, port)
            flowgraph.connect(*(ends if self.transmit else reversed(ends)))

    def set_rate_and_shift(self, request: Request) -> tuple[float, float]:
        """Choose and set the rate. Returns it, and the shift to go with it."""
        rate = self.set_rate(planning.choose_rate(request, self.rates(), self.profile))
        shift = planning.choose_shift(request, rate)
        if request.shift is None and request.freq and not self.can_tune(request.freq - shift):
            shift = -shift  # near the lower end of its range, the radio tunes above the signal
        return rate, shift

    def can_tune(self, centre: float) -> bool:
        ranges = self.frequencies()
        return centre > 0 and (not ranges or any(each.holds(centre) for each in ranges))

    # An empty list means that the driver does not say.
    def rates(self) -> Sequence[Range]:
        return []

    def frequencies(self) -> Sequence[Range]:
        return []

    def stages(self) -> list[str]:
        return []

    @abc.abstractmethod
    def set_rate(self, rate: float) -> float: ...

    @abc.abstractmethod
    def tune(self, centre: float) -> float: ...

    @abc.abstractmethod
    def set_bandwidth(self, least: float) -> float | None:
        """Take the narrowest filter of at least this width. None means that it has no choice."""

    @abc.abstractmethod
    def antennas(self) -> list[str]: ...

    @abc.abstractmethod
    def set_antenna(self, name: str) -> None: ...

    @abc.abstractmethod
    def gain_range(self, *stage: str) -> Range:
        """Of one stage, or without a name of the overall gain."""

    @abc.abstractmethod
    def set_gain(self, gain: float, *stage: str) -> float: ...
