"""Finds what is wrong with an installation. It changes nothing.

Every import is tried in another process, since a broken one may crash.
"""

import os
import shlex
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import places
from .places import DEFINITIONS, MODULE, PACKAGE, ask

_PIP = f"{shlex.quote(sys.executable)} -m pip"
_GNURADIO = "from gnuradio import gr, blocks; blocks.vector_source_c([1j]); print(gr.version())"
_PLACE = "import importlib.util as u; s = u.find_spec({!r}); print(s and s.origin or '')"
_GTK = "import gi; gi.require_version('Gtk', '3.0'); gi.require_version('PangoCairo', '1.0')"
_RATES = """
from gnuradio.ofdm_im.blocks.flowgraphs.link_rate import WEAK_SIGNALS, highest_rate
print(*(highest_rate(*signal) / 1e6 for signal in WEAK_SIGNALS))
"""
_USUAL_RATE = 2.0  # in MS/s, as the apps have it without --rate
_MOST_SECONDS = 900  # a small board's first run compiles the kernels for minutes


class Finding(NamedTuple):
    level: str  # ok; warning, if there is a way round it; or fault
    text: str
    fix: str = ""


def _system_numpy(python: str) -> str | None:
    """The version of the NumPy that lies beside GNU Radio, or else that `python` imports."""
    place = ask(_PLACE.format("gnuradio"), python)[1]
    beside = [*Path(place).parent.parent.glob("numpy-*-info")] if os.path.isfile(place) else []
    if beside:
        return beside[0].stem.split("-")[1]
    worked, version = ask("import numpy; print(numpy.__version__)", python)
    return version if worked else None


def _why_no_gnuradio(error: str) -> Finding:
    gnuradio, pmt = (Path(ask(_PLACE.format(name))[1]) for name in ("gnuradio", "pmt"))
    if gnuradio.is_file() and not (gnuradio.parent / "gr").is_dir():
        return Finding("fault", f"{gnuradio} hides GNU Radio", "delete or rename that file")
    if not gnuradio.is_file():
        for python in filter(None, [places.companions_python(), "/usr/bin/python3"]):
            if ask(_GNURADIO, python)[0]:
                return Finding(
                    "fault",
                    f"GNU Radio belongs to {python}, and {sys.executable} cannot see it",
                    f"install into a venv made by `{python} -m venv --system-site-packages`, "
                    "as scripts/setup does",
                )
        return Finding(
            "fault",
            "GNU Radio is not installed. Only array functions, studies and files will work",
            "sudo apt install gnuradio, or conda install -c conda-forge gnuradio",
        )
    if pmt.is_file() and pmt.parent.parent != gnuradio.parent.parent:
        text = f"{pmt} hides GNU Radio's pmt (the one on PyPI is unrelated)"
        return Finding("fault", text, f"{_PIP} uninstall pmt, or rename that file")
    return Finding("fault", f"GNU Radio does not import: {error}", "reinstall GNU Radio")


def check_gnuradio() -> Finding:
    worked, answer = ask(_GNURADIO)
    ours = ask("import numpy; print(numpy.__version__)")[1]
    theirs = _system_numpy(sys.executable)
    if theirs and ours != theirs and not (worked and ours.split(".")[0] == theirs.split(".")[0]):
        text = f"GNU Radio came with NumPy {theirs}, but this Python has: {ours}"
        return Finding("fault", text, f"{_PIP} install numpy=={theirs}")
    if not worked:
        return _why_no_gnuradio(answer)
    if [int(part) for part in answer.lstrip("v").split(".")[:2]] < [3, 10]:
        return Finding("fault", f"GNU Radio {answer} is too old", "install GNU Radio 3.10")
    return Finding("ok", f"GNU Radio {answer} with NumPy {ours}, in {sys.executable}")


