"""The numbers in a header are on the air, so no registry may change them."""

import importlib.util

from gnuradio.ofdm_im.dsp import mapper
from gnuradio.ofdm_im.fec import codes, coding
from gnuradio.ofdm_im.link import header_fields, layout, mode
from gnuradio.ofdm_im.link.header_fields import Header, pack, unpack
from gnuradio.ofdm_im.link.layout import Layout

LAYOUTS = [Layout.named(name) for name in ("default", "paper", "256/16/208")]
HEADERS = [
    Header(coding.MOST_BYTES, mode.Mode(16, 3, order, rate, code))
    for code, rates in codes.CODE_RATES.items()
    for rate in rates
    for order in mode.ORDERS
]


def test_every_coding_and_group_size_has_a_number():
    for grid in LAYOUTS:
        sizes = [Header(1, mode.Mode(n, n, 4, "1/2")) for n in mode.group_sizes(grid)]
        assert all(unpack(grid, pack(grid, header)) == header for header in HEADERS + sizes)


def test_new_entries_in_the_registries_renumber_nothing(monkeypatch):
    before = [pack(grid, header) for grid in LAYOUTS for header in HEADERS]
    monkeypatch.setitem(codes.CODE_RATES, "convolutional", ("1/3", "1/2", "2/3", "3/4", "none"))
    monkeypatch.setitem(codes.CODE_RATES, "polar", ("1/2",))
    monkeypatch.setitem(layout.LAYOUTS, LAYOUTS[2].name, LAYOUTS[2])
    monkeypatch.setattr(mode, "ORDERS", (2, 4, 8, 16, 64, 256))
    monkeypatch.setattr(coding, "MOST_BYTES", 65535)
    for module in (mapper, mode):
        monkeypatch.setattr(module, "LARGEST_GROUP", 128)
    fresh = importlib.util.module_from_spec(header_fields.__spec__)
    header_fields.__spec__.loader.exec_module(fresh)
    assert [fresh.pack(grid, header) for grid in LAYOUTS for header in HEADERS] == before
