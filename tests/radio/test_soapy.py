"""The apps through GNU Radio's real Soapy blocks, with the radio of soapy_radio.cpp."""

import numpy as np
import pytest
from commands import OFDM_IM, events, free_port, ofdm_im, started, udp_socket
from flowgraphs import eventually
from gnuradio.ofdm_im import demodulate

RADIO = "soapy:driver=ofdmtest,file=air.cf32"
TUNED = ["--freq", "915M", "--rate", "5M"]


@pytest.mark.parametrize("faults", ["", ",buffer=131072", ",most=333,hiccup=7"])
def test_every_packet_leaves_the_radio(app, folder, data, soapy, faults):
    ofdm_im("tx", "--input", "data", "--sink", RADIO + faults, *TUNED, env=soapy)
    assert (
        events(app("rx --source air.cf32 --raw --output all --json").err)["summary"]["packets"]
        == 13
    )
    app("rx --source air.cf32 --output copy")
    assert (folder / "copy").read_bytes() == data
    assert (folder / "air.cf32.log").read_text().split() == ["9.15e+08", "5e+06", "-10", "TX/RX"]


def test_a_lone_packet_does_not_wait_in_the_radios_buffer(folder, soapy):
    def on_air():
        return [p.payload for p in demodulate(np.fromfile("air.cf32", np.complex64))] == [b"alone"]

    (endpoint, _), port = udp_socket(), free_port()
    flags = ["--raw", "--input", f"udp:{port}", "--sink", RADIO + ",buffer=131072", "--freq", "1G"]
    with endpoint, started(*OFDM_IM, "tx", *flags, "--rate", "200k", env=soapy) as tx:
        eventually(lambda: (folder / "air.cf32").exists() and (folder / "air.cf32").stat().st_size)
        endpoint.sendto(b"alone", ("127.0.0.1", port))
        eventually(on_air)
        tx.terminate()
        assert tx.wait(5) == 143


def test_a_repeated_file_arrives_through_time_outs_and_overflows(app, folder, data, soapy):
    app("tx --input data --sink air.cf32 --repeat 8")
    flags = [
        "--source",
        RADIO + ",most=1000,hiccup=17",
        "--duration",
        "20",
        "--gain",
        "33dB",
        "--antenna",
        "AUX",
    ]
    done = ofdm_im("rx", *flags, *TUNED, "--json", env=soapy)
    assert done.stdout == data  # and none of what the driver prints
    assert events(done.stderr)["summary"]["bad_crcs"] > 0
    assert (folder / "air.cf32.log").read_text().split() == ["9.15e+08", "5e+06", "33", "AUX"]


def test_a_radio_that_dies_ends_rx_and_what_arrived_is_kept(app, folder, data, soapy):
    app("tx --input data --sink air.cf32")
    flags = ["--source", RADIO + ",most=1000,dies=20000", "--output", "copy"]
    assert "stopped moving samples" in ofdm_im("rx", *flags, *TUNED, env=soapy, status=1).stderr
    assert (folder / "copy.partial").read_bytes() == data[:1000]


def test_a_radio_that_dies_ends_tx(data, soapy):
    flags = ["--input", "data", "--sink", RADIO + ",dies=1"]
    assert "stopped moving samples" in ofdm_im("tx", *flags, *TUNED, env=soapy, status=1).stderr


@pytest.mark.parametrize(
    "flags, status, words",
    [
        (f"{RADIO} --freq 1G --gain 60", 2, "from -10 to 50 dB"),
        (f"{RADIO} --freq 1G --antenna dish", 2, "TX/RX, AUX"),
        (f"{RADIO} --freq 9G", 2, "nearest is 6000000000"),
        (f"{RADIO} --freq 1G --rate 90M", 2, "refused its settings"),
        ("soapy:driver=ofdmtest --freq 1G", 1, "--sink frames.sigmf-meta"),
    ],
)
def test_what_the_radio_cannot_do_is_refused_before_it_sends(
    folder, data, soapy, flags, status, words
):
    done = ofdm_im("tx", "--input", "data", "--sink", *flags.split(), env=soapy, status=status)
    assert words in done.stderr
    assert not any(path.stat().st_size for path in folder.glob("air.cf32*"))
