"""Samples keep their values in each format."""

from gnuradio.ofdm_im.files.sample_formats import SampleFormat
from hypothesis import given
from hypothesis import strategies as st


@given(st.sampled_from(["ci16", "ci8", "cu8", "ci16_be", "cu16_le"]), st.binary(max_size=64))
def test_integer_samples_survive_a_round_trip(name, raw):
    form = SampleFormat(name)
    assert form.encode(form.decode(raw)) == raw[: len(raw) // form.size * form.size]
