"""`ofdm-im tune`: finds the best drive for a link and an amplifier, or checks a stored one."""

from __future__ import annotations

import argparse
import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ..ending import stopping_on_signals
from ..errors import BadInput, JobFailed
from .options.link import add_link_arguments, link_from
from .options.quantities import aclr, count, evm, local_path
from .options.result_files import check_results
from .options.samples import add_duplex_arguments, is_radio
from .options.study import short_name, warn

if TYPE_CHECKING:
    from ..link.settings import Link
    from ..power.amplifiers import AmplifierModel
    from ..power.bench import Measure
    from ..power.drive import Drive
    from ..power.drive_search import OnStep
    from ..power.drive_setting import Limits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_duplex_arguments(parser)
    add = parser.add_argument
    add("--check", metavar="DRIVE", help="measure a stored drive again, and exit 1 if it fails")
    add("--hpa", metavar="MODEL", help="in place of radios: rapp, saleh, limiter or a file (rapp)")
    add("--aclr", type=aclr, default=40.0, metavar="DB", help="the least ACLR (40)")
    add("--evm", type=evm, metavar="DB", help="the most EVM, such as -20 (no limit)")
    add("--no-predistortion", action="store_true", help="only reduce peaks and set the gain")
    add(
        "--full-scale",
        type=float,
        metavar="AMPLITUDE",
        help="the model's input at the radio's full scale (1, or more if the model takes more)",
    )
    add("--out", type=local_path, default=Path("drive.json"), metavar="FILE", help="(drive.json)")
    add(
        "--plot",
        type=local_path,
        metavar="FILE.png",
        help="for the spectra (as --out, ending in .png)",
    )
    add("--packets", type=count, default=300, metavar="N", help="for a model's link budgets (300)")
    add("--quiet", action="store_true", help="show no progress")
    add_link_arguments(parser)


@stopping_on_signals()
def run(args: argparse.Namespace) -> int:
    from ..power.drive_setting import checked_limits

    has_radios = _has_radios(args)
    if args.check:
        return _check(args)
    link, limits = link_from(args), checked_limits(abs(args.aclr), args.evm)
    models = [Path(args.hpa)] if args.hpa else []
    check_results([args.out], read=models)
    plot = args.plot or args.out.with_suffix(".png")
    check_results([plot], read=[*models, args.out])
    drive = (_calibrate if has_radios else _predict)(args, link, limits, plot)
    if loss_db := drive.loss_by_slm_db(link):
        warn(
            f"in this mode, SLM makes the link budget worse by about {loss_db:.1f} dB. Use "
            "--candidates 1, here and at the receiver"
        )
    return 0


def _has_radios(args: argparse.Namespace) -> bool:
    places = [args.sink, *(args.source or [None])]
    if not (any(places) or args.check or args.freq):
        return False
    if not all(place and is_radio(place) for place in places):
        raise BadInput(
            "to measure the amplifier, give a radio as --sink and one as --source. They may be the "
            "same. For recordings, see `ofdm-im fit-hpa`"
        )
    if args.hpa or args.full_scale is not None:
        raise BadInput("radios measure the amplifier itself, so leave out --hpa and --full-scale")
    return True


def _calibrate(args: argparse.Namespace, link: Link, limits: Limits, plot: Path) -> Drive:
    from ..power.calibration import calibrate_stages
    from ..study.amplifier import measured

    with _measuring(args, link) as measure, _progress(args, "calibrating") as on_step:
        found = calibrate_stages(measure, link, limits, not args.no_predistortion, on_step)
    found.drive.save(args.out)
    measured.draw_spectra(plot, f"Measured output, for {limits}", link, found.stages)
    print(
        f"{measured.summary(link, found.stages, limits)}\n\n{args.out}: {_described(found.drive)}"
    )
    print(f"{plot}: the measured spectra\nTransmit with this radio, frequency, rate and --gain.")
    if not found.saturated:
        warn("full scale did not saturate the amplifier. For more power, raise --gain and repeat")
    return found.drive


