"""The plain OFDM that index modulation is compared with: k = n, at the nearest rate."""

import itertools
import math

from ...dsp.candidates import CandidateSet
from ...dsp.constellations import ORDER_NAMES
from ...dsp.index_modulation import IndexModulation
from ...fec.codes import CODE_RATES
from ...link.mode import ORDERS
from ...link.settings import Link


def plain_modulations(im: IndexModulation) -> list[IndexModulation]:
    """Plain OFDM at the rate of `im`, or else at the next rates below and above it.

    >>> [plain.order for plain in plain_modulations(IndexModulation(n=4, k=2, groups=1))]
    [2, 4]
    """
    plain = [
        IndexModulation(im.n, im.n, im.groups, order, grouping=im.grouping) for order in ORDERS
    ]
    slower = [other for other in plain if other.bits_per_block <= im.bits_per_block]
    faster = [other for other in plain if other.bits_per_block >= im.bits_per_block]
    return list(dict.fromkeys(slower[-1:] + faster[:1]))


def plain_link(link: Link) -> Link:
    """The plain link of the nearest rate, with the same candidates. It is coded if `link` is.

    >>> str(plain_link(Link()).mode)
    'n=4 k=4 QPSK 1/2'
    """
    if link.k == link.n:
        return link
    rates = [rate for rate in CODE_RATES[link.code] if (rate == "none") == (link.rate == "none")]
    links = (link.replace(k=link.n, order=m, rate=r) for m, r in itertools.product(ORDERS, rates))
    return min(links, key=lambda plain: abs(math.log(plain.bits_per_symbol / link.bits_per_symbol)))


def name_of(im: IndexModulation, rate: str = "none", slm: CandidateSet | None = None) -> str:
    """What a curve is called.

    >>> name_of(IndexModulation(n=4, k=2, groups=1), "2/3")
    'OFDM-IM n=4 k=2 QPSK 2/3'
    """
    kind = "plain OFDM" if im.k == im.n else f"OFDM-IM n={im.n} k={im.k}"
    points = f"M={im.order}" if "own constellation" in im.variants else ORDER_NAMES[im.order]
    code = "" if rate == "none" else f" {rate}"
    variants = "".join(f", {name}" for name in im.variants if im.k < im.n or name != "localized")
    selection = "" if slm is None else ", no SLM" if slm.count == 1 else f", U={slm.count}"
    return f"{kind} {points}{code}{variants}{selection}"


def link_name(link: Link) -> str:
    """`name_of` a link."""
    rate = f"LDPC {link.rate}" if link.code == "ldpc" else link.rate
    return name_of(link.modulation, rate, link.candidate_set())
