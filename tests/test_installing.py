"""Each way to install ends with a modem that runs and blocks that Companion finds."""

import json
import shutil
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest
from commands import ROOT, call, ofdm_im

OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]


@pytest.fixture
def python(folder):
    """A new venv that borrows this one's libraries, but not its link to the checkout."""
    call(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    [site] = folder.glob("venv/lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    call(folder / "venv/bin/python", "-c", "import numba")
    return folder / "venv/bin/python"


@pytest.fixture
def source(folder):
    """A copy of the checkout, as a git repository."""
    left_out = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "*.egg-info")
    shutil.copytree(ROOT, "source", ignore=left_out)
    git = ["git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in ["init", "add .", "-c commit.gpgsign=false commit -m copy"]:
        call(*git, *step.split())
    return folder / "source"


def check_companion(command, env):
    call(command, "companion", "--compile", "out", "loopback_headless", "paper_diagram", env=env)
    assert "ofdm_im.receiver(" in Path("out/loopback_headless.py").read_text()


def test_a_wheel_and_a_git_url_install_the_same_working_files(folder, python, source):
    call(python, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", "dist", source)
    call(python, "-m", "pip", "install", "--ignore-installed", *OFFLINE, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    [wheel], [site] = folder.glob("dist/*.whl"), folder.glob("venv/lib/*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        names = [name for name in archive.namelist() if name.startswith("gnuradio/")]
        assert all(archive.read(name) == (site / name).read_bytes() for name in names)
    assert "gnuradio/__init__.py" not in names
    modules = (path.relative_to(ROOT / "python") for path in ROOT.glob("python/ofdm_im/**/*.py"))
    assert {f"gnuradio/{path}" for path in modules} <= set(names)
    assert "gnuradio/ofdm_im/dsp/tables/n16-g4-u4.json" in names
    assert (folder / "venv/share/gnuradio/grc/blocks/ofdm_im_link.block.yml").exists()
    command, env = python.with_name("ofdm-im"), {"HOME": folder}
    assert call(command, "--version").text.split()[1] == wheel.name.split("-")[1]
    call(command, "tx", "--sink", "air.cf32", input=b"hello", env=env)
    assert ofdm_im("rx", "--source", "air.cf32").text == "hello"  # by our kernels, to save time
    check_companion(command, env)


def test_cmake_installs_a_copy_that_works_read_only_on_any_processor(folder, python, source):
    """Every index in the kernels is checked too, as they are compiled anew here anyway."""
    prefix = folder / "prefix"
    call(
        "cmake",
        "-S",
        source,
        "-B",
        "build",
        f"-DPYTHON_EXECUTABLE={python}",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
    )
    env = {"HOME": folder, "XDG_CACHE_HOME": folder / "cache"}
    call("ctest", "--test-dir", "build", "--no-tests=error", "-R", "examples", env=env)
    call("cmake", "--install", "build")
    assert (prefix / "share/gnuradio/grc/blocks/ofdm_im_link.block.yml").exists()
    [site] = prefix.glob("lib/*/site-packages")
    (site / "gnuradio/ofdm_im/simd/__pycache__").touch()  # unwritable even for root
    env |= {"NUMBA_CPU_NAME": "generic", "NUMBA_BOUNDSCHECK": 1}
    command = prefix / "bin/ofdm-im"
    assert "identical" in call(command, "loopback", env=env).text
    assert list(folder.glob("cache/gr-ofdm-im/**/*.nbc"))
    check_companion(command, env)

    findings = json.loads(call(command, "doctor", "--json", env=env, status=1).text)
    [fix] = [finding["fix"] for finding in findings if finding["level"] == "fault"]
    assert fix.startswith(f"export PYTHONPATH={site}")

    tests = [
        "hostile_frames",
        "packets",
        "receiver_faults",
        "frame_format",
        "candidates",
        "index_modulation",
    ]
    quick = [
        "-k",
        "not long_run and not papr and not chunks and not designed",
        "-p",
        "no:cacheprovider",
    ]
    paths = [next(source.glob(f"tests/**/test_{name}.py")) for name in tests]
    call(python, "-m", "pytest", "-qx", *quick, *paths, env={**env, "PYTHONPATH": site})

    call("cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def test_without_gnu_radio_arrays_and_files_work_and_a_block_says_what_to_install(data):
    program = (
        "import sys, types, gnuradio\n"
        "sys.modules.update(dict.fromkeys(['pmt', 'gnuradio.gr', 'gnuradio.blocks']))\n"
        "from gnuradio import ofdm_im\n"
        "assert ofdm_im.demodulate(ofdm_im.modulate(b'x'))[0].payload == b'x'\n"
        "from gnuradio.ofdm_im.cli.main import main\n"
        "assert not main('tx --input data --sink air.cf32 --redundancy 45'.split())\n"
        "assert not main('rx --source air.cf32 --output copy'.split())\n"
        "try: ofdm_im.receiver()\n"
        "except ImportError as error: print(error)"
    )
    assert "apt install gnuradio" in call(sys.executable, "-c", program).text
