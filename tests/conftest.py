import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture
def shared_data():
    """Public measurements that lie beside the checkout and are not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public measurements are not in ../shared/data")
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def data(folder, rng):
    """The contents of the file "data" in the working folder."""
    (folder / "data").write_bytes(content := rng.bytes(5000))
    return content


@pytest.fixture
def app(folder, capfd):
    """Runs `ofdm-im` in this process, which is quick. Checks the status and gives the output."""
    from gnuradio.ofdm_im.cli.main import main

    def run(line, status=0):
        capfd.readouterr()
        try:
            result = main(shlex.split(line))
        except SystemExit as stop:
            result = stop.code
        output = capfd.readouterr()
        assert result == status, output
        return output

    return run


@pytest.fixture(scope="session")
def soapy(tmp_path_factory):
    """The environment in which SoapySDR has the test driver and no other, so nothing searches."""
    place = tmp_path_factory.mktemp("soapy")
    source, prefix = Path(__file__).parent / "radio/soapy_radio.cpp", Path(sys.base_prefix)
    paths = [f"-I{prefix}/include"] * (prefix != Path("/usr")) + [f"-L{prefix}/lib"]
    compiler = ["g++", "-shared", "-fPIC", *paths, source, "-lSoapySDR", "-o", place / "radio.so"]
    subprocess.run(compiler, check=True)
    return {"SOAPY_SDR_PLUGIN_PATH": place, "SOAPY_SDR_ROOT": place}
