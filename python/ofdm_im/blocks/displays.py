"""For flowgraphs with a window: a display of a link's health, and the window's layout."""

from __future__ import annotations

import html
import textwrap
import time
from collections.abc import Collection
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..rx.reports import spell_antennas
from .plumbing import pdus
from .plumbing.base import Guarded, ports
from .plumbing.link_health import Health, Scoreboard

_REFRESH_MS = 100
_GREEN, _AMBER, _RED = "#1b7f3b", "#b86e00", "#c62828"
_OFF_THE_PLOT = np.full(16, 1e3, np.complex64)  # a constellation sink cannot be given no points
_SCREEN_SHARE = 0.92  # of its width and height, which leaves room for the window's frame
_LARGEST_WINDOW = (1600, 900)
_SMALLEST_WINDOW = (1000, 160)  # has room for a Link Status and the cause under it
_CAUSE_WIDTH = 110  # characters. A label that wraps its own text asks for far too much height
_SMALLEST_PLOT = (300, 200)  # the sinks' own least size lets no two rows fit on a laptop


class link_status(Guarded, gr.basic_block):
    """A Qt `widget` that shows packets received and lost, SNR, EVM and throughput.

    Connect a receiver's "out", "counters" and "constellation" to port "in". The display turns red
    when no packet has come for `timeout` seconds, and for 2.5 of their usual intervals. It also
    shows the cause of failures that the receiver names. Port "constellation" passes those messages
    on, and clears the plot when no frame has come for so long. In a simulation, also connect the
    receiver's samples: their `length_tag`s tell of the frames that the receiver did not even find.
    """

    def __init__(self, timeout: float = 0.6, length_tag: str = "packet_len") -> None:
        from PyQt5 import QtCore, QtWidgets

        if QtWidgets.QApplication.instance() is None:
            raise ValueError("link_status needs a window: set Generate Options to QT GUI")
        gr.basic_block.__init__(self, "ofdm_im.link_status", ports(np.complex64, optional=1), None)
        self._tag = pmt.intern(checks.instance("length_tag", length_tag, str))
        self.set_timeout(timeout)
        self._board, self._last_plotted = Scoreboard(time.monotonic()), time.monotonic()
        self._cause, self._was_visible = "", False
        self.message_port_register_in(pdus.symbol("in"))
        self.set_msg_handler(pdus.symbol("in"), self.handle_message)
        self.message_port_register_out(pdus.symbol("constellation"))

        self.widget, self._timer = QtWidgets.QLabel(), QtCore.QTimer()
        self.widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(_REFRESH_MS)
        self._refresh()

    def set_timeout(self, timeout: float) -> None:
        """Call the link dead after no fewer seconds without a packet."""
        self._timeout = checks.real("timeout", timeout, 0.1, 1e6)

    def handle_message(self, message: Any) -> None:
        self.guard(self._read, message, time.monotonic())

    def _read(self, message: Any, now: float) -> None:
        data = pmt.cdr(message) if pmt.is_pair(message) else pmt.PMT_NIL
        if not pmt.is_uniform_vector(data):
            counters = pmt.to_python(message)
            self._board.set_failed(counters["bad_headers"] + counters["bad_crcs"])
            self._cause = counters.get("cause", "")
            return
        measured = pmt.to_python(pmt.car(message))
        antennas = measured.get("antenna_snr_db", ())
        self._board.add_frame(now, measured["snr_db"], measured["evm_db"], antennas)
        if pmt.is_u8vector(data):
            middle = measured["sample_offset"] + measured["sample_count"] // 2
            self._board.add_packet(now, pmt.length(data), middle)
        else:
            self._last_plotted = now
            self.message_port_pub(pdus.symbol("constellation"), message)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: Any, outputs: Any) -> int:
        count, first = len(inputs[0]), self.nitems_read(0)
        tags = (
            t for t in self.get_tags_in_window(0, 0, count, self._tag) if pmt.is_integer(t.value)
        )
        self._board.add_samples(count, [t.offset - first + pmt.to_long(t.value) for t in tags])
        self.consume_each(count)
        return 0

    def _refresh(self) -> None:
        now = time.monotonic()
        health = self._board.health(now)
        colour, verdict = (_AMBER, "Losing packets") if health.is_losing else (_GREEN, "Receiving")
        patience = max(self._timeout, health.late_after)
        if health.silent_for > patience:
            colour, verdict = _RED, f"No packets for {health.silent_for:.0f} s"
        elif not health.received:
            colour, verdict = _AMBER, "Waiting"
        style = f"background: {colour}; color: white; font-size: 13pt; padding: 6px"
        if style != self.widget.styleSheet():
            self.widget.setStyleSheet(style)
        self.widget.setText(_as_table(verdict, health, self._cause))
        if self.widget.isVisible() and not self._was_visible:
            self._was_visible, window = True, self.widget.window()  # Companion's may be 200×100
            assert window is not None
            window.resize(*map(max, (window.width(), window.height()), _SMALLEST_WINDOW))
        if now - self._last_plotted > patience:
            blank = pdus.complex_pdu(pmt.PMT_NIL, _OFF_THE_PLOT)
            self.message_port_pub(pdus.symbol("constellation"), blank)


