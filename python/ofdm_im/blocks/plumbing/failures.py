"""Finds out why a receiver block gets no packets, while it runs."""

import collections
import dataclasses
import math
import operator
import sys
import threading
import time

import numpy as np
import scipy.fft

from ...arrays import Samples
from ...link.settings import Link
from ...radio import causes
from ...radio.diagnosis import Diagnosis, diagnose
from ...radio.front_end import FrontEnd
from ...radio.units import spell
from ...rx.reports import Counters, LostFrame

_SECONDS = 1.0  # between two verdicts
_FIRST_SECONDS = 3.0  # before the first, which gives a slow sender time for a packet
_FEWEST_FRAMES = 3  # for a verdict. Even a good link loses one or two in a row
_EXCERPT = 1 << 17  # samples that are examined, which takes about 0.1 s
_STRONGER = 2.0  # a rise in power that may be a new signal, and is worth a new excerpt
_POWER_SAMPLES = 256  # of each chunk. They give its power well enough, and cost next to nothing
_BINS, _FLAT = 64, 1.25  # no two bins of white noise differ by this ratio, over a whole excerpt
_NOMINAL_RATE = 1e6


class FailureWatch:
    """Keeps `cause` up to date: why most frames fail, or why none has been found so far.

    It is empty while packets arrive. Each new cause is logged under `name`, if there is one. The
    samples are examined in another thread, so that a radio does not overflow meanwhile.
    """

    def __init__(self, counters: Counters, sample_rate: float | None, name: str | None) -> None:
        self.cause = ""
        self.lost = collections.deque[LostFrame](maxlen=9)  # the latest, which the caller adds
        self._counters, self._judged = counters, Counters()
        self._rate, self._name, self._warned = sample_rate, name, set[str]()
        self._due: float | None = None
        self._excerpt: list[Samples] = []
        self._room, self._power, self._is_new = _EXCERPT, 0.0, False
        self._examiner: threading.Thread | None = None

    def add(self, samples: Samples, link: Link) -> None:
        """Take the receiver's next samples."""
        for first in range(0, 0 if self._has_headers() else len(samples), _EXCERPT // 2):
            self._keep_if_strongest(samples[first : first + _EXCERPT // 2])
        now = time.monotonic()
        if self._due is None:
            self._due = now + _FIRST_SECONDS
        elif now > self._due:
            self._due = now + _SECONDS
            self._judge(link, _FEWEST_FRAMES)

    def finish(self, link: Link) -> None:
        """Give a last verdict, since a short stream ends before the first is due."""
        self._wait()
        self._judge(link, _FEWEST_FRAMES if self._counters.packets else 1)
        self._wait()

    def _wait(self) -> None:
        if self._examiner:
            self._examiner.join()

    def _has_headers(self) -> bool:
        return self._counters.frames > self._counters.bad_headers

    def _keep_if_strongest(self, samples: Samples) -> None:
        # A copy, since OpenBLAS reads past the end of a strided view, and so of the buffer.
        some = samples[:: max(1, len(samples) // _POWER_SAMPLES)].copy()
        power = float(np.vdot(some, some).real) / max(1, len(some))
        if power > _STRONGER * self._power:
            self._excerpt, self._room, self._power = [], _EXCERPT, power
        if self._room:
            self._excerpt.append(samples[: self._room].copy())
            self._room, self._is_new = self._room - len(self._excerpt[-1]), True

    def _judge(self, link: Link, fewest_frames: int) -> None:
        if self._has_headers():
            totals = map(dataclasses.astuple, (self._counters, self._judged))
            recent = Counters(*map(operator.sub, *totals))
            if recent.packets + recent.bad_crcs >= fewest_frames:
                self._judged = dataclasses.replace(self._counters)
                self._announce(causes.in_frames(recent, self.lost))
            elif recent.packets > recent.bad_crcs:
                self._announce("")
        elif self._is_new and not (self._examiner and self._examiner.is_alive()):
            self._is_new, excerpt = False, np.concatenate(self._excerpt)
            self._examiner = threading.Thread(target=self._examine, args=(excerpt, link))
            self._examiner.start()

    def _examine(self, excerpt: Samples, link: Link) -> None:
        cause = _in_samples(excerpt, link, self._rate)
        if not self._has_headers():
            self._announce(cause)

    def _announce(self, cause: str) -> None:
        self.cause = cause
        if cause and self._name and cause not in self._warned:
            self._warned.add(cause)
            # GNU Radio's logger writes to standard output, where a program's data may flow.
            print(f"{self._name} :warning: {cause}", file=sys.stderr, flush=True)


def _in_samples(samples: Samples, link: Link, sample_rate: float | None) -> str:
    rate = sample_rate or _NOMINAL_RATE
    current = FrontEnd(rate, rate, link=link)
    found = _as_white_noise(samples) or diagnose(samples, current)
    sentences = ["No frame has arrived.", f"{causes.in_samples(found, current)}."]
    if found.clipped_share:
        sentences.append(causes.clipping(found.clipped_share))
    if found.cure:
        sentences += _cures(found.cure, current)
    if not sample_rate and "Hz" in "".join(sentences):
        sentences.append(f"Frequencies are for a sample rate of {spell(rate, 'S/s')}.")
    return " ".join(sentences)


def _as_white_noise(samples: Samples) -> Diagnosis | None:
    """The usual case needs no trials of other settings: a frame has empty carriers at its edges."""
    if len(samples) < _EXCERPT:
        return None
    with np.errstate(all="ignore"):
        parts = scipy.fft.fft(samples.reshape(-1, _BINS)).view(np.float32)
        spectrum = np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1) / len(samples)
    if not spectrum.max() < _FLAT * spectrum.min():
        return None
    return Diagnosis(len(samples), level_db=10 * math.log10(spectrum.mean()))


def _cures(cure: FrontEnd, current: FrontEnd) -> list[str]:
    cures = []
    if cure.rate != current.rate or cure.shift or cure.swap_iq:
        shift = f", a shift of {spell(cure.shift, 'Hz', '+')}" * bool(cure.shift)
        cures.append(
            "Put a Downconverter before the Receiver, with a radio rate of "
            f"{cure.radio_rate / cure.rate:.5g} times the link's{shift}"
            f"{', and Swap I and Q' * cure.swap_iq}."
        )
    if cure.link.layout != current.link.layout:
        cures.append(f"Give the Link the layout '{cure.link.layout}'.")
    return cures
