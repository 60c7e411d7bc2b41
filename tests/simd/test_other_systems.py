"""Kernels in a read-only install, and under a Numba whose private parts have changed."""

import shutil
import sys

import pytest
from commands import ROOT, call
from gnuradio.ofdm_im.simd.jit import NUMBA_REQUIREMENT

MODULE = """
import numpy as np
from gnuradio.ofdm_im.simd.jit import inline, kernel, routine
from gnuradio.ofdm_im.simd.lanes import load, total

@inline
def squares(x):
    return load(x, 0) * load(x, 0)

@routine
def energy(x, factor):
    return factor * total(squares(x))

@kernel
def twice_the_energy(x):
    return energy(x, 2)

def answer():
    result = twice_the_energy(np.arange(8, dtype=np.float32))
    print(int(result), "cached" if twice_the_energy.stats.cache_hits else "compiled")
"""
ANSWER = 2 * sum(i * i for i in range(8))


@pytest.fixture
def run(folder):
    (folder / "small.py").write_text(MODULE)

    def run(*lines, **env):
        env = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": folder / "home"} | env
        program = [
            "import pathlib, numba",
            "from gnuradio.ofdm_im.simd import cache",
            "cache._IN_PACKAGE = pathlib.Path('package').absolute()",
            *lines,
            "try: import small; small.answer()",
            "except ImportError as error: print(error)",
        ]
        return call(sys.executable, "-c", "\n".join(program), env=env).text.strip()

    return run


def test_a_read_only_install_uses_its_kernels_with_or_without_a_home(run, folder):
    # Permissions do not stop root, so the system's refusal comes from an audit hook.
    read_only = """
import os, sys
def refuse(event, arguments):
    writes = event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes and str(arguments[0]).startswith(str(cache._IN_PACKAGE)):
        raise PermissionError(13, "read-only")
sys.addaudithook(refuse)
"""
    assert run() == f"{ANSWER} compiled"
    assert run(read_only) == f"{ANSWER} cached"
    assert list(folder.glob("home/**/*.nbc"))
    shutil.rmtree(folder / "home")
    (folder / "home").touch()
    (folder / "tmp").mkdir()
    assert run(read_only, TMPDIR=folder / "tmp") == f"{ANSWER} cached"
    assert not list((folder / "tmp").iterdir())


def test_a_numba_with_other_private_methods_still_gives_the_right_answer(run):
    another_argument = """
from numba.core.codegen import CPUCodeLibrary as Library
assemble = Library._finalize_final_module
Library._finalize_final_module = lambda self, level: assemble(self)
finalize = Library.finalize
def finalize_with_a_level(self):
    method = self._finalize_final_module
    self._finalize_final_module = lambda: method(3)
    finalize(self)
Library.finalize = finalize_with_a_level
"""
    assert run(another_argument) == f"{ANSWER} compiled"


def test_a_numba_that_cannot_compile_the_kernels_is_named_with_the_fix(run):
    said = run("del numba.core.cpu.CPUTargetOptions.__mro__[1]._nrt")
    assert "cannot compile the kernel twice_the_energy" in said
    assert f"pip install '{NUMBA_REQUIREMENT}'" in said
    assert f'"{NUMBA_REQUIREMENT}"' in (ROOT / "pyproject.toml").read_text()
