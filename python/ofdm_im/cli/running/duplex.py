"""Joins a station to the air, which is a transmitter and a receiver, or two pipes."""

import argparse
import contextlib
from collections.abc import Iterator

from ...errors import BadInput
from ...files.sample_files import read_pipe, stream_format
from ...files.streams import is_plain_file, open_input, open_output, private_stdout
from ...radio.front_end import Downconverter, FrontEnd
from ...radio.request import tune_file
from ...radio.sending import Burst, BurstMaker
from ...station.protocol import GAP
from ...station.station import SampleQueue, Station
from ..options.samples import is_radio, request_from
from ..reports.progress import Progress

_STEP_SECONDS = 0.002  # of a pipe's samples at a time, since a station answers only between steps
_LEAD_SECONDS = 0.1  # by which a radio gets frames early, to ride out a busy computer


class _Bursts:
    """Makes the radio's samples of a station's frames, each with the drive for its mode."""

    def __init__(self, station: Station, front_end: FrontEnd, level_db: float) -> None:
        self._station, self._makers = station, {}
        for rung in station.ladder:
            drive = rung.drive.radio_stream() if rung.drive else None
            self._makers[rung] = BurstMaker(front_end, GAP, level_db, drive, True, rung.link)

    def due(self, samples: int) -> Iterator[Burst]:
        for _, rung, payload in self._station.frames_due(samples):
            yield from self._makers[rung]([payload])


def open_air(
    args: argparse.Namespace, station: Station, progress: Progress
) -> contextlib.AbstractContextManager[Iterator[None]]:
    """Yield steps, in each of which the station hears and sends for a moment."""
    places = [args.sink, *args.source]
    if all(map(is_radio, places)):
        return _open_radios(args, station, progress)
    if any(is_radio(place) or is_plain_file(place) for place in places) or station.antennas > 1:
        raise BadInput("--sink and --source must be radios, or else one pipe each, such as -")
    if args.radio_rate or args.shift:
        raise BadInput("pipes run at the link's rate, so leave out --radio-rate and --shift")
    return _open_pipes(args, station)


def _oversampling(station: Station) -> int:
    return drive.interpolation if (drive := station.ladder[0].drive) else 1


@contextlib.contextmanager
def _open_pipes(args: argparse.Namespace, station: Station) -> Iterator[Iterator[None]]:
    oversampling, [source] = _oversampling(station), args.source
    front_end = tune_file(request_from(args, station.link, oversampling)).front_end
    bursts, unsent = _Bursts(station, front_end, args.level), SampleQueue()
    convert = Downconverter(tune_file(request_from(args, station.link)).front_end)
    sample_format = stream_format(source, args.format)
    step = max(1, round(_STEP_SECONDS * station.sample_rate))

    def steps() -> Iterator[None]:
        for chunk in read_pipe(reading, sample_format):
            for first in range(0, max(1, len(chunk)), step):
                yield  # first, so that an answer to what has just arrived can go at once
                heard = chunk[first : first + step]
                for burst in bursts.due(len(heard)):
                    for piece in burst.pieces:
                        unsent.put(piece)
                writing.write(sample_format.encode(unsent.take(oversampling * len(heard))))
                station.listen(convert.feed(heard))
            yield

    with open_input(source) as reading, open_output(args.sink) as writing:
        yield steps()


@contextlib.contextmanager
def _open_radios(
    args: argparse.Namespace, station: Station, progress: Progress
) -> Iterator[Iterator[None]]:
    from ...blocks.flowgraphs.radio_streams import RadioReader, RadioWriter
    from .radios import open_both_ways

    def steps() -> Iterator[None]:
        for chunk in reader:
            station.listen(convert.feed(chunk))
            yield
            writer.check()
            for burst in bursts.due(round(_LEAD_SECONDS * station.sample_rate)):
                writer.send(burst)
            if not station.is_sending:
                writer.end_turn()

    with private_stdout():
        sender, [listener] = open_both_ways(args, station.link, _oversampling(station), progress)
        bursts = _Bursts(station, sender.front_end, args.level)
        convert = Downconverter(listener.front_end)
        writer, reader = RadioWriter(sender, takes_turns=True), RadioReader(listener)
        with writer.running(), reader.running():
            yield steps()
