"""A program written against a release keeps working, and type checkers see what it may use."""

import importlib
import inspect
import json
import sys
import typing

import pytest
import surface
from commands import ROOT, call
from gnuradio import ofdm_im

RELEASES = [json.loads(path.read_text()) for path in ROOT.glob("tests/fixtures/surface-*.json")]


def released(section):
    entries = [entry for release in RELEASES for entry in release[section].items()]
    assert entries
    return pytest.mark.parametrize("name, then", entries, ids=[name for name, _ in entries])


@released("modules")
def test_a_public_name_imports_from_the_module_that_held_it(name, then):
    module = importlib.import_module(f"gnuradio.ofdm_im.{name}")
    for member in then:
        assert getattr(module, member) is getattr(ofdm_im, member, module.__dict__[member])


def test_a_moved_module_imports_in_each_way_as_a_programs_first_import():
    program = (
        "from gnuradio.ofdm_im.dsp import amplifiers\n"
        "import gnuradio.ofdm_im.link.receiver\n"
        "print(amplifiers.Rapp().p, gnuradio.ofdm_im.link.receiver.demodulate.__name__)"
    )
    assert call(sys.executable, "-c", program).text.split() == ["3.0", "demodulate"]


@released("names")
def test_arguments_keep_their_places_and_defaults_and_new_ones_are_optional(name, then):
    assert name in ofdm_im.__all__
    now = surface.described(getattr(ofdm_im, name))
    for member, old in then.items():
        assert member in now
        new = now[member] or []
        for place, (argument, kind, default) in enumerate(old or []):
            assert new[place][:2] == [argument, kind], member
            assert default in ("required", new[place][2]), (member, argument)
        added = [] if old is None else new[len(old) :]
        assert all(default != "required" or "VAR" in kind for _, kind, default in added), member


@released("commands")
def test_flags_keep_their_choices_and_new_ones_are_optional(name, then):
    now = surface.flags(name)
    for flag, old in then.items():
        choices = now[flag]["choices"]
        assert choices is None or (old["choices"] and set(old["choices"]) <= set(choices)), flag
    assert all(then.get(flag, {}).get("required") for flag in now if now[flag]["required"])


@released("blocks")
def test_companion_blocks_keep_their_fields_options_and_ports(name, then):
    now = surface.companion_blocks(ROOT)[name]
    assert set(then["ports"]) <= set(now["ports"])
    for field, options in then["fields"].items():
        assert set(options) <= set(now["fields"][field]), field


def classes_in(annotation):
    parts = typing.get_args(annotation)
    return {cls for part in parts for cls in classes_in(part)} if parts else {annotation}


def test_the_types_that_public_functions_return_are_public():
    values = [getattr(ofdm_im, name) for name in ofdm_im.__all__]
    functions = [value for value in values if inspect.isfunction(value)]
    for cls in filter(inspect.isclass, values):
        members = (getattr(cls, name, None) for name in surface.members(cls))
        functions += [getattr(m, "fget", getattr(m, "func", m)) for m in members]
    hints = (typing.get_type_hints(f).get("return") for f in functions if inspect.isroutine(f))
    returned = {cls for hint in hints for cls in classes_in(hint) if surface.is_ours(cls)}
    assert ofdm_im.Packet in returned
    assert {cls.__name__ for cls in returned} <= set(ofdm_im.__all__)


def test_a_type_checker_sees_the_public_names_from_a_users_program(folder):
    (folder / "mine.py").write_text(
        "from gnuradio.ofdm_im import Link, demodulate\n"
        "from gnuradio import ofdm_im  # type: ignore[import-untyped]\n"
        "reveal_type(ofdm_im.Link().mode.k)\n"
        "reveal_type(demodulate([], Link())[0].payload)\n"
        "ofdm_im.Lnk()\n"
    )
    report = call(sys.executable, "-m", "mypy", "mine.py", status=1).text
    lines = [line.replace("builtins.", "") for line in report.splitlines()]
    assert lines[:2] == [
        'mine.py:3: note: Revealed type is "int"',
        'mine.py:4: note: Revealed type is "bytes"',
    ]
    assert 'has no attribute "Lnk"' in lines[2]
