"""What `tx` and `rx` say about the samples: the settings in use, and why nothing decodes."""

import math

from ...radio.devices import Radio
from ...radio.diagnosis import Diagnosis
from ...radio.front_end import FrontEnd, occupied_share
from ...radio.request import Tuning
from ...radio.units import roundest, spell
from .progress import Fields, Progress

_WIDTH_ERROR = 0.05  # of a width that is read off a spectrum
_EDGE = 0.45  # of the radio's rate. Beyond it, a radio's filter cuts a signal off
_LOUD_DB = -10  # louder noise is no radio's silence. Samples in the wrong format look like that


def _front_end_fields(front_end: FrontEnd) -> Fields:
    return {name: getattr(front_end, name) for name in ("rate", "radio_rate", "shift", "swap_iq")}


def report_radio(progress: Progress, radio: Radio) -> None:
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
    return f"The samples are clipped: {share:.0%} are at the limit. {fix}, or add an attenuator."


def explain(found: Diagnosis, tuning: Tuning, is_radio: bool, has_headers: bool) -> str:
    """Why no packet arrived. With `has_headers`, the receiver's counters say the rest."""
    clipping = explain_clipping(found.clipped_share, is_radio)
    if found.cure:
        return f"{clipping} {_cure(found.cure, tuning, is_radio)}".strip()
    if has_headers or clipping:
        return clipping
    if not found.count:
        return "There were no samples."
    if found.is_garbled:
        return "The numbers in it cannot be samples: check --format."
    if found.signal:
        return _foreign_signal(*found.signal, tuning, is_radio)
    checks = "--freq, the cable or antenna, and --gain" if is_radio else "--format and the capture"
    if not math.isfinite(found.level_db):
        return f"The samples hold silence: they do not change. Check {checks}."
    kind = "silence: there is only noise" if found.level_db < _LOUD_DB else "only loud noise"
    return (
        f"The samples hold {kind}, at {round(found.level_db)} dBFS, and no signal shows in it. "
        f"Check the transmitter, {checks}."
    )


def _cure(cure: FrontEnd, tuning: Tuning, is_radio: bool) -> str:
    current, causes, flags = tuning.front_end, [], []
    if cure.swap_iq != current.swap_iq:
        causes.append("I and Q are swapped")
    if (cure.rate, cure.shift) != (current.rate, current.shift):
        causes.append(_place(cure.shift, roundest(cure.width, cure.width / 200)))
        flags.append(_flags(cure.rate, cure.shift, tuning, is_radio))
    if cure.link.layout != current.link.layout:
        causes.append("the frames have another layout")
        flags.append(f"--layout {cure.link.layout}")
    if cure.swap_iq != current.swap_iq:
        flags.append("--swap-iq" if cure.swap_iq else "without --swap-iq")
    return f"In the samples, {', and '.join(causes)}: try {' '.join(flags)}"


def _foreign_signal(centre: float, width: float, tuning: Tuning, is_radio: bool) -> str:
    current = tuning.front_end
    if not width:
        place = spell(roundest(centre, current.radio_rate / 400), "Hz", "+")
        return f"In the samples there is only a tone or a narrow signal, at about {place}."
    shift = roundest(centre, width / 50)
    place = _place(shift, roundest(width, width / 50))
    text = f"In the samples, {place}, but no frame was found in it."
    if abs(centre) + width / 2 > _EDGE * current.radio_rate and abs(centre) > width / 4:
        # Its inner edge is real, so a signal of the link's width would be centred here.
        middle = centre + math.copysign(max(0, current.width - width) / 2, centre)
        middle = roundest(middle, current.width / 40)
        fix = f"try {_flags(current.rate, middle, tuning, is_radio)}"
        if not is_radio:
            fix = f"record it again, tuned {spell(middle, 'Hz', '+')} from there."
        return f"{text} It is cut off by the edge of the band. If it is the right one, {fix}"
    rate = roundest(width / occupied_share(current.link), _WIDTH_ERROR * width)
    is_here = (
        abs(width / current.width - 1) < _WIDTH_ERROR and abs(centre - current.shift) < width / 8
    )
    if is_here or not current.radio_rate / 1000 <= rate <= current.radio_rate:
        return f"{text} It may have another --layout, be another kind of signal, or be too weak."
    flags = _flags(rate, shift, tuning, is_radio)
    return f"{text} If it is the right one, check --layout, or try {flags}"


def _place(centre: float, width: float) -> str:
    place = spell(centre, "Hz", "+") if centre else "the centre"
    return f"a signal {spell(width, 'Hz')} wide lies at {place}"


def _flags(rate: float, shift: float, tuning: Tuning, is_radio: bool) -> str:
    current = tuning.front_end
    if is_radio and tuning.freq:  # there --shift would move the radio, and not the signal
        freq = roundest(tuning.freq - current.shift + shift, rate / 500)
        return f"--rate {spell(rate)} --freq {spell(freq)}"
    return f"--rate {spell(rate)} --radio-rate {spell(tuning.nominal_rate)} --shift {spell(shift)}"
