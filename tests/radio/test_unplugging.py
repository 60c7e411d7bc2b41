"""A radio that is unplugged ends either app with status 1, and what had arrived is kept.

UHD then throws in a thread of GNU Radio, SoapyBladeRF times out and throws when it is closed, and
gr-iio ends its stream.
"""

import numpy as np
import pytest
from stand_ins import app_with

RADIOS = {
    "b210": "uhd:type=b200 --rate 250k --radio-rate 250k",
    "bladerf": "soapy:bladerf --rate 600k --radio-rate 600k",
    "pluto": "pluto: --rate 2.1M --radio-rate 2.1M",
}


@pytest.mark.parametrize("radio", RADIOS)
def test_tx_does_not_claim_to_have_sent(data, radio):
    line = f"tx --input data --freq 915M --sink {RADIOS[radio]}"
    report = app_with(radio, line, status=1, UNPLUG=0).stderr
    assert "Check its cable and power" in report.splitlines()[-1]
    assert f"sent {len(data)}" not in report


@pytest.mark.parametrize("radio", RADIOS)
def test_rx_keeps_its_packets_and_its_capture(app, folder, radio):
    (folder / "data").write_bytes(b"heard")
    app("tx --input data --raw --sink air.cf32")
    np.pad(np.fromfile("air.cf32", np.complex64), 2000).tofile("air.cf32")
    line = f"rx --raw --record heard.sigmf-meta --freq 915M --source {RADIOS[radio]}"
    done = app_with(radio, line, status=1, AIR_IN="air.cf32", UNPLUG=1, B210_RX_SLACK=60)
    assert "Check its cable and power" in done.stderr.splitlines()[-1]
    assert done.text.startswith("heardheard")
    assert app("rx --raw --source heard.sigmf-meta").out.startswith(done.text)
