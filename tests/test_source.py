"""The shape of the source, and the examples in its docstrings."""

import ast
import doctest
import importlib
import inspect
import re

import pytest
from commands import ROOT
from gnuradio import ofdm_im
from surface import public_callables

PACKAGE = ROOT / "python/ofdm_im"
MODULES = sorted(PACKAGE.glob("*/**/*.py"))
FOLDERS = [
    "simd", "files", "dsp", "fec", "link", "rx", "power", "station", "transfer", "radio", "blocks",
    "study", "install", "cli",
]  # fmt: skip


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def top_names(node):
    module = getattr(node, "module", None)
    return {name.split(".")[0] for name in ([module] if module else [a.name for a in node.names])}


def parts(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_before_it(folder):
    used = {
        name
        for path in PACKAGE.glob(f"{folder}/**/*.py")
        for node in imports(path)
        if getattr(node, "level", 0) == len(parts(path))
        for name in top_names(node)
    }
    assert not used & set(FOLDERS[FOLDERS.index(folder) :])


def test_only_radios_blocks_and_commands_need_gnu_radio():
    assert {parts(path)[0] for path in MODULES} == set(FOLDERS)
    for path in MODULES:
        if parts(path)[0] not in ("radio", "blocks", "cli"):
            assert not any(top_names(node) & {"gnuradio", "pmt"} for node in imports(path)), path


def test_pip_installs_every_folder():
    listed = re.findall(
        r'^    "gnuradio\.ofdm_im\.(.*)",', (ROOT / "pyproject.toml").read_text(), re.M
    )
    assert set(listed) - {"examples", "grc"} == {".".join(parts(path)[:-1]) for path in MODULES}


def test_no_module_takes_a_public_name_which_its_import_would_replace():
    assert not {path.stem for path in PACKAGE.iterdir()} & set(ofdm_im.__all__)


@pytest.mark.parametrize(
    "path", [p for p in MODULES if ">>>" in p.read_text()], ids=lambda p: p.stem
)
def test_docstring_examples(path):
    module = importlib.import_module(".".join([ofdm_im.__name__, *parts(path)]))
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


def test_every_public_name_loads_and_is_documented():
    assert all(getattr(ofdm_im, name).__doc__ for name in ofdm_im.__all__)


def test_help_shows_each_type_by_the_short_name_that_the_source_gives_it():
    """A module that fails here lacks `from __future__ import annotations`."""
    shown = {name: str(inspect.signature(each)) for name, each in public_callables().items()}
    assert "blocks: 'ArrayLike'" in shown["IndexModulation.demap"]
    spelt_out = re.compile(r"\b(numpy|typing|collections|gnuradio)\.|<function|object at 0x")
    assert not {name: text for name, text in shown.items() if spelt_out.search(text)}


def test_the_version_is_the_same_in_the_package_and_for_pip():
    assert f'\nversion = "{ofdm_im.__version__}"' in (ROOT / "pyproject.toml").read_text()
