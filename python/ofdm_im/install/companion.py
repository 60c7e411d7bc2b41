"""Starts GNU Radio Companion, with this copy's blocks and Python."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..errors import BadInput, JobFailed
from ..files.documents import checked_path
from . import places, registration


def _located(name: str, copy: bool) -> str:
    """The user's file, or an example. Companion writes beside what it opens, so it gets a copy."""
    example = places.EXAMPLES / f"{name.removesuffix('.grc')}.grc"
    if os.path.isfile(name):
        return os.path.abspath(name)
    if os.sep in name or not example.is_file():
        raise BadInput(f"there is no flowgraph {name}. `ofdm-im companion --help` lists examples")
    if copy and not Path(example.name).exists():
        shutil.copyfile(example, example.name)
    return os.path.abspath(example.name) if copy else str(example)


def _environment() -> dict[str, str]:
    # The last folder wins. $GRC_BLOCKS_PATH comes first, so an older installed copy would beat it.
    # A folder that is named twice counts at its first place.
    local, system = places.configured_block_paths()
    others = os.pathsep.join(registration.other_folders(local))
    environment = {
        **os.environ,
        "GR_CONF_GRC_LOCAL_BLOCKS_PATH": others,
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": os.pathsep.join([system, str(places.DEFINITIONS)]),
    }
    if not places.IN_CHECKOUT:
        paths = [str(places.PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def start(flowgraphs: list[str], compile_to: str | None = None) -> int:
    """Become Companion with these files or examples open, or write each as a program."""
    has_window = compile_to is None
    script = places.tool("gnuradio-companion" if has_window else "grcc")
    if script is None:
        raise JobFailed(places.NO_COMPANION)
    has_screen = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    if has_window and not has_screen:
        raise JobFailed("there is no display. Use a desktop or `ssh -X`, or --compile DIR")
    files = [_located(name, copy=has_window) for name in flowgraphs]
    output = [] if has_window else ["--output", os.path.abspath(checked_path(compile_to or "."))]
    # Companion runs flowgraphs in its own Python, so that has to be ours.
    command = [sys.executable, script, *output, *files]
    if os.name == "nt":  # there, exec returns at once and does not quote
        return subprocess.call(command, env=_environment())
    os.execve(sys.executable, command, _environment())
