"""Numbers read as people type them, or are clearly refused."""

import argparse

import pytest
from gnuradio.ofdm_im.cli.quantities import hertz
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("text", ["2.4G", "2.4 GHz", "2400M", "2400MHz", "2.4e9", "2_400_000k"])
def test_frequencies_read_as_people_type_them(text):
    assert hertz(text) == 2.4e9


@given(st.text(max_size=12) | st.from_regex(r"\A[-+0-9.,e]{0,9}[kMG]?\Z"))
def test_any_text_is_a_frequency_or_a_clear_refusal(text):
    try:
        assert 0 < hertz(text) < float("inf")
    except argparse.ArgumentTypeError as error:
        assert repr(text) in str(error)
