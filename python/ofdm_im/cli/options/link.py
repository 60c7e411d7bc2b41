"""The flags that describe a link, for every command that has one."""

import argparse
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ...errors import BadInput
from .quantities import count_or_file

if TYPE_CHECKING:
    from ...link.settings import Link
    from ...power.drive import Drive

LAYOUT_FLAGS = ("layout", "fft_size", "prefix", "data_carriers")
BLOCK_ORDERS = (1, 8)  # the studies' blocks can have these, and frames cannot
_ORDER_NAMES = {"bpsk": 2, "qpsk": 4, "8psk": 8, "psk8": 8} | {
    name: size for size in (2, 4, 16, 64, 256) for name in (f"{size}qam", f"qam{size}")
}


def order(text: str) -> int:
    """The points in a constellation, from their number or its name.

    >>> order("4"), order("QPSK"), order("8-PSK"), order("qam256")
    (4, 4, 8, 256)
    """
    return _ORDER_NAMES.get(re.sub(r"[-_ ]", "", text.lower())) or int(text)


_FLAGS: dict[str, dict[str, Any]] = {
    "layout": {
        "metavar": "NAME",
        "help": "default (48 data carriers), paper (64), or the next three, as in 256/16/208",
    },
    "fft_size": {"type": int, "metavar": "F", "help": "64, 128, 256, 512, 1024 or 2048"},
    "prefix": {"type": int, "metavar": "SAMPLES", "help": "cyclic prefix, F/32 to F/2 (F/4)"},
    "data_carriers": {"type": int, "metavar": "N", "help": "F/4 to 7F/8 - 8 (about 13F/16)"},
    "n": {"type": int, "metavar": "N", "help": "carriers in a group (4; paper: 16)"},
    "k": {"type": int, "metavar": "K", "help": "active carriers in a group (2)"},
    "order": {
        "type": order,
        "choices": [1, 2, 4, 8, 16, 64, 256],
        "metavar": "M",
        "help": "2, 4, 16, 64 or 256 points in the constellation, or a name such as 16-QAM (4); "
        "the blocks of ber and ccdf may also have 1 (index bits alone) or 8 (PSK)",
    },
    "code": {"type": str.lower, "choices": ["convolutional", "ldpc"], "help": "(convolutional)"},
    "rate": {
        "choices": ["1/2", "2/3", "3/4", "5/6", "none"],
        "help": "of the code (2/3); 5/6 is always LDPC",
    },
    "candidates": {
        "type": count_or_file,
        "metavar": "U|FILE",
        "help": "1 to 256 built-in candidates, or a saved set (16; 1 is no SLM)",
    },
    "oversampling": {
        "type": int,
        "metavar": "L",
        "help": "at which SLM looks for peaks, 1 to 8 (4)",
    },
}
_SPELLINGS = {"n": ["--n", "-n"], "k": ["--k", "-k"], "rate": ["--code-rate"]}


def add_link_flag(group: "argparse._ActionsContainer", name: str, **changes: Any) -> None:
    """Add the flag for one of `Link`'s settings. It is stored as `link_<name>`, or None."""
    flags = _SPELLINGS.get(name, [f"--{name.replace('_', '-')}"])
    group.add_argument(*flags, dest=f"link_{name}", **{**_FLAGS[name], **changes})


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `link_from` reads."""
    group = parser.add_argument_group("link", "Both ends need the same layout and candidates.")
    for name in _FLAGS:
        add_link_flag(group, name)


def given(args: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of a link's settings that the flags name."""
    values = {name: getattr(args, f"link_{name}", None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def layout_from(args: argparse.Namespace, stored: "Link | None" = None) -> "Link":
    """The usual link on the layout that the flags describe."""
    from ...link.settings import Link

    return Link(**{"layout": stored.layout if stored else "default", **given(args, LAYOUT_FLAGS)})


def link_from(args: argparse.Namespace, stored: "Link | None" = None) -> "Link":
    """The link that the flags describe. Those not given come from `stored`, or are defaults.

    A stored mode gives way where a flag rules it out, such as its k above a new n.
    """
    from ...fec.codes import CODE_RATES
    from ...link.settings import Link

    changes = given(args, _FLAGS)
    if changes.get("order") in BLOCK_ORDERS:
        raise BadInput(
            f"a frame cannot carry --order {changes['order']}, which is for the blocks of ber "
            "and ccdf. Choose 2, 4, 16, 64 or 256"
        )
    usual = layout_from(args, stored)
    base = stored or usual
    if "rate" in changes and changes["rate"] not in CODE_RATES[base.code]:
        changes.setdefault("code", next(c for c in CODE_RATES if changes["rate"] in CODE_RATES[c]))
    if base.rate not in CODE_RATES[changes.get("code", base.code)]:
        changes.setdefault("rate", usual.rate)
    if stored is None:
        return Link(**changes)
    if usual.data_carriers % stored.n:
        changes.setdefault("n", usual.n)
    if stored.k > changes.get("n", stored.n):
        changes.setdefault("k", None)
    return stored.replace(**changes)


def link_and_drive_from(args: argparse.Namespace) -> tuple["Link", "Drive | None"]:
    """For a command with --drive. The flags then change the link that the drive was tuned for."""
    if args.drive is None:
        return link_from(args), None
    from ...power.drive import Drive

    drive = Drive.load(args.drive)
    drive.check_link(link := link_from(args, drive.link))
    return link, drive.following(link)
