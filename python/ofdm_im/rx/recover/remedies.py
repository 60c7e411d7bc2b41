"""What is tried when a header or a payload fails its check.

An `Attempt` says which samples to decode, and what to filter out of them. Each remedy looks at the
failure, and if it may help, changes the attempt. The frame is then decoded again, so the remedies
add up.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from ...arrays import Samples
from ...link.header import opening_symbols
from ...link.layout import Layout
from ..common.budget import ACQUISITION_WORK, FILTER_WORK, TONE_WORK, Budget
from ..common.frames import Frame
from ..decode.decoder import Decoded
from ..detect.acquisition import MOST_TONES, Acquirer
from . import tones

_WORSE = 4.0  # a payload with this many times the opening's noise has met something new


@dataclass(order=True)
class Attempt:
    """A frame that waits to be decoded. Attempts sort by where they end."""

    end: int  # the frame is decoded once the stream reaches this sample
    first: int  # the sample that the frame's positions count from
    frame: Frame = field(compare=False)
    is_overrun: bool = False  # another frame has started inside this one
    follows_dc: bool = False
    remedies_tried: int = 0


class Recovery:
    """The remedies, for one stream."""

    def __init__(self, layout: Layout, acquire: Acquirer, budget: Budget) -> None:
        self._acquire, self._budget = acquire, budget
        self._opening = opening_symbols(layout) * layout.period
        self._remedies: list[Callable[[Attempt, Samples, Decoded], bool]] = [
            self.wait_for_slow_clock,
            self.cancel_tones,
            self.cancel_drifting_dc,
        ]

    def retry(self, attempt: Attempt, samples: Samples, failure: Decoded) -> bool:
        """Apply the next remedy that suits the `failure`. Returns whether there was one."""
        while attempt.remedies_tried < len(self._remedies) and not failure.outcome.carrier_lost:
            attempt.remedies_tried += 1
            remedy = self._remedies[attempt.remedies_tried - 1]
            if self._budget.allows(failure.work) and remedy(attempt, samples, failure):
                return True
        return False

    def filtered(self, attempt: Attempt, samples: Samples) -> Samples:
        """The attempt's samples, without its tones and its drifting DC."""
        frame = attempt.frame
        if not (frame.tones or attempt.follows_dc):
            return samples
        samples, payload = samples.copy(), frame.found.start + self._opening
        self._budget.spend(FILTER_WORK * len(samples) * (len(frame.tones) + attempt.follows_dc))
        for tone in frame.tones:
            tones.cancel_in_frame(samples, frame.lock, tone, payload)
        if attempt.follows_dc:
            tones.cancel_drifting_dc(samples, frame.lock, payload)
        return samples

    def without_tones(self, samples: Samples, frame: Frame) -> Frame:
        """`frame` acquired again with its tones cancelled, if it has any and that gives a header.

        Weighing the carriers deals with most interferers. But a strong tone leaks into all of them,
        and a dense constellation cannot bear even a weak one.
        """
        a_tone = (TONE_WORK + ACQUISITION_WORK) * self._opening
        if frame.tones or not frame.found.is_uneven or not self._budget.allows(MOST_TONES * a_tone):
            return frame
        again = self._acquire.without_tones(samples, frame)
        self._budget.spend(len(again.tones) * a_tone)
        return again if again.header and frame.header in (None, again.header) else frame

    def wait_for_slow_clock(self, attempt: Attempt, samples: Samples, failure: Decoded) -> bool:
        """A sender whose clock is slow ends its frame late, so the last symbol was cut short."""
        attempt.end += max(0, failure.outcome.moved)
        return failure.outcome.moved > 0

    def cancel_tones(self, attempt: Attempt, samples: Samples, failure: Decoded) -> bool:
        before, attempt.frame = attempt.frame, self.without_tones(samples, attempt.frame)
        return attempt.frame is not before

    def cancel_drifting_dc(self, attempt: Attempt, samples: Samples, failure: Decoded) -> bool:
        """A tone very near to DC passes for DC in the preamble, and then drifts away from it."""
        attempt.follows_dc = failure.outcome.excess > _WORSE
        return attempt.follows_dc
