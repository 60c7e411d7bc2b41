"""The File Sender and the File Receiver, with each other and with the apps."""

import sys
import time

import pmt
import pytest
from commands import ROOT, call, ofdm_im
from flowgraphs import eventually, listen, pdu, run
from gnuradio import blocks, gr
from gnuradio.ofdm_im import file_receiver, file_sender, receiver, stream_transmitter
from transfers import files_in, record, sent


def receive(path):
    """Run air.cf32 into a File Receiver. Gives that, and what it announced."""
    top, rx, saver = gr.top_block(), receiver(), file_receiver(path)
    top.connect(blocks.file_source(gr.sizeof_gr_complex, "air.cf32"), rx)
    top.msg_connect(rx, "out", saver, "in")
    run(top)
    return saver


@pytest.mark.parametrize("redundancy", [0, 45])
def test_the_app_verifies_what_a_flowgraph_sends(app, folder, data, redundancy):
    top, sink = gr.top_block(), blocks.file_sink(gr.sizeof_gr_complex, "air.cf32")
    top.connect(file_sender("data", 333, redundancy), stream_transmitter(gap=100), sink)
    run(top, chunk=100)
    sink.close()
    with open("air.cf32", "r+b") as air:
        air.write(bytes(100_000 if redundancy else 0))
    app("rx --source air.cf32 --output inbox/")
    assert files_in("inbox") == {"data": data}


@pytest.mark.parametrize("path, saved", [("copy", "copy"), ("inbox/", "inbox/data")])
def test_a_flowgraph_verifies_what_the_app_sends(app, folder, data, path, saved):
    app("tx --input data --sink air.cf32 --redundancy 45")
    with open("air.cf32", "r+b") as air:
        air.write(bytes(200_000))
    saver = receive(path)
    assert (saver.error, list(map(str, saver.files))) == (None, [saved])
    assert (folder / saved).read_bytes() == data


def test_missing_data_is_an_error_and_the_rest_is_kept(folder, data):
    record(sent(data)[1:])
    saver = receive("copy")
    assert "missing bytes 0-499" in str(saver.error)
    assert not saver.files
    assert (folder / "copy.partial").read_bytes() == bytes(500) + data[500:]
    assert not list(folder.glob(".*"))


def test_what_arrived_is_kept_after_an_error(folder, data, monkeypatch):
    saver, payloads = file_receiver("copy"), sent(data)
    saver.handle_pdu(pdu(payloads[0]))
    monkeypatch.setattr(saver._output, "add", lambda _: 1 / 0)
    saver.handle_pdu(pdu(payloads[1]))
    assert isinstance(saver.error, ZeroDivisionError)
    assert files_in(folder) == {"data": data, "copy.partial": data[:500]}


def test_packets_that_are_no_file_bring_no_advice_on_a_flag(folder):
    saver = file_receiver("copy")
    saver.handle_pdu(pdu(b"plain text"))
    saver.close()
    assert saver.error
    assert "--" not in str(saver.error)


def test_the_sender_reads_no_further_than_its_output_is_taken(folder):
    (folder / "large").write_bytes(bytes(5_000_000))
    top, sender = gr.top_block(), file_sender("large", redundancy=45, repeat=0)
    top.connect(
        sender,
        stream_transmitter(),
        blocks.throttle(gr.sizeof_gr_complex, 1e5),
        blocks.null_sink(8),
    )
    top.start(4096)
    eventually(lambda: sender.nitems_written(0) > 0)
    time.sleep(0.3)
    read = sender.nitems_written(0)
    top.stop()
    top.wait()
    assert read < 500_000


def test_a_transfer_survives_a_lock_and_a_restart_and_is_announced(folder, data):
    top, saver, payloads = gr.top_block(), file_receiver("."), sent(data, "a")
    announced = listen(top, saver, "saved")

    def post(messages):
        for message in messages:
            saver.post(pmt.intern("in"), message)
        eventually(lambda: not saver.nmsgs(pmt.intern("in")))

    top.start()
    post([pmt.PMT_T, *map(pdu, payloads[:3])])
    top.lock()
    top.unlock()
    post(map(pdu, payloads[3:6]))
    top.stop()
    top.wait()
    top.start()
    post(map(pdu, payloads[6:]))
    eventually(announced)
    top.stop()
    top.wait()
    assert pmt.to_python(announced()[0]) == {"path": "a", "bytes": 5000}
    assert files_in(folder) == {"data": data, "a": data}


def test_what_arrived_is_kept_when_a_stopped_program_exits(folder, data):
    program = (
        "import flowgraphs, transfers; from gnuradio import gr, ofdm_im\n"
        "top, saver = gr.top_block(), ofdm_im.file_receiver('copy')\n"
        "flowgraphs.listen(top, saver, 'saved'); top.start()\n"
        "saver.handle_pdu(flowgraphs.pdu(transfers.sent(b'half', size=2)[0]))\n"
        "top.stop(); top.wait()"
    )
    done = call(sys.executable, "-c", program, env={"PYTHONPATH": ROOT / "tests"})
    assert "missing bytes 2-end" in done.text + done.stderr
    assert files_in(folder) == {"data": data, "copy.partial": b"ha"}


def test_the_receiver_reads_the_packets_that_the_scheduler_left_in_its_queue(
    folder, data, monkeypatch
):
    saver = file_receiver("copy")
    for payload in sent(data):
        saver.post(pmt.intern("in"), pdu(payload))
    monkeypatch.setattr(saver, "finished", lambda: True)
    saver.stop()
    assert (folder / "copy").read_bytes() == data


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: file_sender("nothing"), "no file nothing"),
        (lambda: file_sender(""), "path must name a file"),
        (lambda: file_sender("data", packet_size=5000), "packet_size"),
        (lambda: file_sender("data", redundancy=-1), "redundancy"),
        (lambda: file_sender("data", repeat=0.5), "repeat"),
        (lambda: file_receiver("nowhere/copy"), "no folder nowhere"),
        (lambda: file_receiver("data/"), "cannot make the folder"),
        (lambda: file_receiver("-"), "Give a file or a folder"),
        (lambda: file_receiver(None), "path must name a file"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(data, make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_the_example_gets_a_file_through_lost_packets(folder, rng):
    (folder / "a file").write_bytes(content := rng.bytes(40_000))
    ofdm_im("companion", "--compile", "out", "file_transfer", env={"HOME": folder})
    words = call(sys.executable, "out/file_transfer.py", "--source", "a file").text.split()
    assert int(words[-2]) < int(words[-5])
    assert files_in("received") == {"a file": content}
