"""Refuses, before any time is spent, a result that cannot be written or would replace an input."""

import os
import tempfile
from pathlib import Path

from ...errors import BadInput
from .quantities import local_path


def is_same_file(first: str | Path, second: str | Path) -> bool:
    """Whether both names lead to one file or to one SigMF pair, even if that is yet to be made."""
    paths = (os.path.realpath(local_path(name)) for name in (first, second))
    names = [
        p.replace(".sigmf-meta", ".sigmf-data").replace(".SIGMF-META", ".SIGMF-DATA") for p in paths
    ]
    return os.path.samefile(*names) if all(map(os.path.exists, names)) else names[0] == names[1]


def check_different(read: str, written: str) -> None:
    """Refuse to write over the file that is being read. Pipes and devices may be both."""
    if os.path.isfile(local_path(read)) and is_same_file(read, written):
        raise BadInput(f"{written} is also the file being read. Write to another name")


def check_results(paths: list[Path | None], read: list[Path]) -> None:
    """Make the results' folders if need be. No result may be one of the files that are `read`."""
    from ...files.streams import writable_path

    taken = list(read)
    for path in filter(None, paths):
        if any(is_same_file(path, other) for other in taken):
            raise BadInput(f"{path} would be overwritten. Give the result a name of its own")
        if not path.exists():
            output_folder(path.parent)
        taken.append(writable_path(str(path)))


def output_folder(folder: Path) -> Path:
    """`folder`, made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "It is a file" if folder.is_file() else error.strerror
        raise BadInput(f"cannot write in {folder}: {reason}. Choose another --out") from None
    return folder
