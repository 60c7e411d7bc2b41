import numpy as np
import pytest
from flowgraphs import run, through
from gnuradio import blocks, digital, fft, gr, ofdm_im
from gnuradio.ofdm_im import CandidateSet, IndexModulation, Scheme, oversample, papr_db

COMPLEX = gr.sizeof_gr_complex


def stock_fft(size, forward):
    return fft.fft_vcc(size, forward, [size**-0.5] * size, True)


@pytest.mark.parametrize(
    "scheme",
    [
        Scheme.build(16, 2, 4, count=4),
        Scheme.build(16, 14, 4, count=4, kind="hadamard", permute=False),
        Scheme.build(5, 2, 3, order=16, count=20),
    ],
)
def test_the_papers_diagram_returns_its_bits_through_the_stock_fft_and_prefixer(rng, scheme):
    im, slm, size = scheme.modulation, scheme.candidates, scheme.fft_size
    bits = rng.integers(2, size=50 * im.bits_per_block).tolist()
    top, sink, sent_index, found_index = gr.top_block(), *(blocks.vector_sink_b() for _ in "123")
    selector = ofdm_im.papr_selector(slm.count, size)
    detector, inverse = ofdm_im.side_information_detector(im, slm), ofdm_im.inverse_slm(slm)
    top.connect(
        blocks.vector_source_b(bits),
        ofdm_im.mapper(im),
        ofdm_im.candidate_generator(slm),
        ofdm_im.side_information_inserter(im, slm),
        selector,
        stock_fft(size, False),
        digital.ofdm_cyclic_prefixer(size, size + 8),
        blocks.keep_m_in_n(COMPLEX, size, size + 8, 8),
        blocks.stream_to_vector(COMPLEX, size),
        stock_fft(size, True),
        detector,
        inverse,
        ofdm_im.demapper(im),
        sink,
    )
    top.connect((detector, 1), (inverse, 1))
    top.connect((selector, 1), sent_index)
    top.connect((detector, 1), found_index)
    run(top)
    assert list(sink.data()) == bits
    assert sent_index.data() == found_index.data()
    assert len(set(sent_index.data())) > 2


def test_the_fused_block_equals_generator_and_selector_in_either_domain(rng):
    im = IndexModulation(16, 14, 4)
    slm, data = CandidateSet.random(im, 8), im.random_blocks(rng, 200)

    def result(*chain):
        ends = blocks.stream_to_vector(COMPLEX, 64), blocks.vector_to_stream(COMPLEX, 64)
        return np.reshape(through(data.ravel(), ends[0], *chain, ends[1]).data(), (-1, 64))

    expected = slm.apply(data, slm.select(data, 1))
    assert np.allclose(result(ofdm_im.slm(slm, 1)), expected)
    staged = result(ofdm_im.candidate_generator(slm), ofdm_im.papr_selector(8, 64, 1))
    assert np.allclose(staged, expected)
    in_time = result(
        ofdm_im.candidate_generator(slm),
        blocks.vector_to_stream(64 * COMPLEX, 8),
        stock_fft(64, False),
        blocks.stream_to_vector(64 * COMPLEX, 8),
        ofdm_im.papr_selector(8, 64, domain="samples"),
        stock_fft(64, True),
    )
    assert np.allclose(in_time, expected, atol=1e-5)


def test_the_soft_demapper_gives_log_likelihood_ratios():
    top, sink = gr.top_block(), blocks.vector_sink_f()
    demapper = ofdm_im.demapper(IndexModulation(1, 1, 1, order=2), soft=True, noise=0.5)
    top.connect(blocks.vector_source_c([1, -0.25]), demapper, sink)
    run(top)
    assert np.allclose(sink.data(), [8, -2])  # 4·y/N0


def test_the_probe_puts_out_the_ccdf(rng):
    im = IndexModulation(16, 14, 4)
    data, probe = im.random_blocks(rng, 2000), ofdm_im.papr_probe(64, im.mean_power, every=500)
    top, sink = gr.top_block(), blocks.vector_sink_f(128)
    top.connect(blocks.vector_source_c(data.ravel(), False, 64), probe, sink)
    run(top)
    papr = papr_db(oversample(data, 4), im.mean_power)
    curves = np.reshape(sink.data(), (4, 128))
    assert np.allclose(curves[-1], np.mean(papr[:, None] > probe.thresholds_db, axis=0), atol=0.005)


def test_the_probe_sees_between_the_samples_of_a_stream_and_ignores_silence():
    # Two tones that beat twice in four samples, sampled 45° off each peak: 0 dB seen, 3 dB true.
    stream = np.r_[np.zeros(8000), np.cos(np.pi / 2 * np.arange(80_000) + np.pi / 4)]
    top, probe = gr.top_block(), ofdm_im.papr_probe(80, domain="samples")
    top.connect(blocks.vector_source_c(stream, False, 80), probe)
    run(top)
    assert probe.ccdf()[29] > 0.99
    assert probe.ccdf()[31] < 0.01


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("im", lambda: ofdm_im.mapper(None)),
        ("candidates", lambda: ofdm_im.slm(4)),
        ("oversampling", lambda: ofdm_im.slm(Scheme.build().candidates, 9)),
        ("domain", lambda: ofdm_im.papr_selector(4, 64, domain="time")),
        ("size", lambda: ofdm_im.papr_probe(0)),
        ("candidates", lambda: Scheme(IndexModulation(4, 2, 16), Scheme.build().candidates)),
    ],
)
def test_an_impossible_parameter_is_named(name, make):
    with pytest.raises(ValueError, match=f"^{name} "):
        make()