def _how_to_install(name: str) -> str:
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    is_the_systems = sys.prefix == sys.base_prefix and marker.exists()
    if is_the_systems and name != "sigmf":
        return f"sudo apt install python3-{name}, or the like"
    held = f" numpy=={version}" if (version := _system_numpy(sys.executable)) else ""
    return f"{_PIP} install {'--user --break-system-packages ' * is_the_systems}{name}{held}"


def check_libraries() -> Iterator[Finding]:
    for name in places.LIBRARIES:
        worked, answer = ask(f"import {name}; print({name}.__version__)")
        if worked:
            yield Finding("ok", f"{name} {answer}")
        elif name == "sigmf":
            text = f"sigmf, needed only for SigMF files, does not import: {answer}"
            yield Finding("warning", text, _how_to_install(name))
        else:
            yield Finding("fault", f"{name} does not import: {answer}", _how_to_install(name))


def check_module() -> Finding:
    worked, place = ask(MODULE)
    if not worked:
        text = f"the module is in {PACKAGE}, where {sys.executable} does not look"
        fix = "scripts/setup" if places.IN_CHECKOUT else places.python_path_command()
        return Finding("fault", text, fix)
    if Path(place) != PACKAGE:
        text = f"programs import the copy in {place}, and not this one in {PACKAGE}"
        return Finding("fault", text, "uninstall one of the two")
    return Finding("ok", f"the module imports from {PACKAGE}")


def _definitions_seen() -> list[Path]:
    """The folders of our block definitions that Companion reads. The last wins."""
    paths = [os.getenv("GRC_HIER_PATH", "~/.grc_gnuradio"), os.getenv("GRC_BLOCKS_PATH", "")]
    folders = os.pathsep.join([*paths, *places.configured_block_paths()]).split(os.pathsep)
    roots = [Path(os.path.expandvars(folder)).expanduser() for folder in folders if folder]
    return [path.parent for root in roots for path in root.rglob("ofdm_im_link.block.yml")]


def _is_current(folder: Path) -> bool:
    pairs = ((ours, folder / ours.name) for ours in DEFINITIONS.glob("*.block.yml"))
    return all(
        theirs.is_file() and theirs.read_bytes() == ours.read_bytes() for ours, theirs in pairs
    )


def check_companion() -> Iterator[Finding]:
    register = "run `ofdm-im companion --register`, or start it with `ofdm-im companion`"
    if not ask(_GTK)[0]:
        yield Finding(
            "warning", "Companion's window needs GTK 3", "sudo apt install gir1.2-gtk-3.0"
        )
    if not (seen := _definitions_seen()):
        yield Finding("warning", "plain gnuradio-companion shows no OFDM-IM blocks", register)
    elif not _is_current(seen[-1]):
        text = f"gnuradio-companion uses another version's blocks, from {seen[-1]}"
        yield Finding("fault", text, f"uninstall that version, and {register}")
    else:
        yield Finding("ok", f"Companion finds the blocks in {seen[-1]}")
    if (python := places.companions_python()) and not ask(MODULE, python)[0]:
        text = f"plain gnuradio-companion runs in {python}, which does not look in this prefix"
        yield Finding("warning", text, register)


def check_speed() -> Finding:
    worked, answer = ask(_RATES, seconds=_MOST_SECONDS)
    if not worked:
        return Finding("fault", f"the modem does not run: {answer}", "`ofdm-im loopback` says more")
    usual, densest = map(float, answer.splitlines()[-1].split())
    text = (
        f"sending and receiving a weak signal at once, this machine holds a link rate of up to "
        f"{usual:.3g} MS/s, or {densest:.3g} MS/s with 256-QAM"
    )
    if (lower := min(usual, densest)) < _USUAL_RATE:
        return Finding("warning", text, f"give both ends a --rate under {lower:.3g}M")
    return Finding("ok", text)


def check_all() -> Iterator[Finding]:
    """Each finding as soon as it is known, since the last takes a while."""
    basics = [check_gnuradio(), *check_libraries(), check_module()]
    yield from basics
    if basics[0].level == "ok":
        yield from check_companion()
    if all(finding.level != "fault" for finding in basics):
        yield check_speed()
