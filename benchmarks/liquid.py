"""liquid-dsp's ofdmflexframe (QPSK, uncoded, CRC-32, one thread), called in its shared library."""

import ctypes
import ctypes.util
import functools
import sys
from ctypes import c_uint, c_void_p

import numpy as np
from common import Rate, on_air, per_second

_SHAPE = (64, 16, 4, None)  # FFT, prefix, taper, and the default carriers


class _Statistics(ctypes.Structure):
    _fields_ = (
        *((name, c_uint) for name in ("frames", "headers", "payloads")),
        ("bytes", ctypes.c_ulong),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    name = ctypes.util.find_library("liquid") or sys.exit("run: sudo apt install libliquid-dev")
    library = ctypes.CDLL(name)
    library.ofdmflexframegen_create.restype = library.ofdmflexframesync_create.restype = c_void_p
    library.ofdmflexframesync_get_framedatastats.restype = _Statistics
    return library


def frames_of(packets: list[bytes], keep: bool = True) -> list[np.ndarray]:
    liquid = _library()
    none, check = liquid.liquid_getopt_str2fec(b"none"), liquid.liquid_getopt_str2crc(b"crc32")
    properties = (c_uint * 4)(check, none, none, liquid.liquid_getopt_str2mod(b"qpsk"))
    generator = c_void_p(liquid.ofdmflexframegen_create(*_SHAPE, properties))
    liquid.ofdmflexframegen_assemble(generator, bytes(8), packets[0], len(packets[0]))
    frame = np.zeros(80 * (liquid.ofdmflexframegen_getframelen(generator) + 1), np.complex64)
    address, frames = c_void_p(frame.ctypes.data), []
    for packet in packets:
        liquid.ofdmflexframegen_assemble(generator, bytes(8), packet, len(packet))
        liquid.ofdmflexframegen_write(generator, address, len(frame))
        frames.append(frame.copy() if keep else frame)
    liquid.ofdmflexframegen_destroy(generator)
    return frames


def received(samples: np.ndarray) -> int:
    """How many packets in `samples` pass their CRC."""
    liquid = _library()
    receiver = c_void_p(liquid.ofdmflexframesync_create(*_SHAPE, None, None))
    liquid.ofdmflexframesync_execute(receiver, c_void_p(samples.ctypes.data), len(samples))
    count = liquid.ofdmflexframesync_get_framedatastats(receiver).payloads
    liquid.ofdmflexframesync_destroy(receiver)
    return count


def transmitter(packets: list[bytes]) -> Rate:
    samples = len(packets) * len(frames_of(packets[:1])[0])
    return lambda: per_second(samples / 1e6, lambda: frames_of(packets, keep=False))


def receiver(packets: list[bytes]) -> Rate:
    samples = on_air(frames_of(packets))

    def job() -> None:
        assert received(samples) > 0.95 * len(packets)

    return lambda: per_second(len(samples) / 1e6, job)
