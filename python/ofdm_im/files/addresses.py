"""Hosts and ports as people type them, for UDP and TCP alike."""

import contextlib
import re
import socket
from collections.abc import Iterator
from typing import Any

from ..errors import JobFailed

Address = tuple[str, int]


def host_and_port(text: str, scheme: str = "") -> Address:
    """Of PORT or HOST:PORT. Without a host, it stays on this machine. Errors add the `scheme`."""
    host, _, port = text.rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise ValueError(
            f"{scheme}{text}: write {scheme}PORT or {scheme}HOST:PORT, with a port from 1 to 65535"
        )
    return host.strip("[]") or "127.0.0.1", int(port)


def udp_address(text: str) -> Address | None:
    """The host and port of udp:PORT or udp:HOST:PORT, or None for other text.

    >>> udp_address("udp:5000"), udp_address("udp://[::1]:9"), udp_address("data.bin")
    (('127.0.0.1', 5000), ('::1', 9), None)
    """
    is_udp = text.lower().startswith("udp:")
    return host_and_port(text[4:].removeprefix("//"), "udp:") if is_udp else None


@contextlib.contextmanager
def resolving(address: Address, kind: socket.SocketKind) -> Iterator[tuple[int, Any]]:
    """The family of `address` and its form for a socket, which the body then sets up."""
    try:
        family, _, _, _, resolved = socket.getaddrinfo(*address, type=kind)[0]
        yield family, resolved
    except OSError as error:
        where = f"{'UDP' if kind == socket.SOCK_DGRAM else 'TCP'} port {address[1]} of {address[0]}"
        raise JobFailed(f"cannot use {where}: {error.strerror}. Choose another") from None
