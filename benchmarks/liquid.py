"""liquid-dsp's ofdmflexframe (CRC-32, one thread), called in its shared library."""

import ctypes
import ctypes.util
import functools
import sys
from ctypes import c_uint, c_void_p
from typing import NamedTuple

import numpy as np
from common import Job, on_air, per_second

_SHAPE = (64, 16, 4, None)  # FFT, prefix, taper, and the default carriers


class Code(NamedTuple):
    """Two codes by liquid-dsp's names, of which the second is nearer to the air."""

    first: bytes = b"none"
    second: bytes = b"none"
    on_header: bool = False  # in place of the header's usual Golay code


UNCODED = Code()
# Debian builds the library without libfec, so its convolutional and Reed-Solomon codes crash.
GOLAY = Code(b"g2412")  # the best of the others at a rate of 1/2 or more
STRONGEST = Code(b"g2412", b"rep5", on_header=True)  # rate 1/10. No pair of codes does better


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


def _properties(code: Code, modulation: bytes) -> ctypes.Array[c_uint]:
    liquid = _library()
    return (c_uint * 4)(
        liquid.liquid_getopt_str2crc(b"crc32"),
        liquid.liquid_getopt_str2fec(code.first),
        liquid.liquid_getopt_str2fec(code.second),
        liquid.liquid_getopt_str2mod(modulation),
    )


def frames_of(
    packets: list[bytes], code: Code = UNCODED, keep: bool = True, modulation: bytes = b"qpsk"
) -> list[np.ndarray]:
    liquid = _library()
    generator = c_void_p(liquid.ofdmflexframegen_create(*_SHAPE, _properties(code, modulation)))
    if code.on_header:
        liquid.ofdmflexframegen_set_header_props(generator, _properties(code, b"bpsk"))
    liquid.ofdmflexframegen_assemble(generator, bytes(8), packets[0], len(packets[0]))
    frame = np.zeros(80 * (liquid.ofdmflexframegen_getframelen(generator) + 1), np.complex64)
    address, frames = c_void_p(frame.ctypes.data), []
    for packet in packets:
        liquid.ofdmflexframegen_assemble(generator, bytes(8), packet, len(packet))
        liquid.ofdmflexframegen_write(generator, address, len(frame))
        frames.append(frame.copy() if keep else frame)
    liquid.ofdmflexframegen_destroy(generator)
    return frames


def received(samples: np.ndarray, code: Code = UNCODED) -> int:
    """How many packets in `samples` pass their CRC."""
    liquid = _library()
    receiver = c_void_p(liquid.ofdmflexframesync_create(*_SHAPE, None, None))
    if code != UNCODED:
        liquid.ofdmflexframesync_decode_payload_soft(receiver, 1)
    if code.on_header:
        liquid.ofdmflexframesync_decode_header_soft(receiver, 1)
        liquid.ofdmflexframesync_set_header_props(receiver, _properties(code, b"bpsk"))
    liquid.ofdmflexframesync_execute(receiver, c_void_p(samples.ctypes.data), len(samples))
    count = liquid.ofdmflexframesync_get_framedatastats(receiver).payloads
    liquid.ofdmflexframesync_destroy(receiver)
    return count


def transmitter(packets: list[bytes]) -> Job:
    samples = len(packets) * len(frames_of(packets[:1])[0])
    return Job(lambda: per_second(1, lambda: frames_of(packets, keep=False)), packets, samples)


def receiver(packets: list[bytes], modulation: bytes = b"qpsk") -> Job:
    samples = on_air(frames_of(packets, modulation=modulation))

    def job() -> None:
        assert received(samples) > 0.95 * len(packets)

    return Job(lambda: per_second(1, job), packets, len(samples))
