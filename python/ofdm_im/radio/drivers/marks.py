"""Counts the overflows and underruns that gr-soapy reports.

Its only report is "sO" or "sU" on the process's standard error, so that is read on its way out.
"""

import collections
import contextlib
import os
import re
import sys
import threading
from collections.abc import Iterator

OVERFLOW, UNDERRUN = b"sO", b"sU"
_MARK = re.compile(b"%s|%s" % (OVERFLOW, UNDERRUN))


@contextlib.contextmanager
def counting_marks() -> Iterator[collections.Counter[bytes]]:
    """Yield the counts of the marks, which grow while the context is open."""
    counts: collections.Counter[bytes] = collections.Counter()
    sys.stderr.flush()
    real, (reader, writer) = os.dup(2), os.pipe()
    relay = threading.Thread(target=_relay, args=(reader, os.dup(2), counts), daemon=True)
    relay.start()
    os.dup2(writer, 2)
    os.close(writer)
    try:
        with _python_writing_to(real):
            yield counts
    finally:
        os.dup2(real, 2)
        os.close(real)
        relay.join(1)


def _python_writing_to(descriptor: int) -> contextlib.AbstractContextManager[object]:
    """Python's own messages skip the pipe, so that a progress bar still sees its terminal."""
    if sys.stderr is not sys.__stderr__:
        return contextlib.nullcontext()
    # A progress bar may outlive the context, so this file stays open until the process ends.
    direct = os.fdopen(os.dup(descriptor), "w", 1, errors="backslashreplace", closefd=False)
    return contextlib.redirect_stderr(direct)


def _relay(reader: int, real: int, counts: collections.Counter[bytes]) -> None:
    last = b""  # a mark may be cut in two
    while text := os.read(reader, 4096):
        counts.update(_MARK.findall(last + text))
        last = text[-1:]
        with contextlib.suppress(OSError):
            os.write(real, text)
    os.close(reader)
    os.close(real)
