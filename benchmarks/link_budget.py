"""What tuned drives give on amplifiers that are known only by a noisy measurement.

Each row measures a simulated amplifier, fits a model, tunes a drive for an ACLR of 40 dB on the
model, and then runs that drive on the amplifier itself. All rows take about three minutes.
"""

import sys
from pathlib import Path

import numpy as np
from common import run_parts, table
from gnuradio import ofdm_im

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import true_amplifiers as true

AMPLIFIERS = true.filtered, true.resonant, true.sagging, true.two_paths, true.sharp
HEADER = ["amplifier", "SNR", "promised ACLR", "true ACLR", "link budget", "with SLM alone"]
PAYLOADS, FRAMES = true.frames(400, seed=100)
LONG_FRAMES = true.frames(3, size=2000, seed=101)[1]


def figures(amplifier, drive: ofdm_im.Drive) -> tuple[float, float]:
    """The true ACLR, and the link budget against the amplifier's true saturated power."""
    saturation = np.abs(amplifier(np.repeat(np.linspace(0, 4, 41), 64) + 0j)[63::64]).max() ** 2
    output = amplifier(drive(FRAMES))
    guess_db = 10 * np.log10(saturation / np.var(output)) + 1.8
    budget_db = true.margin_db(PAYLOADS, true.at_link_rate(output), saturation, guess_db)
    return float(true.aclr_db(amplifier(drive(LONG_FRAMES)))), float(budget_db)


def row(amplifier, backoff_db: float, snr_db: int, seed: int) -> list[object]:
    model = ofdm_im.fit_hpa(*true.measurement(amplifier, backoff_db, snr_db, seed))
    drive = ofdm_im.tune_drive(model, packets=0)
    _, alone_db = figures(amplifier, drive.limited_to(reduce_peaks=False, predistort=False))
    return [amplifier.__name__, snr_db, drive.setting.aclr_db, *figures(amplifier, drive), alone_db]


def hard() -> None:
    rows = (row(each, 4, 35 + 5 * (i % 3), 20 + i) for i, each in enumerate(AMPLIFIERS))
    table("Measured at an input back-off of 4 dB. All is in dB.", HEADER, rows)


def light() -> None:
    rows = (row(each, 8, 50 - 5 * (i % 4), 30 + i) for i, each in enumerate(AMPLIFIERS))
    table("Measured at an input back-off of 8 dB. All is in dB.", HEADER, rows)


if __name__ == "__main__":
    run_parts(__doc__, [hard, light])
