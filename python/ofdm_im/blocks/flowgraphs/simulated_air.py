"""What lies between the two ends of a loopback: a drive, an amplifier and a channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import channels

from ...arrays import Samples
from ...dsp.papr import decibels, stream_papr_db
from ...link.modulator import modulate
from ...link.settings import FRAME_POWER, Link
from ...power.amplifiers import AmplifierModel
from ...power.amplify import amplify
from ...power.drive import Drive
from ...power.leakage import Channel, power_spectrum
from ..amplifier import amplifier
from ..converters import downconverter
from ..power import drive

_SEEDS = 2**31 - 1  # that GNU Radio's noise takes, from 1 up: with 0 it would read the clock
_PAPR_SAMPLES, _SPECTRUM_SAMPLES = 1 << 20, 1 << 18  # enough to measure each to 0.1 dB


@dataclass(frozen=True)
class SimulatedAir:
    """A `drive` sets the amplifier's level itself, so `backoff_db` counts only without one."""

    link: Link
    drive: Drive | None
    model: AmplifierModel | None
    backoff_db: float
    snr_db: float  # against what the amplifier puts out
    offset: float  # of the carrier, in carrier spacings
    seed: int

    def blocks(self, payload_bytes: int) -> list[Any]:
        """In order. The noise is set by a frame of this size."""
        chain: list[Any] = []
        frame = modulate(bytes(payload_bytes), self.link)
        if self.drive:
            chain.append(drive(self.drive, for_radio=False))
            frame = self.drive(frame)
        if self.model:
            backoff_db, oversampling = (None, 1) if self.drive else (self.backoff_db, 4)
            chain.append(amplifier(self.model, backoff_db, oversampling=oversampling))
            frame = amplify(frame, self.model, backoff_db, FRAME_POWER, oversampling)
        if self.drive:
            chain.append(downconverter(1, self.drive.interpolation, link=self.link))
        noise = float(np.std(frame)) * 10 ** (-self.snr_db / 20)
        offset = self.offset / self.link.grid.fft_size
        return [*chain, channels.channel_model(noise, offset, noise_seed=self.seed % _SEEDS + 1)]

    def measure(self, payloads: list[bytes]) -> dict[str, float]:
        """The PAPR of these payloads' frames and, behind a drive, the amplifier's output."""
        links = {"papr_db": self.link, "papr_without_slm_db": self.link.replace(candidates=1)}
        found = {
            name: stream_papr_db(_first_frames(payloads, link, _PAPR_SAMPLES))
            for name, link in links.items()
        }
        if self.drive and self.model:
            frames = _first_frames(payloads, self.link, _SPECTRUM_SAMPLES)
            spectrum = power_spectrum(self.model(self.drive(frames)))
            backoff = self.model.saturation_output**2 / spectrum.mean()
            found["output_backoff_db"] = float(decibels(backoff))
            found["aclr_db"] = Channel.of(self.link.grid).aclr_db(spectrum)
        return {name: round(value, 2) for name, value in found.items()}


def _first_frames(payloads: list[bytes], link: Link, enough: int) -> Samples:
    """Frames back to back, until there are `enough` samples or no more payloads."""
    frames, samples = [], 0
    for payload in payloads:
        if samples < enough:
            frames.append(modulate(payload, link))
            samples += len(frames[-1])
    return np.concatenate(frames)
