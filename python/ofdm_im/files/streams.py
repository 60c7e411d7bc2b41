"""Opens the files, pipes and sockets that the apps read and write."""

import contextlib
import os
import re
import select
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import BadInput, JobFailed
from .documents import checked_path, replacing

PAUSE_SECONDS = 0.1


def open_input(name: str) -> BinaryIO:
    """A file, or standard input for "-", unbuffered."""
    try:
        return open(os.dup(0) if name == "-" else checked_path(name), "rb", buffering=0)
    except OSError as error:
        raise BadInput(f"cannot read {name}: {error.strerror}. Give a readable file") from None


def read_available(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The file in pieces of up to `size`. While a pipe has nothing, empty pieces mark the time."""
    try:
        while True:
            if not select.select([file], [], [], PAUSE_SECONDS)[0]:
                yield b""
            elif piece := file.read(size):
                yield piece
            else:
                return
    except OSError as error:
        raise BadInput(f"cannot read the input: {error.strerror}") from None


@contextlib.contextmanager
def private_stdout() -> Iterator[BinaryIO]:
    """Standard output. Meanwhile, what GNU Radio and drivers print there goes to standard error."""
    sys.stdout.flush()
    real = os.dup(1)
    os.dup2(2, 1)
    try:
        with open(real, "wb", closefd=False) as file:
            try:
                yield file
            except BaseException:
                file.raw.close()  # a stuck reader must not keep us waiting for the buffer to drain
                raise
    except BrokenPipeError:
        raise PipeClosed("the program that reads the output has closed the pipe") from None
    except OSError as error:
        raise JobFailed(f"cannot write the output: {error.strerror or error}") from None
    finally:
        os.dup2(real, 1)
        os.close(real)


class PipeClosed(JobFailed):
    """The reader of standard output has gone."""


@contextlib.contextmanager
def open_output(name: str) -> Iterator[BinaryIO]:
    """Standard output for "-", or else a file that takes the name only if all goes well."""
    if name == "-":
        with private_stdout() as file:
            yield file
        return
    path = checked_path(name)
    if path.is_dir() or not path.resolve().parent.is_dir():
        reason = "it is a folder" if path.is_dir() else f"there is no folder {path.parent}"
        raise BadInput(f"cannot write {name}: {reason}. Give a file in a folder that exists")
    with replacing(path) as draft, draft.open("wb") as file:
        yield file


def is_plain_file(name: str) -> bool:
    """Whether writing to `name` makes a file, and does not feed a pipe or a device."""
    return name != "-" and (Path(name).is_file() or not Path(name).exists())


def udp_address(text: str) -> tuple[str, int] | None:
    """The host and port of udp:PORT or udp:HOST:PORT, or None for other text.

    >>> udp_address("udp:5000"), udp_address("udp://[::1]:9"), udp_address("data.bin")
    (('127.0.0.1', 5000), ('::1', 9), None)
    """
    if not text.lower().startswith("udp:"):
        return None
    host, _, port = text[4:].removeprefix("//").rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise ValueError(f"{text}: write udp:PORT or udp:HOST:PORT, with a port from 1 to 65535")
    return host.strip("[]") or "127.0.0.1", int(port)


def udp_socket(address: tuple[str, int], listen: bool) -> tuple[socket.socket, tuple[str, int]]:
    """A socket for `address`, bound to it if `listen`, and the address resolved."""
    try:
        family, kind, _, _, resolved = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
        endpoint = socket.socket(family, kind)
        if listen:
            endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            endpoint.bind(resolved)
    except OSError as error:
        where = f"UDP port {address[1]} of {address[0]}"
        raise JobFailed(f"cannot use {where}: {error.strerror}. Choose another") from None
    return endpoint, resolved  # type: ignore[return-value]
