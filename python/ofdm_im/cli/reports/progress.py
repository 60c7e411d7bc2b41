"""Progress and link statistics, on standard error."""

import dataclasses
import json
import math
import sys
import time
from collections.abc import Callable
from typing import Any

from numba.core import event
from tqdm import tqdm

from ...ending import stderr_may_be_gone
from ...radio import causes
from ...rx.reports import Counters, Packet, spell_antennas

Fields = dict[str, Any]
Amount = tuple[int, int | None]
# More than these would leave no room for the bar.
_BESIDE_BAR = {"snr_db": "SNR {} dB", "lost_packets": "{} lost", "dropped_datagrams": "{} dropped"}
_BAR = "{l_bar}{bar}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
_NO_BAR = "{n_fmt}B [{elapsed}{postfix}]"


class _CompileNotice(event.Listener):
    """Explains the wait in a first run."""

    shown = False

    def on_start(self, _: object) -> None:
        if not self.shown:
            print("compiling kernels, once only: up to half a minute", file=sys.stderr)
        self.shown = True

    def on_end(self, _: object) -> None:
        pass


class Progress:
    """A progress bar on a terminal, or with `as_json` an object a second.

    A `radio`'s driver marks overflows there with letters and no line end, so we start a new line.
    """

    def __init__(self, as_json: bool, radio: bool = False) -> None:
        self._start = "\n" * radio
        self._as_json, self._shown_at, self._shown_bytes = as_json, time.monotonic(), 0
        self._bar: Any = None
        if sys.stderr.isatty() and not as_json:
            event.register("numba:compile", _CompileNotice())

    def update(self, fields: Callable[[], Fields], amount: Callable[[], Amount]) -> None:
        """Once a second, show `fields()` and the rate of their "bytes".

        `amount()` gives the bytes done of the present transfer, and their total.
        """
        if (elapsed := time.monotonic() - self._shown_at) < 1:
            return
        now = fields()
        now["bit_rate"] = round(8 * max(0, now["bytes"] - self._shown_bytes) / elapsed)
        self._shown_at, self._shown_bytes = self._shown_at + elapsed, now["bytes"]
        if self._as_json:
            self.emit("progress", now)
        elif sys.stderr.isatty():
            with stderr_may_be_gone():
                self._draw(now, *amount())

    def _draw(self, fields: Fields, done: int, total: int | None) -> None:
        if self._bar is None or done < self._bar.n:  # another transfer has begun
            self.close()
            self._bar = tqdm(initial=done, unit_scale=True, leave=False, dynamic_ncols=True)
        notes = [text.format(fields[key]) for key, text in _BESIDE_BAR.items() if fields.get(key)]
        if each := fields.get("antenna_snr_db"):
            notes.append(f"antennas {spell_antennas(each)}")
        self._bar.total, self._bar.n, self._bar.bar_format = total, done, _BAR if total else _NO_BAR
        rate = tqdm.format_sizeof(fields["bit_rate"], "bit/s")
        self._bar.set_postfix_str(", ".join([rate, *notes]))

    def warn(self, text: str) -> None:
        self.emit("warning", {"message": text}, text)

    def close(self) -> None:
        if self._bar is not None:
            with stderr_may_be_gone():
                self._bar.close()

    def finish(self, fields: Fields, text: str) -> None:
        """The last word: `fields` for scripts, or `text` for people."""
        self.close()
        self.emit("summary", fields, text)

    def emit(self, kind: str, fields: Fields, text: str = "") -> None:
        """Report an event: its `fields` for scripts, or `text` for people."""
        line = json.dumps({"event": kind, **fields}) if self._as_json else text
        with stderr_may_be_gone():
            tqdm.write(f"{self._start}{line}\n", sys.stderr, end="")


class _Means:
    def __init__(self) -> None:
        self._count, self._noise, self._error, self._offset = 0, 0.0, 0.0, 0.0
        self._antennas: dict[int, float] = {}  # the sum of each one's SNR as a ratio, if several

    def add(self, packet: Packet) -> None:
        self._count += 1
        self._noise += 10 ** (-packet.snr_db / 10)
        self._error += 10 ** (packet.evm_db / 10)
        self._offset += packet.carrier_offset
        for number, snr_db in enumerate(packet.antenna_snr_db * (len(packet.antenna_snr_db) > 1)):
            self._antennas[number] = self._antennas.get(number, 0) + 10 ** (snr_db / 10)

    def fields(self) -> Fields:
        if not self._count:
            return dict.fromkeys(["snr_db", "evm_db", "carrier_offset"])
        each = [
            round(10 * math.log10(s / self._count), 1) if s else None
            for s in self._antennas.values()
        ]
        return {
            **({"antenna_snr_db": each} if each else {}),
            "snr_db": round(-10 * math.log10(self._noise / self._count), 1),
            "evm_db": round(10 * math.log10(self._error / self._count), 1),
            "carrier_offset": round(self._offset / self._count, 3) + 0.0,
        }


class LinkStatistics:
    """The receiver's counters, and the means of what it measured."""

    def __init__(self, counters: Counters) -> None:
        self.counters, self._all, self._recent = counters, _Means(), _Means()

    def add(self, packet: Packet) -> None:
        self._all.add(packet)
        self._recent.add(packet)

    def fields(self) -> Fields:
        """With the means over the whole run."""
        counts = dataclasses.asdict(self.counters)
        # A frame that is still arriving is left out, or it would look like one that was lost.
        counts["frames"] = counts["packets"] + counts["bad_headers"] + counts["bad_crcs"]
        return {**counts, **self._all.fields()}

    def take_recent(self) -> Fields:
        """With the means since the last call."""
        recent, self._recent = self._recent, _Means()
        return {**self.fields(), **dict.fromkeys(self._all.fields()), **recent.fields()}

    def text(self) -> str:
        text = "{frames} frames: {packets} packets, {bad_headers} bad headers, {bad_crcs} bad CRCs"
        if self.fields()["snr_db"] is not None:
            text += "; SNR {snr_db} dB, EVM {evm_db} dB, offset {carrier_offset} carrier spacings"
        if each := self.fields().get("antenna_snr_db"):
            text += f"; antennas {spell_antennas(each)}"
        return text.format(**self.fields())

    def advice(self, has_gaps: bool) -> str:
        """What the counters suggest, when data is missing."""
        gaps = "Sending with --redundancy or --repeat lets gaps be filled." * has_gaps
        return causes.in_frames(self.counters, candidates="--candidates") or gaps
