"""Chooses the gain of each stage of a radio."""

from collections.abc import Mapping

from .. import checks
from .drivers.controls import Controls, SoapyControls
from .drivers.profiles import Profile
from .gains import FRAGILE_STAGE, Gain, Range

Gains = dict[str, float]  # by stage. The overall gain has the name ""


def choose_gains(controls: Controls, wanted: Gain, profile: Profile, transmit: bool) -> Gains:
    """A transmitter starts at its lowest gain, and a receiver in the middle of each stage."""
    overall, is_named = controls.gain_range(), isinstance(wanted, Mapping)
    by_stage = isinstance(controls, SoapyControls) and not transmit
    steps = {} if transmit else profile.receive_steps
    stages = {
        name: (limits := controls.gain_range(name))._replace(step=steps.get(name, limits.step))
        for name in (controls.stages() if by_stage or is_named else [])
    }
    if wanted is not None and not is_named:
        if not overall.holds(gain := checks.real("gain", wanted)):
            raise ValueError(
                f"--gain must be from {overall.low:g} to {overall.high:g} dB for this radio"
            )
        return share_out(gain, stages) if stages and profile.shares_gain_badly else {"": gain}
    if by_stage and stages:
        defaults = _receive_defaults(stages)
        gains = {name: profile.receive_gains.get(name, defaults[name]) for name in stages}
    elif is_named and transmit:
        gains = {name: limits.low for name, limits in stages.items()}
    else:
        gains = {"": overall.low if transmit else (overall.low + overall.high) / 2}
    return gains | (_named_gains(stages, wanted) if isinstance(wanted, Mapping) else {})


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


def _receive_defaults(stages: Mapping[str, Range]) -> dict[str, float]:
    """The middle of each stage's range, but for the fragile stage."""
    middles = {name: s.nearest(round((s.low + s.high) / 2)) for name, s in stages.items()}
    return {name: stages[name].low if name == FRAGILE_STAGE else middles[name] for name in stages}
