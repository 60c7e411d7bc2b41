"""Opens the place where `rx` and `loopback` put what arrives: a file, a folder, a pipe or UDP."""

import contextlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..errors import BadInput, FlowgraphFailed, Interrupted
from ..files.documents import checked_path
from ..files.streams import (
    is_folder,
    is_plain_file,
    open_output,
    udp_address,
    udp_socket,
    writable_path,
)
from .destinations import FileOutput, FolderOutput, OnSaved, PipeOutput
from .forwarding import DatagramOutput, RawOutput
from .output import Incomplete, Output, Warn


def open_folder(name: str, warn: Warn, on_saved: OnSaved) -> FolderOutput:
    """The output for a folder, which is made if need be."""
    try:
        checked_path(name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BadInput(f"cannot make the folder {name}: {error.strerror}") from None
    return FolderOutput(checked_path(name), warn, on_saved)


@contextlib.contextmanager
def open_data_output(
    name: str, warn: Warn, raw: bool = False, live: bool = True, on_saved: OnSaved | None = None
) -> Iterator[Output]:
    """Yield the output, and on leaving check it. A file takes its name only if that passes.

    `live` says whether packets come as they are sent, and not from a recording. A folder is
    accepted only with `on_saved`.
    """
    interruption: BaseException | None = None
    with contextlib.ExitStack() as stack:
        output: Output
        if address := udp_address(name):
            endpoint, resolved = udp_socket(address, listen=False)
            stack.enter_context(endpoint)
            kind = RawOutput if raw else DatagramOutput
            output = kind(lambda data: endpoint.sendto(data, resolved), warn)
        elif raw:
            output = RawOutput(_flushing(stack.enter_context(open_output(name))), warn)
        elif on_saved and is_folder(name):
            output = open_folder(name, warn, on_saved)
        elif is_plain_file(name):
            output = FileOutput(writable_path(name), warn)
        else:
            output = PipeOutput(_flushing(stack.enter_context(open_output(name))), live, warn)
        stack.callback(output.close)
        try:
            yield output
        except (Interrupted, FlowgraphFailed) as stop:  # what arrived until then is still checked
            interruption = stop
        except BadInput as damage:  # a recording that cannot be read to its end
            if raw or not output.received:
                raise
            interruption = damage
        try:
            output.flush()
            output.finish()
        except Incomplete as error:
            if interruption is None:
                raise
            interruption.args = (f"{interruption}; {error}",)
            raise interruption from error
    if interruption:
        raise interruption


def _flushing(file: BinaryIO) -> Callable[[bytes], object]:
    return lambda data: (file.write(data), file.flush())
