"""Turns a name from the air into that of a new file, which is safe on any system."""

import os
import re
import sys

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
