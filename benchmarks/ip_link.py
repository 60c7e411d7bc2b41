"""Ping and TCP through the example `ping_link`, between two network namespaces. It needs root."""

import hashlib
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import payloads, run_parts, table
from gnuradio.ofdm_im import Link

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import commands
import namespaces

SAMPLE_RATES = (250e3, 1e6)  # low enough that a small computer keeps up with both directions
SECONDS = 15  # of each transfer, so that TCP's start counts for little


def _rows(program: Path) -> Iterator[list[object]]:
    link = Link()
    for rate in SAMPLE_RATES:
        link_rate = link.bits_per_symbol / link.grid.period * rate
        [data] = payloads(int(link_rate * SECONDS / 8), 1)
        with namespaces.joined(program, "--samp-rate", rate) as (near, far):
            namespaces.ping(near, 1)  # waits until the flowgraph has started
            round_trip = float(re.findall(r"= [\d.]+/([\d.]+)", namespaces.ping(near, 10))[0])
            digest, seconds = namespaces.send_by_tcp(near, far, data)
        assert digest == hashlib.sha256(data).hexdigest()
        tcp_rate = 8 * len(data) / seconds
        yield [
            f"{rate / 1e3:g}",
            round_trip,
            link_rate / 1e3,
            tcp_rate / 1e3,
            f"{tcp_rate / link_rate:.0%}",
        ]


def tcp() -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands.ofdm_im("companion", "--compile", folder, "ping_link", env={"HOME": folder})
        table(
            "The default link, with a channel each way. Its rate leaves out preambles and headers.",
            ["kS/s", "ping, ms", "link, kbit/s", "TCP, kbit/s", "share"],
            _rows(Path(folder, "ping_link.py")),
        )


if __name__ == "__main__":
    try:
        run_parts(__doc__, [tcp])
    except namespaces.NotAllowed as reason:
        sys.exit(str(reason))
