"""Tells whether a capture of an amplifier's output can show its leakage at all."""

import numpy as np

from ..arrays import Floats, Samples
from .leakage import FREQUENCIES, Channel

CLIPPED = "the capture is clipped. Lower the receiver's gain, or add attenuation before it"
_TOO_NARROW = (
    "the capture is too narrow to show the adjacent channels. Give both radios four times the "
    "link's rate, and a bandwidth as wide as that"
)
_PAST_THE_RAILS = 1.02  # noise and filters blur a rail by about this much
_FEWEST_CORNERS = 8  # on each diagonal. Chance puts a few of the highest samples there
_FEWEST_CODES = 128  # of a converter. A weak signal that uses fewer makes a square of them too
_MOST_DROOP_DB = 8.0  # at a channel's far edge. A poor match ripples an amplifier by up to 6 dB
_MOST_NOISE_DROOP = 2.0  # over a whole channel. Less is made up for
_CHANCE_DROOP = 1.05  # two estimates of a flat noise's density differ by about this much
_LEAST_NOISE = 1e-7  # for a signal of power 1. No radio has less, and rounding has no flat spectrum


def is_clipped(captured: Samples) -> bool:
    """Whether I and Q hit a converter's rails, even if a filter has blurred them since.

    An amplifier limits the magnitude, which makes a disc of the samples. A converter makes a
    square, whose corners reach further along both diagonals than any sample does along an axis.

    >>> circle = np.exp(1j * np.arange(1000))
    >>> is_clipped(circle), is_clipped(circle.view(float).clip(-0.8, 0.8).view(complex))
    (False, True)
    """
    centred = captured - captured.mean()
    rail = _PAST_THE_RAILS * max(np.abs(centred.real).max(), np.abs(centred.imag).max())
    rotated = centred * np.exp(0.25j * np.pi)
    corners = (np.count_nonzero(np.abs(part) > rail) for part in (rotated.real, rotated.imag))
    return min(corners) >= _FEWEST_CORNERS and len(np.unique(captured.real)) >= _FEWEST_CODES


def receiver_droops(channel: Channel, gain: Floats, noise: Floats) -> Floats:
    """The factors by which the receiver weakens the channel below and the one above.

    They show in the `noise`. A droop in the power `gain` may be the amplifier's own, so it is not
    counted. Both are at `FREQUENCIES`. If either droops deeply, the capture is refused.
    """
    own, droops = np.abs(FREQUENCIES) <= channel.width / 2, np.ones(2)
    floor = np.median(noise[own])  # which leaves out a spike at the centre
    for index, side in enumerate((-1, 1)):
        distance = side * FREQUENCIES - channel.spacing
        adjacent = np.abs(distance) <= channel.width / 2
        if floor > _LEAST_NOISE:
            droops[index] = max(1, floor / noise[adjacent].mean() / _CHANCE_DROOP)
        far_edge = gain[adjacent & (distance > channel.width / 4)].mean() / gain[own].mean()
        if far_edge < 10 ** (-_MOST_DROOP_DB / 10) or droops[index] > _MOST_NOISE_DROOP:
            raise ValueError(_TOO_NARROW)
    return droops
