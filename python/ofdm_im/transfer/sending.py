"""What `tx`, `loopback` and the File Sender send: a file, a pipe or UDP datagrams, as payloads."""

import hashlib
import itertools
import math
import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from typing import IO, BinaryIO

from .. import checks
from ..errors import BadInput, JobFailed
from ..fec.coding import MOST_BYTES
from ..files import streams
from ..files.addresses import udp_address
from ..files.udp import DatagramQueue
from .output import Warn
from .packets import MOST_DATA, MOST_NAME_BYTES, MOST_PROTECTED_DATA, Data, End, Name
from .protection import DELAY_RANGE, DELAY_SECONDS, MOST_REDUNDANCY, Protector

_COPIES = 3  # of the closing packets. Without an end, nothing can be verified
# A long file is also named early on and then now and again, for the receiver's progress bar.
_FIRST_NAMED_AFTER, _NAMED_EVERY = 128, 512
_STEP = 1 << 20


class DataInput:
    """Iterates over payloads. An empty one means that there is nothing to send just now.

    `repeat` is the number of passes, or 0 for no end. With `raw`, payloads are the bare data.
    `redundancy` is in percent, and `repair_delay` bounds how long live data waits for its repair.
    A datagram that has waited `max_delay` seconds to be sent is dropped.
    """

    def __init__(
        self,
        source: str | BinaryIO,
        packet_size: int,
        warn: Warn,
        repeat: int = 1,
        raw: bool = False,
        duration: float | None = None,
        redundancy: float = 0.0,
        repair_delay: float = DELAY_SECONDS,
        max_delay: float = math.inf,
    ) -> None:
        redundancy = checks.real("redundancy", redundancy, 0, MOST_REDUNDANCY)
        repair_delay = checks.real("repair_delay", repair_delay, *DELAY_RANGE)
        self._most = MOST_BYTES if raw else MOST_PROTECTED_DATA if redundancy else MOST_DATA
        self._packet_size = min(checks.whole("packet_size", packet_size, 1, MOST_BYTES), self._most)
        self._repeat = checks.whole("repeat", repeat, 0, 2**31)
        self._warn, self._raw, self._duration = warn, raw, duration
        if redundancy and raw:
            raise BadInput("--raw packets have no room for repair. Drop --raw or --redundancy")
        self.bytes = self.passes = 0
        self.size: int | None = None  # of a file. A live input has none
        self._name, self._digest, self._transfer = b"", b"", secrets.randbits(32)
        self._source = self._open(source, max_delay)
        self.datagrams = self._source if isinstance(self._source, DatagramQueue) else None
        if not isinstance(self._source, DatagramQueue) and streams.is_regular(self._source):
            if isinstance(source, str) and source != "-":
                self._name = os.fsencode(os.path.basename(source))[-MOST_NAME_BYTES:]
            self._identify(self._source, protected=redundancy > 0)
        delay = repair_delay if self.size is None else None
        queue = self.datagrams.is_empty if self.datagrams else None
        self._protector = Protector(self._transfer, redundancy, delay, is_idle=queue)
        self._is_protected, self._deadline = redundancy > 0, math.inf

    def stop(self) -> None:
        """End as if the duration were over."""
        self._deadline = -math.inf

    def close(self) -> None:
        self._source.close()

    def __iter__(self) -> Iterator[bytes]:
        if self._duration is not None:
            self._deadline = time.monotonic() + self._duration
        for turn, chunks in enumerate(self._passes()):
            payloads = self._payloads(chunks)
            yield from self._protector.protect(payloads, turn) if self._is_protected else payloads
            if self._is_over():
                return
            if self._raw and not self.bytes and self._repeat != 1:
                raise BadInput("the input is empty, so --raw has nothing to repeat")

    def _is_over(self) -> bool:
        return time.monotonic() > self._deadline

    def _open(self, source: str | BinaryIO, max_delay: float) -> DatagramQueue | BinaryIO:
        if not isinstance(source, str):
            return source
        if not (address := udp_address(source)):
            return streams.open_input(source)
        if self._repeat != 1:
            raise BadInput("--repeat needs an input that ends: a file or a pipe")
        return DatagramQueue(address, self._most, max_delay, self._warn)

    def _identify(self, file: BinaryIO, protected: bool) -> None:
        """Give the same file the same id, so that a later run can fill an earlier one's gaps."""
        start, digest = file.tell(), hashlib.sha256()
        for piece in streams.read_available(file, _STEP):
            digest.update(piece)
        self.size, self._digest = file.tell() - start, digest.digest()
        file.seek(start)
        # Repair packets refer to packets by number, so one id must always mean the same packets.
        numbering = f"/{self._packet_size}/{int(self._repeat == 0)}" if protected else ""
        identity = hashlib.sha256(self._digest + self._name + numbering.encode())
        self._transfer = int.from_bytes(identity.digest()[:4], "big")

    def _payloads(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """One pass. If it is cut short it gets no end, which would pass it off as whole."""
        offset, digest = 0, hashlib.sha256()
        name = [Name(self._transfer, self.size or 0, self._name).pack()] if self._name else []
        for count, chunk in enumerate(chunks, 1):
            if count > 1 and self._is_over() and not self.datagrams:  # they have no other end
                return
            self.bytes += len(chunk)
            yield chunk if self._raw or not chunk else Data(self._transfer, offset, chunk).pack()
            offset += len(chunk)
            digest.update(chunk)
            if count % _NAMED_EVERY == _FIRST_NAMED_AFTER and not self._raw:
                yield from name
        if self._digest and self._digest != digest.digest():
            raise JobFailed("the file changed while it was being sent. Send it again")
        if not self._raw:
            end = End(self._transfer, offset, digest.digest(), endless=self._repeat == 0)
            yield from name * _COPIES + [end.pack()] * _COPIES
        self.passes += 1

    def _passes(self) -> Iterator[Iterator[bytes]]:
        """The chunks of each pass."""
        source = self._source
        turns = range(self._repeat) if self._repeat else itertools.count()
        if isinstance(source, DatagramQueue):
            yield self._datagrams(source)
        elif self.size is not None:
            start = source.tell()
            for _ in turns:
                source.seek(start)
                yield _first_bytes(source, self.size, self._packet_size)
        elif self._repeat == 1:
            yield streams.read_available(source, self._packet_size)
        else:  # a pipe can be read only once
            with tempfile.TemporaryFile() as copy:
                first = _recorded(streams.read_available(source, self._packet_size), copy)
                yield from (_replayed(copy) if turn else first for turn in turns)

    def _datagrams(self, queue: DatagramQueue) -> Iterator[bytes]:
        while not self._is_over():
            yield queue.take()
        queue.close()
        while not queue.is_empty():
            yield queue.take()


def _first_bytes(file: BinaryIO, count: int, size: int) -> Iterator[bytes]:
    """`count` bytes in chunks of `size`. What has been added to the file since is not sent."""
    chunks = streams.read_available(file, size)
    for left, chunk in zip(range(count, 0, -size), chunks, strict=False):
        yield chunk[:left]


def _recorded(chunks: Iterator[bytes], copy: IO[bytes]) -> Iterator[bytes]:
    """`chunks`, each also written to `copy` with its length, so that every pass is cut alike."""
    for chunk in chunks:
        if chunk:
            copy.write(len(chunk).to_bytes(2, "big") + chunk)
        yield chunk


def _replayed(copy: IO[bytes]) -> Iterator[bytes]:
    copy.seek(0)
    while length := int.from_bytes(copy.read(2), "big"):
        yield copy.read(length)
