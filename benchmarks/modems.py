"""Our blocks and GNU Radio's OFDM blocks in whole flowgraphs."""

import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from common import SNR_DB, Job, frames_of, on_air, per_second
from gnuradio import blocks, digital, gr, ofdm_im
from gnuradio.ofdm_im import Link

_STOCK = {"fft_len": 64, "cp_len": 16, "packet_length_tag_key": "packet_len", "bps_payload": 2}


def _tagged(packets: list[bytes]) -> list[Any]:
    source = blocks.vector_source_b(list(b"".join(packets)))
    return [source, blocks.stream_to_tagged_stream(1, 1, len(packets[0]), "packet_len")]


def _stored(samples: np.ndarray) -> Any:
    file = tempfile.NamedTemporaryFile()  # noqa: SIM115
    samples.astype(np.complex64, copy=False).tofile(file)
    return file


def _receiving(file: Any, *chain: Any) -> gr.top_block:
    top = gr.top_block()
    top.connect(blocks.file_source(gr.sizeof_gr_complex, file.name), *chain)
    return top


def _sending(packets: list[bytes], frame: int, transmitter: Callable[[], Any]) -> Job:
    """The time includes the stock blocks that feed and tag the bytes."""

    def rate() -> float:
        top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
        top.connect(*_tagged(packets), transmitter(), sink)
        runs = per_second(1, top.run)
        assert sink.nitems_read(0) == frame * len(packets)
        return runs

    return Job(rate, packets, frame * len(packets))


def our_transmitter(link: Link, packets: list[bytes]) -> Job:
    frame = link.frame_samples(len(packets[0]))
    return _sending(packets, frame, lambda: ofdm_im.stream_transmitter(link))


def stock_transmitter(packets: list[bytes]) -> Job:
    return _sending(packets, len(stock_frames(packets[:1])[0]), lambda: digital.ofdm_tx(**_STOCK))


def _our_run(link: Link, file: Any) -> tuple[float, list[bytes]]:
    """Our receiver's runs a second over a file, and the payloads that it publishes."""
    receiver, store = ofdm_im.receiver(link), blocks.message_debug()
    top = _receiving(file, receiver)
    top.msg_connect(receiver, "out", store, "store")
    runs = per_second(1, top.run)
    pdus = (store.get_message(i) for i in range(store.num_messages()))
    return runs, [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in pdus]


def our_payloads(link: Link, samples: np.ndarray) -> list[bytes]:
    """What the receiver block gets from `samples`."""
    return _our_run(link, _stored(samples))[1]


def our_receiver(link: Link, packets: list[bytes], snr_db: float = SNR_DB) -> Job:
    """At the usual SNR every packet must arrive. Below it, every packet that arrives is right."""
    samples = on_air(frames_of(link, packets), snr_db)
    file = _stored(samples)

    def rate() -> float:
        runs, delivered = _our_run(link, file)
        assert delivered == packets if snr_db >= SNR_DB else set() < set(delivered) <= set(packets)
        return runs

    return Job(rate, packets, len(samples))


def our_search(noise: np.ndarray) -> Job:
    """The receiver on samples that hold no frame."""
    file = _stored(noise)
    return Job(lambda: _our_run(Link(), file)[0], [], len(noise))


def _output_of(*chain: Any) -> np.ndarray:
    with tempfile.NamedTemporaryFile() as file:
        top, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, file.name)
        top.connect(*chain, sink)
        top.run()
        sink.close()
        return np.fromfile(file.name, np.complex64)


def through(samples: np.ndarray, block: Any) -> np.ndarray:
    with _stored(samples) as file:
        return _output_of(blocks.file_source(gr.sizeof_gr_complex, file.name), block)


def stock_frames(packets: list[bytes]) -> list[np.ndarray]:
    return np.split(_output_of(*_tagged(packets), digital.ofdm_tx(**_STOCK)), len(packets))


def _stock_run(file: Any) -> tuple[float, int]:
    """The stock receiver's runs a second over a file, and how many bytes it delivers."""
    sink = blocks.null_sink(1)
    top = _receiving(file, digital.ofdm_rx(**_STOCK), sink)
    return per_second(1, top.run), sink.nitems_read(0)


def stock_bytes(samples: np.ndarray) -> int:
    return _stock_run(_stored(samples))[1]


def stock_receiver(packets: list[bytes]) -> Job:
    samples = on_air(stock_frames(packets))
    file = _stored(samples)

    def rate() -> float:
        runs, delivered = _stock_run(file)
        assert delivered > 0.95 * sum(map(len, packets))  # it drops a few, which only helps it
        return runs

    return Job(rate, packets, len(samples))


class _EmptySink(gr.sync_block):
    def __init__(self) -> None:
        gr.sync_block.__init__(self, "empty", [np.complex64], None)

    def work(self, inputs: Any, outputs: Any) -> int:
        return len(inputs[0])


def empty_sink(samples: np.ndarray) -> Job:
    """A Python block that does nothing."""
    file = _stored(samples)

    def rate() -> float:
        sink = _EmptySink()
        return per_second(1, _receiving(file, sink).run)

    return Job(rate, [], len(samples))
