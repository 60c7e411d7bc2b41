import numpy as np
import pmt
import pytest
from commands import ROOT
from commands import ofdm_im as command
from flowgraphs import eventually, tag, through, wait
from gnuradio import blocks, gr, ofdm_im
from gnuradio.ofdm_im import Drive, Link, Rapp, modulate, reduce_peaks
from test_companion import in_a_window

DRIVE = ROOT / "tests/fixtures/drive-v1.json"
CALIBRATED = DRIVE.with_name("drive-v1-calibrated.json")
FRAME = modulate(bytes(30))


@pytest.mark.parametrize("chunk", [7, 10_000_000])
def test_the_blocks_equal_the_functions_to_the_last_sample(chunk):
    drive = Drive.load(DRIVE)
    for block, expected in [
        (ofdm_im.peak_reducer(papr_db=3.4), reduce_peaks(FRAME, papr_db=3.4)),
        (ofdm_im.drive(drive, for_radio=False), drive(FRAME)),
        (ofdm_im.drive(DRIVE, sample_rate=8e3), drive(FRAME) / drive.full_scale),
    ]:
        assert np.allclose(through(FRAME, block, chunk=chunk).data(), expected, atol=1e-6)


@pytest.mark.parametrize("make", [ofdm_im.peak_reducer, lambda: ofdm_im.drive(DRIVE)])
def test_tags_stay_on_their_bursts(make):
    when = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.25))
    timed = tag(400, 0, "tx_time")
    timed.value = when
    tags = [tag(0, 400), tag(400, 500), timed, tag(899, True, "tx_eob"), tag(0, 1e3, "rx_rate")]
    sink = through(FRAME[:900], make(), tags=tags)
    found = {(str(each.key), each.offset): pmt.to_python(each.value) for each in sink.tags()}
    assert found == {
        ("packet_len", 0): 1600,
        ("packet_len", 1600): 2000,
        ("tx_time", 1600): (5, 0.25),
        ("tx_eob", 3599): True,
        ("rx_rate", 0): 4e3,
    }
    assert len(sink.data()) == 3600


def test_a_rate_that_is_tagged_as_a_whole_number_is_scaled_too():
    (found,) = through(FRAME[:900], ofdm_im.peak_reducer(), tags=[tag(0, 1000, "rx_rate")]).tags()
    assert pmt.to_python(found.value) == 4000


@pytest.mark.parametrize(("path", "follows"), [(CALIBRATED, True), (DRIVE, False)])
def test_a_drive_follows_each_frames_mode_unless_it_was_saved_before_it_could(path, follows):
    drive, dense = Drive.load(path), Link(order=64)
    links, payload = [dense, Link(), Link(), dense], bytes(range(60))
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(sender := ofdm_im.transmitter(gap=400), ofdm_im.drive(drive, for_radio=False), sink)
    top.start()
    for count, link in enumerate(links, 1):
        sender.set_link(link)
        sender.send(payload)
        eventually(lambda count=count: sender.sent == count)
    sender.finish()
    wait(top)
    used = [drive.for_mode(link) if follows else drive for link in links]
    bursts = [np.pad(modulate(payload, link), (0, 400)) for link in links]
    assert np.allclose(sink.data(), np.concatenate([*map(Drive.__call__, used, bursts)]), atol=1e-5)
    assert (used[0].setting.clip_db > drive.setting.clip_db + 3) == follows


def test_a_drives_stages_can_be_switched_and_it_feeds_the_amplifier_block():
    block, plain = ofdm_im.drive(DRIVE, for_radio=False), Drive.load(DRIVE).limited_to(False, False)
    block.set_stages(False, False)
    output = through(FRAME, block, ofdm_im.amplifier(backoff_db=None, oversampling=1)).data()
    assert np.allclose(output, Rapp()(plain(FRAME)), atol=1e-5)


def test_the_peak_reducer_takes_another_papr_and_mode_but_no_other_layout():
    block, link = ofdm_im.peak_reducer(), Link(k=4)
    block.set_papr(6)
    block.set_link(link)
    with pytest.raises(ValueError, match="another layout"):
        block.set_link(Link("paper"))
    assert np.allclose(through(FRAME, block).data(), reduce_peaks(FRAME, link, 6))


def test_the_amplifier_takes_another_model_and_input_power():
    block = ofdm_im.amplifier()
    block.set_model(Rapp(1))
    block.set_input_power(0.01)
    assert np.allclose(
        through(FRAME, block).data(), ofdm_im.amplify(FRAME, Rapp(1), 6, 0.01), atol=1e-6
    )
    with pytest.raises(ValueError, match="longer memory"):
        block.set_model(DRIVE.with_name("amplifier-v2.json"))


READOUTS = """
import re
status = top.status.widget.text
"""
SWITCHES = """
until(lambda: 52 < top.power < 68 and top.aclr > 39.5 and "Receiving" in status())
assert re.fullmatch(r"\\d\\d% of saturation", top._power_label.text())
top.set_predistort(False)
until(lambda: 36 < top.power < 45 and top.aclr > 39.5)
top.set_reduce_peaks(False)
until(lambda: top.power < 25 and top.aclr > 39.5)
top.set_slm(False)
until(lambda: top.aclr < 38)
"""


def test_the_examples_readouts_show_each_stage(folder):
    command(
        "companion", "--compile", folder, ROOT / "examples/more_power.grc", env={"HOME": folder}
    )
    in_a_window(folder, "more_power", READOUTS, SWITCHES)
