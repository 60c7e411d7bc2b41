"""Opens what `tx --sink` names."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any

from ..link.settings import Link
from .progress import Fields, Progress
from .sample_options import is_radio


class Sink:
    """Takes payloads. An empty one means that there is nothing to send just now."""

    def __init__(self, writer: Any) -> None:
        self._writer, self.send = writer, writer.send

    def fields(self) -> Fields:
        """What `--json` reports of the samples."""
        return {"samples": self._writer.samples}

    def text(self) -> str:
        """The same for people."""
        return f"{self._writer.samples} samples"


@contextlib.contextmanager
def open_sink(args: argparse.Namespace, link: Link, progress: Progress) -> Iterator[Sink]:
    """The sink that the flags describe. When the context ends well, all has been sent."""
    if is_radio(args.sink):
        from .radio_links import open_radio_writer as open_writer
    else:
        from .recordings import open_frame_writer as open_writer  # type: ignore[assignment]
    with open_writer(args, link) as writer:
        yield Sink(writer)
