"""The shape of the source, and the examples in its docstrings."""

import ast
import doctest
import importlib

import pytest
from commands import ROOT
from gnuradio import ofdm_im

PACKAGE = ROOT / "python/ofdm_im"
LEVELS = {"kernels": 0, "dsp": 1, "link": 2, "blocks": 3, "study": 3, "cli": 4}
MODULES = sorted(PACKAGE.glob("*/*.py"))


def test_imports_run_one_way_and_only_blocks_and_commands_need_gnu_radio():
    for path in MODULES:
        level = LEVELS[path.parent.name]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2 and node.module:
                assert LEVELS[node.module.split(".")[0]] < level, path
            if isinstance(node, ast.Import | ast.ImportFrom) and path.parent.name not in (
                "blocks",
                "cli",
            ):
                names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                assert not {"gnuradio", "pmt"} & {name.split(".")[0] for name in names}, path


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in p.read_text()], ids=lambda p: p.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(f"gnuradio.ofdm_im.{path.parent.name}.{path.stem}")
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(ofdm_im, name).__doc__ for name in ofdm_im.__all__)
