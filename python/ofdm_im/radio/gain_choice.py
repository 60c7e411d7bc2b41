"""Chooses the gain of each stage of a radio."""

from collections.abc import Mapping

from .. import checks
from .drivers.controls import Controls
from .drivers.soapy import SoapyControls
from .gains import FRAGILE_STAGE, Gain, Range

Gains = dict[str, float]  # by stage. The overall gain has the name ""


def choose_gains(controls: Controls, wanted: Gain) -> Gains:
    """A transmitter starts at its lowest gain, and a receiver in the middle of each stage."""
    overall, profile = controls.gain_range(), controls.profile
    stages = {name: controls.gain_range(name) for name in controls.stages()}
    # UHD shares out a receiver's overall gain well, which not every SoapySDR driver does.
    by_stage = stages and isinstance(controls, SoapyControls) and not controls.transmit
    if by_stage:
        for name, step in profile.receive_steps.items():
            stages[name] = stages[name]._replace(step=step)
    if wanted is None or isinstance(wanted, Mapping):
        named = _named_gains(stages, wanted or {})
        if by_stage:
            defaults = {**_middles(stages), **profile.receive_gains}
        elif controls.transmit and named:
            defaults = {name: each.low for name, each in stages.items()}
        else:
            defaults = {"": overall.low if controls.transmit else (overall.low + overall.high) / 2}
        return defaults | named
    if not overall.holds(gain := checks.real("gain", wanted)):
        raise ValueError(
            f"--gain must be from {overall.low:g} to {overall.high:g} dB for this radio"
        )
    if by_stage and all(name.endswith("GR") for name in stages):  # an SDRplay's gain reductions
        return share_out(sum(each.high for each in stages.values()) - (gain - overall.low), stages)
    return share_out(gain, stages) if by_stage and profile.shares_gain_badly else {"": gain}


def _named_gains(stages: Mapping[str, Range], wanted: Mapping[str, float]) -> Gains:
    names, gains = {stage.lower(): stage for stage in stages}, {}
    for name, gain in wanted.items():
        if not (stage := names.get(name.lower())):
            listed = ", ".join(stages) or "none, so give one number"
            raise ValueError(f"this radio has no gain {name!r}. Its stages are {listed}")
        if not (limits := stages[stage]).holds(checks.real(name, gain)):
            raise ValueError(
                f"--gain {stage} must be from {limits.low:g} to {limits.high:g} dB for this radio"
            )
        gains[stage] = limits.nearest(gain)
    return gains


def share_out(gain: float, stages: Mapping[str, Range]) -> dict[str, float]:
    """Gains that add up to about `gain`, with each stage at the same point of its range.

    The fragile stage is switched on only if the others cannot give enough.

    >>> share_out(58, {"LNA": Range(0, 40, 8), "AMP": Range(0, 14, 14), "VGA": Range(0, 62, 2)})
    {'AMP': 0, 'LNA': 24, 'VGA': 34}
    """
    gains, others = {}, dict(stages)
    if fragile := others.pop(FRAGILE_STAGE, None):
        is_needed = gain > sum(stage.high for stage in others.values()) + fragile.low
        gains[FRAGILE_STAGE] = fragile.high if is_needed else fragile.low
    while others:
        lowest = sum(stage.low for stage in others.values())
        span = sum(stage.high for stage in others.values()) - lowest
        share = (gain - sum(gains.values()) - lowest) / (span or 1)
        stage = others.pop(name := next(iter(others)))
        gains[name] = stage.nearest(round(stage.low + share * (stage.high - stage.low)))
    return gains


def _middles(stages: Mapping[str, Range]) -> dict[str, float]:
    """The middle of each stage's range, but for the fragile stage."""
    middles = {name: s.nearest(round((s.low + s.high) / 2)) for name, s in stages.items()}
    return {name: stages[name].low if name == FRAGILE_STAGE else middles[name] for name in stages}
