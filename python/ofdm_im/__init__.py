"""OFDM with index modulation (OFDM-IM) and selected mapping (SLM), for GNU Radio.

The public names are listed in `__init__.pyi`. They load on first use, so that the command line
starts quickly and the array functions work where GNU Radio is not installed.
"""

import ast
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from .moved import MovedModules

__version__ = "1.2.0"

_HOMES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_name("__init__.pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_HOMES)
sys.meta_path.append(MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
