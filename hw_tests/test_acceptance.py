"""`accept` in real processes, on a few rows. `make acceptance` runs them all."""

import contextlib
import json
import signal
import time

import psutil
import pytest

from edge_decoder.causes import Cause
from edge_decoder.rig.processes import run
from edge_decoder.rig.tables import ROOMY, on_the_rig, overlaid, to_toml
from edge_decoder.safety.latch import peek_latch
from tests.support.engineer import WiredDevice


@pytest.fixture
def device(tmp_path):
    with contextlib.closing(WiredDevice(tmp_path / "record.json", on_the_rig(None, ROOMY))) as made:
        yield made


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_a_real_device_is_timed_through_its_sensors_and_a_person_presses_its_button(device):
    rows = {
        "electrode railed": "cadence sensor",
        "guard frozen": "the power sense",
        "stop button pressed": "",
    }
    device.launch(*rows)
    device.attend()
    said, checks = "".join(device.said), {each["name"]: each for each in device.record["checks"]}
    for name, sensor in rows.items():
        assert checks[name]["passed"], said
        assert sensor in checks[name]["measured_by"]
    assert checks["guard frozen"]["measured_s"] > 0.05  # the cut-off's delay
    assert said.index("nobody in the machine") < said.index("arming") < said.index("NOW press")
    assert checks["stall"]["result"] == "not measured"
    assert "enable line stuck on" in device.record["left_out"]
    assert (device.process.returncode, device.record["passed"]) == (1, False)
    assert (device.on, peek_latch(device.rig.folder).fault) == ([], None)
    # Its pins were emulated, whatever the command line said.
    assert device.record["emulated"]
    assert not (device.rig.folder / "acceptance").exists()


def test_killing_accept_while_it_has_frozen_the_guard_leaves_nothing_on_or_behind(device):
    device.launch("guard frozen")
    device.attend(until="arming ")
    children = psutil.Process(device.process.pid).children(recursive=True)
    wait_for(lambda: any(each.status() == psutil.STATUS_STOPPED for each in children))
    assert "ergometer.enable_pin" in device.on
    device.process.send_signal(signal.SIGKILL)

    def gone(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(lambda: all(map(gone, children)))
    wait_for(lambda: not device.on)
    assert peek_latch(device.rig.folder).fault.cause is Cause.GUARD_SILENT


def test_a_long_lease_fails_the_manuals_bound_and_the_owners_folder_is_left_alone(tmp_path):
    slack = {"safety": {"lease_s": 1.0, "decision_age_s": 1.5}}
    slack["storage"] = {"folder": str(tmp_path / "storage")}
    (config := tmp_path / "slack.toml").write_text(
        to_toml(on_the_rig(None, overlaid(ROOMY, slack)))
    )
    out, name = tmp_path / "record.json", "loop frozen briefly"
    done = run("accept", "--emulate", "--config", config, "--out", out, "--only", name)
    (check,) = (each for each in json.loads(out.read_text())["checks"] if each["name"] == name)
    assert (done.returncode, check["result"], check["bound_s"]) == (1, "failed", 0.25), done.stdout
    assert check["measured_s"] > 0.5
    assert name in done.stderr
    assert "never counts" in out.with_suffix(".html").read_text()
    assert not (tmp_path / "storage").exists()
