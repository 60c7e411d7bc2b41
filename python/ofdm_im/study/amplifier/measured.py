"""Shows what a calibration measured on the amplifier."""

from collections.abc import Sequence
from pathlib import Path

from ...link.settings import Link
from ...power.calibration import Measured
from ...power.drive_setting import Limits
from .. import output
from .stages import mark_channels, name_of, plot_spectrum


def summary(link: Link, stages: Sequence[Measured], limits: Limits) -> str:
    """A table for a terminal. The link budget is worked out from the power and the EVM."""
    lines = [[f"dB, measured for {limits}", "output back-off", "ACLR", "EVM", "link budget"]]
    for setting, _ in stages:
        figures = setting.output_backoff_db, setting.aclr_db, setting.evm_db, setting.link_budget_db
        lines.append(
            [name_of(link, setting), *("-" if dB is None else f"{dB:.1f}" for dB in figures)]
        )
    return output.table(lines, missing="marks what is too distorted to carry packets")


def draw_spectra(path: Path, title: str, link: Link, stages: Sequence[Measured]) -> None:
    figure, ((axes,),) = output.new_figure(title, 1, 1)
    for (setting, spectrum), colour in zip(stages, output.COLOURS, strict=False):
        plot_spectrum(axes, spectrum, name_of(link, setting), colour)
    mark_channels(axes, link)
    note = "The adjacent channels are shaded. The receiver's noise is taken off."
    output.save_figure(figure, path, note)
