"""Chooses a radio's sample rate, and the signal's place in its band.

A radio that converts straight to baseband has a spike at the centre of its band, and a filter that
droops towards the edges. So the best place for a signal lies between the two.
"""

from collections.abc import Sequence

from .drivers.profiles import Profile
from .front_end import MOST_RATIO, needed_share
from .gains import Range
from .request import Request
from .units import spell

FLAT_SHARE = 0.75  # of a radio's rate. A HackRF's filter is set to this, and others are flatter
CLEAR_SHIFT = 0.6  # link rates. The spike then lies in the stopband of the front end's filter
_SAME_RATE = 1e-6  # a smaller difference is rounding, and far under the error of any crystal
_FLICKER_HZ = 100e3  # the noise around the spike is about this wide, which matters to slow links


def _width(request: Request) -> float:
    """The band that the radio must pass, in hertz."""
    return request.link_rate * needed_share(request.link, request.oversampling)


def choose_shift(request: Request, radio_rate: float) -> float:
    """A shift that takes the signal off the spike, or 0 if there is no room.

    A predistorted signal stays in the centre. Elsewhere, the radio's leaking carrier and its mirror
    image would fall into the neighbouring channel, which predistortion is there to keep clean.
    """
    if request.shift is not None:
        return request.shift
    rate = request.link_rate
    least, room = CLEAR_SHIFT * rate, (FLAT_SHARE * radio_rate - rate) / 2
    if room < least or request.oversampling > 1:
        return 0.0
    return float(round(min(max(least, rate / 2 + _FLICKER_HZ), room)))


def choose_rate(request: Request, offered: Sequence[Range], profile: Profile) -> float:
    """The lowest good rate with room for a shift, or else the nearest to that which it offers."""
    rate = request.link_rate
    least = max(rate * request.oversampling, _width(request) + 2 * abs(request.shift or 0))
    offered = offered or [Range(0, 1e12)]  # some drivers do not say
    if request.radio_rate:
        wanted = [request.radio_rate]
    else:  # whole multiples need the smallest filter tables
        ends = [end for each in offered for end in (each.low, each.high)]
        wanted = [rate * ratio for ratio in range(1, MOST_RATIO + 1)] + ends
        wanted = [r for r in [*wanted, *profile.good_rates] if least <= r <= MOST_RATIO * rate]
    possible = [r for r in wanted if any(each.holds(r) for each in offered)]
    if not possible:
        need = f"--radio-rate {spell(request.radio_rate)}" if request.radio_rate else ""
        need = need or f"a rate from {spell(least)} to {spell(MOST_RATIO * rate)} for this --rate"
        raise ValueError(
            f"the radio refused its settings: it offers {spell_ranges(offered)}, not {need}"
        )

    def drawbacks(radio_rate: float) -> tuple[bool, bool, float]:
        shift = choose_shift(request, radio_rate)
        droops = _width(request) + 2 * abs(shift) > FLAT_SHARE * radio_rate
        return droops, request.shift is None and not shift, radio_rate

    good = [r for r in possible if Range(*profile.good_rates).holds(r)]
    # The outer part of a predistorted signal is too weak to be worth a higher rate.
    if not good or request.oversampling > 1:
        return min(good or possible)
    return min(good, key=drawbacks)


def rate_taken(asked: float, answered: float) -> float:
    """The rate that a driver took, without the error of its rounding."""
    return asked if abs(answered - asked) <= _SAME_RATE * asked else answered


def choose_bandwidth(request: Request, radio_rate: float, shift: float) -> float:
    """The width for the radio's analog filter: all that its rate can hold, and all the signal."""
    channel = request.link_rate * request.oversampling
    return request.bandwidth or max(FLAT_SHARE * radio_rate, channel + 2 * abs(shift))


def spell_ranges(ranges: Sequence[Range]) -> str:
    words = (spell(r.low) + f" to {spell(r.high)}" * (r.high > r.low) for r in ranges)
    return ", ".join(words)
