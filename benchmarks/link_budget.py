"""What drives give on simulated amplifiers. Every figure is in dB, and none is a time.

A drive is calibrated for an ACLR of 40 dB through a simulated second radio, and then judged on the
amplifier itself. Each row takes 10 to 30 seconds.
"""

import sys
from pathlib import Path

import numpy as np
from common import run_parts, table
from gnuradio import ofdm_im

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import true_amplifiers as true

FAMILIES = true.rippled, true.cross_terms, true.doherty
PAYLOADS, FRAMES = true.frames(400, seed=100)
HEADER = ["amplifier", "stated ACLR", "true ACLR", "output back-off"]
DENSE = ofdm_im.Mode(1, 1, 64, "3/4", "ldpc")


def figures(amplifier, drive: ofdm_im.Drive, level: float = 1) -> list[float]:
    """The stated ACLR, the true one on long frames, and the true output back-off."""
    output = amplifier(level * drive(true.frames(4, drive.link, size=4095, seed=101)[1]))
    backoff_db = 10 * np.log10(true.saturated_power(amplifier) / np.var(output))
    return [drive.setting.aclr_db, float(true.aclr_db(output)), float(backoff_db)]


def five() -> None:
    def row(amplifier, level: float, snr_db: float) -> list[object]:
        drive = ofdm_im.calibrate(true.Bench(amplifier, level, snr_db))
        output, saturation = amplifier(level * drive(FRAMES)), true.saturated_power(amplifier)
        budget_db = true.margin_db(PAYLOADS, true.at_link_rate(output), saturation, guess_db=4.4)
        name = f"{amplifier.__name__}, full scale {20 * np.log10(level):+.0f}, SNR {snr_db}"
        return [name, *figures(amplifier, drive, level), float(budget_db)]

    rows = (row(each, *bench) for each in true.FIVE for bench in ((1.8, 50), (20, 36)))
    table("Full scale is given against saturation.", [*HEADER, "link budget"], rows)


def families() -> None:
    def row(family, seed: int) -> list[object]:
        amplifier = family(seed)
        drive = ofdm_im.calibrate(true.Bench(amplifier, level=3, snr_db=38 + 3 * seed))
        _, dense_db, _ = figures(amplifier, drive.for_mode(DENSE), 3)
        return [f"{family.__name__} {seed}", *figures(amplifier, drive, 3), dense_db]

    rows = (row(family, seed) for seed in range(5) for family in FAMILIES)
    table("Amplifiers that the model cannot express.", [*HEADER, "true ACLR of 64-QAM"], rows)


def predicted() -> None:
    def row(name: str, amplifier) -> list[object]:
        model = ofdm_im.fit_hpa(*true.measurement(amplifier, backoff_db=4, snr_db=45))
        return [name, *figures(amplifier, ofdm_im.tune_drive(model, packets=0))]

    rows = (row(f"{family.__name__} {i}", family(i)) for i in range(2) for family in FAMILIES)
    table("Tuned on one fit to a measurement with frames, and not calibrated.", HEADER, rows)


def modes() -> None:
    def row(n: int, k: int, order: int, rate: str, code: str) -> list[object]:
        links = (
            ofdm_im.Link(n=n, k=k, order=order, rate=rate, code=code, candidates=u) for u in (1, 16)
        )
        plain, with_slm = (ofdm_im.tune_drive("rapp", link) for link in links)
        bare = plain.limited_to(reduce_peaks=False, predistort=False)
        budgets = (drive.setting.link_budget_db for drive in (bare, plain, with_slm))
        return [str(plain.link.mode), *budgets]

    chosen = [(16, 2, 4, "1/2", "convolutional"), (4, 2, 4, "2/3", "convolutional")]
    chosen += [(1, 1, 16, "3/4", "ldpc"), (1, 1, 64, "3/4", "ldpc"), (1, 1, 256, "5/6", "ldpc")]
    header = ["mode", "no stage", "peak reduction and predistortion", "and SLM"]
    table("Link budgets on a Rapp amplifier.", header, (row(*mode) for mode in chosen))


if __name__ == "__main__":
    run_parts(__doc__, [five, families, predicted, modes])
