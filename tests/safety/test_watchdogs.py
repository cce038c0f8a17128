"""When the watchdogs are fed, and when they are disarmed."""

import errno

import pytest

from edge_decoder.safety.watchdogs import Watchdogs
from firmware_bridge.buses.watchdog import HardwareWatchdog
from firmware_bridge.emulators.watchdog import EmulatedWatchdog
from firmware_bridge.errors import DeviceError
from tests.support.virtual import Clock


def watched(seconds, loop, guard):
    clock = Clock()
    device = EmulatedWatchdog(clock)
    watchdogs = Watchdogs({}, HardwareWatchdog("emulated", 5, device))
    for n in range(1, 10 * seconds):
        clock.now_s += 0.1001
        watchdogs.feed(n if loop else 1, n if guard else 1, clock())
    return clock, device, watchdogs


@pytest.mark.parametrize("guard", [False, True])
@pytest.mark.parametrize("loop", [False, True])
def test_the_pi_reboots_unless_both_make_progress(loop, guard):
    assert watched(6, loop, guard)[1].rebooted != (loop and guard)


@pytest.mark.parametrize("outputs_off", [False, True])
def test_the_watchdog_is_disarmed_only_when_the_outputs_are_known_to_be_off(outputs_off):
    clock, device, watchdogs = watched(1, True, True)
    watchdogs.close(outputs_off)
    clock.now_s += 60
    assert device.rebooted != outputs_off


def test_a_watchdog_that_cannot_be_used_is_refused_with_the_reason(tmp_path):
    clock = Clock()
    device = EmulatedWatchdog(clock, longest_timeout_s=10)
    with pytest.raises(DeviceError, match="1 to 15 s"):
        HardwareWatchdog("emulated", 20, device)
    with pytest.raises(DeviceError, match="refuses a watchdog time-out of 12 s"):
        HardwareWatchdog("emulated", 12, device)
    clock.now_s += 60
    assert not device.rebooted
    device.open("by systemd")
    with pytest.raises(DeviceError, match="systemd probably owns it"):
        HardwareWatchdog("emulated", 5, device)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(DeviceError) as refusal:
        HardwareWatchdog(str(tmp_path / "notes"), 5)
    assert (refusal.value.__cause__.errno, (tmp_path / "notes").read_text()) == (
        errno.ENOTTY,
        "mine",
    )
