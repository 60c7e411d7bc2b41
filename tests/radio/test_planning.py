"""The rate, the shift and the gains that are chosen for a radio."""

import pytest
from gnuradio.ofdm_im import Link
from gnuradio.ofdm_im.radio.drivers.profiles import named_device
from gnuradio.ofdm_im.radio.gain_choice import share_out
from gnuradio.ofdm_im.radio.gains import Range
from gnuradio.ofdm_im.radio.planning import choose_bandwidth, choose_rate, choose_shift
from gnuradio.ofdm_im.radio.request import Request
from hypothesis import given
from hypothesis import strategies as st

OFFERED = {
    "hackrf": [Range(n * 1e6, n * 1e6) for n in range(1, 21)],
    "rtlsdr": [Range(225_001, 300e3), Range(900_001, 3.2e6)],
    "airspy": [Range(2.5e6, 2.5e6), Range(10e6, 10e6)],
    "other": [Range(1e3, 61.44e6)],
}


def plan(driver, **wanted):
    request = Request(Link(), **wanted)
    rate = choose_rate(request, OFFERED[driver], named_device(f"soapy:{driver}").profile)
    return request, rate, choose_shift(request, rate)


@pytest.mark.parametrize(
    "driver, wanted, rate, shift",
    [
        ("hackrf", {}, 8e6, 1.2e6),
        ("hackrf", {"rate": 2.5e6}, 8e6, 1.5e6),
        ("hackrf", {"rate": 48e3}, 8e6, 124e3),
        ("hackrf", {"rate": 4e3}, 1e6, 102e3),  # 8 MS/s would be over a thousand times
        ("hackrf", {"rate": 10e6}, 12e6, 0),
        ("hackrf", {"shift": -3e6}, 11e6, -3e6),
        ("hackrf", {"oversampling": 4}, 8e6, 0),
        ("hackrf", {"radio_rate": 2e6}, 2e6, 0),
        ("rtlsdr", {}, 2.4e6, 0),
        ("rtlsdr", {"rate": 250e3}, 0.96e6, 225e3),
        ("rtlsdr", {"rate": 3e6}, 3e6, 0),
        ("airspy", {}, 10e6, 1.2e6),
        ("other", {"rate": 20e6}, 20e6, 0),
    ],
)
def test_the_choice_for_each_radio(driver, wanted, rate, shift):
    assert plan(driver, **wanted)[1:] == (rate, shift)


@given(st.sampled_from(sorted(OFFERED)), st.floats(3e3, 3e6))
def test_a_chosen_signal_fits_the_filter_and_is_on_the_centre_or_clear_of_it(driver, link_rate):
    request, rate, shift = plan(driver, rate=link_rate)
    assert any(each.holds(rate) for each in OFFERED[driver])
    assert 2 * shift + link_rate <= choose_bandwidth(request, rate, shift) <= rate + 1
    assert shift == 0 or shift > 0.56 * link_rate
    request.front_end(link_rate, rate, shift)


UNNAMED = [
    "uhd:", "uhd:num_send_frames=32", "soapy:", "soapy:serial=1", "soapy:plutosdr", "soapy:remote",
    "soapy:uhd", "pluto:ip:", "pluto:somewhere",
]  # fmt: skip


@pytest.mark.parametrize("place", UNNAMED)
def test_a_radio_must_be_named_so_that_nothing_searches_the_network(place):
    with pytest.raises(ValueError, match="does not name a radio"):
        named_device(place)


@pytest.mark.parametrize("place", ["udp:52005", "UDP:localhost:1", "tcp://localhost", "iio:usb:"])
@pytest.mark.parametrize("line", ["tx --input data --sink", "rx --source"])
def test_an_address_is_not_taken_for_a_file(app, folder, data, line, place):
    assert "neither a radio nor a file" in app(f"{line} {place} --format cf32", 2).err
    assert [path.name for path in folder.iterdir()] == ["data"]


@pytest.mark.parametrize("name", ["noon:12.cf32", "./udp:1 --format cf32"])
def test_a_file_may_have_a_colon_in_its_name(app, data, name):
    app(f"tx --input data --sink {name}")
    app(f"rx --output copy --source {name}")


def test_an_overall_gain_leaves_no_stage_idle_and_the_amplifier_off():
    airspy = dict.fromkeys(["LNA", "MIX", "VGA"], Range(0, 15))
    assert share_out(22, airspy) == {"LNA": 7, "MIX": 8, "VGA": 7}
    hackrf = {"LNA": Range(0, 40, 8), "AMP": Range(0, 14, 14), "VGA": Range(0, 62, 2)}
    for total in range(117):
        gains = share_out(total, hackrf)
        assert gains["AMP"] == 14 * (total > 102)
        assert abs(sum(gains.values()) - total) <= 2
