import numpy as np
from gnuradio.ofdm_im.dsp import channel
from hypothesis import given
from hypothesis import strategies as st


@given(st.floats(-0.44, 0.44), st.floats(-500, 500), st.floats(-300, 300))
def test_a_tone_is_found_at_the_times_of_another_clock(frequency, ppm, delay):
    def tone(time):
        return np.exp(2j * np.pi * frequency * time)

    seen = channel.resample(tone(np.arange(2000)), ppm, delay)
    time = np.arange(len(seen)) / (1 + ppm * 1e-6) - delay
    inside, outside = abs(time - 1000) < 960, abs(time - 1000) > 1040
    assert len(seen) == round(2000 * (1 + ppm * 1e-6))
    assert abs(seen - tone(time))[inside].max() < 1e-3
    assert not seen[outside].any()
