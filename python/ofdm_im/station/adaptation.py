"""Adaptive modulation and coding: one station measures the SNR, and the other picks the mode."""

import collections
import statistics
from collections.abc import Sequence

from .frames import Report
from .ladder import Rung

_MEMORY_SECONDS, _MOST_MEASUREMENTS = 3.0, 400  # long enough to hold a slow fade
_FADING_DB = 0.7  # measurements of a steady channel scatter by half of this
_AVERAGED = 24  # measurements of a steady channel, which give its SNR to 0.1 dB
_TREND_SECONDS = 0.05  # of measurements, through which a line is drawn
_HORIZON_SECONDS = 0.15  # beyond which that line says nothing
_RISE = 0.5  # of a rising line is believed, since too fast a mode loses all and too slow a part
# The outer loop adds a margin for what the SNR does not show, such as echoes or distortion. It
# settles where _DOWN_DB / _UP_DB of the data is lost, or at none.
_UP_DB, _DOWN_DB, _MOST_MARGIN_DB = 1.0, 0.15, 15.0


class SnrTracker:
    """Makes the `Report` on the other station's frames."""

    def __init__(self) -> None:
        self._measured: collections.deque[tuple[float, float]]
        self._measured = collections.deque(maxlen=_MOST_MEASUREMENTS)

    def add(self, time: float, snr_db: float) -> None:
        self._measured.append((time, snr_db))
        while self._measured[0][0] < time - _MEMORY_SECONDS:
            self._measured.popleft()

    def report(self, time: float) -> Report:
        """For a steady channel the mean, and for a fading one the latest trend at `time`."""
        if not self._measured:
            return Report()
        times, levels = zip(*self._measured, strict=True)
        mean = statistics.fmean(levels)
        if statistics.fmean((level - mean) ** 2 for level in levels) < _FADING_DB**2:
            return Report(statistics.fmean(levels[-_AVERAGED:]))
        count = max(2, sum(each > times[-1] - _TREND_SECONDS for each in times))
        # Two measurements that are close in time differ by their noise, so the slope is damped.
        times, levels = times[-count:], levels[-count:]
        middle, mean = statistics.fmean(times), statistics.fmean(levels)
        spread = sum((each - middle) ** 2 for each in times) + (_TREND_SECONDS / 5) ** 2
        slope = sum((t - middle) * level for t, level in zip(times, levels, strict=True)) / spread
        return Report(mean + slope * min(time - middle, _TREND_SECONDS), slope, is_fading=True)


class ModeChooser:
    """Picks from `ladder`, whose first rung is the sturdiest and whose last is the fastest."""

    def __init__(self, ladder: Sequence[Rung]) -> None:
        self.ladder, self.report, self.margin_db = ladder, Report(), 0.0

    def rung(self, seconds_after_report: float) -> Rung:
        change = self.report.slope * min(seconds_after_report, _HORIZON_SECONDS)
        snr_db = self.report.snr_db + min(change, _RISE * change) - self.margin_db
        return next((r for r in reversed(self.ladder) if r.snr_db <= snr_db), self.ladder[0])

    def correct(self, share_lost: float) -> None:
        """Take the outcome of a burst."""
        margin_db = self.margin_db + _UP_DB * share_lost - _DOWN_DB
        self.margin_db = min(max(margin_db, 0.0), _MOST_MARGIN_DB)
