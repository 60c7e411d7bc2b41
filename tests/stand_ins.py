"""Real drivers over the stand-ins in radio/stand_ins/, in a network namespace with no interface."""

import fcntl
import functools
import hashlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from commands import OFDM_IM, call
from namespaces import NotAllowed, without_network

SOURCES = Path(__file__).parent / "radio/stand_ins"
#: For each radio, the library that is replaced, and the SoapySDR module if it needs one.
RADIOS = {
    "b210": ("libusb", None),
    "pluto": ("libiio", None),
    "airspy": ("libairspy", "libairspySupport.so"),
    "bladerf": ("libbladerf", "libbladeRFSupport.so"),
    "hackrf": ("libhackrf", "libHackRFSupport.so"),
    "rtlsdr": ("librtlsdr", "librtlsdrSupport.so"),
}


@functools.cache
def _built(radio):
    """A folder with all that the radio needs. It is kept until the sources change."""
    library, module = RADIOS[radio]
    if sys.base_prefix != "/usr":
        pytest.skip("the stand-ins are built against the system's GNU Radio")
    sources = b"".join(path.read_bytes() for path in sorted(SOURCES.iterdir()))
    digest = hashlib.sha256(sources + sys.version.encode()).hexdigest()[:16]
    place = Path(tempfile.gettempdir(), f"ofdm-im-stand-ins-{os.getuid()}", digest, radio)
    place.mkdir(parents=True, exist_ok=True)
    with open(place / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # other test processes may want the same
        if not (place / "built").exists():
            flags = ["-std=c++20", "-O2", "-fcx-limited-range", "-fPIC", "-shared"]
            source = SOURCES / f"{library}.cpp"
            subprocess.run(["g++", *flags, source, "-o", place / "preload"], check=True)
            for image in ("usrp_b200_fw.hex", "usrp_b210_fpga.bin"):
                (place / image).write_text("x")
            if module:
                patterns = (f"lib*/{arch}SoapySDR/modules*/{module}" for arch in ("", "*/"))
                found = next((path for each in patterns for path in Path("/usr").glob(each)), None)
                if not found:
                    pytest.skip(f"SoapySDR's {module} is not installed")
                (place / module).symlink_to(found)
            (place / "built").touch()
    return place


def attached(radio, *command, **variables):
    """A command line that runs `command` with this radio as the only one in the world."""
    place = _built(radio)
    variables |= dict.fromkeys(["SOAPY_SDR_ROOT", "SOAPY_SDR_PLUGIN_PATH", "UHD_IMAGES_DIR"], place)
    variables["LD_PRELOAD"] = place / "preload"
    settings = (f"{name}={value}" for name, value in variables.items())
    try:
        return without_network("env", *settings, *command)
    except NotAllowed as reason:
        pytest.skip(str(reason))


def app_with(radio, line, status=0, **variables):
    """Run `ofdm-im`."""
    return call(*attached(radio, *OFDM_IM, *line.split(), **variables), status=status)


def program_with(radio, text, **variables):
    """Run a Python program."""
    return call(*attached(radio, sys.executable, "-c", text, **variables))


def told(name):
    """Every value that each setting in a stand-in's log was given, in order."""
    values = {}
    for setting, value in map(str.split, Path(name).read_text().splitlines()):
        values.setdefault(setting, []).append(float(value))
    return values
