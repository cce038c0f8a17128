"""The supply's warnings, and the rights that the computer denies."""

import os
import resource

import pytest

from edge_decoder import host
from edge_decoder.doctor.host import check_supply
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