def _check(args: argparse.Namespace) -> int:
    from ..power.calibration import check_drive
    from ..power.drive import Drive

    drive = Drive.load(args.check)
    limits = drive.limits_in_force
    with _measuring(args, drive.link) as measure:
        aclr_db, evm_db = check_drive(measure, drive)
    figures = f"an ACLR of {aclr_db:.1f} dB and an EVM of {evm_db:.1f} dB were measured"
    if limits.shortfall_db(aclr_db, evm_db) > 0:
        raise JobFailed(
            f"{args.check} no longer keeps {limits}: {figures}. Check that --gain is that of the "
            "calibration, or calibrate again"
        )
    print(f"{args.check} still keeps {limits}: {figures}")
    return 0


def _predict(args: argparse.Namespace, link: Link, limits: Limits, plot: Path) -> Drive:
    from .. import checks
    from ..power.amplifiers import MemoryPolynomial, amplifier_model
    from ..study.amplifier import stages
    from ..study.errors.packet_loss import FEWEST_PACKETS

    amplifier = amplifier_model(name := args.hpa or "rapp")
    checks.whole("--packets", args.packets, FEWEST_PACKETS, 10**6)
    with _progress(args, "tuning") as on_step:
        drive, rows = stages.tune_and_compare(
            amplifier,
            link,
            limits,
            not args.no_predistortion,
            args.full_scale,
            args.packets,
            on_step,
        )
    drive.save(args.out)
    stages.draw_spectra(plot, f"Output of {short_name(name)}, tuned for {limits}", amplifier, rows)
    print(f"{stages.summary(rows, limits)}\n\n{args.out}: {_described(drive)}")
    print(f"{plot}: the spectra\n{_gain_advice(drive, amplifier)}")
    check = "tune --check DRIVE --sink RADIO --source RADIO"
    print(f"This ACLR is a prediction. Before you transmit, measure it with `ofdm-im {check}`.")
    if isinstance(amplifier, MemoryPolynomial) and not amplifier.variants:
        warn(f"{name} does not say how wrong it may be. Make it again with `ofdm-im fit-hpa`")
    return drive


@contextlib.contextmanager
def _measuring(args: argparse.Namespace, link: Link) -> Iterator[Measure]:
    """What goes wrong while the radios measure is no bad usage, but a failed job."""
    from .running.measuring import open_measure

    with open_measure(args, link) as measure:
        try:
            yield measure
        except ValueError as error:
            raise JobFailed(str(error).replace("the receiver's gain", "--rx-gain")) from None


@contextlib.contextmanager
def _progress(args: argparse.Namespace, activity: str) -> Iterator[OnStep]:
    from tqdm import tqdm

    with tqdm(desc=activity, unit=" steps", disable=args.quiet, leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


def _described(drive: Drive) -> str:
    setting, parts = drive.setting, []
    if setting.clip_db is not None:
        parts.append(f"clipping at {setting.clip_db:+.1f} dB")
    if setting.predistorter:
        parts.append(f"a predistorter {'with' if setting.predistorter.reach else 'without'} memory")
    kind = "measured" if drive.measured else "predicted"
    return ", ".join([*parts, f"a {kind} ACLR of {setting.aclr_db:.1f} dB"])


def _gain_advice(drive: Drive, amplifier: AmplifierModel) -> str:
    from ..power.amplifiers import MemoryPolynomial

    if not isinstance(amplifier, MemoryPolynomial):
        over = 20 * math.log10(drive.full_scale / amplifier.saturation_input)
        level = f"{abs(over):.1f} dB {'above' if over >= 0 else 'below'} the input that saturates"
        return f"Set the radio's gain so that its full scale is {level} the amplifier."
    if drive.full_scale == 1:
        return "Transmit with the radio, frequency and --gain of the measurement."
    return f"Set the radio's gain so that its full scale is an input of {drive.full_scale:.4g}."
