"""Which connection goes, on a settable clock, and a real server with 256 descriptors in a crowd."""

import contextlib
import resource
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from websockets.sync.client import connect

from edge_decoder.console import crowd as crowds
from edge_decoder.console.crowd import FEWEST_CONNECTIONS, GRACE_S, RESERVE, STALE_S, Crowd
from tests.support.virtual import Clock

OWN, TABLET = "127.0.0.1", "127.0.0.2"
HOST = b"Host: 127.0.0.1\r\n"
STOP = b"POST /api/stop HTTP/1.1\r\n" + HOST + b"Content-Length: 0\r\n\r\n"
LOITERERS = {
    "silent": b"",
    "half a request": b"POST /api/stop HTTP/1.1\r\nHo",
    "no body": b"POST /slow HTTP/1.1\r\n" + HOST + b"Content-Length: 9\r\n\r\n",
    "half a handshake": b"\x16\x03\x01\x02\x00\x01",
    "unread download": b"GET /large HTTP/1.1\r\n" + HOST + b"\r\n",
    "mute page": b"GET /echo HTTP/1.1\r\n" + HOST + b"Connection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n",
}


class Line:
    """Stands for a socket."""

    open = True

    def fileno(self):
        return 3 if self.open else -1

    def shutdown(self, how):
        self.open = False


class Hall:
    """Holds a crowd whose descriptors suffice for 20 connections."""

    def __init__(self):
        self.clock, self.lines, self.spare = Clock(), [], RESERVE + 40
        self.crowd = Crowd(self.clock, lambda: self.spare - sum(k.open for k in self.lines))

    def arrive(self, count=1, address=OWN):
        for _ in range(count):
            self.lines.append(Line())
            caller = self.crowd.admit(self.lines[-1], ((address, len(self.lines)), (OWN, 80)))
            while wait_s := self.crowd.make_room():
                self.clock.now_s += wait_s + 1e-9
        return caller

    @property
    def kept(self):
        return [n for n, line in enumerate(self.lines) if line.open]


def test_the_oldest_go_but_none_before_it_could_state_its_request():
    hall = Hall()
    began_s = hall.clock.now_s
    hall.arrive(25)
    assert hall.kept == list(range(5, 25))
    assert hall.clock.now_s - began_s == pytest.approx(GRACE_S)


def test_a_burst_drops_its_own_connections_and_another_address_only_once_that_is_stale():
    hall = Hall()
    hall.arrive(address=TABLET)
    hall.arrive(100)
    assert hall.kept == [0, *range(82, 101)]
    hall.clock.now_s += STALE_S
    hall.arrive()
    assert hall.kept == list(range(82, 102))


def test_fewer_are_kept_when_the_rest_of_the_process_needs_more_but_always_enough_for_a_browser():
    hall = Hall()
    hall.arrive(20)
    hall.spare -= 16
    hall.arrive()
    assert hall.kept == list(range(9, 21))
    hall.spare = 0
    hall.arrive()
    assert hall.kept == list(range(22 - FEWEST_CONNECTIONS, 22))


@pytest.mark.parametrize(("limit", "usable"), [(256, 256), (65536, 1024), (-1, 1024)])
def test_only_descriptors_that_select_can_use_are_counted(monkeypatch, limit, usable):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (limit, limit))
    monkeypatch.setattr(crowds.os, "listdir", lambda _: range(30))
    assert crowds.free_descriptors() == usable - 30


@contextlib.contextmanager
def limited_server(folder):
    with (folder / "large").open("wb") as file:
        file.truncate(8_000_000)
    command = [sys.executable, "-m", "tests.console.small_server", folder]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as server:
        try:
            yield int(server.stdout.readline())
        finally:
            complaints = server.communicate(timeout=30)[1].decode()
    assert complaints == ""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with limited_server(tmp_path_factory.mktemp("crowd")) as port:
        yield port


@pytest.fixture
def dial():
    with contextlib.ExitStack() as stack:

        def dial(port, words=b"", address=OWN):
            line = stack.enter_context(socket.socket())
            line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            line.settimeout(20)
            line.bind((address, 0))
            line.connect((OWN, port))
            line.sendall(words)
            return line

        yield dial


@contextlib.contextmanager
def answering_page(origin, **options):
    """It must outlast the crowd that comes after it, though it is the oldest connection."""
    with connect(f"{origin}/echo", proxy=None, **options) as page:
        page.send("seen")
        assert page.recv() == "seen"
        yield
        page.send("stop")
        assert page.recv() == "stop"


def is_answered(line):
    return line.recv(12) == b"HTTP/1.1 200"


def wait_until_dropped(line):
    """The socket's timeout fails the test if it is not."""
    with contextlib.suppress(ConnectionResetError):
        while line.recv(1 << 20):
            pass


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("kind", "address"), [*((kind, OWN) for kind in LOITERERS), ("silent", TABLET)]
)
def test_a_stop_is_answered_among_300_idle_connections(port, dial, kind, address):
    with answering_page(f"ws://{OWN}:{port}"):
        idle = [dial(port, LOITERERS[kind], address) for _ in range(300)]
        assert is_answered(dial(port, STOP))
    if kind != "unread download":  # reading would make it a download like any other
        wait_until_dropped(idle[0])
    # A few descriptors serve the question itself.
    assert httpx.get(f"http://{OWN}:{port}/free", trust_env=False).json() >= RESERVE - 8


@pytest.mark.real_time
def test_a_burst_drops_neither_the_stop_in_its_midst_nor_a_command_that_waits(port, dial):
    command = dial(port, b"POST /slow HTTP/1.1\r\n" + HOST + b"Content-Length: 0\r\n\r\n")
    lines = [dial(port, STOP if n == 200 else b"") for n in range(400)]
    assert (is_answered(lines[200]), is_answered(command)) == (True, True)


@pytest.mark.real_time
def test_an_encrypted_page_is_kept_and_an_encrypted_stop_is_answered_in_a_crowd(port, dial):
    authority = httpx.get(f"http://{OWN}:{port}/api/authority.crt", trust_env=False).content
    trusting = ssl.create_default_context(cadata=authority)
    with answering_page(f"wss://{OWN}:{port}", ssl=trusting):
        for _ in range(300):
            dial(port)
        with trusting.wrap_socket(dial(port), server_hostname=OWN) as line:
            line.sendall(STOP)
            assert is_answered(line)


@pytest.mark.real_time
def test_a_stop_is_answered_when_the_rest_of_the_process_has_every_descriptor(tmp_path, dial):
    with limited_server(tmp_path) as port:
        assert is_answered(dial(port, b"GET /hoard HTTP/1.1\r\n" + HOST + b"\r\n"))
        for _ in range(3):
            dial(port)
            assert is_answered(dial(port, STOP))
