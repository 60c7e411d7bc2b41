"""Why packets fail, in the words that `ofdm-im rx` and the Receiver block share.

These sentences name no flag and no block. Each caller adds the cure in its own terms.
"""

import math
import statistics
from collections.abc import Collection

from ..rx.reports import Counters, LostFrame
from .diagnosis import Diagnosis
from .front_end import FrontEnd
from .units import roundest, spell

_LOUD_DB = -10  # louder noise is no radio's silence. Samples in the wrong format look like that
# In noise alone, the EVM is at most the negative of the SNR. Wrong candidates add 2 dB or more.
_EXCESS_EVM_DB = 2


def in_frames(
    counters: Counters, lost: Collection[LostFrame] = (), candidates: str = "candidates"
) -> str:
    """Why most of the frames that were found have failed, or nothing if they have not.

    Some of the `lost` frames tell a weak signal from a wrong setting. `candidates` is the caller's
    name for that setting.

    >>> in_frames(Counters(frames=5, bad_crcs=5))
    'Most CRCs failed: both ends need the same candidates, or a higher SNR.'
    """
    if counters.bad_crcs <= counters.packets:
        return ""
    if not lost:
        return f"Most CRCs failed: both ends need the same {candidates}, or a higher SNR."
    if statistics.median(frame.evm_db + frame.snr_db for frame in lost) < _EXCESS_EVM_DB:
        return "Most CRCs failed: the SNR is too low for this mode."
    return (
        f"Most CRCs failed, and noise does not explain it: both ends need the same {candidates}. "
        "If they have them, an amplifier or an echo distorts the signal."
    )


def clipping(share: float) -> str:
    return f"The samples are clipped: {share:.0%} are at the limit."


def in_samples(found: Diagnosis, current: FrontEnd) -> str:
    """What the samples hold in place of frames for `current`. The sentence has no full stop."""
    if found.cure:
        return f"In the samples, {', and '.join(_differences(found.cure, current))}"
    if not found.count:
        return "There were no samples"
    if found.is_garbled:
        return "The numbers in it cannot be samples"
    if found.signal:
        return _foreign_signal(*found.signal, current)
    if not math.isfinite(found.level_db):
        return "The samples hold silence: they do not change"
    kind = "silence: there is only noise" if found.level_db < _LOUD_DB else "only loud noise"
    return f"The samples hold {kind}, at {round(found.level_db)} dBFS, and no signal shows in it"


def _differences(cure: FrontEnd, current: FrontEnd) -> list[str]:
    differences = []
    if cure.swap_iq != current.swap_iq:
        differences.append("I and Q are swapped")
    if (cure.rate, cure.shift) != (current.rate, current.shift):
        differences.append(_place(cure.shift, roundest(cure.width, cure.width / 200)))
    if cure.link.layout != current.link.layout:
        differences.append("the frames have another layout")
    return differences


def _foreign_signal(centre: float, width: float, current: FrontEnd) -> str:
    if not width:
        place = spell(roundest(centre, current.radio_rate / 400), "Hz", "+")
        return f"In the samples there is only a tone or a narrow signal, at about {place}"
    place = _place(roundest(centre, width / 50), roundest(width, width / 50))
    return f"In the samples, {place}, but no frame was found in it"


def _place(centre: float, width: float) -> str:
    place = spell(centre, "Hz", "+") if centre else "the centre"
    return f"a signal {spell(width, 'Hz')} wide lies at {place}"
