"""Writes samples to a raw file, a pipe, an IQ WAV file or a SigMF recording.

Each kind has its metadata before its first sample, so it can be read however the writing ends.
"""

import contextlib
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..arrays import Samples
from ..ending import kept
from .documents import write_atomically
from .drafts import OutputFile
from .sample_files import stream_format
from .sample_formats import Description, SampleFormat
from .sigmf_files import EXTENSION, PAIR_ENDINGS, is_sigmf, with_ending
from .streams import open_drafts, open_output
from .wav_files import wav_comment, wav_header

MOST_ANNOTATIONS = 10_000  # SigMF readers load them all at once
_SIGMF_VERSION = "1.2.0"
_EXTENSION_VERSION = "1.1.0"  # 1.0.0 had the link alone, and 1.1.0 adds the front end


class SampleWriter:
    """Writes raw samples, and counts them."""

    def __init__(self, file: OutputFile, sample_format: SampleFormat) -> None:
        self._file, self._format = file, sample_format
        self.samples = 0

    def write(self, samples: Samples) -> None:
        self._write(self._format.encode(samples))
        self.samples += len(samples)

    def mark_frame(self, start: int, end: int) -> None:
        """Note where a frame lies, if the kind of file has a place for that."""

    def _write(self, raw: bytes) -> None:
        self._file.write(raw)


class _SigmfWriter(SampleWriter):
    def __init__(self, file: OutputFile, sample_format: SampleFormat) -> None:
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

    def metadata(self, description: Description, is_final: bool) -> bytes:
        rate, frequency = description.sample_rate, description.frequency
        extension = {"name": EXTENSION, "version": _EXTENSION_VERSION, "optional": True}
        fields = {
            "core:datatype": self._format.name,
            **({"core:sha512": self._digest.hexdigest()} if is_final else {}),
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
    """A writer for the kind of file that `name` shows.

    WAV must state a rate, and states `usual_rate` if `description` has none.
    """
    if is_sigmf(name):
        return _open_sigmf(name, SampleFormat(sample_format or "cf32"), description)
    if Path(name).suffix.lower() == ".wav":
        rate = description.sample_rate or usual_rate
        stated = Description(rate, description.frequency, description.fields)
        return _open_wav(name, SampleFormat(sample_format or "ci16"), rate, wav_comment(stated))
    return _open_raw(name, stream_format(name, sample_format))


@contextlib.contextmanager
def _open_raw(name: str, sample_format: SampleFormat) -> Iterator[SampleWriter]:
    with open_output(name) as file:
        yield SampleWriter(file, sample_format)


@contextlib.contextmanager
def _open_wav(
    name: str, sample_format: SampleFormat, rate: float, comment: bytes
) -> Iterator[SampleWriter]:
    header = wav_header(sample_format, rate, comment=comment)
    with open_output(name) as file:
        writer = SampleWriter(file, sample_format)

        def state_the_size(ended_well: bool) -> None:
            if file.seekable():
                written = max(0, file.tell() - len(header))  # /dev/null always tells 0
                size = written // sample_format.size * sample_format.size
                file.seek(0)
                if ended_well or size > 0:  # else it counts as empty
                    file.write(wav_header(sample_format, rate, size, comment))

        with kept(state_the_size):
            file.write(header)
            yield writer


@contextlib.contextmanager
def _open_sigmf(
    name: str, sample_format: SampleFormat, description: Description
) -> Iterator[SampleWriter]:
    if not name.lower().endswith(PAIR_ENDINGS):
        stem = name[: name.lower().rindex(".sigmf")]
        raise ValueError(f"SigMF archives are only read. Write to {stem}.sigmf-meta")
    meta, data = (str(with_ending(Path(name), ending)) for ending in PAIR_ENDINGS)
    with open_drafts([data, meta]) as [file, meta_file]:
        writer = _SigmfWriter(file, sample_format)
        meta_file.write(writer.metadata(description, is_final=False))

        def add_checksum_and_frames(_: bool) -> None:
            """On a full disk, the first metadata stays."""
            if file.tell() == writer.samples * sample_format.size:  # else a write was broken off
                meta_file.sync()
                with contextlib.suppress(OSError):
                    write_atomically(meta_file.path, writer.metadata(description, is_final=True))

        with kept(add_checksum_and_frames):
            yield writer
