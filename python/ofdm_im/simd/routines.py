"""Compiles a routine only as a part of the kernels that call it.

Numba makes every function into finished machine code, together with all that it calls. So a routine
that is six calls deep would be optimised and assembled seven times, and a first run would take
minutes. The library here holds a routine's LLVM code as it is, for its caller to link in.
"""

import gc
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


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


class RoutineCompiler(Compiler):
    """For `numba.njit(pipeline_class=...)`."""

    def __init__(self, typing: Any, target: Any, library: Any, *arguments: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "routine"), *arguments)


def without_literals(dispatcher: Any) -> Any:
    """Have a routine compiled once, and not again for each constant that a caller passes."""
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(
        [*map(types.unliteral, kinds)], named
    )
    return dispatcher


def without_collecting(dispatcher: Any) -> Any:
    """Pause the garbage collector while a kernel compiles, which makes millions of objects."""
    compile_ = dispatcher.compile

    def compile_quickly(signature: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return compile_(signature)
        finally:
            if was_enabled:
                gc.enable()

    dispatcher.compile = compile_quickly
    return dispatcher
