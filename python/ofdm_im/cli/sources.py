"""Opens what `rx --source` names."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any

from ..rx.demodulator import Packet
from .progress import Fields, Progress
from .sample_options import is_radio


class Source:
    """Iterates over lists of packets. An empty list marks the time while nothing arrives."""

    def __init__(self, reader: Any) -> None:
        self._reader, self.counters, self.drain = reader, reader.counters, reader.drain

    def __iter__(self) -> Iterator[list[Packet]]:
        return iter(self._reader)

    def fields(self) -> Fields:
        """What `--json` reports of the samples."""
        return {}

    def text(self) -> str:
        """The same for people, to follow the summary's other clauses."""
        return ""

    def advice(self) -> str:
        """What the samples suggest when data is missing, or nothing."""
        return self._reader.caution


@contextlib.contextmanager
def open_source(args: argparse.Namespace, progress: Progress) -> Iterator[Source]:
    """The source that the flags describe."""
    if is_radio(args.source):
        from .radio_links import RadioReader as Reader
    else:
        from .recordings import FrameReader as Reader  # type: ignore[assignment]
    with contextlib.closing(Reader(args)) as reader:
        yield Source(reader)
