"""What is tried when a header or a payload fails its check.

A `Reception` says which samples to decode, and what to filter out of them. Each remedy looks at the
failure, and if it may help, changes the reception. The frame is then decoded again, so the remedies
add up.
"""

from ...link.header import opening_symbols
from ...link.layout import Layout
from ..common.budget import ACQUISITION_WORK, FILTER_WORK, TONE_WORK, Budget
from ..common.geometry import geometry_of
from ..detect.acquisition import Acquirer
from ..reception import Reception
from . import tones

MOST_TONES = 4
_WORSE = 4.0  # a payload with this many times the opening's noise has met something new


class Remedies:
    """For one antenna."""

    def __init__(self, layout: Layout, acquirer: Acquirer, budget: Budget) -> None:
        self._acquirer, self._budget, self._geometry = acquirer, budget, geometry_of(layout)
        self._opening = opening_symbols(layout) * layout.period

    def retry(self, reception: Reception) -> bool:
        """Apply the next remedy that suits the failure. Returns whether there was one."""
        failure, remedies = reception.decoded, (wait_for_slow_clock, self.cancel_tones, follow_dc)
        for remedy in () if failure.report.carrier_lost else remedies[reception.remedies_tried :]:
            reception.remedies_tried += 1
            if self._budget.allows(failure.work) and remedy(reception):
                return True
        return False

    def filter(self, reception: Reception) -> None:
        """Take the reception's tones and its drifting DC out of a copy of its samples."""
        if not (filters := len(reception.tones) + reception.follows_dc):
            return
        samples = reception.filtered = reception.samples().copy()
        self._budget.spend(FILTER_WORK * len(samples) * filters)
        lock = reception.frame.lock
        for tone in reception.tones:
            tones.cancel_in_frame(samples, lock, tone, lock.start + self._opening)
        if reception.follows_dc:
            tones.cancel_drifting_dc(samples, lock, lock.start + self._opening)

    def cancel_tones(self, reception: Reception) -> bool:
        """Acquire the frame again, less one tone after another while its noise is uneven.

        Weighing the carriers deals with most interferers. But a strong tone leaks into all of them,
        and a dense constellation cannot bear even a weak one.
        """
        frame, a_tone = reception.frame, (TONE_WORK + ACQUISITION_WORK) * self._opening
        is_suspect = frame.found.is_uneven and not reception.tones
        if not (is_suspect and self._budget.allows(MOST_TONES * a_tone)):
            return False
        opening = reception.buffer.view(reception.first, reception.first + self._acquirer.reach)
        opening, found = opening.copy(), list[tones.Tone]()
        while frame.found.is_uneven and len(found) < MOST_TONES:
            found.append(tones.strongest_tone(self._geometry, opening, frame.lock))
            tones.cancel(opening, frame.lock, found[-1])
            frame = self._acquirer.at(opening, frame.lock)
        self._budget.spend(len(found) * a_tone)
        if not frame.header or reception.frame.header not in (None, frame.header):
            return False
        reception.frame, reception.tones = frame, tuple(found)
        return True


def wait_for_slow_clock(reception: Reception) -> bool:
    """A sender whose clock is slow ends its frame late, so the last symbol was cut short."""
    reception.end += max(0, reception.decoded.report.moved)
    return reception.decoded.report.moved > 0


def follow_dc(reception: Reception) -> bool:
    """A tone very near to DC passes for DC in the preamble, and then drifts away from it."""
    reception.follows_dc = reception.decoded.report.excess > _WORSE
    return reception.follows_dc
