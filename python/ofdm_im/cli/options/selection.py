"""The flags that choose SLM's candidates, for `ccdf` and `compare`."""

import argparse
from typing import Any

from .quantities import count_or_file
from .study import warn_unused

ALPHABETS = ("binary", "quaternary", "uniform")
SELECTION_FLAGS = ("--candidates", "--set", "--phases", "--permutations", "--no-permute")


def add_selection_arguments(
    parser: argparse.ArgumentParser, text: str
) -> "argparse._ArgumentGroup":
    """Add the flags that `selection_from` reads. `text` is the help for --candidates."""
    group = parser.add_argument_group("selection")
    add = group.add_argument
    add("--candidates", type=count_or_file, nargs="+", metavar="U|FILE", help=text)
    add("--set", choices=["random", "hadamard", "designed"], default="random", help="(random)")
    add(
        "--phases",
        default="uniform",
        metavar="NAME|FILE",
        help="binary, quaternary or uniform for random sets (uniform), or a CSV or .npy file "
        "with a row of factors for each candidate",
    )
    add(
        "--permutations",
        metavar="FILE",
        help="CSV or .npy, with a row for each candidate: where each carrier goes, in any group",
    )
    add("--no-permute", action="store_true", help="leave the carriers in place")
    add("--oversampling", type=int, default=4, metavar="L", help="1 to 8 (default: 4; paper: 1)")
    add("--select-at", type=int, metavar="L", help="the selector's own oversampling, if another")
    return group


def selection_from(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `choose_candidates`, but for the count."""
    if args.candidates and all(isinstance(word, str) or word == 1 for word in args.candidates):
        warn_unused(args, SELECTION_FLAGS[1:], "unless --candidates has a count of 2 or more")
    elif args.phases not in ALPHABETS:
        warn_unused(args, ["--set"], "with phases from a file")
    elif args.set != "random":
        warn_unused(args, ["--phases"], f"with --set {args.set}")
    if args.no_permute:
        warn_unused(args, ["--permutations"], "with --no-permute")
    permutations = {"permute": not args.no_permute, "permutations": args.permutations}
    return {"set": args.set, "phases": args.phases, **permutations}
