"""Shortens a first run, by having a second process compile a large kernel into the cache.

Numba compiles one function at a time in a process, so a thread would not help.
"""

import contextlib
import inspect
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..threads import has_spare_core
from .cache import cache_folder

_PATIENCE = 60  # seconds. It should end at about the same time as the work beside it
_PROGRAM = """
import importlib, sys
module, function, *sys.path[:] = sys.argv[1:]
getattr(importlib.import_module(module), function)()
"""


@contextlib.contextmanager
def compiling(kernel: Callable[..., Any], by_calling: Callable[[], object]) -> Iterator[None]:
    """While the body runs, another process calls a module's function that uses `kernel`.

    Nothing is started if the kernel is cached already. If that process fails, the kernel is
    compiled as usual when it is first called.
    """
    folder, helper = cache_folder(Path(inspect.getfile(inspect.unwrap(kernel)))), None
    if folder and not any(Path(folder).glob("*/*.nbi")) and has_spare_core() and _is_python():
        names, quiet = [by_calling.__module__, by_calling.__name__], subprocess.DEVNULL
        with contextlib.suppress(OSError):
            command = [sys.executable, "-c", _PROGRAM, *names, *map(str, sys.path)]
            env = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder).parent)}
            helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=env)
    try:
        yield
        if helper:
            with contextlib.suppress(subprocess.TimeoutExpired):
                helper.wait(_PATIENCE)
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _is_python() -> bool:
    """Where Python is embedded or frozen, `sys.executable` is some other program."""
    return Path(sys.executable or "").name.lower().startswith("python")
