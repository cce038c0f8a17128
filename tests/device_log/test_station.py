"""The station's faults and checks reach the log, and the log never stands in its way."""

import asyncio
import contextlib
import threading

import httpx
import pytest

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import stop_check
from edge_decoder.causes import Cause
from edge_decoder.console.app import make_app
from edge_decoder.console.gate import COOKIE
from edge_decoder.console.log_routes import PAGE_ROWS
from edge_decoder.console.pages import Pages
from edge_decoder.console.pairing import Pairing
from edge_decoder.device_log.entries import EntryKind
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.writing import UNWRITTEN
from firmware_bridge.emulators.pins import PinHeader
from tests.bedside.test_damaged_files import fetch
from tests.device_log.test_files import add, rows
from tests.support.stand_in import TABLES
from tests.support.stepped import SteppedStation


@pytest.fixture
def bed(tmp_path, model, monkeypatch):
    monkeypatch.setattr(stop_check, "PATIENCE_S", 1.0)
    monkeypatch.setattr(stop_check, "_TICK_S", 0.0)
    gpio = {"backend": "emulated-gpiod", "emulated_folder": str(tmp_path)}
    tables = TABLES | {"gpio": gpio | {"hardware_pwm_pins": [12, 18]}}
    with (
        contextlib.closing(PinHeader.create(tmp_path)) as pins,
        SteppedStation(tmp_path / "card", model, tables) as made,
    ):
        made.pins = pins
        made.press = lambda down: pins.force(made.config.safety.stop_pin, down) or made.step(4)
        yield made


def logged(bed):
    assert bed.station.log.settle()
    return [row.entry for row in rows(bed.folder)]


def fails_with_a_held_hand(bed):
    bed.closes_hand = True
    bed.admit().treat().fault = Cause.STALL
    assert bed.settle().view.held == {"left": True}
    return bed


def test_a_fault_names_the_tablet_that_cleared_it_whatever_that_claims(bed, monkeypatch):
    fails_with_a_held_hand(bed)
    pairing = Pairing(bed.folder)
    cookies = {COOKIE: pairing.redeem(pairing.new_code())}
    app = make_app(bed.station, pairing, bed.config.console)
    monkeypatch.setattr(Pages, "has_control", lambda *_: True)

    async def clear():
        transport = httpx.ASGITransport(app, client=("127.0.0.9", 1))
        options = {"base_url": "http://127.0.0.1", "cookies": cookies}
        async with httpx.AsyncClient(transport=transport, **options) as http:
            body = {"do": "ClearFault", "by": "the start button"}
            posted = asyncio.create_task(http.post("/api/command", json=body))
            while not posted.done():
                bed.step()
                await asyncio.sleep(0.001)
            return (await http.get("/api/device")).json()["you"]

    you = asyncio.run(clear())
    assert (you[:7], you[11:]) == ("tablet ", " at 127.0.0.9")
    bed.do(c.ClearFault)  # with no fault, there is nothing to log
    found = [(entry.kind, entry.cause, entry.who) for entry in logged(bed)]
    assert found == [("fault", "stall", ""), ("cleared", "stall", you)]


def test_a_log_that_hangs_delays_neither_the_clearing_nor_the_release(bed, monkeypatch):
    card, write = threading.Event(), LogFolder.write
    monkeypatch.setattr(LogFolder, "write", lambda *given: card.wait(30) and write(*given))
    fails_with_a_held_hand(bed).do(c.ClearFault).do(c.OpenHands).settle()
    assert (bed.view.fault, bed.view.held, rows(bed.folder)) == (None, {}, [])
    card.set()
    assert [entry.kind for entry in logged(bed)] == ["fault", "cleared"]


def test_a_log_that_cannot_be_written_is_said_and_blocks_nothing(bed):
    (bed.folder / "log").touch()
    fails_with_a_held_hand(bed).do(c.ClearFault).do(c.OpenHands).settle()
    assert not bed.station.log.settle()
    assert (bed.step().view.damage, bed.view.held) == ([UNWRITTEN], {})


