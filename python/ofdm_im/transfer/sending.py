"""What `tx` and `loopback` send: a file, a pipe or UDP datagrams, as payloads."""

import contextlib
import itertools
import os
import secrets
import select
import socket
import stat
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..errors import BadInput, Interrupted
from ..fec.coding import MOST_BYTES
from ..files.streams import PAUSE_SECONDS, open_input, read_available, udp_address, udp_socket
from . import packets as transfer


class DataInput:
    """Iterates over payloads. An empty one means that there is nothing to send just now.

    `repeat` is the number of passes, or 0 for no end. With `raw`, payloads are the bare data.
    """

    def __init__(
        self,
        source: str | BinaryIO,
        packet_size: int,
        warn: Callable[[str], None],
        repeat: int = 1,
        raw: bool = False,
        duration: float | None = None,
    ) -> None:
        self._packet_size, self._warn = packet_size, warn
        self._repeat, self._raw, self._duration = repeat, raw, duration
        self.bytes = self.passes = self.oversized = 0
        self.size: int | None = None
        self.interruption: Interrupted | None = None  # which is how UDP input usually ends
        self._transfer = secrets.randbits(32)
        self._source: socket.socket | BinaryIO
        if isinstance(source, str) and (address := udp_address(source)):
            if repeat != 1:
                raise BadInput("--repeat needs an input that ends: a file or a pipe")
            self._source = udp_socket(address, listen=True)[0]
            return
        self._source = file = open_input(source) if isinstance(source, str) else source
        if stat.S_ISREG((status := os.fstat(file.fileno())).st_mode):
            # The same file gets the same id, so that a later run can fill an earlier one's gaps.
            self.size = status.st_size
            self._transfer = zlib.crc32(os.pread(file.fileno(), 1 << 16, 0), self.size % 2**32)

    def close(self) -> None:
        self._source.close()

    def __iter__(self) -> Iterator[bytes]:
        deadline = float("inf") if self._duration is None else time.monotonic() + self._duration
        for chunks in self._passes(deadline):
            counted = self._counted(chunks)
            endless = self._repeat == 0
            for payload in (
                counted if self._raw else transfer.packets(counted, self._transfer, endless)
            ):
                yield payload
                if self.size is not None and time.monotonic() > deadline:
                    return  # a file that is cut short gets no end, which would pass it off as whole
            self.passes += 1
            if time.monotonic() > deadline:
                return

    def _counted(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.bytes += len(chunk)
            yield chunk

    def _passes(self, deadline: float) -> Iterator[Iterator[bytes]]:
        if isinstance(self._source, socket.socket):
            yield _until(deadline, self._datagrams(self._source))
            return
        with contextlib.ExitStack() as stack:
            file, start = self._source, 0
            first = read_available(file, self._packet_size)
            if self.size is not None:
                start = file.tell()
            else:
                first = _until(deadline, first)
                if self._repeat != 1:  # a pipe can be read only once
                    file = stack.enter_context(tempfile.TemporaryFile())
                    first = _copied(first, file)
            yield first
            for _ in range(self._repeat - 1) if self._repeat else itertools.count():
                file.seek(start)
                yield read_available(file, self._packet_size)

    def _datagrams(self, endpoint: socket.socket) -> Iterator[bytes]:
        most = MOST_BYTES if self._raw else transfer.MOST_DATA
        try:
            while True:
                ready = select.select([endpoint], [], [], PAUSE_SECONDS)[0]
                if len(datagram := endpoint.recv(1 << 16) if ready else b"") > most:
                    self.oversized += 1
                    self._warn(f"skipped a datagram of {len(datagram)} bytes (limit {most})")
                else:
                    yield datagram
        except Interrupted as interruption:
            self.interruption = interruption


def _until(deadline: float, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        yield chunk
        if time.monotonic() > deadline:
            return


def _copied(chunks: Iterator[bytes], file: BinaryIO) -> Iterator[bytes]:
    for chunk in chunks:
        file.write(chunk)
        yield chunk
