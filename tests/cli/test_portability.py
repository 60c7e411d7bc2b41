"""The apps do without what Windows lacks. This takes those things away, and is no test on Windows.

Run as a program, this file is `ofdm-im` with them taken away.
"""

import contextlib
import functools
import io
import os
import re
import select
import shutil
import signal
import socket
import sys

from commands import ROOT, call, free_port
from gnuradio.ofdm_im.cli.main import main
from transfers import files_in, record, sent

POSIX_ONLY = {
    os: "pread pwrite readv writev fork mkfifo fchmod chown getuid geteuid sched_getaffinity "
    "set_blocking sendfile posix_fallocate statvfs killpg O_NONBLOCK O_NOFOLLOW",
    select: "poll epoll",
    signal: "SIGPIPE SIGHUP SIGALRM SIGKILL alarm setitimer pause pthread_sigmask",
    socket: "AF_UNIX MSG_DONTWAIT SO_REUSEPORT",
}


def is_open(path):
    with contextlib.suppress(OSError):
        target = os.path.realpath(path)
        links = (f"/proc/self/fd/{number}" for number in os.listdir("/proc/self/fd"))
        return any(os.path.realpath(link) == target for link in links)


def refuse_as_windows_does(event, arguments):
    count = {"os.rename": 2, "os.remove": 1, "open": 1, "os.mkdir": 1}.get(event, 0)
    for path in (os.fsdecode(each) for each in arguments[:count] if not isinstance(each, int)):
        if re.search(r'[<>:"|?*\\]|\w[. ]$|(^|/)(nul|con|aux)(\.[^/]*)?$', path, re.I):
            raise OSError(22, "Invalid argument", path)
        if event in ("os.rename", "os.remove") and is_open(path):
            raise PermissionError(13, "The file is being used by another process", path)


def run_without_posix():
    def select_sockets(*lists, real=select.select):
        if not all(isinstance(each, socket.socket) for files in lists[:3] for each in files):
            raise OSError(10038, "An operation was attempted on something that is not a socket")
        return real(*lists)

    select.select = select_sockets
    socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)  # Windows uses TCP
    shutil._rmtree_impl, shutil._use_fd_functions = shutil._rmtree_unsafe, False  # as on Windows
    for module, names in POSIX_ONLY.items():
        for name in names.split():
            delattr(module, name)
    sys.modules.update(dict.fromkeys(["fcntl", "termios", "resource", "pwd", "grp", "pty"]))
    sys.addaudithook(refuse_as_windows_does)
    sys.exit(main())


def limited(line, **options):
    env = {"PYTHONPATH": ROOT / "tests"}
    return call(sys.executable, __file__, *line.split(), env=env, **options)


def test_files_and_pipes_go_both_ways(folder, data):
    (folder / "copy").write_text("old")
    samples = limited("tx --input data --sink - --redundancy 45").stdout
    limited("rx --source - --output copy", input=samples[200_000:])
    limited("tx --sink air.sigmf-meta --repeat 2", input=data)
    assert limited("rx --source air.sigmf-meta").stdout == (folder / "copy").read_bytes() == data


def test_a_folder_gets_legal_names_and_keeps_a_partial_file(folder, data):
    record(sent(b"1", "12:30?.txt") + sent(b"2", "NUL.txt") + sent(data, "cut.")[1:])
    limited("rx --source air.cf32 --output inbox/", status=1)
    assert sorted(files_in("inbox")) == ["12_30_.txt", "_NUL.txt", "cut.partial"]


def test_udp_input_waits_without_them(folder):
    limited(f"tx --input udp:{free_port()} --sink air.cf32 --duration 0.2")
    assert (folder / "air.cf32").stat().st_size


def test_the_loopback_can_put_the_copy_in_the_place_of_its_input(folder, data):
    limited("loopback --input data --output data")
    assert files_in(folder) == {"data": data}


def test_a_report_prints_in_a_code_page_that_lacks_its_signs(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stdout := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setattr("gnuradio.ofdm_im.cli.paper.run", lambda _: print("μ=16", flush=True) or 0)
    assert main(["paper"]) == 0
    assert stdout.buffer.getvalue() == b"?=16\n"


if __name__ == "__main__":
    run_without_posix()
