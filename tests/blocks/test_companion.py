"""The block definitions and the examples, through GNU Radio Companion's own compiler."""

import hashlib
import sys

import namespaces
import numpy as np
import pytest
import yaml
from commands import ROOT, call, free_port, ofdm_im, relayed, started, udp_socket
from companion import DEFINITIONS, ITEM_BYTES, VARIABLES, built, choices, faults, placed
from gnuradio.ofdm_im import IndexModulation
from gnuradio.ofdm_im.study.errors.bit_errors import BitExperiment
from PyQt5 import QtWidgets

RELEASED = sorted(ROOT.glob("tests/fixtures/*.grc"))
EXAMPLES = sorted(ROOT.glob("examples/*.grc"))


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The examples, compiled by grcc under a fresh HOME."""
    home = tmp_path_factory.mktemp("home")
    ofdm_im("companion", "--compile", home, *EXAMPLES, *RELEASED, env={"HOME": home})
    return home


@pytest.fixture(scope="module")
def qt():
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication(
        ["", "-platform", "offscreen"]
    )


@pytest.mark.parametrize("key, parameters", list(choices()), ids=str)
def test_each_definition_builds_its_block_with_each_choice(qt, tmp_path, key, parameters):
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
import pmt
from gnuradio import blocks
from PyQt5 import Qt
def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.01)
def stored(block, port):
    top.msg_connect(block, port, store := blocks.message_debug(), "store")
    return store
def last(store):
    until(store.num_messages)
    return pmt.to_python(store.get_message(store.num_messages() - 1))
application = Qt.QApplication([])
program = importlib.import_module(sys.argv[1])
top = getattr(program, sys.argv[1])()
getattr(program, "snippets_main_after_init", id)(top)
try:
    exec(sys.argv[2])
    top.start()
    if hasattr(top, "flowgraph_started"):  # in newer releases, Function Probes wait for this
        top.flowgraph_started.set()
    top.show()
    exec(sys.argv[3])
except BaseException:
    sys.excepthook(*sys.exc_info())
    os._exit(1)
top.stop()
top.wait()
sys.stdout.flush()
os._exit(0)
"""
FITS_A_LAPTOP = """
top.resize(1256, 706)  # what it takes of a screen of 1366×768
application.processEvents()
bars = top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()
assert [bar.maximum() for bar in bars] == [0, 0]
assert top._constellation_win.height() > 0.6 * top.height()
"""


def in_a_window(programs, name, before, after):
    env = {"QT_QPA_PLATFORM": "offscreen", "HOME": programs, "PYTHONPATH": programs}
    return call(sys.executable, "-c", IN_A_WINDOW, name, before, after, env=env).text


PAPERS_DIAGRAM = """
def rate(bits):
    goal = top.errors.nitems_read(0) + bits
    until(lambda: top.errors.nitems_read(0) > goal)
    return top.errors.errors / top.errors.bits
print("rate", rate(400_000))
assert top.slm_probe.ccdf()[70] < 0.02 and top.plain_probe.ccdf()[70] > 0.1
top.set_fading("awgn"), top.set_snr(30), top.set_active(14)
assert rate(200_000) == 0
assert top.plain_probe.ccdf()[95] > 0
top.set_active(1)  # where the pilots count most
for hadamard, permute in [(1, True), (1, False), (0, False)]:
    top.set_hadamard(hadamard), top.set_permute(permute)
    assert rate(100_000) == 0
    used = top.generator._scheme.candidates
    assert (abs(used.phases.imag).max() < 1e-6) == hadamard
    assert (used.permutations != used.permutations[0]).any() == permute
    assert top.slm_probe.ccdf().sum() < top.plain_probe.ccdf().sum()
"""


def test_the_papers_diagram_agrees_with_the_study_and_follows_its_controls(programs):
    faster = "top.pace.set_sample_rate(2e6), top.set_snr(5)"
    printed = in_a_window(programs, "paper_diagram", faster, FITS_A_LAPTOP + PAPERS_DIAGRAM)
    im, trials = IndexModulation(16, 2, 4), 20_000
    [errors] = BitExperiment(im, (5,), "rayleigh")(np.random.default_rng(0), trials)
    rate = float(printed.split("rate ")[-1])
    assert rate == pytest.approx(errors / trials / im.bits_per_block, rel=0.06)


