"""Shows this copy of the module to the user's plain `gnuradio-companion`, `grcc` and Python.

Two things are written, both under the user's home. The folder of the block definitions is added to
`local_blocks_path` in GNU Radio's settings. A small module in Python's user folder hands
`gnuradio.ofdm_im` over to this copy. Nothing else gets onto any program's path until that module
is imported, and then only at the path's end, so NumPy and every other library stay as they were.
"""

import contextlib
import importlib.util
import json
import os
import re
import sys
from pathlib import Path

from ..errors import JobFailed
from ..files.documents import write_atomically
from . import places
from .places import DEFINITIONS, PACKAGE, ask

_SIGNATURE = '"""Written by `ofdm-im companion --register`, and removed by `--unregister`."""'
_FORWARDER = """{signature}

import importlib.util
import os
import sys

first_file = {first_file!a}
if not os.path.isfile(first_file):
    raise ImportError(f"{{first_file}} is gone. Register gr-ofdm-im again, or delete {{__file__}}")
sys.path += [folder for folder in {libraries!a} if folder not in sys.path]
spec = importlib.util.spec_from_file_location(__name__, first_file)
sys.modules[__name__] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""
_PLACES = """
import json, site, sys
from gnuradio import gr
settings = gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path()
print(json.dumps([str(settings), site.getusersitepackages(), sys.version_info[:2]]))
"""
_TRIAL = f"from gnuradio import ofdm_im; ofdm_im.transmitter, ofdm_im.receiver\n{places.MODULE}"
_IN_EVERY_RELEASE = {f"ofdm_im_{name}.block.yml" for name in ("link", "transmitter", "receiver")}
_SETTING = re.compile(r"^[ \t]*local_blocks_path[ \t]*=(.*)\n?", re.MULTILINE)
_SECTION = re.compile(r"^[ \t]*\[grc\].*\n", re.MULTILINE | re.IGNORECASE)


def register() -> list[Path]:
    """Returns the files that it wrote. If the result does not work, they are put back."""
    python, settings, forwarder, version = _targets()
    if version != list(sys.version_info[:2]):
        raise JobFailed(f"Companion runs in {python}, another version of Python. Install with that")
    if forwarder.exists() and not _is_our_forwarder(forwarder):
        raise JobFailed(f"{forwarder} is in the way. Move it, and try again")
    others = other_folders(places.configured_block_paths()[0])
    texts = {
        settings: _with_folders(_read(settings), [*others, str(DEFINITIONS)]),
        forwarder: _forwarder(),
    }
    before = {path: _read(path) for path in texts}
    try:
        for path, text in texts.items():
            _write(path, text)
        _check(python)
    except BaseException:
        for path, text in before.items():
            with contextlib.suppress(OSError):  # it could not be written in the first place
                _write(path, text)
        raise
    return list(texts)


def unregister() -> list[Path]:
    """Undoes `register`, of any copy. Returns the files that it changed or removed."""
    _, settings, forwarder, _ = _targets()
    changed, text = [], _read(settings)
    listed = found[1].strip() if (found := _SETTING.search(text)) else ""
    if (others := other_folders(listed)) != [each for each in listed.split(os.pathsep) if each]:
        _write(settings, _with_folders(text, others))
        changed.append(settings)
    if _is_our_forwarder(forwarder):
        _write(forwarder, "")
        changed.append(forwarder)
    return changed


def _targets() -> tuple[str, Path, Path, list[int]]:
    """Companion's Python, the two files, and that Python's version."""
    if (python := places.companions_python()) is None:
        raise JobFailed(places.NO_COMPANION)
    worked, answer = ask(_PLACES, python)
    if not worked:
        raise JobFailed(f"{python} cannot import GNU Radio: {answer}")
    settings, modules, version = json.loads(answer.splitlines()[-1])
    return python, Path(settings, "config.conf"), Path(modules, "gnuradio", "ofdm_im.py"), version


def _check(python: str) -> None:
    worked, answer = ask(_TRIAL, python)
    if not worked or Path(answer) != PACKAGE:
        reason = f"imports the copy in {answer}" if worked else f"cannot use the module: {answer}"
        raise JobFailed(f"nothing was changed, because {python} {reason}")
    if str(DEFINITIONS) not in places.configured_block_paths()[0].split(os.pathsep):
        raise JobFailed(
            f"nothing was changed, because GNU Radio did not take the folder {DEFINITIONS}. Unset "
            f"GR_CONF_GRC_LOCAL_BLOCKS_PATH, or use a path without '#' and '{os.pathsep}'"
        )


def _forwarder() -> str:
    specs = filter(None, map(importlib.util.find_spec, places.LIBRARIES))
    libraries = sorted({str(Path(spec.origin).parents[1]) for spec in specs if spec.origin})
    # Links are not resolved: Numba's cache goes by the path, and would compile everything again.
    first_file = str(Path(__file__).parents[1] / "__init__.py")
    return _FORWARDER.format(signature=_SIGNATURE, first_file=first_file, libraries=libraries)


def _is_our_forwarder(path: Path) -> bool:
    return _read(path).startswith(_SIGNATURE)


def other_folders(listed: str) -> list[str]:
    """The folders of a search path, but for those that hold our definitions and no others.

    A name that starts like ours proves nothing, since users name their own blocks so too.
    """
    ours = {path.name for path in DEFINITIONS.glob("*.yml")}

    def is_ours(folder: str) -> bool:
        names = {path.name for path in Path(folder).rglob("*.yml")}
        return _IN_EVERY_RELEASE <= names <= ours

    return [folder for folder in listed.split(os.pathsep) if folder and not is_ours(folder)]


def _with_folders(settings: str, folders: list[str]) -> str:
    """`settings` with another local_blocks_path. All else stays as the user wrote it."""
    line = f"local_blocks_path = {os.pathsep.join(folders)}\n" if folders else ""
    if _SETTING.search(settings):
        return _SETTING.sub(lambda _: line, settings).removesuffix("[grc]\n")
    if settings and not settings.endswith("\n"):
        settings += "\n"
    if _SECTION.search(settings):
        return _SECTION.sub(lambda section: section[0] + line, settings, count=1)
    return f"{settings}[grc]\n{line}"


def _read(path: Path) -> str:
    return os.fsdecode(path.read_bytes()) if path.is_file() else ""


def _write(path: Path, text: str) -> None:
    """An empty `text` removes the file, and its folder if that is left empty."""
    for compiled in path.parent.glob(f"__pycache__/{path.stem}.*.pyc"):
        compiled.unlink()
    if text:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, os.fsencode(text))
        return
    path.unlink(missing_ok=True)
    for folder in (path.with_name("__pycache__"), path.parent):
        with contextlib.suppress(OSError):
            folder.rmdir()
