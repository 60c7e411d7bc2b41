"""Writes samples to a raw file, a pipe, an IQ WAV file or a SigMF recording."""

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .. import __version__
from ..arrays import Samples
from .sample_files import stream_format
from .sample_formats import Description, SampleFormat
from .sigmf_files import EXTENSION, PAIR_ENDINGS, is_sigmf, with_ending
from .streams import open_output
from .wav_files import wav_header, wav_trailer

MOST_ANNOTATIONS = 10_000  # SigMF readers load them all at once
_SIGMF_VERSION = "1.2.0"
_EXTENSION_VERSION = "1.1.0"  # 1.0.0 had the link alone, and 1.1.0 adds the front end


class SampleWriter:
    """Writes raw samples, and counts them."""

    def __init__(self, file: BinaryIO, sample_format: SampleFormat) -> None:
        self._file, self._format = file, sample_format
        self.samples = 0

    def write(self, samples: Samples) -> None:
        self._write(self._format.encode(samples))
        self.samples += len(samples)

    def mark_frame(self, start: int, end: int) -> None:
        """Note where a frame lies, if the kind of file has a place for that."""

    def flush(self) -> None:
        self._file.flush()

    def _write(self, raw: bytes) -> None:
        self._file.write(raw)


class _SigmfWriter(SampleWriter):
    def __init__(self, file: BinaryIO, sample_format: SampleFormat) -> None:
        import sigmf  # slow to import, and other files do not need it

        super().__init__(file, sample_format)
        self._sigmf, self._digest = sigmf, hashlib.sha512()
        self._annotations: list[dict[str, Any]] = []

    def mark_frame(self, start: int, end: int) -> None:
        if len(self._annotations) <= MOST_ANNOTATIONS:
            label = "frame" if len(self._annotations) < MOST_ANNOTATIONS else "further frames"
            self._annotations.append({"core:sample_start": start, "core:label": label})
        last = self._annotations[-1]
        last["core:sample_count"] = end - last["core:sample_start"]

    def _write(self, raw: bytes) -> None:
        super()._write(raw)
        self._digest.update(raw)

    def metadata(self, description: Description) -> bytes:
        rate, frequency = description.sample_rate, description.frequency
        extension = {"name": EXTENSION, "version": _EXTENSION_VERSION, "optional": True}
        fields = {
            "core:datatype": self._format.name,
            "core:sha512": self._digest.hexdigest(),
            "core:recorder": f"gr-ofdm-im {__version__}",
            "core:extensions": [extension],
            **description.fields,
            **({"core:sample_rate": rate} if rate else {}),
        }
        document = {"global": {}, "captures": [], "annotations": self._annotations}
        recording = self._sigmf.SigMFFile(metadata=document, global_info=fields)
        recording.set_global_field("core:version", _SIGMF_VERSION)
        recording.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
        return f"{recording.dumps()}\n".encode()


def open_sample_writer(
    name: str, sample_format: str | None, description: Description, usual_rate: float
) -> contextlib.AbstractContextManager[SampleWriter]:
    """A writer for the kind of file that `name` shows. A file takes its name if all goes well.

    WAV must state a rate, and states `usual_rate` if `description` has none.
    """
    if is_sigmf(name):
        return _open_sigmf(name, SampleFormat(sample_format or "cf32"), description)
    if Path(name).suffix.lower() == ".wav":
        rate = description.sample_rate or usual_rate
        stated = Description(rate, description.frequency, description.fields)
        return _open_wav(name, SampleFormat(sample_format or "ci16"), rate, wav_trailer(stated))
    return _open_raw(name, stream_format(name, sample_format))


@contextlib.contextmanager
def _open_raw(name: str, sample_format: SampleFormat) -> Iterator[SampleWriter]:
    with open_output(name) as file:
        yield SampleWriter(file, sample_format)


@contextlib.contextmanager
def _open_wav(
    name: str, sample_format: SampleFormat, rate: float, trailer: bytes
) -> Iterator[SampleWriter]:
    header = wav_header(sample_format, rate)
    with open_output(name) as file:
        file.write(header)
        yield (writer := SampleWriter(file, sample_format))
        if file.seekable():
            file.write(trailer)
            file.seek(0)
            size = writer.samples * sample_format.size
            file.write(wav_header(sample_format, rate, size, len(trailer)))


@contextlib.contextmanager
def _open_sigmf(
    name: str, sample_format: SampleFormat, description: Description
) -> Iterator[SampleWriter]:
    if not name.lower().endswith(PAIR_ENDINGS):
        stem = name[: name.lower().rindex(".sigmf")]
        raise ValueError(f"SigMF archives are only read. Write to {stem}.sigmf-meta")
    meta, data = (str(with_ending(Path(name), ending)) for ending in PAIR_ENDINGS)
    with open_output(meta) as meta_file, open_output(data) as file:
        yield (writer := _SigmfWriter(file, sample_format))
        meta_file.write(writer.metadata(description))
        meta_file.flush()
