"""The three places for verified transfers: a file, a folder and a pipe."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import JobFailed
from .collector import Collector
from .incoming import Gap, Incoming
from .names import move_to_new_name
from .output import Incomplete, Warn

OnSaved = Callable[[Path, int], None]


class FileOutput(Collector):
    """The first transfer that is whole takes the place of the file at `path`, in `finish`."""

    def __init__(self, path: Path, warn: Warn) -> None:
        super().__init__(path.resolve().parent, str(path), warn)
        self.path = path

    @property
    def complete(self) -> bool:
        return self.verified

    def finish(self) -> None:
        if self.chosen is None:
            raise self._incomplete(self._keep_partials(lambda _: self.path))
        try:
            self._replace_with(self.chosen.closed_draft())
        except OSError as error:
            raise self._cannot_write(error) from None
        self._mention_others()

    def _replace_with(self, draft: Path) -> None:
        target = self.path.resolve()
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        try:
            os.replace(draft, target)
        except PermissionError as error:  # as on Windows, while another program has it open
            kept = move_to_new_name(draft, target)
            problem = f"cannot replace {self.path}: {error.strerror}"
            raise JobFailed(f"{problem}. The verified file is in {kept}") from None

    def _arrived(self, incoming: Incoming) -> None:
        if incoming.verified:
            self.chosen = incoming


class FolderOutput(Collector):
    """Saves each whole transfer as a new file, and calls `on_saved` with its path and size."""

    def __init__(self, folder: Path, warn: Warn, on_saved: OnSaved) -> None:
        super().__init__(folder, str(folder), warn)
        self._on_saved = on_saved
        self._files = self._bytes = 0

    @property
    def received(self) -> int:
        return self._bytes + sum(each.received for each in self._unfinished)

    @property
    def verified(self) -> bool:
        return self._files > 0 and not self._unfinished and not self._dropped

    def missing(self) -> list[Gap]:
        return [] if self._files and not self._unfinished else super().missing()

    def flush(self) -> None:
        for incoming in [each for each in self._unfinished if each.verified]:
            self._save(incoming)

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "files": self._files}

    def finish(self) -> None:
        if self._unfinished or not self._files:
            raise self._incomplete(self._keep_partials(self._path_for))
        if self._dropped:
            raise Incomplete(f"incomplete: unfinished transfers were dropped: {self._dropped}.")

    def _arrived(self, incoming: Incoming) -> None:
        if incoming.verified and not incoming.may_get_a_name:
            self._save(incoming)

    def _drop(self, incoming: Incoming) -> None:
        if incoming.verified:  # it was only waiting for its name
            self._save(incoming)
        else:
            super()._drop(incoming)

    def _path_for(self, incoming: Incoming) -> Path:
        return self._folder / (incoming.name or f"transfer-{incoming.transfer:08x}.bin")

    def _save(self, incoming: Incoming) -> None:
        with self._retiring(incoming) as draft:
            path = move_to_new_name(draft, self._path_for(incoming))
        self._files, self._bytes = self._files + 1, self._bytes + incoming.received
        self._on_saved(path, incoming.received)


class PipeOutput(Collector):
    """Gives `write` one transfer, up to its first gap.

    If `live`, the first transfer that starts gets the pipe, and flows as it arrives. Otherwise the
    first that is whole gets it. What a pipe was given cannot be taken back, so another transfer can
    take over only if it begins with the same bytes, as that of a restarted sender does.
    """

    def __init__(self, write: Callable[[bytes], object], live: bool, warn: Warn) -> None:
        self._temporary = tempfile.TemporaryDirectory()
        super().__init__(Path(self._temporary.name), "the output", warn)
        self._write, self._live = write, live
        self._rival = self._folder / "rival"  # the last transfer that was whole, but too late
        self._sender_has_gone = False

    @property
    def complete(self) -> bool:
        return self.chosen is not None and (self.chosen.complete or self._sender_has_gone)

    def flush(self) -> None:
        if self.chosen is None and self.main:
            self._choose(self.main)

    def finish(self) -> None:
        if self.verified:
            self._mention_others()
        elif self._rival.exists():
            kept = self._rival.rename(Path(tempfile.mkdtemp(prefix="ofdm-im-"), "whole"))
            raise self._incomplete(f" Another transfer arrived whole, and is in {kept}.")
        else:
            raise self._incomplete()

    def close(self) -> None:
        super().close()
        self._temporary.cleanup()

    def _arrived(self, incoming: Incoming) -> None:
        if self.chosen is None:
            if incoming.verified or (self._live and incoming.assembler.written):
                self._choose(incoming)
        elif incoming.verified and incoming is not self.chosen:
            if incoming.starts_with(self.chosen):
                self._choose(incoming, skip=self.chosen.assembler.written)
                return
            self._warn("another transfer is whole, but a pipe takes one. Use --output FOLDER")
            self._sender_has_gone = self.chosen.last_heard < incoming.first_heard
            with self._retiring(incoming) as draft:
                os.replace(draft, self._rival)

    def _choose(self, incoming: Incoming, skip: int = 0) -> None:
        self.chosen = incoming
        incoming.divert(self._write, skip)

    def _cannot_write(self, error: OSError) -> Exception:
        return error  # whoever opened the pipe knows what a closed one means
