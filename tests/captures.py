"""Helpers that write one capture as other programs would, in WAV and in SigMF."""

import json
import struct
from pathlib import Path

import numpy as np
from gnuradio.ofdm_im import modulate
from scipy import signal

TUNED = "--raw --rate 500k --freq 433.92M"


def capture(text="hello"):
    """A link of 500 kS/s at 433.92 MHz, as heard at 2 MS/s around 433.62 MHz."""
    wide = signal.resample_poly(np.pad(modulate(text.encode()), 100), 4, 1)
    return (wide * np.exp(0.3j * np.pi * np.arange(len(wide)))).astype(np.complex64)


def pairs(dtype, scale=1, zero=0):
    return (capture().view(np.float32).reshape(-1, 2) * scale + zero).astype(dtype)


def chunk(name, contents, size=None):
    size = len(contents) if size is None else size
    return name + struct.pack("<I", size) + contents + bytes(len(contents) % 2)


def fmt(kind=1, channels=2, bits=16, extra=b""):
    step = channels * bits // 8
    fields = struct.pack("<HHIIHH", kind, channels, 2_000_000, 2_000_000 * step, step, bits)
    return chunk(b"fmt ", fields + extra)


def riff(*chunks, name=b"RIFF"):
    return chunk(name, b"WAVE" + b"".join(chunks))


def auxi(centre):
    return chunk(b"auxi", bytes(32) + struct.pack("<I", centre) + bytes(128))


SHORTS = pairs("<i2", 32767).tobytes()
DATA = chunk(b"data", SHORTS)
SDRPP = "baseband_433620000Hz_12-00-00_01-01-2026.wav"


def metadata(captures=({},), **fields):
    fields = {"datatype": "cf32_le", "sample_rate": 2e6, "version": "1.0.0", **fields}
    captures = [{"sample_start": 0, "frequency": 433.62e6, **each} for each in captures]
    named = [{f"core:{key}": value for key, value in d.items()} for d in (fields, *captures)]
    return json.dumps({"global": named[0], "captures": named[1:], "annotations": []}).encode()


def write_pair(samples, meta):
    Path("a.sigmf-data").write_bytes(samples)
    Path("a.sigmf-meta").write_bytes(meta)
