"""What `link` says of its station."""

from ...station.station import Station
from .progress import Fields, Progress

_SUMMARY = (
    "{name} delivered {delivered} payloads and received {received}; {resends} of {frames_sent} "
    "frames were resends; {dropped} payloads were dropped, and {queued_bytes} bytes still wait"
)


class StationReport:
    """A line a second. Times are in seconds, on any clock."""

    def __init__(self, station: Station, progress: Progress, now: float) -> None:
        self._station, self._progress = station, progress
        self._before, self._shown_at = station.status(), now

    def update(self, now: float) -> None:
        if (elapsed := now - self._shown_at) < 1:
            return
        status = self._station.status()
        for name in ("delivered", "received"):
            more = status[f"{name}_bytes"] - self._before[f"{name}_bytes"]
            status[f"{name}_bit_rate"] = round(8 * more / elapsed)
        self._progress.emit("status", status, _text(status))
        self._before, self._shown_at = status, now

    def finish(self) -> None:
        status = self._station.status()
        self._progress.finish(status, _SUMMARY.format(**status))


def _text(status: Fields) -> str:
    if not status["connected"]:
        others = f"; {n} frames of others were heard" if (n := status["foreign_frames"]) else ""
        return f"{status['name']}: no answer from {status['peer'] or 'any station'}{others}"
    return (
        "{name} to {peer}: {mode:26} SNR {their_snr_db:4.1f} dB there, {snr_db:4.1f} here; "
        "{out:5.0f} kbit/s out, {back:5.0f} in; {resends} resends"
    ).format(
        **status, out=status["delivered_bit_rate"] / 1e3, back=status["received_bit_rate"] / 1e3
    )
