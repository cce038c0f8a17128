"""The screens of the device's log, its acceptance and the check of its stop button."""

import contextlib
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from edge_decoder.acceptance.record import Standing
from edge_decoder.bedside import commands as c
from edge_decoder.bedside import stop_check
from edge_decoder.causes import Cause, Reason
from edge_decoder.console.log_routes import PAGE_ROWS
from edge_decoder.device_log.entries import EntryKind
from firmware_bridge.buses.header import open_header
from firmware_bridge.emulators.pins import PinHeader
from tests.console.static.test_every_screen import inspect  # noqa: F401
from tests.device_log.test_files import add
from tests.device_log.test_picture import stopped_at_30_s

pytestmark = pytest.mark.real_time


def test_the_acceptance_the_check_of_the_stop_button_and_the_log(
    desk,
    inspect,  # noqa: F811
    tmp_path,
    monkeypatch,
):
    log, stop_pin = desk.station.log, desk.stand_in.config.safety.stop_pin
    monkeypatch.setattr(
        stop_check, "open_gpio", lambda _: open_header("emulated", tmp_path, ()).gpio()
    )
    for _ in range(PAGE_ROWS):
        damaged = add(tmp_path, "The service started.", EntryKind.START)
    log.folder.entry_path(damaged).write_text("{")
    log.note_fault(Reason.of(Cause.STOP_BUTTON), True, stopped_at_30_s)
    me = desk.open()
    inspect(me, "never passed an acceptance", "standing")
    passed_on = datetime(2026, 3, 4, tzinfo=UTC)
    desk.station.acceptance = Standing(passed_on, None, ("wiring", "release"), ("safety.stop_pin",))
    me.tap("Device")
    me.shows("last passed its acceptance on 2026-03-04")
    inspect(me, "The wiring has changed since.", "acceptance")
    with contextlib.closing(PinHeader.create(tmp_path)) as pins:
        pins.force(stop_pin, False)
        me.tap("Daily check")
        inspect(me, "Press the stop button on the machine now", "stop-check")
        pins.force(stop_pin, True)
        me.shows("Now release the button")
        pins.force(stop_pin, False)
        inspect(me, "passed its check today", "stop-checked")
    desk.do(c.Dismiss())
    me.tap("Log")
    inspect(me, "This entry of the log", "log")
    me.tap("Older")
    expect(me.page.locator("#entries li")).to_have_count(2)
    me.tap("Faults")
    me.tap("Picture")
    inspect(me, "Stop pin open", "fault-picture")
    me.shows("C3 is flat <b>")
    assert me.sent == ["CheckStopButton"]
