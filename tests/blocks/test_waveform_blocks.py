"""The variants of index modulation in the stage blocks, and their fields in Companion."""

import numpy as np
import pytest
from companion import built, faults, placed
from flowgraphs import run
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import Link, Scheme

OUTER = [2, 2j, -2j, -2]


@pytest.mark.parametrize(
    "scheme",
    [
        Scheme.build(16, 8, 2, order=1, grouping="localized"),
        Scheme.build(4, 3, 9, order=8, kind="hadamard", grouping="localized"),
        Scheme.build(4, 2, 4, order=256),
        Scheme.build(4, 2, 12, idle_constellation=OUTER, grouping="localized", count=16),
        Scheme.build(
            3, 1, 5, patterns=[[2], [0]], constellation=[30, 10j], idle_constellation=[-9]
        ),
    ],
    ids=str,
)
def test_a_variant_returns_its_bits_through_all_stages_and_a_fading_channel(rng, scheme):
    im, slm, size = scheme.modulation, scheme.candidates, scheme.fft_size
    bits = rng.integers(2, size=60 * im.bits_per_block).tolist()
    top, sink, indices = gr.top_block(), blocks.vector_sink_b(), blocks.vector_sink_b()
    channel = ofdm_im.fading_channel(im, 80, size=size)
    detector = ofdm_im.side_information_detector(im, slm, noise=1e-4 * im.mean_power)
    inverse, demapper = ofdm_im.inverse_slm(slm), ofdm_im.demapper(im)
    top.connect(
        blocks.vector_source_b(bits),
        ofdm_im.mapper(im),
        ofdm_im.candidate_generator(slm),
        ofdm_im.side_information_inserter(im, slm),
        ofdm_im.papr_selector(slm.count, size),
        channel,
        detector,
        inverse,
        demapper,
        sink,
    )
    top.connect((channel, 1), (detector, 1))
    top.connect((detector, 1), (inverse, 1))
    top.connect((detector, 1), indices)
    top.connect((detector, 2), (inverse, 2))
    top.connect((inverse, 1), (demapper, 1))
    run(top)
    assert list(sink.data()) == bits
    assert len(set(indices.data())) > 1


def made_and_remade(key, name, fields, folder):
    """A variable's value in the editor, in the program, and after a slider's callback."""
    graph, block, names = built(key, fields, folder)
    values = [graph.evaluate(name), names[name]]
    setattr(names["self"], f"set_{name}", values.append)
    exec(block.templates.render("callbacks")[0], names)
    assert len(values) == 3
    return values


def test_the_link_block_has_the_layout_and_the_code(tmp_path):
    fields = {"fft_size": "256", "prefix": "16", "data_carriers": "200", "n": "5"}
    fields |= {"code": "ldpc", "rate": "5/6", "order": "256"}
    expected = Link("256/16/200", 5, 2, 256, "5/6", code="ldpc")
    assert set(made_and_remade("ofdm_im_link", "link", fields, tmp_path)) == {expected}
    assert set(made_and_remade("ofdm_im_link", "link", {"prefix": ""}, tmp_path)) == {Link()}


def test_the_scheme_block_has_the_variants(tmp_path):
    fields = {"n": "4", "grouping": "localized", "patterns": "[[0, 1], [2, 3]]"}
    fields |= {"constellation": "[1, -1]", "idle_constellation": str(OUTER)}
    for scheme in made_and_remade("ofdm_im_scheme", "scheme", fields, tmp_path):
        block = scheme.modulation.map([1, 0, 1, 0, 1, 1, 1] * 4)
        assert np.array_equal(block, [2j, -2, 1, -1] * 4)


@pytest.mark.parametrize(
    ("key", "fields", "message"),
    [
        ("link", {"rate": "5/6"}, "needs the code 'ldpc'"),
        ("link", {"fft_size": "100"}, "fft_size must be one of"),
        ("link", {"fft_size": "256", "n": "3"}, "n must be one of 1, 2, 4, 8, 13"),
        ("scheme", {"constellation": "[1, 2, 3]"}, "constellation must be a row of"),
    ],
)
def test_companion_names_an_impossible_setting(key, fields, message):
    assert message in " ".join(faults(placed(f"ofdm_im_{key}", **fields)[1]))
