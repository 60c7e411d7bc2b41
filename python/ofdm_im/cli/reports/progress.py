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

from ...rx.demodulator import Counters, Packet

Fields = dict[str, Any]
Amount = tuple[int, int | None]
_BESIDE_BAR = {"snr_db": "SNR {} dB", "bad_crcs": "{} bad"}  # more would leave no room for the bar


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
        self._as_json, self._due = as_json, time.monotonic() + 1
        self._bar: Any = None
        if sys.stderr.isatty() and not as_json:
            event.register("numba:compile", _CompileNotice())

    def update(self, fields: Callable[[], Fields], amount: Callable[[], Amount]) -> None:
        """Show `fields()`, if it is time to. `amount()` gives the bytes done and their total."""
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + 1
        if self._as_json:
            self.emit("progress", fields())
        elif sys.stderr.isatty():
            self._draw(fields(), *amount())

    def _draw(self, fields: Fields, done: int, total: int | None) -> None:
        if self._bar is None or done < self._bar.n:  # another transfer has begun
            self.close()
            self._bar = tqdm(
                initial=done,
                total=total,
                unit="B",
                unit_scale=True,
                leave=False,
                dynamic_ncols=True,
            )
        notes = [text.format(fields[key]) for key, text in _BESIDE_BAR.items() if fields.get(key)]
        self._bar.total, self._bar.n = total, done
        self._bar.set_postfix_str(", ".join(notes))

    def warn(self, text: str) -> None:
        self.emit("warning", {"message": text}, text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def finish(self, fields: Fields, text: str) -> None:
        """The last word: `fields` for scripts, or `text` for people."""
        self.close()
        self.emit("summary", fields, text)

    def emit(self, kind: str, fields: Fields, text: str = "") -> None:
        """Report an event: its `fields` for scripts, or `text` for people."""
        line = json.dumps({"event": kind, **fields}) if self._as_json else text
        tqdm.write(f"{self._start}{line}\n", sys.stderr, end="")


class LinkStatistics:
    """Means of what the receiver measured."""

    def __init__(self, counters: Counters) -> None:
        self.counters, self._count = counters, 0
        self._noise = self._error = self._offset = 0.0

    def add(self, packet: Packet) -> None:
        self._count += 1
        self._noise += 10 ** (-packet.snr_db / 10)
        self._error += 10 ** (packet.evm_db / 10)
        self._offset += packet.carrier_offset

    def fields(self) -> Fields:
        means: Fields = dict.fromkeys(["snr_db", "evm_db", "carrier_offset"])
        if self._count:
            means["snr_db"] = round(-10 * math.log10(self._noise / self._count), 1)
            means["evm_db"] = round(10 * math.log10(self._error / self._count), 1)
            means["carrier_offset"] = round(self._offset / self._count, 3) + 0.0
        counts = dataclasses.asdict(self.counters)
        # A frame that is still arriving is left out, or it would look like one that was lost.
        counts["frames"] = counts["packets"] + counts["bad_headers"] + counts["bad_crcs"]
        return {**counts, **means}

    def text(self) -> str:
        text = "{frames} frames: {packets} packets, {bad_headers} bad headers, {bad_crcs} bad CRCs"
        if self._count:
            text += "; SNR {snr_db} dB, EVM {evm_db} dB, offset {carrier_offset} carrier spacings"
        return text.format(**self.fields())

    def advice(self, has_gaps: bool) -> str:
        """What the counters suggest, when data is missing."""
        if self.counters.bad_crcs > self.counters.packets:
            return "Most CRCs failed: both ends need the same --candidates, or a higher SNR."
        return "Sending with --redundancy or --repeat lets gaps be filled." * has_gaps
