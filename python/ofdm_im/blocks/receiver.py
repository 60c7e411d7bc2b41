"""The receiver: samples in, PDUs out."""

from __future__ import annotations

from gnuradio import gr

from .. import checks
from ..link.settings import Link, checked_link
from ..rx.demodulator import ITERATIONS, MOST_ANTENNAS, skew_for
from ..rx.reports import Counters
from .plumbing import buffers
from .plumbing.lifetime import KeptAlive
from .plumbing.receiving import PORTS, OnPacket, Receiving


class receiver(KeptAlive, gr.hier_block2):
    """A stream of samples to PDUs on port "out", one for each frame whose CRC holds.

    Their metadata is snr_db, evm_db, carrier_offset (in carrier spacings), mode, sample_offset and
    sample_count. The ports "constellation" and "channel" give each packet's equalised carriers and
    channel estimate, and "counters" gives `counters` when they change. All are optional. With
    `show_lost`, the first two also carry the frames whose CRC fails, with crc_ok set to false.
    `iterations` bounds the further rounds of decoding that a frame gets if its CRC fails.
    `on_packet` is called with each `Packet` too, in the block's thread.

    If most frames fail or none is found, a key "cause" beside the counters says why. With
    `log_causes`, each new cause is also written to standard error.

    Where the stream has rx_time tags, the metadata has the rx_time of the frame's first sample.
    That takes the stream's rate, from `sample_rate` or else from its rx_rate tags. With
    `sample_rate`, the input buffer holds about 50 ms.

    With 2 to 4 `antennas` it has as many inputs, and adds their copies of each frame. The metadata
    then has antenna_snr_db too, and its offsets and times are those of the first input. `max_skew`
    is as for a `Demodulator`. By default it is a second at `sample_rate`, or else at 2 MS/s.
    """

    def __init__(
        self,
        link: Link | None = None,
        iterations: int = ITERATIONS,
        on_packet: OnPacket = None,
        sample_rate: float | None = None,
        show_lost: bool = False,
        log_causes: bool = True,
        antennas: int = 1,
        max_skew: int | None = None,
    ) -> None:
        count = checks.whole("antennas", antennas, 1, MOST_ANTENNAS)
        samples, nothing = (
            gr.io_signature(count, count, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        gr.hier_block2.__init__(self, "ofdm_im.receiver", samples, nothing)
        self._link = checked_link(link)
        rate = buffers.checked_rate(sample_rate)
        skew = skew_for(rate) if max_skew is None else max_skew
        settings = iterations, on_packet, rate, show_lost, log_causes, count, skew
        self._receiving = Receiving(self._link, *settings)
        for inlet in self._receiving.inlets:
            self.connect((self, inlet.number), inlet)
        for port in PORTS:
            self.message_port_register_hier_out(port)
            self.msg_connect(self._receiving.outlet, port, self, port)

    @property
    def link(self) -> Link:
        return self._link

    def set_link(self, link: Link | None) -> None:
        """Receive `link` from now on. Counters and sample offsets go on counting.

        If the layout or the candidates change, a frame that is arriving at that moment is lost.
        """
        old, self._link = self._link, checked_link(link)
        # The frames' headers tell all the rest.
        if (self._link.grid, self._link.candidates) != (old.grid, old.candidates):
            self._receiving.configure(self._link, self._receiving.iterations)

    def set_iterations(self, iterations: int) -> None:
        """Change `iterations`. A frame that is arriving at that moment is lost."""
        if iterations != self._receiving.iterations:
            self._receiving.configure(self._link, iterations)

    @property
    def counters(self) -> Counters:
        """Frames detected, and how many of them were bad headers, bad CRCs and packets."""
        return self._receiving.counters

    @property
    def error(self) -> Exception | None:
        """What ended the block, if anything went wrong."""
        return self._receiving.error
