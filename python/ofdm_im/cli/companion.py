"""`ofdm-im companion`: GNU Radio Companion, with this copy's blocks and Python."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..errors import BadInput, JobFailed
from . import installation, registration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(sorted(path.stem for path in installation.EXAMPLES.glob("*.grc")))
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FLOWGRAPH",
        help=f"a .grc file, or the name of an example to copy to this folder: {names}",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--compile", metavar="DIR", help="open no window: write each as a Python program to DIR")
    add(
        "--register",
        action="store_true",
        help="give your plain gnuradio-companion and grcc the blocks from now on; needs no root",
    )
    add("--unregister", action="store_true", help="undo --register")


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
    # A folder that is named twice counts at its first place.
    local, system = installation.configured_block_paths()
    others = os.pathsep.join(registration.other_folders(local))
    environment = {
        **os.environ,
        "GR_CONF_GRC_LOCAL_BLOCKS_PATH": others,
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": os.pathsep.join([system, str(installation.DEFINITIONS)]),
    }
    if not installation.IN_CHECKOUT:
        paths = [str(installation.PACKAGE.parents[1]), os.environ.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def _register(undo: bool) -> int:
    files = registration.unregister() if undo else registration.register()
    for path in files:
        print(f"{'changed' if path.exists() else 'removed'} {path}")
    if not undo:
        print("Plain gnuradio-companion and grcc have the blocks from their next start.")
    elif not files:
        print("Nothing was registered.")
    return 0


def run(args: argparse.Namespace) -> int:
    from .. import blocks  # noqa: F401  (says what to install, if GNU Radio is missing)

    if args.register or args.unregister:
        if args.flowgraphs:
            raise BadInput("--register and --unregister take no flowgraph")
        return _register(undo=args.unregister)
    has_window = args.compile is None
    if not (has_window or args.flowgraphs):
        raise BadInput("--compile needs a flowgraph")
    script = installation.tool("gnuradio-companion" if has_window else "grcc")
    if script is None:
        raise JobFailed(installation.NO_COMPANION)
    has_screen = sys.platform != "linux" or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    if has_window and not has_screen:
        raise JobFailed("there is no display. Use a desktop or `ssh -X`, or --compile DIR")
    files = [_located(name, copy=has_window) for name in args.flowgraphs]
    if has_window:
        words = [str(Path(__file__).with_name("companion_window.py")), script]
    else:
        words = [script, "--output", os.path.abspath(args.compile)]
    # Companion runs flowgraphs in its own Python, so that has to be ours.
    command = [sys.executable, *words, *files]
    if os.name == "nt":  # there, exec returns at once and does not quote
        return subprocess.call(command, env=_environment())
    os.execve(sys.executable, command, _environment())
