"""What `tx` and `rx` say about the samples: the settings in use, and why nothing decodes."""

import math
from typing import TYPE_CHECKING

from ...radio import causes
from ...radio.diagnosis import Diagnosis
from ...radio.front_end import FrontEnd
from ...radio.request import Tuning
from ...radio.units import roundest, spell
from .progress import Fields, Progress

if TYPE_CHECKING:  # it needs GNU Radio, which the apps do without for files
    from ...radio.devices import Radio

_EDGE = 0.45  # of the radio's rate. Beyond it, a radio's filter cuts a signal off


def _front_end_fields(front_end: FrontEnd) -> Fields:
    return {name: getattr(front_end, name) for name in ("rate", "radio_rate", "shift", "swap_iq")}


def report_radio(progress: Progress, radio: "Radio") -> None:
    fields = {
        **_front_end_fields(radio.front_end),
        "centre": radio.centre,
        "bandwidth": radio.bandwidth,
        "gains": {stage or "overall": gain for stage, gain in radio.gains.items()},
    }
    progress.emit("settings", fields, radio.text())


def report_file(progress: Progress, front_end: FrontEnd) -> None:
    """Says nothing if the samples are simply the link's."""
    if front_end.radio_rate != front_end.rate or front_end.shift:
        text = (
            f"recording at {spell(front_end.radio_rate, 'S/s')}; link at "
            f"{spell(front_end.rate, 'S/s')}, shift {spell(front_end.shift, 'Hz', '+')}"
        )
        progress.emit("settings", _front_end_fields(front_end), text)


def counted(count: int | None, noun: str) -> str:
    return f"{noun}s unknown" if count is None else f"{count} {noun}{'s' * (count != 1)}"


def explain_clipping(share: float, is_radio: bool) -> str:
    if not share:
        return ""
    fix = "Lower --gain" if is_radio else "Record them again with less gain"
    return f"{causes.clipping(share)} {fix}, or add an attenuator."


def explain(found: Diagnosis, tuning: Tuning, is_radio: bool, has_headers: bool) -> str:
    """Why no packet arrived. With `has_headers`, the receiver's counters say the rest."""
    clipping = explain_clipping(found.clipped_share, is_radio)
    cause = causes.in_samples(found, tuning.front_end)
    if found.cure:
        return f"{clipping} {cause}: try {_flags(found.cure, tuning, is_radio)}".strip()
    if has_headers or clipping:
        return clipping
    if not found.count:
        return f"{cause}."
    if found.is_garbled:
        return f"{cause}: check --format."
    if found.signal:
        return f"{cause}. {_about_signal(*found.signal, tuning.front_end.radio_rate)}".strip()
    checks = "--freq, the cable or antenna, and --gain" if is_radio else "--format and the capture"
    return f"{cause}. Check {'the transmitter, ' * math.isfinite(found.level_db)}{checks}."


def _about_signal(centre: float, width: float, radio_rate: float) -> str:
    if not width:  # a tone
        return ""
    if abs(centre) + width / 2 > _EDGE * radio_rate and abs(centre) > width / 4:
        return "It is cut off by the edge of the band. If it is the right one, tune towards it."
    return "It may have another --fft-size or --prefix, be another kind of signal, or be too weak."


def _flags(cure: FrontEnd, tuning: Tuning, is_radio: bool) -> str:
    """Those that turn the current settings into the `cure`."""
    current, flags = tuning.front_end, []
    if (cure.rate, cure.shift) != (current.rate, current.shift):
        flags.append(f"--rate {spell(cure.rate)}")
        if is_radio and tuning.freq:  # there --shift would move the radio, and not the signal
            freq = roundest(tuning.freq - current.shift + cure.shift, cure.rate / 500)
            flags.append(f"--freq {spell(freq)}")
        else:
            flags.append(f"--radio-rate {spell(tuning.nominal_rate)} --shift {spell(cure.shift)}")
    if cure.link.layout != current.link.layout:
        flags.append(f"--layout {cure.link.layout}")
    if cure.swap_iq != current.swap_iq:
        flags.append("--swap-iq" if cure.swap_iq else "without --swap-iq")
    return " ".join(flags)
