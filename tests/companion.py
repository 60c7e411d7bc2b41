"""Helpers for tests that use Companion's own model of a flowgraph, and its compiler."""

import functools
import tempfile
from pathlib import Path
from unittest import mock

import yaml
from commands import ROOT
from gnuradio import gr
from gnuradio.grc.core.platform import Cache, Platform
from gnuradio.ofdm_im import CandidateSet, Link, Scheme

DEFINITIONS = [yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("grc/*.block.yml"))]
VARIABLES = {"ofdm_im_link": "link", "ofdm_im_scheme": "scheme"}
NEEDS = {"5/6": {"code": "ldpc"}}  # options that go only with another field's
ITEM_BYTES = {"complex": 8, "float": 4, "byte": 1}


@functools.cache
def platform():
    parts = (gr.major_version(), gr.api_version(), gr.minor_version())
    with tempfile.TemporaryDirectory() as place:
        # Releases differ in where they name the user's cache, but all pass that name to `Cache`.
        cache = lambda _, *more, **options: Cache(f"{place}/cache.json", *more, **options)  # noqa: E731
        with mock.patch("gnuradio.grc.core.platform.Cache", cache):
            made = Platform(name="t", prefs=gr.prefs(), version=gr.version(), version_parts=parts)
            made.build_library([*made.config.block_paths, str(ROOT / "grc")])
    return made


def add(graph, key, name, **parameters):
    block = graph.new_block(key)
    for parameter, value in {"id": name, **parameters}.items():
        block.params[parameter].set_value(value)
    return block


def checked(graph):
    graph.rewrite()
    graph.validate()
    return graph


def placed(key, **parameters):
    """A flowgraph with the two variables, `samp_rate` and one block, and that block."""
    graph = platform().make_flow_graph()
    graph.options_block.params["generate_options"].set_value("qt_gui")
    add(graph, "variable", "samp_rate", value="2e6")
    for each in VARIABLES.keys() - {key}:
        add(graph, each, VARIABLES[each])
    block = add(graph, key, VARIABLES.get(key, "block"), **parameters)
    return checked(graph), block


def faults(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


def choices():
    """Each block with its defaults, and with each other option of each of its fields."""
    for definition in DEFINITIONS:
        if "_radio_" in definition["id"]:  # it needs a device, so tests/radio builds it
            continue
        yield definition["id"], {}
        for parameter in definition.get("parameters", []):
            for option in parameter.get("options", []):
                if str(option) != str(parameter["default"]):
                    yield definition["id"], {parameter["id"]: str(option), **NEEDS.get(option, {})}


def recipe(graph, block):
    """The program that makes `block` as `self.block`, as Companion would write it."""
    lines = ["self = type('Flowgraph', (), {})", "self.samp_rate = samp_rate = 2e6"]
    lines += ["from gnuradio import ofdm_im", block.templates.render("imports")]
    lines += [graph.get_block(name).templates.render("var_make") for name in VARIABLES.values()]
    if "gui_hint" in block.params:
        lines += ["from PyQt5 import QtWidgets", "self.top_layout = QtWidgets.QVBoxLayout()"]
    if not block.is_variable:
        lines.append(f"self.block = {block.templates.render('make')}")
    return "\n".join(lines)


def built(key, parameters, folder):
    """`placed`, and the names that its `recipe` makes. A file field gets the first that suits."""
    shown = [p for p in placed(key, **parameters)[1].params.values() if p.hide != "all"]
    empty = [p for p in shown if not p.value]
    outputs = {p.key: str(folder / "out") for p in empty if p.dtype in ("file_save", "dir_select")}
    inputs = [p.key for p in empty if p.dtype == "file_open"]
    CandidateSet.random(Link().modulation, 3).save(folder / "Kim's link.json")
    Scheme.build().candidates.save(folder / "Kim's scheme.json")
    errors = []
    for path in [*folder.glob("*.json"), *sorted(Path(ROOT, "tests/fixtures").glob("*.json"))]:
        graph, block = placed(key, **parameters, **outputs, **dict.fromkeys(inputs, str(path)))
        try:
            assert faults(block) == []
            exec(recipe(graph, block), names := {})
            return graph, block, names
        except (AssertionError, ValueError) as error:
            if not inputs:
                raise
            errors.append(error)
    raise AssertionError(f"no file in tests/fixtures suits {key}: {errors}")
