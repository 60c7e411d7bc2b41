"""`ofdm-im companion`: GNU Radio Companion, with this copy's blocks and Python."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..errors import BadInput, JobFailed
from . import installation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(sorted(path.stem for path in installation.EXAMPLES.glob("*.grc")))
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FLOWGRAPH",
        help=f"a .grc file, or the name of an example to copy to this folder: {names}",
    )
    parser.add_argument(
        "--compile", metavar="DIR", help="open no window: write each as a Python program to DIR"
    )


def _located(name: str, copy: bool) -> str:
    """The user's file, or an example. Companion writes beside what it opens, so it gets a copy."""
    example = installation.EXAMPLES / f"{name.removesuffix('.grc')}.grc"
    if os.path.isfile(name):
        return os.path.abspath(name)
    if os.sep in name or not example.is_file():
        raise BadInput(f"there is no flowgraph {name}. `ofdm-im companion --help` lists examples")
    if copy and not Path(example.name).exists():
        shutil.copyfile(example, example.name)
    return os.path.abspath(example.name) if copy else str(example)


def _environment() -> dict[str, str]:
    # The last folder wins. $GRC_BLOCKS_PATH comes first, so an older installed copy would beat it.
    folders = [installation.configured_block_paths()[1], str(installation.DEFINITIONS)]
    environment = {**os.environ, "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": os.pathsep.join(folders)}
    if not installation.IN_CHECKOUT:
        paths = [str(installation.PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def run(args: argparse.Namespace) -> int:
    from .. import blocks  # noqa: F401  (says what to install, if GNU Radio is missing)

    has_window = args.compile is None
    if not (has_window or args.flowgraphs):
        raise BadInput("--compile needs a flowgraph")
    script = installation.tool("gnuradio-companion" if has_window else "grcc")
    if script is None:
        raise JobFailed(
            "GNU Radio Companion is not on PATH. Install it, or activate its environment"
        )
    has_screen = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    if has_window and not has_screen:
        raise JobFailed("there is no display. Use a desktop or `ssh -X`, or --compile DIR")
    files = [_located(name, copy=has_window) for name in args.flowgraphs]
    options = [] if has_window else ["--output", os.path.abspath(args.compile)]
    # Companion runs flowgraphs in its own Python, so that has to be ours.
    os.execve(sys.executable, [sys.executable, script, *options, *files], _environment())
