"""No PAPR reduction, Y = X: OFDM-IM as in Başar, Aygölü, Panayırcı and Poor (2013)."""

from ....arrays import Samples
from ....dsp.index_modulation import IndexModulation


def none(blocks: Samples, im: IndexModulation) -> Samples:
    return blocks
