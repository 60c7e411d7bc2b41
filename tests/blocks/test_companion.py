"""The block definitions and the examples, through GNU Radio Companion's own compiler."""

import sys

import pytest
from commands import ROOT, call, free_port, ofdm_im, relayed, started, udp_socket
from companion import DEFINITIONS, ITEM_BYTES, VARIABLES, built, choices, faults, placed

RELEASED = sorted(ROOT.glob("tests/fixtures/*.grc"))
EXAMPLES = sorted(ROOT.glob("examples/*.grc"))


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The examples, compiled by grcc under a fresh HOME."""
    home = tmp_path_factory.mktemp("home")
    ofdm_im("companion", "--compile", home, *EXAMPLES, *RELEASED, env={"HOME": home})
    return home


@pytest.mark.parametrize("key, parameters", list(choices()), ids=str)
def test_each_definition_builds_its_block_with_each_choice(tmp_path, key, parameters):
    graph, block, names = built(key, parameters, tmp_path)
    for name in VARIABLES.values():
        assert repr(names[name]) == repr(graph.evaluate(name))
    if key not in VARIABLES:
        made = names["self"].block
        for ports, signature in [
            (block.sinks, made.input_signature()),
            (block.sources, made.output_signature()),
        ]:
            sizes = [ITEM_BYTES[p.dtype] * p.vlen for p in ports if p.domain == "stream"]
            assert sizes == [signature.sizeof_stream_item(i) for i in range(len(sizes))]
        for callback in block.get_callbacks():
            exec(callback, names)


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition["id"])
def test_help_covers_the_ports_and_every_parameter(definition):
    text = definition["documentation"]
    assert ("Input:" in text and "Output:" in text) or definition["id"] in VARIABLES
    for parameter in definition["parameters"]:
        assert parameter["label"].split(" (")[0] + ":" in text
        assert len(parameter.get("option_labels", [])) == len(parameter.get("options", []))


@pytest.mark.parametrize(
    "key, name, value",
    [
        ("link", "n", "5"),
        ("link", "k", "9"),
        ("link", "count", "300"),
        ("link", "source", "file"),
        ("scheme", "k", "17"),
        ("transmitter", "link", "scheme"),
        ("stream_transmitter", "gain_db", "40"),
        ("receiver", "link", "None"),
        ("amplifier", "oversampling", "0"),
        ("amplifier", "model", "file"),
        ("mapper", "scheme", "link"),
        ("slm", "oversampling", "9"),
        ("papr_probe", "size", "0"),
    ],
)
def test_a_bad_value_is_caught_before_a_run(key, name, value):
    assert faults(placed(f"ofdm_im_{key}", **{name: value})[1])


def test_every_example_compiles(programs):
    assert EXAMPLES
    assert all((programs / f"{example.stem}.py").exists() for example in EXAMPLES)


def test_the_headless_example_counts_its_packets(programs):
    assert "200 received" in call(sys.executable, programs / "loopback_headless.py").text
    call(sys.executable, programs / "loopback_headless.py", "--snr=-5", status=1)


def test_a_flowgraph_saved_with_release_1_still_runs(programs):
    assert "200 received" in call(sys.executable, programs / "flowgraph_v1.py").text


IN_A_WINDOW = """
import importlib, os, sys, time
from PyQt5 import Qt
def until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)
application = Qt.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()
exec(sys.argv[2])
top.start()
top.show()
exec(sys.argv[3])
top.stop()
top.wait()
os._exit(0)
"""


def in_a_window(programs, name, before, after):
    env = {"QT_QPA_PLATFORM": "offscreen", "HOME": programs, "PYTHONPATH": programs}
    call(sys.executable, "-c", IN_A_WINDOW, name, before, after, env=env, timeout=90)


def test_the_papers_diagram_lowers_peaks_and_returns_its_bits(programs):
    before = "from gnuradio import blocks; top.connect(top.errors, seen := blocks.vector_sink_b())"
    after = (
        "until(lambda: top.slm_probe.nitems_read(0) > 1000 and seen.nitems_read(0) > 20_000)\n"
        "assert not any(seen.data())\n"
        "assert top.slm_probe.ccdf()[70] < 0.02 and top.plain_probe.ccdf()[70] > 0.1"
    )
    in_a_window(programs, "paper_diagram", before, after)


def test_the_sliders_of_the_loopback_act_while_it_runs(programs):
    before = (
        "from gnuradio import blocks\n"
        "top.msg_connect(top.rx, 'out', seen := blocks.message_debug(), 'store')"
    )
    after = (
        "import pmt\n"
        "last = lambda: pmt.to_python(pmt.car(seen.get_message(seen.num_messages() - 1)))\n"
        "until(lambda: seen.num_messages() > 20)\n"
        "assert last()['evm_db'] > -25\n"
        "top.set_active(4), top.set_offset(-2), top.set_snr(40), top.set_backoff(15)\n"
        "until(lambda: last()['mode'].startswith('n=4 k=4') and last()['evm_db'] < -30)\n"
        "until(lambda: abs(last()['carrier_offset'] + 2) < 0.01)\n"
        "assert top.probe.ccdf()[80] < 0.01 < top.probe_plain.ccdf()[80]"
    )
    in_a_window(programs, "loopback_gui", before, after)


def test_the_udp_example_carries_a_datagram(programs):
    (endpoint, back), port = udp_socket(), free_port()
    ports = ["--in-port", port, "--out-port", back]
    with endpoint, started(sys.executable, programs / "udp_bridge.py", *ports):
        assert relayed(endpoint, port, b"over the bridge")


def test_an_unknown_flowgraph_and_a_missing_display_are_explained(app, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "no flowgraph nothing" in app("companion --compile . nothing", 2).err
    assert "no display" in app("companion", 1).err
