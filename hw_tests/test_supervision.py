"""`serve` as systemd sees it, with a socket of the test's in systemd's place."""

import contextlib
import signal
import socket
import tempfile

import psutil
import pytest

from edge_decoder.host import LOW
from hw_tests.rig.service import Service
from tests.deploy.test_installer import put

pytestmark = pytest.mark.emulated_only


@pytest.fixture
def heard(monkeypatch):
    """Gives what has come since it was last called."""
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "15000000")

        def hear():
            messages = []
            with contextlib.suppress(BlockingIOError):
                while True:
                    messages.append(systemd.recv(200, socket.MSG_DONTWAIT).decode())
            return messages

        yield hear


def test_it_feeds_the_watchdog_only_while_the_loop_runs_and_stops_with_no_fault(
    make_bedside, heard
):
    service = make_bedside({"safety": {"process_silence_s": 20}}, Service)
    key, console = service.returning_patient(), service.serve().client()
    assert heard()[:3:2] == ["STATUS=Warming up", "READY=1"]
    put(service.storage, {"sys/devices/platform/soc/soc:firmware/get_throttled": "50005"})
    service.wait_until(
        lambda: service.view["warnings"] == [LOW] and LOW in service.output, "warning"
    )
    service.clears(console, key)
    assert console.do("Start", protocol="treatment").status_code == 200
    service.wait_until(lambda: service.driven, "movement")

    children = psutil.Process(service.pid("station")).children()
    (loop,) = (
        child for child in children if "edge_decoder.loop.process" in " ".join(child.cmdline())
    )
    loop.suspend()
    service.watch(1.5)
    assert "WATCHDOG=1" in heard()
    service.watch(1.5)
    assert heard() == []
    loop.resume()
    service.wait_until(lambda: "WATCHDOG=1" in heard(), "feeding")

    service.wait_until(lambda: service.driven, "movement")
    heard()  # a socket holds only a few datagrams
    for process in (psutil.Process(service.pid("station")), *children):  # as `systemctl stop` does
        process.send_signal(signal.SIGTERM)
    service.wait_until(lambda: "STOPPING=1" in heard(), "notice of the end")
    service.wait_until(lambda: service.ended, "exit")
    assert (service.finish(), service.pins_low, service.latched) == (0, True, None)
