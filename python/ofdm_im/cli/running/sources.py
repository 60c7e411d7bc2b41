"""Opens what `rx --source` names."""

import argparse
import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from ...arrays import Samples
from ...errors import BadInput
from ...files.sample_files import open_recording, read_pipe, stream_format
from ...files.sigmf_files import is_sigmf
from ...files.streams import is_plain_file, open_input
from ...radio.devices import Radio
from ...radio.diagnosis import clipped_share, diagnose
from ...radio.listening import Listener, open_recorder
from ...radio.request import Tuning, stored_link, tune_file
from ...rx.demodulator import Packet
from ..options.link import link_from
from ..options.result_files import check_different, is_same_file
from ..options.samples import is_radio, request_from
from ..reports.progress import Fields, Progress
from ..reports.radio import counted, explain, explain_clipping, report_file, report_radio

if TYPE_CHECKING:
    from ...blocks.flowgraphs.radio_streams import RadioReader

_PATIENCE_SECONDS = 5.0  # a radio never ends, so after this long without a packet we say why


class Source:
    """Iterates over lists of packets. An empty list marks the time while nothing arrives."""

    _IS_RADIO = False

    def __init__(self, chunks: Iterable[Samples], tuning: Tuning, iterations: int) -> None:
        self._chunks, self.tuning = iter(chunks), tuning
        self._listener = Listener(tuning.front_end, iterations)
        self.counters = self._listener.demodulator.counters
        self.record: Callable[[Samples], None] | None = None
        self.is_pipe = False
        self.caution = ""  # a likely cause of failure that is known beforehand

    def __iter__(self) -> Iterator[list[Packet]]:
        yield from map(self._listener.feed, self._recorded())
        yield self._listener.flush()

    def drain(self) -> Iterator[object]:
        """Read a pipe to its end, so that its writer can finish."""
        return self._recorded() if self.is_pipe else iter(())

    def _recorded(self) -> Iterator[Samples]:
        while (chunk := next(self._chunks, None)) is not None:
            if self.record:
                self.record(chunk)
            yield chunk

    def fields(self) -> Fields:
        """What `--json` reports of the samples."""
        return {}

    def text(self) -> str:
        """The same for people, to follow the summary's other clauses."""
        return ""

    def advice(self) -> str:
        """What the samples suggest when data is missing, or nothing."""
        return self.caution or self._explain(self._listener.excerpt.samples())

    def _explain(self, excerpt: Samples) -> str:
        if self.counters.packets:
            return explain_clipping(clipped_share(excerpt), self._IS_RADIO)
        found = diagnose(excerpt, self.tuning.front_end)
        return explain(found, self.tuning, self._IS_RADIO, self.counters.bad_crcs > 0)


class RadioSource(Source):
    _IS_RADIO = True

    def __init__(
        self, reader: "RadioReader", tuning: Tuning, iterations: int, warn: Callable[[str], None]
    ) -> None:
        super().__init__(reader, tuning, iterations)
        self._reader, self._warn = reader, warn
        self._hinting: threading.Thread | None = None
        self._listener.demodulator.prepare()

    def __iter__(self) -> Iterator[list[Packet]]:
        patience = _PATIENCE_SECONDS * self.tuning.front_end.radio_rate
        for packets in super().__iter__():
            if self._listener.samples > patience and not (self.counters.packets or self._hinting):
                # The search takes a second or so, and the radio cannot wait for it.
                excerpt = self._listener.excerpt.samples()
                self._hinting = threading.Thread(target=self._hint, args=[excerpt])
                self._hinting.start()
            yield packets

    def _hint(self, excerpt: Samples) -> None:
        if (text := self._explain(excerpt)) and not self.counters.packets:
            self._warn(f"no packet yet. {text}")

    def fields(self) -> Fields:
        return {"overflows": self._reader.overflows}

    def text(self) -> str:
        return f"; {counted(self._reader.overflows, 'overflow')}"

    def advice(self) -> str:
        if self._hinting:
            self._hinting.join()
        lost = "The radio overflowed, so samples were lost: try a lower --radio-rate or --rate."
        return f"{lost * bool(self._reader.overflows)} {super().advice()}".strip()


@contextlib.contextmanager
def open_source(args: argparse.Namespace, progress: Progress) -> Iterator[Source]:
    """The source that the flags describe."""
    with contextlib.ExitStack() as stack:
        if is_radio(args.source):
            from ...blocks.flowgraphs.radio_streams import RadioReader

            radio = Radio(args.source, request_from(args, link_from(args)), transmit=False)
            report_radio(progress, radio)
            reader = RadioReader(radio)
            source: Source = RadioSource(reader, radio.tuning, args.iterations, progress.warn)
        else:
            source = _open_file(args, progress, stack)
            report_file(progress, source.tuning.front_end)
        if args.record:
            _check_record(args)
            sample_format = args.format if is_radio(args.source) else None
            recorder = open_recorder(args.record, sample_format, source.tuning)
            source.record = stack.enter_context(recorder)
        if is_radio(args.source):
            stack.enter_context(reader.running())
        yield source


def _open_file(args: argparse.Namespace, progress: Progress, stack: contextlib.ExitStack) -> Source:
    if not (is_plain_file(args.source) or is_sigmf(args.source)):
        tuning = tune_file(request_from(args, link_from(args)))
        pipe = stack.enter_context(open_input(args.source))
        chunks = read_pipe(pipe, stream_format(args.source, args.format))
        source = Source(chunks, tuning, args.iterations)
        source.is_pipe = True
        return source
    recording = open_recording(args.source, args.format)
    try:
        stored = stored_link(recording.description)
        link = link_from(args, stored)
        tuning = tune_file(request_from(args, link), recording.description)
    except ValueError as error:
        raise BadInput(f"{args.source}: {error}") from None
    for caution in recording.cautions:
        progress.warn(caution)
    stated = recording.description.sample_rate
    if stated and args.radio_rate not in (None, stated):
        progress.warn(f"--radio-rate overrules the recording, which states {stated:.10g} S/s")
    source = Source(recording.chunks(), tuning, args.iterations)
    if stored and (link.layout, link.candidates) != (stored.layout, stored.candidates):
        source.caution = "The recording names another layout or other candidates: drop those flags."
    return source


def _check_record(args: argparse.Namespace) -> None:
    check_different(args.source, args.record)
    if args.record == "-" or is_same_file(args.record, args.output):
        raise BadInput("--record needs a file of its own, such as capture.sigmf-meta")
