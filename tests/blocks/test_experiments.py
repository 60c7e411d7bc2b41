"""Fading experiments with the stage blocks, and changes of their scheme while they run."""

import itertools
import time

import numpy as np
import pmt
import pytest
from flowgraphs import eventually, run, tag, wait
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import IndexModulation, Scheme
from gnuradio.ofdm_im.blocks.plumbing import changes

COMPLEX = gr.sizeof_gr_complex


def connect(top, *stages):
    """Connects each output of a stage to the same input of the next, as far as both have them."""
    for first, second in itertools.pairwise(stages):
        signatures = first.output_signature(), second.input_signature()
        for port in range(min(signature.max_streams() for signature in signatures)):
            top.connect((first, port), (second, port))


def faded(symbols=4000, chunk=10_000_000, **options):
    """What the channel makes of vectors of ones, and its gains."""
    top, sinks = gr.top_block(), [blocks.vector_sink_c(64) for _ in "12"]
    channel = ofdm_im.fading_channel(IndexModulation(16, 2, 4), **options)
    top.connect(blocks.vector_source_c(np.ones(64 * symbols), False, 64), channel, sinks[0])
    top.connect((channel, 1), sinks[1])
    run(top, chunk=chunk)
    return [np.reshape(sink.data(), (-1, 64)) for sink in sinks]


@pytest.mark.parametrize(
    "model, neighbours",
    [("awgn", 1), ("rayleigh", 0), ("multipath", 1 / (4 * np.sin(np.pi / 8)))],
)
def test_the_channel_has_its_noise_its_mean_gain_and_its_coherence(model, neighbours):
    received, gains = faded(snr_db=10, model=model, paths=4)
    assert np.var(received - gains) == pytest.approx(2 / 16 / 10, rel=0.02)
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, rel=0.03)
    eight_apart = np.mean(gains[:, 8:] * gains[:, :-8].conj())  # |sin(πLd/N) / (L·sin(πd/N))|
    assert abs(eight_apart) == pytest.approx(neighbours, abs=0.03)


def test_the_channel_depends_on_its_seed_and_not_on_the_schedulers_chunks():
    assert np.array_equal(faded(30, chunk=7, seed=5), faded(30, seed=5))
    assert not np.array_equal(faded(30, seed=6), faded(30, seed=5))


def test_the_error_rate_under_rayleigh_fading_is_the_published_one(rng):
    """IMToolkit gives 0.06606 for n=4, k=1 and QPSK, with a group's energy 10 dB over the noise."""
    scheme = Scheme.build(4, 1, 16, count=8)
    im, bits = scheme.modulation, rng.integers(2, size=320_000).tolist()
    top, counter, slm = gr.top_block(), ofdm_im.error_counter(), ofdm_im.slm(scheme.candidates)
    channel = ofdm_im.fading_channel(im, 10 - 10 * np.log10(4))
    inverse = ofdm_im.inverse_slm(scheme.candidates)
    top.connect(blocks.vector_source_b(bits), ofdm_im.mapper(im), slm, channel, inverse)
    top.connect((slm, 1), (inverse, 1))
    top.connect((channel, 1), (inverse, 2))
    connect(top, inverse, demapper := ofdm_im.demapper(im))
    top.connect(demapper, counter)
    top.connect(blocks.vector_source_b(bits), (counter, 1))
    run(top)
    assert counter.bits == len(bits)
    assert counter.errors / counter.bits == pytest.approx(0.06606, rel=0.04)


class Gate(gr.sync_block):
    """Lets no more vectors pass than it has been allowed."""

    def __init__(self, allowed):
        gr.sync_block.__init__(self, "gate", [(np.complex64, 64)], [(np.complex64, 64)])
        self.allowed = allowed

    def work(self, inputs, outputs):
        count = min(len(inputs[0]), self.allowed - self.nitems_read(0))
        outputs[0][:count] = inputs[0][:count]
        time.sleep(0 if count else 0.002)
        return count


class Diagram:
    """All stages, from an endless source of bits through Rayleigh fading to a counter of errors."""

    def __init__(self, scheme):
        im, slm, size = scheme.modulation, scheme.candidates, scheme.fft_size
        self.stages = [
            ofdm_im.mapper(im),
            ofdm_im.candidate_generator(slm),
            ofdm_im.side_information_inserter(im, slm),
            ofdm_im.papr_selector(slm.count, size),
            ofdm_im.fading_channel(im, 100, size=size),
            ofdm_im.side_information_detector(im, slm, 1e-6),
            ofdm_im.inverse_slm(slm),
            ofdm_im.demapper(im),
        ]
        self.top, self.counter = gr.top_block(), ofdm_im.error_counter()
        self.probe, self.channel = ofdm_im.papr_probe(im.carriers), self.stages[4]
        bits = np.random.default_rng(0).integers(2, size=10_007).tolist()
        self.top.connect(source := blocks.vector_source_b(bits, True), *self.stages[:5])
        connect(self.top, *self.stages[4:])
        self.top.connect(self.stages[-1], self.counter)
        self.top.connect(source, (self.counter, 1))
        self.top.connect(self.stages[0], self.probe)

    def __enter__(self):
        self.top.start()
        eventually(lambda: self.counter.bits > 100_000)
        return self

    def __exit__(self, *_):
        self.top.stop()
        wait(self.top)

    def count_on(self, bits):
        goal = self.counter.nitems_read(0) + bits
        eventually(lambda: self.counter.nitems_read(0) > goal)


