"""The three places for verified transfers: a file, a folder and a pipe."""

import contextlib
import math
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import JobFailed
from . import collector
from .collector import Collector
from .incoming import Gap, Incoming
from .output import Incomplete, Warn

OnSaved = Callable[[Path, int], None]

_MUTE_SECONDS = 5.0  # with the usual delay, repair packets fill a gap sooner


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
        draft, target = self.chosen.draft, self.path.resolve()
        try:
            draft.replace(target)
        except JobFailed as error:  # as on Windows, while another program has it open
            with contextlib.suppress(JobFailed):
                draft.rename(target)
            raise JobFailed(f"{error}. The verified file is in {draft.path}") from None
        self._drop_others()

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
        try:
            self.flush()
        finally:
            kept = self._keep_partials(self._path_for)
        if self._unfinished or not self._files:
            raise self._incomplete(kept)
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
            try:
                draft.rename(self._path_for(incoming))
            except JobFailed as error:
                raise JobFailed(f"{error}. The verified file is in {draft.path}") from None
        self._files, self._bytes = self._files + 1, self._bytes + incoming.received
        self._on_saved(draft.path, incoming.received)


class PipeOutput(Collector):
    """Gives `write` one transfer, up to its first gap.

    If `live`, the first transfer that starts gets the pipe, and flows as it arrives. Otherwise the
    first that is whole gets it. What a pipe was given cannot be taken back, so another transfer can
    take over only if it begins with the same bytes, as that of a restarted sender does.

    With `keep`, what arrived but could not be given to the pipe stays in a temporary folder.
    """

    def __init__(
        self, write: Callable[[bytes], object], live: bool, warn: Warn, keep: bool = False
    ) -> None:
        super().__init__(Path(tempfile.mkdtemp(prefix="ofdm-im-")), "a temporary file", warn)
        self._write, self._live, self._keeps = write, live, keep
        self._rival = self._folder / "whole"  # the last transfer that was whole, but too late
        self._has_given_up = False
        self._mute_since = time.monotonic()

    @property
    def complete(self) -> bool:
        return self._has_given_up or (self.chosen is not None and self.chosen.complete)

    def tick(self) -> None:
        """A live pipe waits at a gap for a repair or a further pass, but not without limit."""
        main = self.main
        if not (self._live and main and main.received > main.assembler.written) or self.complete:
            self._mute_since = time.monotonic()
            return
        mute = f"the pipe is mute, since a packet was lost at byte {main.assembler.written}"
        if main.disk_bytes > collector.MOST_DISK_BYTES:
            self._has_given_up = True
            self._warn(f"{mute}, and {collector.MOST_DISK_BYTES >> 30} GiB wait behind it")
        elif time.monotonic() > self._mute_since + _MUTE_SECONDS:
            self._mute_since = math.inf
            self._warn(f"{mute}. It waits for that packet. An output to UDP would go on without it")

    def flush(self) -> None:
        if self.chosen is None and self.main:
            self._choose(self.main)

    def finish(self) -> None:
        if self.verified:
            self._keeps = False
            self._drop_others()
            return
        kept = self._keep_partials(lambda _: self._folder / "unpiped") if self._keeps else ""
        if self._rival.exists():
            self._keeps = True
            kept += f" Another transfer arrived whole, and is in {self._rival}."
        raise self._incomplete(kept)

    def close(self) -> None:
        super().close()
        if not (self._keeps and any(self._folder.iterdir())):
            shutil.rmtree(self._folder, ignore_errors=True)

    def _arrived(self, incoming: Incoming) -> None:
        if self.chosen is None:
            if incoming.verified or (self._live and incoming.assembler.written):
                self._choose(incoming)
        elif incoming.verified and incoming is not self.chosen:
            if incoming.starts_with(self.chosen):
                self._choose(incoming, skip=self.chosen.assembler.written)
                return
            self._warn("another transfer is whole, but a pipe takes one. A folder takes them all")
            # If ours has been silent since the other began, its sender has gone.
            self._has_given_up = self.chosen.last_heard < incoming.first_heard
            with self._retiring(incoming) as draft:
                draft.replace(self._rival)

    def _choose(self, incoming: Incoming, skip: int = 0) -> None:
        self.chosen = incoming
        incoming.divert(self._write, skip)
