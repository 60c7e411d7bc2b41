"""Tells when source code has changed, so that a cache of its results can be left behind."""

import functools
import hashlib
import re
from pathlib import Path

_RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def _read(module: Path) -> tuple[str, list[Path]]:
    """The hash of a module's text, and the modules of this package that it imports."""
    source, imported = module.read_text(encoding="utf-8"), []
    for dots, name, members in _RELATIVE_IMPORT.findall(source):
        place = module.parents[len(dots) - 1].joinpath(*name.split("."))
        imported += [place, *(place / member for member in re.findall(r"\w+", members))]
    files = (place.with_suffix(".py") for place in imported)
    return hashlib.sha256(source.encode()).hexdigest(), [file for file in files if file.is_file()]


def source_fingerprint(module: Path) -> str:
    """A hash of a module and of all that it imports from this package, directly or not."""
    hashes, waiting = {}, [module]
    while waiting:
        if (path := waiting.pop()) not in hashes:
            hashes[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256("".join(sorted(hashes.values())).encode()).hexdigest()


@functools.cache
def package_fingerprint() -> str:
    """A hash of all of this package's source."""
    modules = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"\0".join(module.read_bytes() for module in modules)).hexdigest()
