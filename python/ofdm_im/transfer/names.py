"""Turns a name from the air into that of a new file, which is safe on any system."""

import itertools
import os
import re
import sys
from pathlib import Path

_MOST_STEM_BYTES, _MOST_ENDING = 200, 16  # of 255, which leaves room for a number and ".partial"
_FORBIDDEN_ON_WINDOWS = '<>:"|?*'
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.I)


def safe_name(name: bytes) -> str:
    r"""A name without folders, that is not hidden, not a device, and not taken for a flag.

    It is empty if nothing of `name` remains.

    >>> safe_name(b"../../.profile"), safe_name(b"C:\\logs\\12:30.txt"), safe_name(b"nul.txt")
    ('_.profile', '12_30.txt', '_nul.txt')
    """
    text = re.split(r"[/\\]", name.decode(errors="replace"))[-1]
    encoding = sys.getfilesystemencoding()
    text = text.encode(encoding, "replace").decode(encoding)
    text = "".join(c if c.isprintable() and c not in _FORBIDDEN_ON_WINDOWS else "_" for c in text)
    stem, ending = os.path.splitext(text)
    if len(ending.encode()) > _MOST_ENDING:
        stem, ending = text, ""
    text = stem.encode()[:_MOST_STEM_BYTES].decode(errors="ignore") + ending
    text = text.rstrip(". ").lstrip(" ")  # Windows drops these at the end
    return f"_{text}" if text.startswith((".", "-", "~")) or _WINDOWS_DEVICE.match(text) else text


def move_to_new_name(source: Path, wanted: Path) -> Path:
    """Rename `source` to `wanted`. If a.txt exists, it becomes a.2.txt, then a.3.txt and so on."""
    numbered = (wanted.with_stem(f"{wanted.stem}.{i}") for i in itertools.count(2))
    return next(path for path in itertools.chain([wanted], numbered) if _moved(source, path))


def _moved(source: Path, path: Path) -> bool:
    """Rename `source` to `path` unless that exists, even if it was made a moment ago."""
    try:
        os.link(source, path)
    except FileExistsError:
        return False
    except OSError:  # FAT has no links. There the name is taken first, by an empty file
        try:
            path.touch(exist_ok=False)
        except FileExistsError:
            return False
        os.replace(source, path)
    source.unlink(missing_ok=True)
    return True
