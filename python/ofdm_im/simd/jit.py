"""How kernels are compiled, and where the machine code is kept."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numpy.typing import NDArray

from ..fingerprint import source_fingerprint
from .routines import RoutineCompiler, without_collecting, without_literals

Array = NDArray[Any]

_FOLDER = Path(__file__).parent
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_PRIVATE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": RoutineCompiler}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = cache_folder(Path(function.__code__.co_filename))
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        return without_collecting(
            numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
        )
    finally:
        numba.config.CACHE_DIR = usual


def fixed_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A `kernel` whose arguments always have the types of its first call, unchecked.

    Finding the types of tuples that hold dozens of arrays takes as long as a short frame.
    """
    dispatcher: Any = kernel(function)
    compiled = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        compiled = compiled or dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return call


def routine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It cannot allocate, and counts no references.

    So it must not return an array, which the kernel would then release once too often.
    """
    # Unless it is set, `forceinline` is inherited from the first caller.
    return without_literals(
        numba.njit(_nrt=False, forceinline=False, **_PRIVATE, **_OPTIONS)(function)
    )


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small `routine` that melts into its caller."""
    return without_literals(
        numba.njit(_nrt=False, forceinline=True, **_PRIVATE, **_OPTIONS)(function)
    )


@functools.cache
def cache_folder(module: Path) -> str | None:
    """The first writable place of: $NUMBA_CACHE_DIR, the package, the user's cache.

    Numba's cache watches one file only, so it would keep running the old code of an import. The
    folder's name therefore changes with everything that `module` imports.
    """
    name = f"{module.stem}-{source_fingerprint(module)[:12]}" + "-checked" * bool(
        numba.config.BOUNDSCHECK
    )
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (numba.config.CACHE_DIR, _FOLDER / "__pycache__", Path(user_cache, "gr-ofdm-im")):
        if not root:
            continue
        folder = Path(root, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None
