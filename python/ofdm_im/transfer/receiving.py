"""Opens the place where `rx` and `loopback` put what arrives: a file, a folder, a pipe or UDP."""

import contextlib
import os
from collections.abc import Iterator

from ..ending import kept
from ..errors import BadInput
from ..files.addresses import udp_address
from ..files.documents import checked_path
from ..files.streams import is_folder, is_plain_file, open_output, writable_path
from ..files.udp import DatagramSender
from .destinations import FileOutput, FolderOutput, OnSaved, PipeOutput
from .forwarding import DatagramOutput, RawOutput
from .output import Output, Warn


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
    """Yield the output. However the body ends, what has arrived is then saved and checked.

    `live` says whether packets come as they are sent, and not from a recording. A folder is
    accepted only with `on_saved`.
    """
    with contextlib.ExitStack() as stack:
        output: Output
        if address := udp_address(name):
            sender = stack.enter_context(contextlib.closing(DatagramSender(address, warn)))
            output = (RawOutput if raw else DatagramOutput)(sender.send, warn)
        elif raw:
            output = RawOutput(stack.enter_context(open_output(name)).write, warn)
        elif on_saved and is_folder(name):
            output = open_folder(name, warn, on_saved)
        elif is_plain_file(name):
            output = FileOutput(writable_path(name), warn)
        else:
            pipe = stack.enter_context(open_output(name))
            output = PipeOutput(pipe.write, live, warn, keep=live and name != os.devnull)

        def save(ended_well: bool) -> None:
            with contextlib.closing(output):
                try:
                    if ended_well or output.received:  # else the error says all
                        output.finish()
                finally:
                    output.last_summary = output.summary()

        with kept(save):
            yield output
            output.flush()
