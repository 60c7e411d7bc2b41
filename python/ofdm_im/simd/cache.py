"""Where compiled kernels are kept."""

import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba

from ..fingerprint import source_fingerprint

_IN_PACKAGE = Path(__file__).parent / "__pycache__"


@functools.cache
def cache_folder(module: Path) -> str | None:
    """The folder for the kernels of `module`, in the first of `_places` that can be written.

    Numba's cache watches one file only, so it would keep running the old code of an import. The
    folder's name therefore changes with everything that `module` imports.
    """
    name = f"{module.stem}-{source_fingerprint(module)[:12]}"
    if numba.config.BOUNDSCHECK:
        name += "-checked"
    folder = next((place / name for place in _places() if _can_write(place / name)), None)
    installed = _IN_PACKAGE / name
    if folder and os.path.isdir(installed) and not _can_write(installed):
        _copy_kernels(installed, folder)
    return str(folder) if folder else None


def _places() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield _IN_PACKAGE
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gr-ofdm-im")
    with contextlib.suppress(OSError):
        yield Path(_until_exit().name)


@functools.cache
def _until_exit() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="gr-ofdm-im-")


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _copy_kernels(installed: Path, folder: Path) -> None:
    """Numba reads a cache only where it may also write, so a read-only one has to be copied.

    The copy appears all at once, since another process may be starting too.
    """
    for source in installed.glob("*"):
        if not (folder / source.name).exists():
            with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
                for file in source.iterdir():
                    shutil.copyfile(file, Path(scratch, file.name))
                os.rename(scratch, folder / source.name)
