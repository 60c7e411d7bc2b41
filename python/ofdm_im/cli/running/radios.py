"""Opens the radio that `tx --sink` or `rx --source` names."""

import argparse
import contextlib
import dataclasses
import threading
from collections.abc import Callable, Iterator

from ...arrays import Samples
from ...blocks.flowgraphs.radio_streams import RadioReader, RadioWriter
from ...dsp.streaming import Stream
from ...errors import BadInput, JobFailed
from ...files.streams import private_stdout
from ...link.settings import Link
from ...radio.devices import Radio
from ...radio.drivers.profiles import named_device
from ...radio.request import Request
from ...radio.sending import BurstMaker
from ...rx.reports import Packet
from ..options.link import link_from
from ..options.samples import request_from, source_request
from ..reports.progress import Fields, Progress
from ..reports.radio import counted, report_radio
from .sources import Source

_PATIENCE_SECONDS = 5.0  # a radio never ends, so after this long without a packet we say why


class RadioSink:
    """A `FileSink` whose samples go to a radio."""

    def __init__(self, bursts: BurstMaker, writer: RadioWriter) -> None:
        self._bursts, self._writer = bursts, writer

    def send(self, payloads: list[bytes]) -> None:
        for burst in self._bursts(payloads):
            self._writer.send(burst)
        if not payloads:
            self._writer.check()

    def fields(self) -> Fields:
        return {"samples": self._writer.samples, "underruns": self._writer.underruns}

    def text(self) -> str:
        underruns = self._writer.underruns
        advice = ". An underrun can break a frame: try a lower --rate" * bool(underruns)
        return f"{self._writer.samples} samples, {counted(underruns, 'underrun')}{advice}"


class RadioSource(Source):
    _IS_RADIO = True

    def __init__(
        self, radios: list[Radio], args: argparse.Namespace, warn: Callable[[str], None]
    ) -> None:
        self.readers = [RadioReader(radio) for radio in radios]
        tunings = [radio.tuning for radio in radios for _ in radio.controls.ports]
        streams = [channel for reader in self.readers for channel in reader.channels()]
        super().__init__([*streams], tunings, args, warn)
        self._hinting: threading.Thread | None = None
        self._listener.demodulator.prepare()

    def __iter__(self) -> Iterator[list[Packet]]:
        patience = _PATIENCE_SECONDS * self.tuning.front_end.radio_rate
        for packets in super().__iter__():
            if self._listener.samples > patience and not (self.counters.packets or self._hinting):
                # The search takes a second or so, and the radio cannot wait for it.
                excerpt = self._listener.excerpt.samples()
                self._hinting = threading.Thread(target=self._hint, args=[excerpt])
                self._hinting.start()
            yield packets

    def _hint(self, excerpt: Samples) -> None:
        if (text := self._explain(excerpt)) and not self.counters.packets:
            self._warn(f"no packet yet. {text}")

    @property
    def _overflows(self) -> int | None:
        """The largest count, since SoapySDR's marks do not say which radio they are from."""
        counts = [reader.overflows for reader in self.readers]
        return max((count for count in counts if count is not None), default=None)

    def fields(self) -> Fields:
        return {"overflows": self._overflows}

    def text(self) -> str:
        return f"; {counted(self._overflows, 'overflow')}"

    def advice(self) -> str:
        if self._hinting:
            self._hinting.join()
        lost = "The radio overflowed, so samples were lost: try a lower --radio-rate or --rate."
        return f"{lost * bool(self._overflows)} {super().advice()}".strip()


def _open_one_way(place: str, request: Request, transmit: bool) -> Radio:
    try:
        return Radio(place, request, transmit)
    except JobFailed as missing:
        flag = "--sink" if transmit else "--source"
        raise JobFailed(f"{missing}, or use a file instead: {flag} frames.sigmf-meta") from None


@contextlib.contextmanager
def open_radio_sink(
    args: argparse.Namespace, request: Request, drive: Stream | None, progress: Progress
) -> Iterator[RadioSink]:
    """The sink that the flags describe. When the context ends well, all has been sent."""
    with private_stdout():
        radio = _open_one_way(args.sink, request, transmit=True)
        report_radio(progress, radio)
        bursts = BurstMaker(radio.front_end, args.gap, args.level, drive, separate=True)
        with (writer := RadioWriter(radio)).running():
            yield RadioSink(bursts, writer)
            writer.drain()


@contextlib.contextmanager
def open_radio_source(args: argparse.Namespace, progress: Progress) -> Iterator[RadioSource]:
    """The source that the flags describe. The radios run until the context ends."""
    link, radios = link_from(args), []
    for place in args.source:
        radios.append(_open_one_way(place, source_request(args, place, link), transmit=False))
        report_radio(progress, radios[-1])
    source = RadioSource(radios, args, progress.warn)
    with contextlib.ExitStack() as stack:
        for reader in source.readers:
            stack.enter_context(reader.running())
        yield source


def open_both_ways(
    args: argparse.Namespace, link: Link, oversampling: int, progress: Progress, wide: bool = False
) -> tuple[Radio, Radio]:
    """The transmitter and the receiver of `add_duplex_arguments`.

    With `wide`, the receiver also has the transmitter's `oversampling`.
    """
    device, [source] = named_device(args.sink), args.source
    is_shared = named_device(source) == device
    if is_shared and device.profile.is_half_duplex:
        raise BadInput(f"{args.sink} is half duplex. Listen with another radio, such as an RTL-SDR")
    request = request_from(args, link, oversampling)
    listening = dataclasses.replace(
        request,
        oversampling=oversampling if wide else 1,
        radio_rate=None,
        ppm=args.ppm * is_shared if args.rx_ppm is None else args.rx_ppm,
        gain=args.rx_gain,
        antenna=args.rx_antenna,
        channel=args.rx_channel,
    )
    sender = Radio(args.sink, request, True, len(listening.channels) if is_shared else 1)
    if is_shared:  # one radio has one clock
        listening = dataclasses.replace(listening, radio_rate=sender.rate)
    listener = Radio(source, listening, transmit=False)
    for radio in (sender, listener):
        report_radio(progress, radio)
    return sender, listener
