"""Joins a station to the air, which is a transmitter and a receiver, or two pipes."""

import argparse
import contextlib
import math
import time
from collections.abc import Iterator

import numpy as np

from ...arrays import Samples
from ...errors import BadInput
from ...files.sample_files import read_pipe, stream_format
from ...files.streams import is_plain_file, open_input, open_output, private_stdout
from ...link.settings import Link
from ...power.drive import Drive
from ...radio.front_end import Downconverter, FrontEnd
from ...radio.request import tune_file
from ...radio.sending import Burst, BurstMaker
from ...station.protocol import GAP
from ...station.station import LEAD_SECONDS, STEP_SECONDS, SampleQueue, Station
from ..options.samples import is_radio, request_from
from ..reports.progress import Progress

_PATIENCE_SECONDS = 3.0  # for a pipe's first samples. The program behind it may still be starting


class _Bursts:
    """Makes the radio's samples of a station's frames, each with the drive for its mode."""

    def __init__(self, station: Station, front_end: FrontEnd, level_db: float) -> None:
        self._station = station
        self._makers: dict[tuple[Link, Drive | None], BurstMaker] = {}
        for rung in station.ladder:
            for link in (rung.link, station.ladder[0].link):  # for its frames with and without data
                if (link, rung.drive) not in self._makers:
                    drive = rung.drive.radio_stream() if rung.drive else None
                    maker = BurstMaker(front_end, GAP, level_db, drive, separate=True, link=link)
                    self._makers[link, rung.drive] = maker

    def due(self, samples: int) -> Iterator[Burst]:
        for _, rung, payload in self._station.frames_due(samples):
            yield from self._makers[rung.link, rung.drive]([payload])


def open_air(
    args: argparse.Namespace, station: Station, progress: Progress
) -> contextlib.AbstractContextManager[Iterator[None]]:
    """Yield steps, in each of which the station hears and sends for a moment."""
    places = [args.sink, *args.source]
    if all(map(is_radio, places)):
        if len(args.source) > 1:
            raise BadInput(
                "a station's antennas must be in step, so use --rx-channel 0,1 of one radio"
            )
        return _open_radios(args, station, progress)
    if any(is_radio(place) or is_plain_file(place) for place in places) or len(args.rx_channel) > 1:
        raise BadInput("--sink and --source must both be radios, or both pipes such as -")
    if len(set(args.source)) < len(args.source):
        raise BadInput("--source names a pipe twice. Each antenna needs its own")
    if args.radio_rate or args.shift or args.swap_iq or args.ppm:
        raise BadInput("pipes carry the link's own samples, so leave out the flags for radios")
    return _open_pipes(args, station, progress)


def _abreast(streams: list[Iterator[Samples]]) -> Iterator[Samples]:
    """The streams' chunks as arrays of shape (antennas, count), until one of them ends."""
    held: list[Samples] = [np.zeros(0, np.complex64)] * len(streams)
    while (chunk := next(streams[last := int(np.argmin([*map(len, held)]))], None)) is not None:
        held[last] = np.concatenate([held[last], chunk])
        count = min(map(len, held))
        yield np.array([each[:count] for each in held])
        held = [each[count:] for each in held]


def _oversampling(station: Station) -> int:
    return drive.interpolation if (drive := station.ladder[0].drive) else 1


@contextlib.contextmanager
def _open_pipes(
    args: argparse.Namespace, station: Station, progress: Progress
) -> Iterator[Iterator[None]]:
    oversampling = _oversampling(station)
    front_end = tune_file(request_from(args, station.link, oversampling)).front_end
    bursts, unsent = _Bursts(station, front_end, args.level), SampleQueue()
    sample_format = stream_format(args.sink, args.format)
    step = max(1, round(STEP_SECONDS * station.sample_rate))

    def steps() -> Iterator[None]:
        warn_at = time.monotonic() + _PATIENCE_SECONDS
        for chunk in _abreast([read_pipe(pipe, sample_format) for pipe in pipes]):
            if chunk.size:
                warn_at = math.inf
            elif time.monotonic() > warn_at:
                progress.warn("no samples have come from --source, which must write first")
                warn_at = math.inf
            for first in range(0, chunk.shape[1], step):
                yield  # first, so that an answer to what has just arrived can go at once
                heard = chunk[:, first : first + step]
                for burst in bursts.due(heard.shape[1]):
                    for piece in burst.pieces:
                        unsent.put(piece)
                writing.write(sample_format.encode(unsent.take(oversampling * heard.shape[1])))
                station.listen(heard)
            yield

    with contextlib.ExitStack() as stack:
        pipes = [stack.enter_context(open_input(name)) for name in args.source]
        writing = stack.enter_context(open_output(args.sink))
        yield steps()


@contextlib.contextmanager
def _open_radios(
    args: argparse.Namespace, station: Station, progress: Progress
) -> Iterator[Iterator[None]]:
    from ...blocks.flowgraphs.radio_streams import RadioReader, RadioWriter
    from .radios import open_both_ways

    def steps() -> Iterator[None]:
        streams = (
            map(each.feed, chunks)
            for each, chunks in zip(converters, reader.channels(), strict=True)
        )
        for heard in _abreast(list(streams)):
            station.listen(heard)
            yield
            writer.check()
            for burst in bursts.due(round(LEAD_SECONDS * station.sample_rate)):
                writer.send(burst)
            if not station.is_sending:
                writer.end_turn()

    with private_stdout():
        sender, listener = open_both_ways(args, station.link, _oversampling(station), progress)
        bursts = _Bursts(station, sender.front_end, args.level)
        converters = [Downconverter(listener.front_end) for _ in args.rx_channel]
        writer, reader = RadioWriter(sender, takes_turns=True), RadioReader(listener)
        with writer.running(), reader.running():
            yield steps()
