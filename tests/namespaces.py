"""Network namespaces of our own: one with no way out, or two joined by the example `ping_link`."""

import contextlib
import os
import shutil
import subprocess
import sys
import uuid

from commands import call, started
from flowgraphs import eventually

ADDRESSES = ("10.99.0.1", "10.99.0.2")
_SERVER = f"""
import hashlib, socket, time
with socket.create_server(("{ADDRESSES[1]}", 5001)) as server:
    print("listening", flush=True)
    server.settimeout(100)
    connection = server.accept()[0]
    connection.settimeout(100)
    start, data = time.monotonic(), connection.makefile("rb").read()
    print(hashlib.sha256(data).hexdigest(), time.monotonic() - start)
"""
_CLIENT = f"""
import socket, sys
with socket.create_connection(("{ADDRESSES[1]}", 5001), 100) as connection:
    connection.sendall(sys.stdin.buffer.read())
"""


class NotAllowed(Exception):
    """This system or this user cannot make namespaces and interfaces."""


def without_network(*command):
    """A command line that runs `command` where it cannot reach or search any network."""
    unshare = ["unshare", "--net", *["--map-root-user"] * (os.getuid() != 0)]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"]).returncode:
        raise NotAllowed("this user cannot make a network namespace")
    return [*unshare, *command]


def inside(namespace, *command):
    return ["ip", "netns", "exec", namespace, *command]


@contextlib.contextmanager
def namespace():
    name = f"ofdm-im-{uuid.uuid4().hex[:8]}"
    if not (shutil.which("ip") and os.access("/dev/net/tun", os.W_OK)):
        raise NotAllowed("this needs `ip` and /dev/net/tun")
    if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
        raise NotAllowed("making a network namespace needs root")
    try:
        yield name
    finally:
        call("ip", "netns", "delete", name)


@contextlib.contextmanager
def joined(program, *flags):
    """The names of the two namespaces, while `program` runs in the first."""
    with namespace() as near, namespace() as far:
        command = inside(near, sys.executable, program, *flags)
        with started(*command, stdout=subprocess.DEVNULL, stderr=None) as flowgraph:

            def has_interfaces():
                assert flowgraph.poll() is None
                listed = call("ip", "-n", near, "link").text
                return "ofdm0" in listed and "ofdm1" in listed

            eventually(has_interfaces, 120)
            call("ip", "-n", near, "link", "set", "ofdm1", "netns", far)
            for end, name in enumerate((near, far)):
                ip, device = ["ip", "-n", name], f"ofdm{end}"
                call(*ip, "address", "add", f"{ADDRESSES[end]}/24", "dev", device)
                call(*ip, "link", "set", device, "mtu", 1500, "up")
            yield near, far


def ping(near, count, size=56):
    """What `ping` prints once `count` answers have come. It asks again until they have."""
    return call(
        *inside(near, "ping", "-c", count, "-i", 0.2, "-s", size, "-w", 100, ADDRESSES[1])
    ).text


def send_by_tcp(near, far, data):
    """The SHA-256 of what arrived, and the seconds that it took."""
    with started(*inside(far, sys.executable, "-c", _SERVER)) as server:
        assert server.stdout.readline() == b"listening\n"
        call(*inside(near, sys.executable, "-c", _CLIENT), input=data)
        digest, seconds = server.stdout.readline().split()
    return digest.decode(), float(seconds)
