"""UDP at the two ends of a link. Neither waits for ever, and both count what they drop."""

import collections
import contextlib
import ipaddress
import math
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from .addresses import Address, resolving
from .streams import PAUSE_SECONDS

Warn = Callable[[str], None]

_MOST_WAITING = 4096  # datagrams, which bounds the memory where no delay is set
_WARNING_SECONDS = 10.0  # between two warnings of a trouble that lasts
# Linux's SO_MEMINFO gives nine counts for a socket, the last being the datagrams that it dropped.
_SO_MEMINFO, _DROPS = 55, struct.Struct("32xI")


def now_and_then(warn: Warn) -> Warn:
    """`warn`, but silent for a while after each warning."""
    due = -math.inf

    def limited(text: str) -> None:
        nonlocal due
        if time.monotonic() > due:
            due = time.monotonic() + _WARNING_SECONDS
            warn(text)

    return limited


class DatagramSender:
    """A route may be away for a moment, so what cannot be sent is only counted, in `unsent`."""

    def __init__(self, address: Address, warn: Warn) -> None:
        with resolving(address, socket.SOCK_DGRAM) as (family, self._address):
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._warn, self.unsent = now_and_then(warn), 0

    def send(self, datagram: bytes) -> bool:
        try:
            self._socket.sendto(datagram, self._address)
        except OSError as error:
            self.unsent += 1
            self._warn(f"cannot send to {self._address[0]}: {error.strerror}. Dropping datagrams")
            return False
        return True

    def close(self) -> None:
        self._socket.close()


class DatagramQueue:
    """Listens at `address`, which may be a multicast group, and keeps datagrams for `take`.

    It counts those longer than `most_bytes` in `oversized`, and in `dropped` those that waited over
    `max_delay` seconds or found no room. A thread empties the socket, whose buffer is small.
    """

    def __init__(self, address: Address, most_bytes: int, max_delay: float, warn: Warn) -> None:
        with resolving(address, socket.SOCK_DGRAM) as (family, resolved):
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            self._socket.settimeout(PAUSE_SECONDS)
            _bind(self._socket, resolved)
        self._most_bytes, self._max_delay = most_bytes, max_delay
        self._warn_of_size, self._warn_of_drops = now_and_then(warn), now_and_then(warn)
        self._waiting: collections.deque[tuple[float, bytes]] = collections.deque()
        self._changed, self._is_listening = threading.Condition(), True
        self.oversized = self._dropped_here = self._dropped_by_system = self._reported = 0
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._dropped_here + self._dropped_by_system

    def is_empty(self) -> bool:
        return not self._waiting

    def take(self) -> bytes:
        """The oldest datagram that may be sent. After a short wait for one, no bytes."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting, PAUSE_SECONDS)
            while self._waiting and self._waiting[0][0] < time.monotonic() - self._max_delay:
                self._waiting.popleft()
                self._dropped_here += 1
            datagram = self._waiting.popleft()[1] if self._waiting else b""
        if self.dropped > self._reported:
            self._reported = self.dropped
            self._warn_of_drops(
                f"datagrams come faster than the link takes them: {self.dropped} dropped so far. "
                "Send less, or use a faster link"
            )
        if len(datagram) <= self._most_bytes:
            return datagram
        self.oversized += 1
        limit = self._most_bytes
        self._warn_of_size(f"skipped a datagram of {len(datagram)} bytes (limit {limit})")
        return b""

    def close(self) -> None:
        """Stop listening. What has arrived can still be taken."""
        self._is_listening = False
        self._thread.join()

    def _listen(self) -> None:
        with self._socket:
            while self._is_listening:
                self._read()
            self._socket.setblocking(False)
            for _ in range(_MOST_WAITING):
                if not self._read():
                    break

    def _read(self) -> bool:
        """Queue a datagram, and say whether there was one."""
        try:
            datagram = self._socket.recv(1 << 16)
        except (TimeoutError, BlockingIOError):
            return False
        with self._changed:
            if len(self._waiting) == _MOST_WAITING:
                self._waiting.popleft()
                self._dropped_here += 1
            self._waiting.append((time.monotonic(), datagram))
            self._changed.notify()
        if sys.platform == "linux":
            with contextlib.suppress(OSError, struct.error):  # a sandbox may not know the option
                counts = self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size)
                [self._dropped_by_system] = _DROPS.unpack(counts)
        return True


def _bind(endpoint: socket.socket, resolved: Any) -> None:
    host = ipaddress.ip_address(resolved[0].partition("%")[0])
    if host.is_multicast:  # a player may be listening to the same group
        endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
        if host.version == 4:
            endpoint.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, host.packed + bytes(4))
        else:
            request = host.packed + struct.pack("I", resolved[3])
            endpoint.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
    endpoint.bind(resolved)
