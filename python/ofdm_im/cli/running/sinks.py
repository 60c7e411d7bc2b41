"""Opens the file or pipe that `tx --sink` names."""

import argparse
import contextlib
from collections.abc import Iterator

from ...arrays import Samples
from ...dsp.streaming import Stream
from ...files.sample_writers import SampleWriter, open_sample_writer
from ...radio.request import Request, tune_file
from ...radio.sending import BurstMaker
from ..reports.progress import Fields, Progress
from ..reports.radio import report_file


class FileSink:
    """Takes lists of payloads. An empty list means that there is nothing to send just now."""

    def __init__(self, bursts: BurstMaker, writer: SampleWriter) -> None:
        self._bursts, self._writer = bursts, writer

    def send(self, payloads: list[bytes]) -> None:
        for burst in self._bursts(payloads):
            self._writer.mark_frame(burst.frame_start, burst.frame_end)
            self._write(burst.pieces)
        if not payloads:
            self._write(self._bursts.flush())

    def _write(self, pieces: Iterator[Samples]) -> None:
        for samples in pieces:
            self._writer.write(samples)

    def fields(self) -> Fields:
        """What `--json` reports of the samples."""
        return {"samples": self._writer.samples}

    def text(self) -> str:
        """The same for people."""
        return f"{self._writer.samples} samples"


@contextlib.contextmanager
def open_file_sink(
    args: argparse.Namespace, request: Request, drive: Stream | None, progress: Progress
) -> Iterator[FileSink]:
    """The sink that the flags describe. When the context ends well, all has been sent."""
    tuning = tune_file(request)
    bursts = BurstMaker(tuning.front_end, args.gap, args.level, drive)
    rate = tuning.front_end.radio_rate
    with open_sample_writer(args.sink, args.format, tuning.description(), rate) as file:
        report_file(progress, tuning.front_end)
        yield (sink := FileSink(bursts, file))
        sink.send([])
