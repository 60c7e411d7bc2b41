"""Frames to and from a radio, through the transmitter and receiver blocks."""

import argparse
import contextlib
import time
from collections.abc import Iterator

from ..blocks.transmitters import transmitter
from ..errors import JobFailed
from ..files.streams import private_stdout
from ..link.settings import Link
from ..radio.devices import LENGTH_TAG, open_radio
from ..rx.demodulator import Packet
from .flowgraph import Flowgraph, Inbox
from .link_options import link_from

# Zeros that push the last frame out of a radio that sends only full buffers. A HackRF's holds
# 131,072 samples.
_FLUSH_SAMPLES = 1 << 18


class RadioWriter:
    def __init__(self, flowgraph: Flowgraph, block: transmitter, gap: int) -> None:
        self._flowgraph, self._block, self._gap = flowgraph, block, gap
        self.samples = 0

    def send(self, payload: bytes) -> None:
        for _ in self._flowgraph.make_room(self._block):
            pass
        if payload:
            self._block.send(payload)
            self.samples += self._block.link.frame_samples(len(payload)) + self._gap


@contextlib.contextmanager
def open_radio_writer(args: argparse.Namespace, link: Link) -> Iterator[RadioWriter]:
    """The sink for a radio. On leaving, it waits until all has gone out."""
    with private_stdout():
        radio = open_radio(args.sink, args, transmit=True)
        block = transmitter(
            link, LENGTH_TAG, args.gap, args.level, continuous=not radio.takes_bursts
        )
        with Flowgraph(block, radio.block, radio=lambda: radio.block.nitems_read(0)) as flowgraph:
            yield RadioWriter(flowgraph, block, args.gap)
            block.finish(0 if radio.takes_bursts else _FLUSH_SAMPLES + int(radio.rate / 10))
            while flowgraph.running():
                time.sleep(0.01)
            if block.backlog:
                raise JobFailed("the radio stopped before all was sent. See the messages above")
            time.sleep(min(1.0, _FLUSH_SAMPLES / radio.rate))  # the device still holds samples


class RadioReader:
    """Iterates over lists of packets from a radio."""

    caution = ""

    def __init__(self, args: argparse.Namespace) -> None:
        link = link_from(args)
        self._radio = open_radio(args.source, args, transmit=False).block
        self._inbox = Inbox(link, args.iterations)
        self.counters, self._stack = self._inbox.receiver.counters, contextlib.ExitStack()

    def __iter__(self) -> Iterator[list[Packet]]:
        chain = Flowgraph(
            self._radio, self._inbox.receiver, radio=lambda: self._radio.nitems_written(0)
        )
        flowgraph = self._stack.enter_context(chain)
        while flowgraph.running():
            yield self._inbox.take(wait=True)
        yield self._inbox.take()

    def drain(self) -> Iterator[object]:
        return iter(())

    def close(self) -> None:
        self._stack.close()
