"""What `rx` reads packets from, and how `--source` and `--record` are opened."""

import argparse
import contextlib
from collections.abc import Callable, Iterable, Iterator

from ...arrays import Samples
from ...errors import BadInput, JobFailed
from ...files.sample_files import open_recording, read_pipe, stream_format
from ...files.sample_writers import open_sample_writer
from ...files.sigmf_files import is_sigmf
from ...files.streams import is_plain_file, open_input
from ...radio.diagnosis import clipped_share, diagnose
from ...radio.listening import Listener
from ...radio.request import Tuning, stored_link, tune_file
from ...rx.demodulator import Packet
from ..options.link import link_from
from ..options.samples import is_radio, request_from
from ..reports.progress import Fields, Progress
from ..reports.radio import explain, explain_clipping, report_file


class Source:
    """Iterates over lists of packets. An empty list marks the time while nothing arrives."""

    _IS_RADIO = False

    def __init__(self, chunks: Iterable[Samples], tuning: Tuning, iterations: int) -> None:
        self._chunks, self.tuning = iter(chunks), tuning
        self._listener = Listener(tuning.front_end, iterations)
        self.counters = self._listener.demodulator.counters
        self.record: Callable[[Samples], None] | None = None
        self.is_over: Callable[[], bool] = lambda: False  # ends the samples early
        self.is_pipe = False
        self.caution = ""  # a likely cause of failure that is known beforehand

    def __iter__(self) -> Iterator[list[Packet]]:
        try:
            yield from map(self._listener.feed, self._recorded())
        except (JobFailed, ValueError):  # the frames before a radio or a disk failed still count
            yield self._listener.flush()
            raise
        yield self._listener.flush()

    def drain(self) -> None:
        """Read a pipe to its end, so that its writer can finish."""
        while self.is_pipe and not self.is_over() and next(self._chunks, None) is not None:
            pass

    def _recorded(self) -> Iterator[Samples]:
        while (chunk := next(self._chunks, None)) is not None:
            if self.record:
                self.record(chunk)
            yield chunk
            if self.is_over():
                return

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


@contextlib.contextmanager
def open_source(args: argparse.Namespace, progress: Progress) -> Iterator[Source]:
    """The source that the flags describe."""
    with contextlib.ExitStack() as stack:
        source: Source
        if is_radio(args.source):
            from .radios import open_radio_source

            source = stack.enter_context(open_radio_source(args, progress))
        else:
            source = _open_file(args, progress, stack)
            report_file(progress, source.tuning.front_end)
        if args.record:
            sample_format = args.format if is_radio(args.source) else None
            described = source.tuning.description(), source.tuning.front_end.radio_rate
            recorder = stack.enter_context(
                open_sample_writer(args.record, sample_format, *described)
            )
            source.record = recorder.write
        yield source
        if args.record and not recorder.samples:  # an older file is worth more than an empty one
            raise JobFailed("no samples came, so nothing was recorded")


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
