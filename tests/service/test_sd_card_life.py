"""The supply's warnings, free space, the pulse behind the watchdog, and the support bundle."""

import os
import resource
import shutil
import sys
import threading
import zipfile
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from edge_decoder import host
from edge_decoder.bedside.supervision import ProgressWatch, warm_up
from edge_decoder.cli.main import app
from edge_decoder.doctor import support
from edge_decoder.doctor.host import check_supply
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Patients
from edge_decoder.service.preflight import unreadable_patients
from firmware_bridge.priority import lock_memory
from tests.deploy.test_installer import put

FLAGS = "sys/devices/platform/soc/soc:firmware/get_throttled"
PI_5_FLAGS = "sys/devices/platform/soc@107c000000/soc@107c000000:firmware/get_throttled"
MONITOR = {"sys/class/hwmon/hwmon0/name": "cpu_thermal", "sys/class/hwmon/hwmon1/name": "rpi_volt"}
ALARM, HEAT = "sys/class/hwmon/hwmon1/in0_lcrit_alarm", "sys/class/thermal/thermal_zone0/temp"


@pytest.mark.parametrize(
    ("files", "warnings"),
    [
        ({FLAGS: "0\n", HEAT: "79000"}, []),
        ({FLAGS: "50005\n"}, [host.LOW]),
        ({PI_5_FLAGS: "50000\n"}, [host.WAS_LOW]),
        ({FLAGS: "80008\n"}, [host.THROTTLED]),
        (MONITOR | {ALARM: "1\n"}, [host.LOW]),
        (MONITOR | {ALARM: "0\n", HEAT: "81000"}, [host.THROTTLED]),
    ],
)
def test_the_firmwares_flags_become_warnings(tmp_path, files, warnings):
    put(tmp_path, files)
    assert host.Health(tmp_path).news(0.0) == warnings
    assert [finding.severity for finding in check_supply(tmp_path)] == [
        "warn" if warnings else "ok"
    ]


def test_a_computer_that_says_nothing_is_not_called_sound(tmp_path):
    put(tmp_path, {FLAGS: "", HEAT: "95000"})
    assert list(check_supply(tmp_path)) == []


def test_a_flickering_supply_is_told_once_and_stays_on_the_screen(tmp_path):
    watch, told = host.Health(tmp_path), []
    for n in range(10):
        put(tmp_path, MONITOR | {ALARM: str(1 - n % 2)})
        told += watch.news(5.0 * n)
    assert (told, watch.warnings) == ([host.LOW, host.WAS_LOW], [host.WAS_LOW])


def test_denied_priority_and_memory_are_named(monkeypatch):
    def deny(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", deny)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**40, 2**40))
    assert (host.denied_rights(), lock_memory()) == ([host.NO_PRIORITY, host.NO_LOCK], False)


def test_run_refuses_a_card_too_full_for_its_recording(rig_model, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=60_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    command = f"run --emulate --model {rig_model} --out {tmp_path}/a.bdf"
    with pytest.raises(InputError, match="60 MB are free, and this run needs 77"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    assert list(tmp_path.iterdir()) == []


def live(phase, updated_s, loop_s, guard_s):
    return SimpleNamespace(phase=phase, updated_s=updated_s, loop_s=loop_s, guard_s=guard_s)


@pytest.mark.parametrize(
    ("busy", "run", "turned_s", "beats"),
    [
        ("", None, 4990, True),
        ("", None, 4900, False),
        ("Report", None, 4000, True),
        ("Report", None, 1000, False),
        ("Run", live("starting", 5000, 0, 0), 0, True),
        ("Run", live("ending", 4900, 4900, 4900), 0, False),
        ("Run", live("running", 5000, 4999.9, 4999.9), 0, True),
        ("Run", live("running", 5000, 4998, 4999.9), 0, False),
        ("Run", live("waiting", 5000, 4999.9, 4998), 0, False),
    ],
)
def test_the_watchdog_is_fed_only_on_progress(busy, run, turned_s, beats):
    view = SimpleNamespace(busy=busy, live=run)
    assert ProgressWatch(0.0).progresses(view, turned_s, 5000.0) == beats


def test_the_installer_hears_of_a_patient_whose_model_does_not_open(tmp_path):
    patients = Patients(tmp_path)
    patients.add("A", "")
    patient = patients.load(key := patients.add("B", ""))
    patient.model = 1
    patients.save(key, patient)
    assert unreadable_patients(tmp_path) == [key]


@pytest.mark.parametrize("slip", ["", "[limits]\ntop_speed_rpm = 900"])
def test_the_support_bundle_hides_what_an_error_has_quoted(tmp_path, monkeypatch, slip):
    key = Patients(tmp_path).add("Ann (2)", "Stroke in May\nweak left side")
    Patients(tmp_path).files(key, 1).recording.write_text("microvolts")
    log = f"Cannot write {key}/0001.bdf for ANN (2): weak left side, in /data/bob-lee.bdf today"
    put(
        tmp_path,
        {"fault.json": log, "c.toml": f'# Carol\n[storage]\nfolder = "{tmp_path}"\n{slip}'},
    )
    monkeypatch.setattr(support, "_COMMANDS", {"log": ("echo", log), "other": ("no-such-tool",)})
    command = f"support --config {tmp_path}/c.toml --out {tmp_path}/s.zip"
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    with zipfile.ZipFile(tmp_path / "s.zip") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    hidden = "Cannot write _/_ for _: _, in /data/_ today".replace("_", "[hidden]")
    assert parts["log"].strip() == parts["fault.json"] == hidden
    assert ("configuration-error.txt" in parts, "numba" in parts["versions.txt"]) == (
        slip > "",
        True,
    )
    assert not any(word in text for text in parts.values() for word in ("Carol", "microvolts", key))


@pytest.mark.parametrize("mends", [True, False])
def test_a_warm_up_that_crashes_is_tried_once_more_with_an_empty_cache(
    tmp_path, monkeypatch, mends
):
    python, calls = tmp_path / "python", tmp_path / "calls"
    python.write_text(
        f'#!/bin/sh\necho "[$4]" >>{calls}\n[ "$4" ] && exit {int(not mends)}\nkill $$'
    )
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    with nullcontext() if mends else pytest.raises(InputError, match="Install this release again"):
        warm_up(threading.Event())
    assert calls.read_text().split() == ["[]", "[--afresh]"]
