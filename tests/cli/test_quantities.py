"""Numbers read as people type them, or are clearly refused."""

import argparse

import pytest
from gnuradio.ofdm_im.cli.options.quantities import gain, hertz, signed_hertz, snr, sweep
from gnuradio.ofdm_im.radio.units import spell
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


@given(st.integers(-(10**10) + 1, 10**10 - 1))
def test_a_printed_flag_reads_back_as_its_value(value):
    assert signed_hertz(spell(value)) == signed_hertz(spell(value, "Hz", "+")) == value


@given(st.text(max_size=12) | st.from_regex(r"\A[-+0-9.,=ALNk ]{0,12}\Z"))
def test_any_text_is_a_gain_and_a_shift_or_a_clear_refusal(text):
    for parse in (gain, signed_hertz):
        try:
            assert isinstance(parse(text), float | dict)
        except argparse.ArgumentTypeError as error:
            assert "write it like" in str(error) or "above 0" in str(error)


@given(st.text(max_size=12) | st.from_regex(r"\A[-+0-9.,:e]{0,12}\Z"))
def test_any_text_is_a_sweep_of_snrs_or_a_clear_refusal(text):
    try:
        values = sweep(snr)(text)
    except argparse.ArgumentTypeError as error:
        assert any(words in str(error) for words in ("write it like", "must be from", "must rise"))
    else:
        assert -100 <= min(values) <= max(values) <= 200
