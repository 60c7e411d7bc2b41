"""Keeps finished chunks on disk, so that a run that is started again goes on where it stopped."""

import dataclasses
import hashlib
import io
import json
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.index_modulation import IndexModulation
from ..files.documents import to_pairs, write_atomically
from ..fingerprint import package_fingerprint
from .statistics import Tally


def fingerprint(experiment: Any) -> str:
    """A name that changes with anything that could change the experiment's results.

    That includes this package's source, and NumPy's version, as its random streams may differ
    between releases.
    """
    text = json.dumps([package_fingerprint(), np.__version__, experiment], default=_describe)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _describe(value: Any) -> Any:
    if isinstance(value, IndexModulation):
        points = value.alphabet.active.points, value.alphabet.idle.points
        return [repr(value), value.alphabet.patterns, *map(to_pairs, points)]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if not dataclasses.is_dataclass(value):  # a user's own object, which may have changed
        return uuid.uuid4().hex
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return [type(value).__name__, fields]


class Checkpoints:
    """A folder with a file for each finished chunk. It is a cache: deleting it loses only time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.reused = 0

    def load(self, key: str) -> Tally | None:
        """The chunk's tally, unless it is missing or damaged."""
        try:
            with np.load(io.BytesIO((self.folder / f"{key}.npz").read_bytes())) as saved:
                trials, batches = int(saved["trials"]), int(saved["batches"])
                tally = Tally(trials, batches, saved["total"], saved["squares"])
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            return None
        self.reused += 1
        return tally

    def save(self, key: str, tally: Tally) -> None:
        contents = io.BytesIO()
        np.savez_compressed(contents, **vars(tally))
        self.folder.mkdir(parents=True, exist_ok=True)
        write_atomically(self.folder / f"{key}.npz", contents.getvalue())