def _as_table(verdict: str, health: Health, cause: str) -> str:
    snr, evm = ("–" if x is None else f"{x:.1f} dB" for x in (health.snr_db, health.evm_db))
    rate = health.bits_per_second
    cells = [
        f"<b>{verdict}</b>",
        f"Received <b>{health.received:,}</b>",
        f"Lost <b>{health.lost:,}</b>",
        f"SNR <b>{snr}</b>",
        f"EVM <b>{evm}</b>",
        f"<b>{rate / 1e3:,.1f}</b> kbit/s" if rate >= 1e3 else f"<b>{rate:.0f}</b> bit/s",
    ]
    shares = (22, 19, 14, 15, 15, 15)  # fixed, so that the figures do not jump about
    row = "".join(f"<td width='{s}%'>{cell}</td>" for s, cell in zip(shares, cells, strict=True))
    notes = textwrap.wrap(cause, _CAUSE_WIDTH)
    if health.antenna_snr_db:
        notes.append(f"SNR of each antenna: {spell_antennas(health.antenna_snr_db)}")
    lines = "<br>".join(map(html.escape, notes))
    below = f"<tr><td colspan='{len(cells)}'><small>{lines}</small></td></tr>"
    return f"<table width='100%'><tr>{row}</tr>{below * bool(notes)}</table>"


def fit_window(flowgraph: Any, plot_rows: Collection[int]) -> None:
    """Open a flowgraph's window large enough to use, and give the spare height to `plot_rows`.

    Call it from a Python Snippet in the section "Main - After Init", with `self`. Companion alone
    opens a small window, and makes a row of sliders as tall as a row of plots.
    """
    from PyQt5 import QtWidgets

    grid = flowgraph.top_grid_layout
    for row in range(grid.rowCount()):
        grid.setRowStretch(row, int(row in plot_rows))
    for index in range(grid.count()):
        if grid.getItemPosition(index)[0] in plot_rows and (plot := grid.itemAt(index).widget()):
            frames = plot.findChildren(QtWidgets.QFrame)
            for widget in (plot, *(frame for frame in frames if frame.inherits("QwtPlot"))):
                widget.setMinimumSize(*_SMALLEST_PLOT)
    screen: Any = QtWidgets.QApplication.primaryScreen()
    room = screen.availableSize() * _SCREEN_SHARE
    needed = flowgraph.top_widget.minimumSizeHint()
    is_too_small = flowgraph.width() < needed.width() or flowgraph.height() < needed.height()
    if is_too_small or not flowgraph.settings.contains("geometry"):
        flowgraph.resize(*map(min, (room.width(), room.height()), _LARGEST_WINDOW))
