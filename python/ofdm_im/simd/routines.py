"""Compiles a routine only as a part of the kernels that call it.

Numba makes every function into finished machine code, together with all that it calls. So a routine
that is six calls deep would be optimised and assembled seven times, and a first run would take
minutes. The library here holds a routine's LLVM code as it is, for its caller to link in.

That overrides private methods of Numba. If they are not as expected, importing this module fails,
and `jit.py` lets Numba compile in its usual, slower way.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher


class _NoEngine:
    """A code generator for a function that is never loaded, and so has no environment to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEngine(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _RoutineCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *arguments: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "routine"), *arguments)


def link_only_jit(function: Callable[..., Any], **options: Any) -> Any:
    """Like `numba.njit`, for a function that only other compiled functions call."""
    dispatcher = numba.njit(pipeline_class=_RoutineCompiler, **options)(function)
    # Otherwise it would be compiled again for each constant that a caller passes.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        [*map(types.unliteral, kinds)], named
    )
    return dispatcher


def _expect(owner: type, method: str, parameters: str) -> None:
    found = getattr(owner, method, None)
    if not callable(found) or " ".join(inspect.signature(found).parameters) != parameters:
        raise ImportError(f"Numba's {owner.__name__}.{method} has changed")


_expect(JITCodeLibrary, "_optimize_functions", "self ll_module")
_expect(JITCodeLibrary, "_optimize_final_module", "self")
_expect(JITCodeLibrary, "_finalize_final_module", "self")
_expect(Compiler, "__init__", "self typingctx targetctx library args return_type flags locals")
_expect(Dispatcher, "get_call_template", "self args kws")
