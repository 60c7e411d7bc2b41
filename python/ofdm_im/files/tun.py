"""A network interface of Linux's, whose IP packets a station carries."""

import contextlib
import ipaddress
import os
import socket
import struct
import sys
from collections.abc import Callable

from ..errors import BadInput, JobFailed

# From linux/if_tun.h, linux/sockios.h and linux/if.h.
_TUNSETIFF, _SIOCSIFFLAGS, _SIOCSIFADDR, _SIOCSIFNETMASK = 0x400454CA, 0x8914, 0x8916, 0x891C
_IFF_TUN, _IFF_NO_PI, _IFF_UP = 0x0001, 0x1000, 0x0001
_REQUEST = struct.Struct("16s24s")  # an interface's name, and one setting
_LONGEST_PACKET = 65_535
_MOST_AT_ONCE = 64  # packets, so that a flood cannot hold up the samples


class Tun:
    """The interface ofdm0, or the next that is free, with an `address` such as 10.0.0.1/24."""

    def __init__(self, address: str) -> None:
        try:
            interface = ipaddress.IPv4Interface(address)
        except ValueError:
            interface = None
        if interface is None or "/" not in address or interface.ip.is_multicast:
            raise BadInput(f"--tun {address}: write an IPv4 address and its prefix, as 10.0.0.1/24")
        if sys.platform != "linux":
            raise JobFailed("--tun needs Linux. Use --kiss")
        try:
            self._file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            self.name = self._set_up(interface)
        except OSError as error:
            raise JobFailed(
                f"cannot make a network interface: {error.strerror}. "
                "That needs /dev/net/tun, and root or CAP_NET_ADMIN"
            ) from None

    def _set_up(self, interface: ipaddress.IPv4Interface) -> str:
        import fcntl

        request = _REQUEST.pack(b"ofdm%d", struct.pack("H", _IFF_TUN | _IFF_NO_PI))
        name, _ = _REQUEST.unpack(fcntl.ioctl(self._file, _TUNSETIFF, request))
        with socket.socket(type=socket.SOCK_DGRAM) as control:
            for command, setting in [
                (_SIOCSIFADDR, struct.pack("H2x4s", socket.AF_INET, interface.ip.packed)),
                (_SIOCSIFNETMASK, struct.pack("H2x4s", socket.AF_INET, interface.netmask.packed)),
                (_SIOCSIFFLAGS, struct.pack("H", _IFF_UP)),
            ]:
                fcntl.ioctl(control, command, _REQUEST.pack(name, setting))
        return name.rstrip(b"\0").decode()

    def offer(self, send: Callable[[bytes], bool]) -> None:
        """Give `send` the packets that wait. One that it refuses is lost, which slows TCP down."""
        try:
            for _ in range(_MOST_AT_ONCE):
                send(os.read(self._file, _LONGEST_PACKET))
        except BlockingIOError:
            pass
        except OSError as error:
            raise JobFailed(f"the interface {self.name} has gone: {error.strerror}") from None

    def deliver(self, payload: bytes) -> None:
        with contextlib.suppress(OSError):  # it is no IP packet, or the interface is down
            os.write(self._file, payload)

    def close(self) -> None:
        os.close(self._file)