@pytest.mark.parametrize("order", [1, -1], ids=["mapper first", "demapper first"])
def test_all_stages_change_their_scheme_at_the_same_symbol(monkeypatch, order):
    monkeypatch.setattr(changes, "_CALL_WAIT", 30)
    monkeypatch.setattr(changes, "_TAG_WAIT", 30)
    schemes = [Scheme.build(k=14, order=16, seed=1), Scheme.build(n=4, k=1, groups=16, seed=2)]
    with Diagram(Scheme.build(k=14)) as diagram:
        assert diagram.probe.ccdf()[95] > 0
        for scheme in [*schemes, Scheme.build(k=1)]:
            for stage in diagram.stages[::order]:
                stage.set_scheme(scheme)
                time.sleep(0.003)
        diagram.count_on(150_000)  # more than the buffers hold
    assert diagram.counter.errors == 0
    assert 0 < diagram.counter.bits < diagram.counter.nitems_read(0) - 100_000
    assert diagram.probe.ccdf()[61] == 0  # four carriers add up to 6.02 dB at most


def test_a_stage_that_alone_gets_a_scheme_changes_in_the_end(monkeypatch):
    monkeypatch.setattr(changes, "_TAG_WAIT", 0.05)
    with Diagram(Scheme.build()) as diagram:
        diagram.stages[6].set_scheme(Scheme.build(seed=1))
        eventually(lambda: diagram.counter.errors > 1000)


@pytest.mark.parametrize("has_run", [False, True])
def test_a_stage_waits_for_a_change_however_long_its_tag_takes(monkeypatch, rng, has_run):
    monkeypatch.setattr(changes, "_TAG_WAIT", 0)
    old, new = Scheme.build(k=2), Scheme.build(k=3)
    top, sink, gate = gr.top_block(), blocks.vector_sink_b(), Gate(50 * has_run)
    stages = ofdm_im.mapper(old.modulation), ofdm_im.demapper(old.modulation)
    bits = rng.integers(2, size=200_000).tolist()
    top.connect(blocks.vector_source_b(bits), stages[0], gate, stages[1], sink)
    top.start()
    eventually(lambda: stages[0].nitems_written(0) > 100 and sink.nitems_read(0) >= has_run)
    for stage in stages:
        stage.set_scheme(new)
    gate.allowed = 10**9
    wait(top)
    assert len(bits) - new.modulation.bits_per_block < len(sink.data())
    assert sink.data() == bits[: len(sink.data())]


def test_the_counter_starts_again_with_the_first_bit_at_a_new_snr():
    with Diagram(Scheme.build()) as diagram:
        diagram.channel.set_snr(-10)
        eventually(lambda: diagram.counter.errors > 1000)
        diagram.channel.set_snr(100)
        diagram.count_on(150_000)
    assert diagram.counter.errors == 0 < diagram.counter.bits


def test_a_scheme_that_would_change_a_vectors_length_is_refused():
    scheme = Scheme.build(count=4)
    with pytest.raises(ValueError, match="carriers is 32 and not 64"):
        ofdm_im.mapper(scheme.modulation).set_scheme(Scheme.build(groups=2))
    with pytest.raises(ValueError, match="count is 8 and not 4"):
        ofdm_im.candidate_generator(scheme.candidates).set_scheme(Scheme.build(count=8))


def test_tags_keep_their_symbol_through_mapper_and_demapper():
    im, top, sink = IndexModulation(16, 2, 4), gr.top_block(), blocks.vector_sink_b()
    source = blocks.vector_source_b([0] * 400, False, 1, [tag(80, 1, "mine"), tag(199, 2, "mine")])
    top.connect(source, ofdm_im.mapper(im), ofdm_im.demapper(im), sink)
    run(top)
    mine = [(t.offset, pmt.to_long(t.value)) for t in sink.tags() if str(t.key) == "mine"]
    assert mine == [(80, 1), (160, 2)]


def test_a_probe_forgets_the_frames_of_the_earlier_link(rng):
    top, tx = gr.top_block(), ofdm_im.transmitter(ofdm_im.Link(candidates=1))
    probe = ofdm_im.papr_probe(80, domain="samples")
    top.connect(tx, blocks.stream_to_vector(COMPLEX, 80), probe)
    top.start()
    tx.send(rng.bytes(4000))
    eventually(lambda: probe.ccdf()[85] > 0.02)
    tx.set_link(ofdm_im.Link(candidates=64))
    tx.send(rng.bytes(4000))
    tx.finish()
    wait(top)
    assert probe.ccdf()[85] == 0 < probe.ccdf()[50]
