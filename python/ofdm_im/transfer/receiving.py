"""Where `rx` and `loopback` put what arrives: a file, a pipe or UDP."""

import contextlib
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import FlowgraphFailed, Interrupted, JobFailed
from ..files.documents import checked_path
from ..files.streams import is_plain_file, open_output, udp_address, udp_socket
from . import packets as transfer
from .assembly import Assembler

_MOST_LISTED = 50


class Incomplete(JobFailed):
    """The data did not arrive whole."""


class Forwarder:
    """Passes each packet's data on as it comes. There is no whole to wait for or to verify."""

    complete = endless = False

    def __init__(self, send: Any, raw: bool) -> None:
        self._send, self._raw = send, raw
        self.bytes = self._foreign = 0

    def add(self, payload: bytes) -> None:
        packet = transfer.Data(0, 0, payload) if self._raw else transfer.parse(payload)
        self._foreign += packet is None
        if isinstance(packet, transfer.Data):
            self._send(packet.data)
            self.bytes += len(packet.data)

    def summary(self) -> dict[str, Any]:
        return {"foreign_packets": self._foreign}

    def check(self) -> None:
        if not self.bytes:
            raise Incomplete(_nothing_arrived(self._foreign))


class Collector:
    """Puts one transfer together, and verifies it."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self._path = file, checked_path(name) if is_plain_file(name) else None
        write = file.write if self._path else _flushing(file)
        self.assembler = Assembler(write, str(self._path.resolve().parent) if self._path else None)
        self.add = self.assembler.add
        self.size: int | None = None  # for a caller that knows it better than the packets do

    @property
    def complete(self) -> bool:
        return self.assembler.complete

    @property
    def endless(self) -> bool:
        """Whether the sender repeats for ever."""
        return bool(self.assembler.end and self.assembler.end.endless)

    @property
    def bytes(self) -> int:
        return self.assembler.received

    def missing(self) -> list[tuple[int, int | None]]:
        """The first and the last byte of each gap."""
        gaps = [
            (first, self.size if end is None else end) for first, end in self.assembler.missing()
        ]
        return [(first, None if end is None else end - 1) for first, end in gaps if first != end]

    def summary(self) -> dict[str, Any]:
        return {
            "verified": self.assembler.verified,
            "missing": self.missing(),
            "foreign_packets": self.assembler.foreign,
        }

    def check(self) -> None:
        """Raise `Incomplete` unless the file is whole and right. What did arrive is kept."""
        if self.assembler.verified:
            return
        if self.assembler.transfer is None and self.size is None:
            raise Incomplete(_nothing_arrived(self.assembler.foreign))
        problem = "every byte arrived, but the SHA-256 is wrong: did the file change?"
        if not self.complete:
            gaps = [f"{first}-{'end' if last is None else last}" for first, last in self.missing()]
            more = f" and {len(gaps) - _MOST_LISTED} more (--json lists all)"
            listed = ", ".join(gaps[:_MOST_LISTED]) + more * (len(gaps) > _MOST_LISTED)
            problem = f"missing bytes {listed}." if gaps else "the closing packets were lost."
        raise Incomplete(f"incomplete: {problem}{self._keep_partial()}")

    def _keep_partial(self) -> str:
        if self._path is None or not self.bytes:
            return ""
        endings = (".partial" if i == 1 else f".{i}.partial" for i in itertools.count(1))
        name = next(n for end in endings if not (n := Path(f"{self._path}{end}")).exists())
        room = 16 * self.bytes + (1 << 20)  # a packet's claim alone must not make a huge file
        for offset, data in self.assembler.leftovers():
            if offset < room:
                self._file.seek(offset)
                self._file.write(data)
        self._file.flush()
        shutil.move(self._file.name, name)
        return f" What arrived is in {name}, with zeros in the gaps."


def _flushing(file: BinaryIO) -> Any:
    return lambda data: (file.write(data), file.flush())


def _nothing_arrived(foreign: int) -> str:
    if foreign:
        return f"{foreign} packets arrived, but not from `ofdm-im tx`. To take them, add --raw."
    return "no data arrived."


@contextlib.contextmanager
def open_data_output(name: str, raw: bool = False) -> Iterator[Forwarder | Collector]:
    """Yield the output, and on leaving check it. A file takes its name only if that passes."""
    interruption: Interrupted | FlowgraphFailed | None = None
    with contextlib.ExitStack() as stack:
        output: Forwarder | Collector
        if address := udp_address(name):
            endpoint, resolved = udp_socket(address, listen=False)
            stack.enter_context(endpoint)
            output = Forwarder(lambda data: endpoint.sendto(data, resolved), raw)
        elif raw:
            output = Forwarder(_flushing(stack.enter_context(open_output(name))), raw)
        else:
            output = Collector(stack.enter_context(open_output(name)), name)
            stack.callback(output.assembler.close)
        try:
            yield output
        except (
            Interrupted,
            FlowgraphFailed,
        ) as stop:  # what has arrived until then is still checked
            interruption = stop
        try:
            output.check()
        except Incomplete as error:
            if interruption is None:
                raise
            interruption.args = (f"{interruption}; {error}",)
            raise interruption from None
    if interruption:
        raise interruption
