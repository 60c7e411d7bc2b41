"""Helpers for tests of file transfers. They pass payloads directly, without the modem."""

import contextlib
import hashlib
import itertools
import tempfile
import types
from pathlib import Path

import numpy as np
from gnuradio.ofdm_im import modulate
from gnuradio.ofdm_im.transfer.output import Incomplete
from gnuradio.ofdm_im.transfer.packets import Data, End
from gnuradio.ofdm_im.transfer.receiving import open_data_output
from gnuradio.ofdm_im.transfer.sending import DataInput


def sent(content, name="data", size=500, **options):
    """The payloads that `tx` sends for a file."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(content)
        with contextlib.closing(DataInput(str(path), size, print, **options)) as data:
            return list(data)


def streamed(chunks, transfer):
    """The payloads of format 1 for `chunks`, as from a pipe."""
    offsets = [0, *itertools.accumulate(map(len, chunks))]
    end = End(transfer, offsets[-1], hashlib.sha256(b"".join(chunks)).digest(), False)
    data = [Data(transfer, offset, chunk) for offset, chunk in zip(offsets, chunks, strict=False)]
    return [packet.pack() for packet in [*data, end, end, end]]


def cut(content, size=500):
    return [content[i : i + size] for i in range(0, len(content), size)]


def lossy(payloads, loss, seed, burst_at=0, burst=0):
    kept = np.random.default_rng(seed).random(len(payloads)) >= loss
    kept[burst_at : burst_at + burst] = False
    return list(itertools.compress(payloads, kept))


def interleaved(*senders):
    return [payload for turn in itertools.zip_longest(*senders) for payload in turn if payload]


def received(payloads, place="copy", live=True):
    """What `rx --output place` makes of `payloads`: error, warnings, saved files and summary."""
    result = types.SimpleNamespace(error="", warnings=[], saved=[])
    opening = open_data_output(
        place, result.warnings.append, live=live, on_saved=lambda path, _: result.saved.append(path)
    )
    try:
        with opening as output:
            for payload in payloads:
                output.add(payload)
            output.flush()
            result.summary = output.summary()
    except Incomplete as error:
        result.error = str(error)
    return result


def files_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def record(payloads, path="air.cf32"):
    np.concatenate([np.pad(modulate(payload), (0, 160)) for payload in payloads]).tofile(path)
