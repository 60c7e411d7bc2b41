"""How kernels are compiled."""

import functools
import gc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numpy.typing import NDArray

from .cache import cache_folder

try:
    from .routines import link_only_jit
except ImportError:  # another Numba. The results are the same, but a first run takes minutes
    link_only_jit = numba.njit

Array = NDArray[Any]

NUMBA_REQUIREMENT = "numba>=0.56,<0.69"  # as in pyproject.toml
# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
_ROUTINE_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = cache_folder(Path(function.__code__.co_filename))
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or usual
    try:
        dispatcher = numba.njit(nogil=True, cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual
    dispatcher.compile = functools.partial(_compile, dispatcher.compile, function.__name__)
    return dispatcher


def _compile(compile_: Callable[[Any], Any], name: str, signature: Any) -> Any:
    """Compiling makes millions of objects, so the garbage collector is paused meanwhile."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        return compile_(signature)
    except OSError:  # from the cache, and no fault of Numba's
        raise
    except Exception as error:
        raise ImportError(
            f"Numba {numba.__version__} cannot compile the kernel {name} ({type(error).__name__}). "
            f"Install a version that is known to work: pip install '{NUMBA_REQUIREMENT}'"
        ) from error
    finally:
        if was_enabled:
            gc.enable()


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
    return link_only_jit(function, forceinline=False, **_ROUTINE_OPTIONS)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small `routine` whose code is inlined in its caller."""
    return link_only_jit(function, forceinline=True, **_ROUTINE_OPTIONS)
