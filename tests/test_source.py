"""The shape of the source, and the examples in its docstrings."""

import doctest
import importlib
import re
import sys

import pytest
from commands import ROOT, call
from gnuradio import ofdm_im

PACKAGE = ROOT / "python/ofdm_im"
MODULES = sorted(PACKAGE.glob("*/*.py"))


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


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_programs_in_the_manual_run():
    programs = re.findall(r"```python\n(.*?)```", (ROOT / "docs/blocks.md").read_text(), re.DOTALL)
    assert "68 65 6c 6c 6f" in call(sys.executable, "-c", "\n".join(programs), timeout=120).text
