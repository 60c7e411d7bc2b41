"""What lies between the two ends of `ofdm-im loopback`: a drive, an amplifier and a channel."""

import argparse
from typing import TYPE_CHECKING, Any

from ..errors import BadInput
from .link_options import link_from
from .quantities import decibels

if TYPE_CHECKING:
    from ..power.amplifiers import AmplifierModel

_BACKOFF_DB = 6.0
_MEASURED_SAMPLES = 1 << 18


def add_amplifier_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--hpa", metavar="MODEL", help="rapp, saleh, limiter, none or a file (rapp, or the drive's)"
    )
    add("--backoff", type=decibels, metavar="DB", help="at the amplifier's input (6)")
    add("--drive", metavar="FILE", help="from `ofdm-im tune`; it sets the back-off, and the link")


class Air:
    """The link, the drive and the amplifier that the flags describe."""

    def __init__(self, args: argparse.Namespace) -> None:
        from .. import checks
        from ..power.drive import Drive

        self._args, self.drive = args, None if args.drive is None else Drive.load(args.drive)
        self.link = link_from(args, self.drive.link if self.drive else None)
        if self.drive:
            self.drive.check_link(self.link)
            if args.backoff is not None:
                raise BadInput("--drive sets the back-off, so leave out --backoff")
        backoff_db = _BACKOFF_DB if args.backoff is None else args.backoff
        self._backoff_db = checks.real("--backoff", backoff_db, -30, 100)
        self._model = self._amplifier()

    def _amplifier(self) -> "AmplifierModel | None":
        from ..power.amplifiers import amplifier_model

        name = self._args.hpa
        if name is None and self.drive:
            if self.drive.amplifier is None:
                raise BadInput(f"{self._args.drive} does not hold its amplifier. Give --hpa")
            return self.drive.amplifier
        return None if name == "none" else amplifier_model("rapp" if name is None else name)

    def blocks(self) -> list[Any]:
        """In order. The channel's noise is set against what the amplifier puts out."""
        import numpy as np
        from gnuradio import channels

        from .. import checks
        from ..blocks.amplifier import amplifier
        from ..blocks.converters import downconverter
        from ..blocks.power import drive
        from ..link.modulator import modulate
        from ..link.settings import FRAME_POWER
        from ..power.amplify import amplify

        args, model = self._args, self._model
        chain: list[Any] = []
        frame = modulate(bytes(args.packet_size), self.link)
        if self.drive:
            chain.append(drive(self.drive, for_radio=False))
            frame = self.drive(frame)
        if model:
            backoff_db, oversampling = (None, 1) if self.drive else (self._backoff_db, 4)
            chain.append(amplifier(model, backoff_db, oversampling=oversampling))
            frame = amplify(frame, model, backoff_db, FRAME_POWER, oversampling)
        if self.drive:
            chain.append(downconverter(1, self.drive.interpolation, link=self.link))
        noise = float(np.std(frame)) * 10 ** (-checks.real("--snr", args.snr, -100, 200) / 20)
        offset = args.offset / self.link.grid.fft_size
        return [*chain, channels.channel_model(noise, offset, noise_seed=args.seed + 1)]

    def drive_fields(self, payloads: list[bytes]) -> dict[str, float]:
        """What a drive makes of the amplifier's output for the first of `payloads`."""
        import numpy as np

        from ..link.modulator import modulate
        from ..power.leakage import Channel, power_spectrum

        if not (self.drive and self._model):
            return {}
        count = _MEASURED_SAMPLES // self.link.frame_samples(len(payloads[0])) + 1
        frames = np.concatenate([modulate(payload, self.link) for payload in payloads[:count]])
        spectrum = power_spectrum(self._model(self.drive(frames)))
        backoff = self._model.saturation_output**2 / spectrum.mean()
        return {
            "output_backoff_db": round(float(10 * np.log10(backoff)), 2),
            "aclr_db": round(Channel.of(self.link.grid).aclr_db(spectrum), 2),
        }

    @staticmethod
    def drive_text(report: dict[str, Any]) -> str:
        """`drive_fields` as a line of the report, if it has them."""
        line = "\ndrive    {output_backoff_db} dB of output back-off, with an ACLR of {aclr_db} dB"
        return line.format(**report) if "aclr_db" in report else ""
