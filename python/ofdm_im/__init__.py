"""OFDM with index modulation (OFDM-IM) and selected mapping (SLM), for GNU Radio.

Names load on first use, so that the command line starts quickly and the array functions work
where GNU Radio is not installed.
"""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

_MODULES = {
    # The paper, on arrays
    "dsp.index_modulation": ["IndexModulation"],
    "dsp.candidates": ["CandidateSet"],
    "dsp.papr": ["ccdf", "oversample", "papr_db", "stream_papr_db"],
    "power.amplifiers": ["MemoryPolynomial", "Rapp", "Saleh", "SoftLimiter"],
    "power.amplify": ["amplify"],
    "power.fitting": ["fit_hpa"],
    "study.theory": [
        "candidate_covariance",
        "correlation_variance",
        "covariance_bound",
        "gaussian_ccdf",
        "independent_ccdf",
        "mu",
        "pattern_correlation",
        "worst_covariance",
        "worst_mu",
    ],
    # Packets
    "link.settings": ["FRAME_POWER", "Link"],
    "link.modulator": ["modulate"],
    "rx.demodulator": ["Demodulator", "Packet", "demodulate"],
    "link.scheme": ["Scheme"],
    # Blocks
    "blocks.transmitters": ["stream_transmitter", "transmitter"],
    "blocks.receiver": ["receiver"],
    "blocks.amplifier": ["amplifier"],
    "blocks.papr_probe": ["papr_probe"],
    "blocks.stages": [
        "candidate_generator",
        "demapper",
        "inverse_slm",
        "mapper",
        "papr_selector",
        "side_information_detector",
        "side_information_inserter",
        "slm",
    ],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