def test_the_stop_button_passes_once_it_is_pressed_and_released(bed):
    bed.press(True).do(c.CheckStopButton, by="a screen")
    steps = [bed.press(down).view.stop_step for down in (True, False, True, False)]
    assert steps == ["free", "press", "release", None]
    (entry,) = logged(bed)
    assert (entry.passed, entry.who, entry.words) == (True, "a screen", bed.settle().view.notice)
    assert (bed.pins.changes(), bed.runs, bed.view.fault) == ([], [], None)
    app = make_app(bed.station, Pairing(bed.folder), bed.config.console)
    assert fetch(app, "/api/device").json()["checked_today"]
    bed.station.calendar.take(bed.station.calendar.now_s() + 86400, 0)
    assert not fetch(app, "/api/device").json()["checked_today"]


@pytest.mark.parametrize(
    ("levels", "said"),
    [([False], "no press"), ([True], "wire is cut"), ([False, True], "no release")],
)
def test_a_shorted_cut_or_jammed_stop_button_fails(bed, levels, said):
    bed.press(levels[0]).do(c.CheckStopButton)
    for down in levels:
        bed.press(down)
    assert said in bed.settle().view.notice
    assert [entry.passed for entry in logged(bed)] == [False]


def test_no_old_lost_or_damaged_check_reads_as_todays_pass(bed):
    def shown():
        app = make_app(bed.station, Pairing(bed.folder), bed.config.console)
        answer = fetch(app, "/api/device").json()
        passed = answer["stop_check"] and answer["stop_check"]["passed"]
        return passed, answer["checked_today"], answer["check_unreadable"]

    bed.station.log.note_stop_check(True, "It passed.", "")
    assert (len(logged(bed)), shown()) == (1, (True, True, False))
    bed.restart()
    assert shown() == (True, False, False)
    folder = bed.station.log.folder
    folder.entry_path(*folder.keys()).write_text("{")
    assert shown() == (None, False, True)
    folder.add_entry = lambda *_: None  # the card is full
    bed.station.log.note_stop_check(False, "It failed.", "")
    assert (bed.station.log.settle(), shown()) == (False, (False, True, False))


def test_a_contact_that_only_flickers_is_no_press(bed, monkeypatch):
    monkeypatch.setattr(stop_check, "_STEADY_S", 0.08)  # a step is 0.05 s here
    bed.press(False).do(c.CheckStopButton).step(4)
    for down in (True, False) * 4:
        bed.pins.force(bed.config.safety.stop_pin, down)
        bed.step()
    assert "no press" in bed.settle().view.notice


@pytest.mark.parametrize("by", ["stop", "release"])
def test_the_check_gives_way_to_a_stop_or_a_held_hand_and_frees_its_pin(bed, by):
    fails_with_a_held_hand(bed).do(c.ClearFault).press(False).do(c.CheckStopButton).step(3)
    if by == "stop":
        bed.station.controls.stop()
    else:
        bed.do(c.OpenHands)
    view = bed.settle(15).view
    assert (view.stop_step, bool(view.held)) == (None, by == "stop")
    assert (logged(bed)[-1].passed, "given up" in view.notice) == (None, True)
    assert bed.do(c.CheckStopButton).step(4).view.stop_step == "press"  # a held line would refuse


def test_the_check_is_refused_during_a_treatment(bed):
    assert "busy" in bed.admit().treat().refusal(c.CheckStopButton)


def test_the_log_comes_in_pages_and_a_picture_only_by_its_key(bed):
    fault = add(bed.folder, "the fault")
    for n in range(PAGE_ROWS):
        add(bed.folder, f"start {n}", EntryKind.START)
    app = make_app(bed.station, Pairing(bed.folder), bed.config.console)
    first = fetch(app, "/api/log").json()
    assert (len(first["rows"]), first["more"]) == (PAGE_ROWS, True)
    for query in (f"before={first['rows'][-1]['key']}", "kind=fault"):
        page = fetch(app, f"/api/log?{query}").json()
        assert ([row["key"] for row in page["rows"]], page["more"]) == ([fault], False)
    assert fetch(app, f"/api/log/{fault}/picture").json()["rows"][0]["label"] == "Stop pin open"
    for key in ("x", "%00", "x" * 5000, first["rows"][0]["key"]):
        assert "no such picture" in fetch(app, f"/api/log/{key}/picture").json()["error"]
