"""Files in and out of a flowgraph, in the packets of `ofdm-im tx` and `rx`."""

from __future__ import annotations

import atexit
import collections
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..errors import JobFailed
from ..files.documents import FilePath, checked_path
from ..files.streams import is_folder, is_plain_file, writable_path
from ..transfer.collector import Collector
from ..transfer.destinations import FileOutput
from ..transfer.receiving import open_folder
from ..transfer.sending import DataInput
from .plumbing import pdus
from .plumbing.base import WORK_DONE, Guarded, log

# More than can be under way: 64 kB in our buffer, as much in the transmitter's queue, and up to
# 110 kB in each large buffer of samples.
_RESENT_BYTES = 1 << 19


class file_sender(Guarded, gr.sync_block):
    """A file as packets of bytes under a `length_tag`, for a `stream_transmitter`.

    It reads only as fast as the packets are taken, and ends its stream after `repeat` passes, or
    never if that is 0. `redundancy` adds that many repair packets for every 100 of data.

    GNU Radio empties its buffers at `unlock` and at each `start`, so the last 512 kB are then sent
    again. A receiver ignores the packets that it already has.
    """

    def __init__(
        self,
        path: FilePath,
        packet_size: int = 500,
        redundancy: float = 0.0,
        repeat: int = 1,
        length_tag: str = "packet_len",
    ) -> None:
        gr.sync_block.__init__(self, "ofdm_im.file_sender", None, [np.uint8])
        self._tag = pmt.intern(checks.instance("length_tag", length_tag, str))
        if not checked_path(path).is_file():
            raise ValueError(f"there is no file {path}. Give the path of the file to send")
        try:
            name = os.path.abspath(checked_path(path))
            self._data = DataInput(name, packet_size, print, repeat, redundancy=redundancy)
        except JobFailed as error:
            raise ValueError(str(error)) from None
        self._payloads, self._rest = iter(self._data), b""
        self._recent = collections.deque[bytes](maxlen=_RESENT_BYTES // int(packet_size))
        self._again = collections.deque[bytes]()

    @property
    def passes(self) -> int:
        """How often the whole file has been read."""
        return self._data.passes

    def start(self) -> bool:
        if count := len(self._recent):
            log(self.alias(), "info", f"after a lock or a restart, {count} packets are sent again")
        self._again.extendleft(reversed(self._recent))
        self._recent.clear()
        self._rest = b""
        return super().start()

    def work(self, inputs: Any, outputs: Any) -> int:
        out, written = outputs[0], 0
        while written < len(out):
            if not self._rest:
                self._rest = self._again.popleft() if self._again else next(self._payloads, b"")
                if not self._rest:
                    self._data.close()
                    return written or WORK_DONE
                self._recent.append(self._rest)
                length = pmt.from_long(len(self._rest))
                self.add_item_tag(0, self.nitems_written(0) + written, self._tag, length)
            piece = self._rest[: len(out) - written]
            out[written : written + len(piece)] = np.frombuffer(piece, np.uint8)
            self._rest, written = self._rest[len(piece) :], written + len(piece)
        return written


class file_receiver(Guarded, gr.basic_block):
    """PDUs on port "in" to files, each of which is saved only once its SHA-256 is verified.

    If `path` is a folder or ends in a slash, every file that arrives is saved there under a new
    name. Otherwise the first that is whole replaces `path`. Each is added to `files`, and announced
    on port "saved" by a dictionary with its path and bytes. If data is missing at the end, `error`
    says which, and where the rest is kept.
    """

    def __init__(self, path: FilePath) -> None:
        gr.basic_block.__init__(self, "ofdm_im.file_receiver", None, None)
        self.files: list[Path] = []
        checked_path(path)
        self._name = os.fspath(path)  # as a Path, it would lose the slash that asks for a folder
        self._lock = threading.RLock()
        self._output: Collector | None = None  # while it takes packets
        self._open()
        self.message_port_register_out(pdus.symbol("saved"))
        self.message_port_register_in(pdus.symbol("in"))
        self.set_msg_handler(pdus.symbol("in"), self.handle_pdu)

    def handle_pdu(self, message: Any) -> None:
        try:
            payload = pdus.outgoing(message).payload
        except ValueError as error:
            self._warn(f"skipped a message: {error}")
            return
        with self._lock:
            if output := self._output:
                self.guard(output.add, payload)
                if self.error or output.complete:
                    self.close()

    def close(self) -> None:
        """Stop waiting for packets, and keep what has arrived of unfinished files.

        This happens by itself when the block that feeds the port ends, or the program does. It does
        not when the flowgraph is only stopped or locked, since that may go on.
        """
        with self._lock:
            if output := self._output:
                first_error, self._output = self.error, None
                self.guard(self._finish, output)
                self.error = first_error or self.error
                output.close()
                atexit.unregister(self.close)

    def start(self) -> bool:
        with self._lock:
            if self._output is None and (is_folder(self._name) or not self.files):  # a restart
                self.error = None
                self.guard(self._open)
            if self._output:
                atexit.unregister(self.close)
                atexit.register(self.close)
        return super().start()

    def stop(self) -> bool:
        if self.finished():  # the scheduler may tell us before it has handed over the last PDUs
            while self.nmsgs(pdus.symbol("in")):
                self.handle_pdu(self.delete_head_nowait(pdus.symbol("in")))
            self.close()
        return super().stop()

    def _open(self) -> None:
        try:
            if is_folder(self._name):
                self._output = open_folder(self._name, self._warn, self._announce)
            elif is_plain_file(self._name):
                self._output = FileOutput(writable_path(self._name), self._warn)
            else:
                raise ValueError(f"{self._name} is a pipe or a device. Give a file or a folder")
        except JobFailed as error:
            raise ValueError(str(error)) from None

    def _finish(self, output: Collector) -> None:
        output.finish()
        if isinstance(output, FileOutput):
            self._announce(output.path, output.received)

    def _announce(self, path: Path, size: int) -> None:
        self.files.append(path)
        log(self.alias(), "info", f"saved {path}, {size} bytes")
        fields = {"path": str(path), "bytes": size}
        self.message_port_pub(pdus.symbol("saved"), pmt.to_pmt(fields))

    def _warn(self, text: str) -> None:
        log(self.alias(), "warn", text)
