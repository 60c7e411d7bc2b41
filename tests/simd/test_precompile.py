"""A first run's second process."""

import sys

import pytest
from commands import call

MODULE = """
import os
from gnuradio.ofdm_im.simd.jit import kernel

@kernel
def double(x):
    return 2 * x

def load():
    print("helper", file=open("started", "a"))
    assert "BROKEN" not in os.environ
    double(1)
"""
PROGRAM = """
import small
from gnuradio.ofdm_im.simd import precompile
precompile.has_spare_core = lambda: True
with precompile.compiling(small.double, by_calling=small.load):
    pass
print(small.double(21), "cached" if small.double.stats.cache_hits else "compiled")
"""


@pytest.fixture
def first_run(tmp_path):
    (tmp_path / "small.py").write_text(MODULE)
    cache = {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    return lambda **env: call(sys.executable, "-c", PROGRAM, cwd=tmp_path, env=cache | env).text


def test_the_kernel_comes_from_the_other_process_which_starts_only_once(first_run, tmp_path):
    assert [first_run().strip() for _ in range(2)] == ["42 cached"] * 2
    assert (tmp_path / "started").read_text() == "helper\n"


def test_the_kernel_is_compiled_as_usual_if_that_process_fails(first_run, tmp_path):
    assert first_run(BROKEN="1").strip() == "42 compiled"
    assert (tmp_path / "started").exists()
