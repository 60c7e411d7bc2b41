"""The flags that describe a link, for every command that has one."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..link.settings import Link

_NAMES = ("layout", "n", "k", "order", "rate", "candidates", "oversampling")


def _count_or_file(text: str) -> int | str:
    return int(text) if text.lstrip("+-").isdecimal() else text


def order(text: str) -> int:
    """The points in a constellation, from their number or its name, such as QPSK or 16-QAM."""
    name = text.lower().replace("qam", "").strip("- ")
    return {"bpsk": 2, "qpsk": 4}.get(name) or int(name)


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags. Each is stored as `link_<name>`, and is None unless given."""
    group = parser.add_argument_group("link", "Both ends need the same layout and candidates.")

    def add(name: str, *flags: str, **options: Any) -> None:
        group.add_argument(*(flags or [f"--{name}"]), dest=f"link_{name}", **options)

    add("layout", choices=["default", "paper"], help="48 data carriers, or the paper's 64")
    add("n", "--n", "-n", type=int, metavar="N", help="carriers in a group (4; paper: 16)")
    add("k", "--k", "-k", type=int, metavar="K", help="active carriers in a group (2)")
    add("order", type=order, choices=[2, 4, 16, 64], help="points in the constellation (4)")
    add("rate", "--code-rate", choices=["1/2", "2/3", "3/4", "none"], help="of the code (2/3)")
    add(
        "candidates",
        type=_count_or_file,
        metavar="U|FILE",
        help="1 to 256 built-in candidates, or a saved set (16; 1 is no SLM)",
    )
    add("oversampling", type=int, metavar="L", help="at which SLM looks for peaks, 1 to 8 (4)")


def link_from(args: argparse.Namespace, stored: "Link | None" = None) -> "Link":
    """The link that the flags describe. Those not given come from `stored`, or are defaults."""
    from ..link.settings import Link

    given = {name: value for name in _NAMES if (value := getattr(args, f"link_{name}")) is not None}
    return Link(**given) if stored is None else stored.replace(**given)
