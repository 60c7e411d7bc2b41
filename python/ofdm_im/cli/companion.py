"""`ofdm-im companion`: GNU Radio Companion, with this copy's blocks and Python."""

import argparse

from ..errors import BadInput
from ..install import companion, places, registration


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = ", ".join(sorted(path.stem for path in places.EXAMPLES.glob("*.grc")))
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
    if args.compile is not None and not args.flowgraphs:
        raise BadInput(
            "--compile needs a flowgraph after its folder, as in --compile build first_link"
        )
    return companion.start(args.flowgraphs, args.compile)
