"""Frames to and from files and pipes of samples. GNU Radio is not needed for these."""

import argparse
import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import __version__
from ..arrays import Samples
from ..errors import BadInput
from ..files.sample_files import SIGMF_ENDINGS, Recording, SampleFormat, format_of, open_recording
from ..files.streams import is_plain_file, open_input, open_output, read_available
from ..link.modulator import Modulator
from ..link.settings import Link
from ..power.level import with_gain
from ..rx.demodulator import Demodulator, Packet
from .link_options import link_from

LINK_FIELD = "ofdm_im:link"
MOST_ANNOTATIONS = 10_000  # SigMF readers load them all at once


class FrameWriter:
    """Writes a frame and a gap for each payload."""

    def __init__(
        self, file: BinaryIO, sample_format: SampleFormat, link: Link, gap: int, level_db: float
    ) -> None:
        self._file, self._format, self._modulate = file, sample_format, Modulator(link)
        self._level = with_gain(level_db)
        self._gap, self._silence = gap, sample_format.encode(np.zeros(gap, np.complex64))
        self.samples = 0

    def send(self, payload: bytes) -> None:
        if not payload:
            self._file.flush()
            return
        frame = self._level(self._modulate(payload))
        self._write(self._format.encode(frame) + self._silence, len(frame))
        self.samples += len(frame) + self._gap

    def _write(self, raw: bytes, frame_samples: int) -> None:
        self._file.write(raw)


class _SigmfWriter(FrameWriter):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._digest = hashlib.sha512()
        self._annotations: list[dict[str, Any]] = []

    def _write(self, raw: bytes, frame_samples: int) -> None:
        super()._write(raw, frame_samples)
        self._digest.update(raw)
        if len(self._annotations) <= MOST_ANNOTATIONS:
            label = "frame" if len(self._annotations) < MOST_ANNOTATIONS else "further frames"
            self._annotations.append({"core:sample_start": self.samples, "core:label": label})
        last = self._annotations[-1]
        last["core:sample_count"] = self.samples + frame_samples - last["core:sample_start"]

    def metadata(self, frequency: float | None, sample_rate: float | None) -> bytes:
        import sigmf

        fields = {
            "core:datatype": self._format.name,
            "core:sha512": self._digest.hexdigest(),
            "core:recorder": f"gr-ofdm-im {__version__}",
            "core:extensions": [{"name": "ofdm_im", "version": "1.0.0", "optional": True}],
            LINK_FIELD: self._modulate.link.to_dict(),
            **({"core:sample_rate": sample_rate} if sample_rate else {}),
        }
        document = {"global": {}, "captures": [], "annotations": self._annotations}
        recording = sigmf.SigMFFile(metadata=document, global_info=fields)
        recording.set_global_field("core:version", sigmf.__specification__)
        recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
        return f"{recording.dumps()}\n".encode()


def _format(name: str, given: str | None) -> SampleFormat:
    """Pipes and devices carry cf32 unless told otherwise."""
    has_ending = is_plain_file(name) or Path(name).suffix
    return format_of(name, given if has_ending else given or "cf32")


@contextlib.contextmanager
def open_frame_writer(args: argparse.Namespace, link: Link) -> Iterator[FrameWriter]:
    """The sink for a raw file, a pipe or a SigMF recording."""
    ending = Path(args.sink).suffix.lower()
    if ending not in SIGMF_ENDINGS:
        sample_format = _format(args.sink, args.format)
        with open_output(args.sink) as file:
            yield FrameWriter(file, sample_format, link, args.gap, args.level)
        return
    meta, data = (str(Path(args.sink).with_suffix(f".sigmf-{half}")) for half in ("meta", "data"))
    if ending == ".sigmf":
        raise BadInput(f"SigMF archives are only read. Write to {meta}")
    with open_output(meta) as meta_file, open_output(data) as file:
        writer = _SigmfWriter(file, SampleFormat(args.format or "cf32"), link, args.gap, args.level)
        yield writer
        meta_file.write(writer.metadata(args.freq, args.rate))
        meta_file.flush()


class FrameReader:
    """Iterates over lists of packets from a file or a pipe of samples."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._pipe: BinaryIO | None = None
        stored = None
        if is_plain_file(args.source) or Path(args.source).suffix.lower() in SIGMF_ENDINGS:
            recording = open_recording(args.source, args.format)
            stored, self._chunks = _stored_link(args.source, recording), recording.chunks()
        else:
            self._pipe = open_input(args.source)
            self._chunks = _decoded(self._pipe, _format(args.source, args.format))
        link, self.caution = link_from(args, stored), ""
        if stored and (link.layout, link.candidates) != (stored.layout, stored.candidates):
            self.caution = (
                "The recording names another layout or other candidates: drop those flags."
            )
        self._demodulator = Demodulator(link, args.iterations)
        self.counters = self._demodulator.counters

    def __iter__(self) -> Iterator[list[Packet]]:
        for chunk in self._chunks:
            yield self._demodulator.feed(chunk)
        yield self._demodulator.flush()

    def drain(self) -> Iterator[object]:
        """Read a pipe to its end, so that its writer can finish."""
        return read_available(self._pipe, 1 << 20) if self._pipe else iter(())

    def close(self) -> None:
        if self._pipe:
            self._pipe.close()


def _stored_link(name: str, recording: Recording) -> Link | None:
    try:
        return Link.from_dict(recording.metadata[LINK_FIELD])
    except KeyError:
        return None
    except ValueError as error:
        raise BadInput(f"{name}: {LINK_FIELD}: {error}") from None


def _decoded(pipe: BinaryIO, sample_format: SampleFormat) -> Iterator[Samples]:
    rest = b""
    for piece in read_available(pipe, 1 << 19):
        raw = rest + piece
        rest = raw[len(raw) - len(raw) % sample_format.size :]
        yield sample_format.decode(raw)
