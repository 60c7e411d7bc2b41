"""Helpers for tests that run programs as a user would."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
OFDM_IM = [sys.executable, "-m", "gnuradio.ofdm_im"]


def call(*command, status=0, env=None, timeout=200, **options):
    """Run a program to its end, and check its exit status and that it shows no traceback."""
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        env={**os.environ, **{name: str(value) for name, value in (env or {}).items()}},
        timeout=timeout,
        **{"input": b"", **options},
    )
    done.stderr, done.text = (x.decode(errors="replace") for x in (done.stderr, done.stdout))
    assert done.returncode == status, done.text[-2000:] + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def ofdm_im(*arguments, **options):
    return call(*OFDM_IM, *arguments, **options)


@contextlib.contextmanager
def started(*command, env=None, **options):
    """A running program, which is killed if the test leaves it running."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    env = {**os.environ, **{name: str(value) for name, value in (env or {}).items()}}
    with subprocess.Popen(list(map(str, command)), env=env, **{**pipes, **options}) as process:
        try:
            yield process
        finally:
            process.kill()


def events(text):
    """The last JSON object of each kind of event in what an app wrote to standard error."""
    objects = [json.loads(line) for line in text.splitlines() if line.startswith("{")]
    return {each["event"]: each for each in objects}


def udp_socket():
    """A socket on a free port of 127.0.0.1, and that port."""
    endpoint = socket.socket(type=socket.SOCK_DGRAM)
    endpoint.bind(("127.0.0.1", 0))
    endpoint.settimeout(0.2)
    return endpoint, endpoint.getsockname()[1]


def free_port():
    endpoint, port = udp_socket()
    endpoint.close()
    return port


def relayed(endpoint, port, datagram):
    """Send `datagram` to `port` until it comes back: the relay may still be starting."""
    for _ in range(300):
        endpoint.sendto(datagram, ("127.0.0.1", port))
        with contextlib.suppress(TimeoutError):
            while endpoint.recv(65536) != datagram:
                pass
            return True
    return False
