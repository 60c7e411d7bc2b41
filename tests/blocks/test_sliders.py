"""In Companion, a slider's change reaches the blocks, or is logged and refused."""

import re

import pytest
from commands import ROOT
from companion import DEFINITIONS, VARIABLES, add, checked, placed, platform
from gnuradio import ofdm_im

KEYS = [definition["id"] for definition in DEFINITIONS]


def with_slider(key, start, value, stop, link=None, scheme=None, name="slider", **parameters):
    graph, block = placed(f"ofdm_im_{key}", **parameters)
    limits = {"start": str(start), "value": str(value), "stop": str(stop)}
    add(graph, "variable_qtgui_range", name, rangeType="int", **limits)
    add(graph, "variable", "twice", value=f"2 * {name}")
    for variable, fields in [("link", link), ("scheme", scheme)]:
        for field, code in (fields or {}).items():
            graph.get_block(variable).params[field].set_value(code)
    return checked(graph), block


def program(graph, folder):
    graph.options_block.params["id"].set_value("trial")
    platform().Generator(checked(graph), str(folder)).write()
    return (folder / "trial.py").read_text()


def setter(text, name):
    return re.search(rf"def set_{name}\(.*?\n\n", text, re.DOTALL)[0]


@pytest.mark.parametrize("definition", DEFINITIONS, ids=KEYS)
def test_no_callback_has_a_keyword_which_companion_could_take_for_a_variable(definition):
    callbacks = " ".join(placed(definition["id"])[1].get_callbacks())
    assert not re.search(r"[(,] *\w+=[^=]", callbacks)


@pytest.mark.parametrize("key", ["transmitter", "receiver", "inverse_slm"])
def test_a_slider_named_as_its_field_reaches_the_block(tmp_path, key):
    graph, _ = with_slider(key, 1, 2, 4, link={"k": "k"}, scheme={"k": "k"}, name="k")
    compile(text := program(graph, tmp_path), "trial.py", "exec")
    assert all(f"self.set_{name}(" in setter(text, "k") for name in VARIABLES.values())
    variable = "scheme" if key == "inverse_slm" else "link"
    assert f"self.block.set_{variable}(self.{variable})" in setter(text, variable)


def test_a_link_that_is_derived_from_another_follows_it(tmp_path):
    graph, _ = with_slider("transmitter", 1, 2, 4, link={"k": "slider"})
    add(graph, "variable", "plain", value="link.replace(candidates=len('link.') - 4)")
    code = "self.set_plain((self.link).replace(candidates=len('link.') - 4))"
    assert code in setter(program(graph, tmp_path), "link")


def test_an_impossible_position_is_logged_and_the_link_stays(capfd):
    block = with_slider("link", 1, 2, 9, k="slider")[1]
    [callback], links = block.get_callbacks(), []
    flowgraph = type("Flowgraph", (), {"set_link": links.append})
    for position in (9, 3):
        exec(callback, {"self": flowgraph, "ofdm_im": ofdm_im, "slider": position})
    assert links == [ofdm_im.Link(k=3)]
    assert "k must be a whole number from 1 to 4" in "".join(capfd.readouterr())


@pytest.mark.parametrize("variable", VARIABLES.values())
def test_the_canvas_has_room_for_a_link_and_a_scheme(variable):
    assert len(str(placed("ofdm_im_link")[0].evaluate(variable))) <= 27 - len(variable)


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/fixtures/*.grc")), ids=lambda p: p.stem)
def test_a_released_flowgraph_has_no_errors(path):
    assert not list(checked(platform().make_flow_graph(str(path))).iter_error_messages())