LOOPBACK = """
until(lambda: "Receiving" in top.status.widget.text() and packets.num_messages() > 20)
assert last(packets)[0]["evm_db"] > -25
top.set_active(4), top.set_offset(-2), top.set_snr(40), top.set_backoff(15), top.set_count(64)
until(lambda: last(packets)[0]["mode"].startswith("n=4 k=4") and last(packets)[0]["evm_db"] < -30)
until(lambda: abs(last(packets)[0]["carrier_offset"] + 2) < 0.01)
until(lambda: top.probe.ccdf()[75] < 0.01 < top.probe_plain.ccdf()[80])
assert (top.tx_plain.link.k, top.rx.link.candidates) == (4, 64)

top.set_order(64), top.set_snr(8)  # frames are found, and lost
until(lambda: "No packets" in top.status.widget.text())
until(lambda: (last(plotted)[0] or {}).get("crc_ok") is False)
top.set_snr(-30)  # none are found, and they are counted all the same
until(lambda: abs(last(plotted)[1]).min() > 100)
lost = lambda: int(top.status.widget.text().split("Lost <b>")[1].split("<")[0].replace(",", ""))
until(lambda: lost() > top.rx.counters.bad_crcs + top.rx.counters.bad_headers + 50)
"""


def test_the_loopback_follows_its_controls_and_shows_that_its_link_has_died(programs):
    before = "packets, plotted = stored(top.rx, 'out'), stored(top.status, 'constellation')"
    in_a_window(programs, "loopback_gui", before, FITS_A_LAPTOP + LOOPBACK)


FIRST_LINK = """
seen = set()
def shown():
    seen.add(text := top.status.widget.text())
    return text
until(lambda: "Received <b>3</b>" in shown())
assert not any("No packets" in text or "<small>" in text for text in seen)
assert top.width() >= 900 and "</b> bit/s" in shown()
top.strobe.set_period(50), top.tx.set_link(top.link.replace(candidates=256))
until(lambda: "both ends need the same candidates" in shown())
"""


def test_the_first_example_stays_green_at_a_packet_a_second_and_names_a_cause(programs):
    in_a_window(programs, "first_link", "", FIRST_LINK)


TWO_ANTENNAS = """
def loss(frames):
    first, packets = top.rx._receiving.inlets[0].nitems_read(0), top.rx.counters.packets
    until(lambda: top.rx._receiving.inlets[0].nitems_read(0) > first + 2160 * frames)
    sent = (top.rx._receiving.inlets[0].nitems_read(0) - first) / 2160
    return 1 - (top.rx.counters.packets - packets) / sent
with_both = loss(800)
assert "nothing" not in top.status.widget.text()
top.set_antenna_1(0)
until(lambda: "each antenna: nothing, " in top.status.widget.text())
with_one = loss(800)
assert with_both < 0.12 and with_one > 0.18, (with_both, with_one)
"""


def test_switching_off_one_of_two_antennas_shows_the_loss(programs):
    faster = "top.pace.set_sample_rate(2e6), top.set_snr(6)"
    in_a_window(programs, "two_antennas", faster, FITS_A_LAPTOP + TWO_ANTENNAS)


def test_no_label_has_a_percent_sign_which_would_crash_a_programs_help():
    blocks = [block for path in EXAMPLES for block in yaml.safe_load(path.read_text())["blocks"]]
    labels = [block["parameters"]["label"] for block in blocks if block["id"] == "parameter"]
    assert labels
    assert "%" not in "".join(labels)


def test_the_windows_saved_with_release_1_still_run(programs):
    after = (
        "top.set_active(3)\n"
        "until(lambda: last(packets)[0]['mode'].startswith('n=4 k=3'))\n"
        "assert top.tx_plain.link.k == 3"
    )
    in_a_window(programs, "loopback_gui_v1", "packets = stored(top.rx, 'out')", after)
    before = "top.connect(top.errors, seen := blocks.vector_sink_b())"
    after = "until(lambda: seen.nitems_read(0) > 20_000); assert not any(seen.data())"
    in_a_window(programs, "paper_diagram_v1", before, after)


def test_ping_and_tcp_cross_the_link(programs, rng):
    data = rng.bytes(60_000)
    try:
        with namespaces.joined(programs / "ping_link.py") as (near, far):
            assert "1480 bytes from 10.99.0.2" in namespaces.ping(near, 3, size=1472)
            assert namespaces.send_by_tcp(near, far, data)[0] == hashlib.sha256(data).hexdigest()
    except namespaces.NotAllowed as reason:
        pytest.skip(str(reason))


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


FOLLOWS_THE_SLIDER = """
for snr, mode in [(24, "256-QAM LDPC 5/6"), (5.3, "QPSK LDPC 5/6")]:
    top.set_snr(snr)
    until(lambda: last(modes).endswith(mode))
assert last(arrived)[1].tolist() == [0] * 1000
"""


def test_two_stations_follow_the_snr_slider(programs):
    before = 'modes, arrived = stored(top.a, "mode"), stored(top.b, "out")'
    in_a_window(programs, "two_stations", before, FOLLOWS_THE_SLIDER)
