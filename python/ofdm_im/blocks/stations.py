"""One end of a two-way link as a block."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..link.settings import Link
from ..station.station import LEAD_SECONDS, STEP_SECONDS, SampleQueue, Station
from .plumbing import pdus
from .plumbing.base import GeneralBlock, Guarded, log

_STATUS_SECONDS = 0.25


class link_station(Guarded, GeneralBlock):
    """A `Station`. PDUs on port "in" leave port "out" of the other station, once and in order.

    Its input is what it hears. With a `length_tag`, its output is only its frames, each under that
    tag, for a radio. With None, it gives one sample for each that it hears, for a simulation.
    Port "status" gives `Station.status` four times a second, and port "mode" each new mode as text.
    """

    def __init__(
        self,
        link: Link | None = None,
        sample_rate: float = 1e6,
        name: str = "station",
        peer: str | None = None,
        identify_seconds: float = 600.0,
        length_tag: str | None = "packet_len",
    ) -> None:
        GeneralBlock.__init__(self, "ofdm_im.link_station", [np.complex64], [np.complex64])
        self._station = Station(link, sample_rate, name, peer, identify_seconds)
        self._tag = length_tag and pmt.intern(checks.instance("length_tag", length_tag, str))
        self._lock, self._mode, self._since_status = threading.Lock(), "", 0
        self._unsent = SampleQueue()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in ("out", "status", "mode"):
            self.message_port_register_out(pdus.symbol(port))
        self.message_port_register_in(pdus.symbol("in"))
        self.set_msg_handler(pdus.symbol("in"), self.handle_pdu)

    def send(self, payload: bytes) -> bool:
        """As `Station.send`, from any thread. A PDU that finds the queue full is lost."""
        with self._lock:
            return self._station.send(payload)

    def status(self) -> dict[str, Any]:
        with self._lock:
            return self._station.status()

    def handle_pdu(self, message: Any) -> None:
        try:
            self.send(pdus.outgoing(message).payload)
        except ValueError as error:
            log(self.alias(), "warn", f"skipped a message: {error}")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._unsent) else 1]

    def general_work(self, inputs: Any, outputs: Any) -> int:
        station, out = self._station, outputs[0]
        heard = inputs[0][: min(len(out), max(1, round(STEP_SECONDS * station.sample_rate)))]
        with self._lock:
            if self._tag:
                station.listen(heard)
                self._queue_frames()
            else:
                self._unsent.put(station.exchange(heard))
            arrived = station.receive()
        self.consume_each(len(heard))
        for payload in arrived:
            data = pmt.init_u8vector(len(payload), list(payload))
            self.message_port_pub(pdus.symbol("out"), pmt.cons(pmt.PMT_NIL, data))
        self._report(len(heard))
        count = min(len(out), len(self._unsent))
        out[:count] = self._unsent.take(count)
        return count

    def _queue_frames(self) -> None:
        for frame in self._station.frames_due(round(LEAD_SECONDS * self._station.sample_rate)):
            samples, first = frame.samples(), self.nitems_written(0) + len(self._unsent)
            self.add_item_tag(0, first, self._tag, pmt.from_long(len(samples)))
            self._unsent.put(samples)

    def _report(self, samples: int) -> None:
        self._since_status += samples
        if self._since_status > _STATUS_SECONDS * self._station.sample_rate:
            status, self._since_status = self.status(), 0
            self.message_port_pub(pdus.symbol("status"), pmt.to_pmt(status))
            if status["mode"] != self._mode:
                self._mode = status["mode"]
                self.message_port_pub(pdus.symbol("mode"), pdus.symbol(self._mode))
