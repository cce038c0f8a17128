"""The installed service, under its shipped unit, with the emulated rig for its devices."""

import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from msgspec.structs import replace

from edge_decoder.config.file import load_config
from edge_decoder.patients.store import Patients
from hw_tests.rig.bedside import to_toml
from hw_tests.rig.service import Service

CONFIG, DATA = Path("/etc/edge-decoder/config.toml"), Path("/var/lib/edge-decoder")
SLOW = {
    "budgets": dict.fromkeys(("arrival_s", "decoding_s", "lease_s", "pin_s"), 1.0)
    | {"end_to_end_s": 1.5},
    # The guard would end a frozen loop after process_silence_s. Here the watchdog comes first.
    "safety": {"lease_s": 2, "decision_age_s": 4, "station_silence_s": 5, "process_silence_s": 30},
    "amplifier": {"silence_s": 30},
    "console": {"silence_s": 10},
}


def sh(command):
    return subprocess.run(command, shell=True, check=True, capture_output=True, text=True).stdout


def shown(name):
    return sh(f"systemctl show edge-decoder --value -p {name}").strip()


class Installed(Service):
    """Wires the rig to the service that systemd runs, in place of one that the test starts."""

    ended = False

    @property
    def output(self):
        return sh("journalctl --boot -u edge-decoder -o cat")

    def connect(self):
        for client in self._clients:
            client.close()
        self._clients, self.watcher = [], None
        self.watcher = self.client()  # one page is all that this processor has time for
        return self.watcher

    def child(self, role):
        children = psutil.Process(int(shown("MainPID"))).children()
        return next(c for c in children if f"edge_decoder.{role}.process" in c.cmdline())

    def until(self, condition, what):
        """For a condition that costs a process to ask."""
        deadline_s = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline_s, f"no {what} came:\n{self.output}"
            self.watch(1.0)


@pytest.fixture
def service(tmp_path, monkeypatch):
    monkeypatch.setattr("edge_decoder.simulation.rig._IN_MEMORY", str(DATA))  # within the sandbox
    installed, service = (
        load_config(CONFIG),
        Installed(tmp_path, Path("/mnt/data/model.json"), SLOW),
    )
    try:
        config = replace(service.rig.config, storage=installed.storage, console=installed.console)
        service.url, service.patients = "http://127.0.0.1:8080", Patients(DATA)
        service.key = service.returning_patient()
        shutil.copytree(service.storage / "protocols", DATA / "protocols", dirs_exist_ok=True)
        sh(f"chown -R edge-decoder: {DATA}")
        shutil.chown(service.rig.config.amplifier.port, "edge-decoder")
        CONFIG.write_text(to_toml(config))
        sh("systemctl restart edge-decoder")
        yield service
    finally:
        service.close()


def test_a_treatment_a_frozen_loop_and_a_restart(service):
    console, rig = service.connect(), service.rig
    service.clears(console, service.key)
    assert console.do("Start", protocol="treatment").status_code == 200
    service.wait_until(lambda: service.driven, "movement")

    for role, priority in (("guard", 40), ("loop", 20)):
        pid = service.child(role).pid
        assert os.sched_getscheduler(pid) == os.SCHED_FIFO
        assert os.sched_getparam(pid).sched_priority == priority
        assert int(re.search(r"VmLck:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) > 0
    for link in ("current", "previous"):  # the second is the last release
        assert "A treatment is running" in sh(
            f"/opt/edge-decoder/{link}/install.sh --pi 4 2>&1 || :"
        )

    sh("date -s '+3 years'")
    loop, before = service.child("loop"), service.output
    service.watch(0.5)
    service.wait_until(lambda: service.driven, "movement")
    assert shown("NRestarts") == "0"  # although the check alone was longer than WatchdogSec

    frozen_s = time.monotonic()
    loop.send_signal(signal.SIGSTOP)
    assert service.off_after(frozen_s) < SLOW["safety"]["lease_s"] + 0.5
    assert service.on("powered")  # a pause: the guard is alive, and so is its heartbeat
    service.wait_until(lambda: not service.on("powered"), "the watchdog")
    print(f"The watchdog ended it {rig.spans('powered')[-1][1] - frozen_s:.1f} s after the freeze.")
    service.until(lambda: (shown("NRestarts"), shown("ActiveState")) == ("1", "active"), "restart")
    story = "Watchdog timeout.*Outputs are off.*Scheduled restart.*Outputs are off.*The console is"
    assert re.search(story, service.output.removeprefix(before), re.DOTALL), service.output
    assert not loop.is_running()

    console, service.follower = service.connect(), None
    powered = rig.spans("powered")
    rig.set(intends=True)
    console.do("Choose", patient=service.key)
    assert "Clear the fault" in console.do("Start", protocol="treatment").text
    service.watch(5)
    assert (service.view["live"], bool(service.view["fault"])) == (None, True)
    assert (service.pins_low, rig.spans("powered")) == (True, powered)
    assert "Cleared" in sh("edge-decoder clear-fault")
