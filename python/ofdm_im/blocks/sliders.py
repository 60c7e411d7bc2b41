"""What the block definitions call, so that a slider's change reaches the blocks safely."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from .plumbing.base import log

_CODE = ("raw", "int", "real", "float", "complex")  # the types of field that hold Python, not text


@contextlib.contextmanager
def refusals_logged() -> Iterator[None]:
    """Logs a `ValueError`. In a slider's callback, it would end the program."""
    try:
        yield
    except ValueError as error:
        log("ofdm_im", "warn", f"the last setting stays, because {error}")


def check_sliders() -> bool:
    """Always true. The block definitions of release 1.1 call it in their asserts."""
    return True


def bracket_uses(variable: Any) -> None:
    """Write `link.x` as `(link).x` in every field. Only so does Companion update that field.

    `variable` is Companion's block for a Link or a Scheme.
    """
    dotted = re.compile(rf"""("[^"]*"|'[^']*')|(?<![\w.]){re.escape(variable.name)}(?=\.)""")
    for block in variable.parent_flowgraph.blocks:
        for field in block.params.values():
            if f"{variable.name}." in field.value and field.dtype.startswith(_CODE):
                field.set_value(dotted.sub(lambda found: found[1] or f"({found[0]})", field.value))
