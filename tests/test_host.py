"""The supply's warnings, and the rights that the computer denies."""

import os
import resource

import pytest

from edge_decoder import host
from edge_decoder.doctor.host import check_supply
from firmware_bridge.priority import lock_memory
from tests.deploy.test_installer import put
from tests.support.programs import put_program

FLAGS = "sys/devices/platform/soc/soc:firmware/get_throttled"
PI_5_FLAGS = "sys/devices/platform/soc@107c000000/soc@107c000000:firmware/get_throttled"
MONITOR = {"sys/class/hwmon/hwmon0/name": "cpu_thermal", "sys/class/hwmon/hwmon1/name": "rpi_volt"}
ALARM, HEAT = "sys/class/hwmon/hwmon1/in0_lcrit_alarm", "sys/class/thermal/thermal_zone0/temp"
BOOT = "[    0.000000] Linux version 6.12.25+rpt-rpi-v8\n"
CLEARED = MONITOR | {ALARM: "0\n", FLAGS: "0\n"}  # as the kernel leaves them soon after a dip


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
    put_program(tmp_path, "dmesg", BOOT)
    assert host.Health(tmp_path).news(0.0) == warnings
    assert [finding.severity for finding in check_supply(tmp_path)] == [
        "warn" if warnings else "ok"
    ]


@pytest.mark.parametrize(
    "line", ["hwmon hwmon1: Undervoltage detected!", "Under-voltage detected! (0x00050005)"]
)
def test_a_dip_at_boot_is_found_in_the_kernels_log(tmp_path, line):
    put(tmp_path, CLEARED)
    put_program(tmp_path, "dmesg", f"{BOOT}[    6.1] {line}\n[   10.2] Voltage normalised\n")
    assert list(check_supply(tmp_path)) == [("warn", "Supply", host.WAS_LOW)]
    assert host.Health(tmp_path).news(0.0) == [host.WAS_LOW]


@pytest.mark.parametrize(("log", "status"), [("", 1), ("[ 9000.1] usb 1-1: reset\n", 0)])
def test_a_log_that_is_closed_or_has_lost_its_start_proves_nothing(tmp_path, log, status):
    put(tmp_path, CLEARED)
    put_program(tmp_path, "dmesg", log, status)
    (finding,) = check_supply(tmp_path)
    assert (finding.severity, "journalctl" in finding.text) == ("look", True)


def test_a_dip_that_the_service_saw_is_known_to_its_next_start_and_to_doctor(tmp_path):
    (tmp_path / "run/edge-decoder").mkdir(parents=True)
    put(tmp_path, CLEARED)
    assert host.Health(tmp_path).news(0.0) == host.Health(tmp_path).news(0.0) == []
    put(tmp_path, {ALARM: "1\n"})
    host.Health(tmp_path).news(0.0)
    put(tmp_path, CLEARED)
    assert host.Health(tmp_path).news(0.0) == [host.WAS_LOW]
    assert [finding.text for finding in check_supply(tmp_path)] == [host.WAS_LOW]


@pytest.mark.parametrize("first_tick", range(1, 9))
def test_an_alarm_that_lasts_two_seconds_never_falls_between_two_looks(tmp_path, first_tick):
    put(tmp_path, CLEARED)
    watch, told = host.Health(tmp_path), []
    for tick in range(16):
        put(tmp_path, {ALARM: str(int(0 <= 0.3 * (tick - first_tick) + 0.25 < 2))})
        told += watch.news(0.3 * tick)
    assert told[:1] == [host.LOW]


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
