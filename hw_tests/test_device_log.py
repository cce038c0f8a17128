"""The device's log, with the shipped commands in real processes, and a browser."""

import pytest
from playwright.sync_api import expect

from edge_decoder.causes import Cause
from edge_decoder.device_log.entries import OWN_SCREEN, terminal_user
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.reading import read_picture, read_rows
from hw_tests.browser.therapist import Therapist
from hw_tests.rig.service import Service

pytestmark = pytest.mark.emulated_only


def entries(folder):
    return [row.entry for row in read_rows(folder, folder.keys()[::-1])]


def known(picture, name, first_s, last_s):
    pairs = zip(picture.times_s, picture.traces[name], strict=True)
    return [value for at_s, value in pairs if first_s <= at_s <= last_s and value is not None]


def test_a_cleared_fault_and_its_picture_are_still_there_after_a_restart(make_bedside, browser):
    service = make_bedside({"ergometer": {"speed_rpm": 25}}, Service)
    key, rig, folder = service.returning_patient(), service.rig, LogFolder(service.storage)
    console = service.serve().client()
    service.clears(console, key)
    console.close()
    me = Therapist(browser, service)
    me.treats("The last calibration still holds", None)
    service.wait_until(lambda: rig.latest.rpm > 20, "speed")
    service.watch(1.0)
    rig.set(stop_pressed=True)
    me.sees("The stop button is pressed")
    service.wait_until(folder.picture_keys, "picture")
    rig.set(stop_pressed=False)
    me.tap("Clear the fault")
    service.wait_until(lambda: not service.view["fault"], "clearing")
    me.page.close()
    assert service.finish() == 0

    service.serve()
    me = Therapist(browser, service)
    me.sees("never passed its acceptance", "log-patients")
    me.tap("Device", exact=True)
    me.tap("Log", exact=True)
    me.sees(f"By {OWN_SCREEN}", "log-real")
    shown = me.page.locator("#entries b")
    expect(shown).to_have_text(["Start", "End", "Fault cleared", "Fault", "Start"])
    me.tap("Picture")
    for row in ("Signal unusable", "Score", "Lease's age", "cadence black", "Stop pin open"):
        me.sees(row)
    me.sees("Motor power pin", "log-real-picture")

    picture = read_picture(folder, *folder.picture_keys())
    assert set(known(picture, "stop_open", -10, -0.01)) == {0}
    assert set(known(picture, "stop_open", 0, 3)) == {1}
    assert max(known(picture, "command_rpm", -2, 0)) > 20
    assert max(known(picture, "cadence_rpm", -2, 0)) > 10
    assert max(known(picture, "score", -10, 0)) > max(known(picture, "threshold", -10, 0))
    assert set(known(picture, "lease_moves", -10, 0)) == {0, 1}
    assert 0 < min(known(picture, "lease_age_s", -10, 0)) < picture.lease_s
    assert known(picture, "powered", 0.1, 4)[-1] == 0
    assert known(picture, "cadence_rpm", 0.1, 4)[-1] < 10


def test_a_fault_in_the_terminal_is_logged_once_with_who_cleared_it(bedside):
    bedside.spawn("run", "--protocol", "passive", "--out", bedside.recording)
    bedside.wait_until(lambda: bedside.driven or bedside.ended, "pedalling")
    bedside.rig.set(stop_wire_cut=True)
    bedside.wait_until(lambda: bedside.ended, "fault")
    assert bedside.finish() == 1
    assert bedside.command("clear-fault").returncode == 0
    folder = LogFolder(bedside.rig.folder)
    assert [(each.kind, each.cause, each.who) for each in entries(folder)] == [
        ("fault", Cause.STOP_BUTTON, ""),
        ("cleared", Cause.STOP_BUTTON, terminal_user()),
    ]
    assert known(read_picture(folder, *folder.picture_keys()), "stop_open", 0, 0) == [1]
