"""KISS over TCP, as packet radio programs speak it to a modem.

See M. Chepponis and P. Karn, "The KISS TNC: a simple host-to-TNC communications protocol", 1987. A
frame is a command byte and data, between two FEND bytes. As a station's payload it keeps its first
FEND, which tells it from an IP packet.
"""

import collections
import contextlib
import socket
from collections.abc import Callable

from .addresses import Address, resolving

_FEND, _FESC, _TFEND, _TFESC = b"\xc0", b"\xdb", b"\xdc", b"\xdd"
_MOST_CLIENTS = 16
_MOST_UNREAD = 1 << 20  # bytes that wait for a client, which is then taken for dead
_READ_BYTES = 1 << 13


def escaped(frame: bytes) -> bytes:
    r"""A frame as it is sent.

    >>> escaped(b"\0\xc0").hex(" ")
    'c0 00 db dc c0'
    """
    return _FEND + frame.replace(_FESC, _FESC + _TFESC).replace(_FEND, _FESC + _TFEND) + _FEND


class Deframer:
    """Finds the frames of data in a stream. One of over `most_bytes` is counted in `oversized`."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._rest, self.oversized = most_bytes, b"", 0

    def feed(self, raw: bytes) -> list[bytes]:
        *whole, rest = (self._rest + raw).split(_FEND)
        self._rest = rest[: 2 * self._most_bytes + 2]  # so much is too long, however it is escaped
        frames = (x.replace(_FESC + _TFEND, _FEND).replace(_FESC + _TFESC, _FESC) for x in whole)
        # The other commands set the timing of a radio's turns, which the station finds by itself.
        data = [frame for frame in frames if len(frame) > 1 and frame[0] & 0x0F == 0]
        self.oversized += sum(len(frame) > self._most_bytes for frame in data)
        return [frame for frame in data if len(frame) <= self._most_bytes]


class KissServer:
    """Each client may send, and gets all that arrives. No call waits."""

    def __init__(self, address: Address, most_bytes: int, warn: Callable[[str], None]) -> None:
        with resolving(address, socket.SOCK_STREAM) as (family, resolved):
            self._server = socket.create_server(resolved, family=family)
        self._server.setblocking(False)
        self._most_bytes, self._warn = most_bytes - len(_FEND), warn
        self._clients: dict[socket.socket, tuple[Deframer, bytearray]] = {}
        self._waiting: collections.deque[bytes] = collections.deque()

    def offer(self, send: Callable[[bytes], bool]) -> None:
        """Give `send` the frames that wait. While it refuses one, the clients are kept waiting."""
        with contextlib.suppress(OSError):  # nobody is calling
            if len(self._clients) < _MOST_CLIENTS:
                client = self._server.accept()[0]
                client.setblocking(False)
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                self._clients[client] = Deframer(self._most_bytes), bytearray()
        may_read = not self._waiting
        for client in list(self._clients):
            if not self._serve(client, may_read):
                del self._clients[client]
                client.close()
        while self._waiting and send(_FEND + self._waiting[0]):
            self._waiting.popleft()

    def deliver(self, payload: bytes) -> None:
        if payload.startswith(_FEND):
            for _, unread in self._clients.values():
                unread += escaped(payload[1:])

    def close(self) -> None:
        for client in self._clients:
            self._serve(client, may_read=False)
            client.close()
        self._server.close()

    def _serve(self, client: socket.socket, may_read: bool) -> bool:
        """Write to a client and read from it. Returns whether it is still there."""
        deframer, unread = self._clients[client]
        try:
            with contextlib.suppress(BlockingIOError):
                del unread[: client.send(unread) if unread else 0]
        except OSError:  # it has gone, but what it sent before is still to be read
            unread.clear()
        try:
            if may_read:
                if not (raw := client.recv(_READ_BYTES)):
                    return False
                before = deframer.oversized
                self._waiting.extend(deframer.feed(raw))
                if deframer.oversized > before:
                    self._warn(f"skipped a KISS frame of over {self._most_bytes - 1} bytes")
        except BlockingIOError:
            pass
        except OSError:
            return False
        if len(unread) >= _MOST_UNREAD:
            self._warn("dropped a KISS client that does not read what arrives")
        return len(unread) < _MOST_UNREAD
