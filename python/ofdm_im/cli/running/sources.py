"""What `rx` reads packets from, and how `--source` and `--record` are opened."""

import argparse
import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

from ...arrays import Samples
from ...errors import BadInput, JobFailed
from ...files.sample_files import open_recording, read_pipe, stream_format
from ...files.sample_writers import SampleWriter, open_sample_writer
from ...files.sigmf_files import is_sigmf
from ...files.streams import is_plain_file, open_input
from ...radio.diagnosis import clipped_share, diagnose
from ...radio.listening import Listener
from ...radio.pacing import side_by_side
from ...radio.request import Tuning, stored_link, tune_file
from ...rx.demodulator import Packet, skew_for
from ..options.link import link_from
from ..options.samples import is_radio, source_request
from ..reports.progress import Fields, Progress
from ..reports.radio import explain, explain_clipping, report_file


class Source:
    """Iterates over lists of packets. An empty list marks the time while nothing arrives."""

    _IS_RADIO = False

    def __init__(
        self,
        streams: list[Iterable[Samples]],
        tunings: list[Tuning],
        args: argparse.Namespace,
        warn: Callable[[str], None],
    ) -> None:
        """It has a stream and a tuning for each antenna."""
        self.tunings, self.tuning, self._warn = tunings, tunings[0], warn
        front_ends = [tuning.front_end for tuning in tunings]
        self._chunks = side_by_side(streams, front_ends, warn)
        max_skew = skew_for(front_ends[0].rate) if len(args.source) > 1 else 0
        self._listener = Listener(front_ends, args.iterations, max_skew)
        self.counters = self._listener.demodulator.counters
        self.recorders: list[SampleWriter] = []
        self.is_over: Callable[[], bool] = lambda: False  # ends the samples early
        self.is_pipe = False
        self.caution = ""  # a likely cause of failure that is known beforehand

    def __iter__(self) -> Iterator[list[Packet]]:
        try:
            yield from itertools.starmap(self._listener.feed, self._recorded())
        except (JobFailed, ValueError):  # the frames before a radio or a disk failed still count
            yield self._listener.flush()
            raise
        yield self._listener.flush()

    def drain(self) -> None:
        """Read a pipe to its end, so that its writer can finish."""
        while self.is_pipe and not self.is_over() and next(self._chunks, None) is not None:
            pass

    def close(self) -> None:
        self._chunks.close()

    def _recorded(self) -> Iterator[tuple[int, Samples]]:
        for antenna, chunk in self._chunks:
            if self.recorders:
                self.recorders[antenna].write(chunk)
            yield antenna, chunk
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
def open_source(
    args: argparse.Namespace, progress: Progress, inputs: contextlib.ExitStack
) -> Iterator[Source]:
    """The source that the flags describe.

    Radios and recorders end with the context. Pipes end with `inputs`, so that they can be drained
    after all has been saved.
    """
    with contextlib.ExitStack() as stack:
        source: Source
        if is_live := is_radio(args.source[0]):
            from .radios import open_radio_source

            source = stack.enter_context(open_radio_source(args, progress))
            stack.callback(source.close)
        else:
            source = _open_files(args, progress, inputs)
            inputs.callback(source.close)
        for name, tuning in zip(args.record, source.tunings, strict=False):
            described = tuning.description(), tuning.front_end.radio_rate
            writer = open_sample_writer(name, args.format if is_live else None, *described)
            source.recorders.append(stack.enter_context(writer))
        yield source
        # An older file is worth more than an empty one.
        if args.record and not any(recorder.samples for recorder in source.recorders):
            raise JobFailed("no samples came, so nothing was recorded")


def _open_files(
    args: argparse.Namespace, progress: Progress, stack: contextlib.ExitStack
) -> Source:
    streams, tunings, cautions = zip(
        *(_open_file(name, args, progress, stack) for name in args.source), strict=True
    )
    links = {(t.front_end.link.layout, t.front_end.link.candidates) for t in tunings}
    if len(links) > 1 or len({t.front_end.rate for t in tunings if t.has_rates}) > 1:
        raise BadInput(
            "the sources are not of one link: their rates, layouts or candidates differ. "
            "If they should be, give --rate, --layout and --candidates"
        )
    for tuning in tunings:
        report_file(progress, tuning.front_end)
    source = Source(list(streams), list(tunings), args, progress.warn)
    source.is_pipe, source.caution = any(map(_is_pipe, args.source)), max(cautions)
    return source


def _is_pipe(name: str) -> bool:
    return not (is_plain_file(name) or is_sigmf(name))


def _open_file(
    name: str, args: argparse.Namespace, progress: Progress, stack: contextlib.ExitStack
) -> tuple[Iterable[Samples], Tuning, str]:
    """Its samples, its tuning, and a likely cause of failure if there is one."""
    if _is_pipe(name):
        tuning = tune_file(source_request(args, name, link_from(args)))
        pipe = stack.enter_context(open_input(name))
        return read_pipe(pipe, stream_format(name, args.format)), tuning, ""
    recording = open_recording(name, args.format)
    try:
        stored = stored_link(recording.description)
        link = link_from(args, stored)
        tuning = tune_file(source_request(args, name, link), recording.description)
    except ValueError as error:
        raise BadInput(f"{name}: {error}") from None
    for caution in recording.cautions:
        progress.warn(caution)
    stated = recording.description.sample_rate
    if stated and args.radio_rate not in (None, stated):
        progress.warn(f"--radio-rate overrules the recording, which states {stated:.10g} S/s")
    differs = stored and (link.layout, link.candidates) != (stored.layout, stored.candidates)
    caution = "The recording names another layout or other candidates: drop those flags."
    return recording.chunks(), tuning, caution if differs else ""
