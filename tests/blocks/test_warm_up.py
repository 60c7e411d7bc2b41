"""No block compiles a kernel, or loads one from Numba's cache, while samples flow.

Run as a program, this file tries each block that its input describes, in a process of its own:
a kernel that one block has loaded would hide that another forgot to.
"""

import json
import os
import sys
import traceback

import numba.core.event
import numpy as np
from commands import ROOT, call
from companion import DEFINITIONS, ITEM_BYTES, VARIABLES, built, choices, recipe
from flowgraphs import eventually, pdu, tag
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im.dsp import channel


class Loads(numba.core.event.Listener):
    """Numba takes its compiler's lock for a load from the cache too, however a kernel is called."""

    def __init__(self):
        self.callers = set()

    def on_start(self, event):
        frames = [f for f in traceback.extract_stack() if "/ofdm_im/" in f.filename]
        self.callers.add(" > ".join(frame.name for frame in frames))

    def on_end(self, event):
        pass


def loads_while_running(case, air):
    exec(case["recipe"], names := {})
    top, block = gr.top_block(), names["self"].block
    if isinstance(block, ofdm_im.link_station):  # it sends only on a free channel
        air = np.pad(air, (400_000, 0))
    for port, (dtype, length) in enumerate(case["inputs"]):
        if dtype == "complex":
            source = blocks.vector_source_c(air[: len(air) // length * length], False, length)
        else:
            tags = [tag(first, 100) for first in range(0, 5000, 100)]
            source = blocks.vector_source_b([0, 1] * 2500, False, length, tags)
        top.connect(source, (block, port))
    sinks = [blocks.null_sink(size) for size in case["outputs"]]
    for port, sink in enumerate(sinks):
        top.connect((block, port), sink)
    strobe, store = blocks.message_strobe(pdu(bytes(100)), 5), blocks.message_debug()
    for port in case["message_inputs"]:
        top.msg_connect(strobe, "strobe", block, port)
    for port in case["message_outputs"]:
        top.msg_connect(block, port, store, "store")
    clock = blocks.message_debug()
    top.msg_connect(strobe, "strobe", clock, "store")
    with numba.core.event.install_listener("numba:compiler_lock", loads := Loads()):
        top.start()
        eventually(lambda: clock.num_messages() > 3)
        eventually(lambda: all(sink.nitems_read(0) for sink in sinks))
        if isinstance(block, ofdm_im.receiver):
            eventually(lambda: block.counters.frames >= case["frames"])
        top.stop()
        top.wait()
    assert getattr(block, "error", None) is None
    return sorted(loads.callers)


def main():
    cases, air = json.load(sys.stdin), np.load(sys.argv[1])
    for name in ofdm_im.__all__:
        getattr(ofdm_im, name)
    ofdm_im.Scheme.build()  # starts Numba, once for all
    for case in cases:
        if not os.fork():
            try:
                loads = loads_while_running(case, air)
            except Exception as error:
                loads = [repr(error)]
            print("\nresult", json.dumps([case["name"], loads]), flush=True)
            os._exit(0)
        os.wait()


def described(key, parameters, folder):
    graph, block, _ = built(key, parameters, folder)
    sinks, sources = block.active_sinks, block.active_sources
    return {
        "name": f"{key} {parameters}",
        "recipe": recipe(graph, block),
        "inputs": [(p.dtype, p.vlen) for p in sinks if p.domain == "stream"],
        "outputs": [ITEM_BYTES[p.dtype] * p.vlen for p in sources if p.domain == "stream"],
        "message_inputs": [p.key for p in sinks if p.domain == "message"],
        "message_outputs": [p.key for p in sources if p.domain == "message"],
    }


def varied_air(rng):
    """Frames of several modes that are clean, weak, hopeless, and beside a tone."""
    links = [ofdm_im.Link(), ofdm_im.Link(k=4, order=64, rate=None), ofdm_im.Link(n=48, k=5)]
    links.append(ofdm_im.Link(code="ldpc"))
    parts = []
    for link in links:
        frame = np.pad(ofdm_im.modulate(rng.bytes(300), link), 3000)
        hopeless, tone = frame.copy(), 0.1 * np.exp(0.7j * np.arange(len(frame)))
        hopeless[3800:-3000] = 0.25 * channel.gaussian(rng, len(frame) - 6800)
        for samples, snr_db in [(frame, 30), (frame, 2), (hopeless, 30), (frame + tone, 30)]:
            parts.append(channel.add_noise(samples, snr_db, 1 / 16, rng))
    return np.concatenate(parts).astype(np.complex64)


def test_no_block_loads_a_kernel_while_samples_flow(tmp_path, rng):
    np.save(tmp_path / "air.npy", air := varied_air(rng))
    (counting := ofdm_im.Demodulator()).feed(air)
    widgets = {each["id"] for each in DEFINITIONS if "need_qt_gui" in each["flags"]}
    wanted = [(key, each) for key, each in choices() if key not in {*VARIABLES, *widgets}]
    cases = [described(*each, tmp_path) | {"frames": counting.counters.frames} for each in wanted]
    cold = described("ofdm_im_receiver", {}, tmp_path) | {"name": "cold", "frames": 1}
    no_warm_up = "from gnuradio import ofdm_im; ofdm_im.Demodulator.prepare = lambda _: None\n"
    cold["recipe"] = no_warm_up + cold["recipe"]
    done = call(
        *(sys.executable, __file__, tmp_path / "air.npy"),
        input=json.dumps([cold, *cases]).encode(),
        env={"PYTHONPATH": ROOT / "tests"},
        cwd=tmp_path,
    )
    lines = [line.split(" ", 1)[1] for line in done.text.splitlines() if line.startswith("result")]
    results = dict(map(json.loads, lines))
    assert any("general_work" in caller for caller in results.pop("cold")), "the check is blind"
    assert len(results) == len(cases)
    assert not any(results.values()), "\n".join(f"{k}: {v}" for k, v in results.items() if v)


if __name__ == "__main__":
    main()
