"""The flags that describe blocks of index modulation, which need not be those of any link."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from ...errors import BadInput
from .link import BLOCK_ORDERS, LAYOUT_FLAGS, add_link_flag, given, layout_from
from .quantities import count

if TYPE_CHECKING:
    from ...dsp.index_modulation import IndexModulation

_PAPER_CARRIERS, _PAPER_N = 64, 16
_FILES = {
    "patterns": "a row for each value of the index bits: its active positions, or ones and zeros",
    "constellation": "your own points in place of --order, listed by their bits",
    "idle_constellation": "points for the carriers that are not active: dual-mode OFDM-IM",
}


def add_variant_arguments(group: "argparse._ArgumentGroup", symbols: bool = True) -> None:
    """Add the flags that no link has: with `symbols`, also those for patterns and points."""
    group.add_argument("--groups", type=int, metavar="G", help="in a block (as many as fit)")
    group.add_argument(
        "--grouping",
        choices=["interleaved", "localized"],
        default="interleaved",
        help="whether a group's carriers are spread out, or neighbours (interleaved)",
    )
    for name, text in _FILES.items() if symbols else ():
        group.add_argument(_flag(name), metavar="FILE", help=text)


def add_modulation_arguments(
    parser: argparse.ArgumentParser, symbols: bool
) -> "argparse._ArgumentGroup":
    """Add the flags that `modulation_from` reads: with `symbols`, also what the carriers hold."""
    group = parser.add_argument_group(
        "blocks", "A block has up to 64 carriers, or else --groups, or a layout's data carriers."
    )
    add_link_flag(group, "n", help=f"carriers in a group ({_PAPER_N})")
    if symbols:
        add_link_flag(group, "k")
        add_link_flag(group, "order")
    else:
        parser.set_defaults(link_k=1, link_order=None, **dict.fromkeys(_FILES))
    add_variant_arguments(group, symbols)
    for name in LAYOUT_FLAGS:
        add_link_flag(group, name)
    return group


def add_block_arguments(parser: argparse.ArgumentParser, trials: str) -> None:
    """`add_modulation_arguments`, for a study that draws `trials` random blocks by default."""
    add = add_modulation_arguments(parser, symbols=True).add_argument
    add("--all-patterns", action="store_true", help="draw all C(n,k), not the mapper's 2^p1")
    add("--trials", type=count, default=count(trials), help=f"blocks for each PAPR ({trials})")


def flags_beyond_frames(args: argparse.Namespace) -> list[str]:
    """The flags, among those given, that ask for blocks that a frame cannot carry."""
    flags = [_flag(name) for name in (*_FILES, "groups") if getattr(args, name) is not None]
    flags += ["--grouping localized"] * (args.grouping == "localized")
    return flags + [f"--order {args.link_order}"] * (args.link_order in BLOCK_ORDERS)


def modulation_from(args: argparse.Namespace, like_link: bool = False) -> "IndexModulation":
    """The blocks that the flags describe: by default the paper's, or `like_link` a link's."""
    from ... import checks
    from ...dsp.index_modulation import IndexModulation
    from ...dsp.mapper import LARGEST_GROUP

    layout, has_layout = layout_from(args), bool(given(args, LAYOUT_FLAGS))
    if has_layout and args.groups is not None:
        raise BadInput("--groups and a layout both set the size of a block. Leave one out")
    carriers = layout.data_carriers if has_layout or like_link else _PAPER_CARRIERS
    usual_n = layout.n if like_link or carriers % _PAPER_N else _PAPER_N
    settings = {"n": usual_n, **_read_files(args), **given(args, ["n", "k", "order"])}
    n = checks.whole("n", settings["n"], 1, LARGEST_GROUP)
    settings.setdefault("k", min(2, n))
    if carriers % n and has_layout and not like_link:
        raise BadInput(f"n must divide the layout's {carriers} data carriers, and {n} does not")
    fitting = (max(carriers, _PAPER_CARRIERS) if carriers % n else carriers) // n
    groups = fitting if args.groups is None else args.groups
    if "idle_constellation" in settings and settings["k"] == n:
        raise BadInput(f"with n = k = {n}, no carrier is idle. Leave out --idle-constellation")
    return IndexModulation(**settings, groups=groups, grouping=args.grouping)


def _read_files(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `IndexModulation` that come from the user's files."""
    from ...files.modulation_tables import read_patterns, read_points

    found: dict[str, Any] = {}
    if args.constellation is not None and args.link_order is not None:
        raise BadInput("--constellation takes the place of --order. Leave one out")
    for name in ("constellation", "idle_constellation"):
        if (path := getattr(args, name)) is not None:
            found[name] = read_points(path)
    if args.patterns is not None:
        if getattr(args, "all_patterns", False):
            raise BadInput("--all-patterns and --patterns exclude each other. Leave one out")
        positions, n, reading = read_patterns(args.patterns, args.link_n)
        rows, k = positions.shape
        found |= {"patterns": positions, "n": n, "k": k}
        print(f"{args.patterns}: {rows} patterns with n={n} and k={k}, {reading}", file=sys.stderr)
    return found


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
