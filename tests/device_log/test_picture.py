"""The picture of a fault says what the station was told, and leaves unknown what it was not."""

import math
import time
from types import SimpleNamespace
from xml.etree import ElementTree

import msgspec
import pytest
from msgspec.structs import replace

from edge_decoder.bedside.logbook import Logbook
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.decision import Decision
from edge_decoder.device_log.drawing import as_svg, draw
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.device_log.reading import read_picture
from edge_decoder.messages import SeenLease, Status
from edge_decoder.run.aftermath import Aftermath, PinMoment
from edge_decoder.run.fault_picture import RunMoment, picture_of
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.guard import State
from firmware_bridge.emulators.pins import PinHeader

CONFIG = parse_config({"ergometer": {"cadence_pin": 24}}, "the test")


def status(time_s, **changes):
    """The pedals turn at 25 rpm, which is ten pulses a second."""
    told = Status(time_s, State.ARMED, None, None, 25.0, 0.0, [], outputs_on=["ergometer"])
    lease, pins = SeenLease(time_s - 0.03, True), {"stop_open": False}
    return replace(told, **({"pulses": int(10 * time_s), "lease": lease, "pins": pins} | changes))


def stopped_at_30_s():
    before = [RunMoment(n / 100, status(n / 100), False, "", 2.0, 1.0) for n in range(3000)]
    before[2800] = before[2800]._replace(signal_bad=True, problem="C3 is flat <b>")
    last = status(30.0, state=State.FAULT, rpm=0.0, outputs_on=[], pins={"stop_open": True})
    after = [PinMoment(30.5 + n / 20, {"stop_open": True}, min(n // 4, 5)) for n in range(50)]
    return picture_of(CONFIG, before, last, 30.1, after)


def at(picture, name, time_s):
    return picture.traces[name][max(n for n, t in enumerate(picture.times_s) if t <= time_s)]


def test_it_holds_ten_seconds_before_the_fault_and_the_pins_after_it():
    picture = stopped_at_30_s()
    assert (picture.times_s[0], picture.times_s[-1]) == (-10, 2.95)
    assert len(picture.times_s) < 320
    assert [at(picture, "command_rpm", t) for t in (-1, 0, 1)] == [25, 0, None]
    assert [at(picture, "stop_open", t) for t in (-0.01, 0, 0.3, 1)] == [0, 1, None, 1]
    cadence = [at(picture, "cadence_rpm", t) for t in (-5, 1.4, 2.9)]
    assert cadence == pytest.approx([25, 12.5, 0], abs=0.5)
    assert (at(picture, "lease_age_s", -1), at(picture, "score", -1)) == (0.03, 2)
    assert [at(picture, "signal_bad", t) for t in (-2.01, -2, -1.99)] == [0, 1, 0]
    assert picture.remarks == [(-2.0, "C3 is flat <b>")]


def test_a_frozen_guard_is_not_drawn_as_if_it_still_reported():
    before = [RunMoment(n / 20, status(min(n / 20, 3.0))) for n in range(100)]
    picture = picture_of(CONFIG, before, status(3.0), 5.0, [])
    assert [at(picture, "command_rpm", t) for t in (-2.5, -1, 0)] == [25, None, None]


def test_a_lease_that_holds_no_number_still_gives_a_picture_that_can_be_read():
    before = [RunMoment(0.0, status(0.0, lease=SeenLease(math.nan, True)), score=math.inf)]
    picture = picture_of(CONFIG, before, None, 0.1, [])
    assert msgspec.json.decode(msgspec.json.encode(picture), type=FaultPicture) == picture
    assert "Score" not in [row.label for row in draw(picture).rows]


def test_the_drawing_puts_each_thing_at_its_time_and_text_stays_text():
    picture = stopped_at_30_s()
    drawing = draw(picture)
    rows = {row.label: row for row in drawing.rows}
    assert {"Signal unusable", "Score", "Lease's age", "Pedals", "Stop pin open"} <= rows.keys()
    _, pressed, fault = rows["Stop pin open"].paths
    assert (pressed.path[:6], fault.path[:6]) == ("M772.2", "M772.2")  # 10 s of 12.95
    svg = ElementTree.fromstring(as_svg(drawing, "a & b\0"))
    assert {"a & b ", "-2.0 s: C3 is flat <b>"} <= set(svg.itertext())


@pytest.mark.parametrize("cause", [Cause.STALL, Cause.STILL_LATCHED])
def test_it_takes_the_score_that_the_console_shows_and_a_refusal_is_no_fault(tmp_path, cause):
    true = Decision(0.0, "feet", 7.0, True, "")
    journal = SimpleNamespace(outage="", problem="", sampled_s=math.inf, decision=true)
    shown = SimpleNamespace(live=SimpleNamespace(score=0.25, threshold=1.0))
    log, guard = Logbook(tmp_path), SimpleNamespace(status=None, fault=None, arm_sent=True)
    watch = log.watch_run(CONFIG, SimpleNamespace(journal=journal, stream=True), shown)
    for closing in (False, True):
        watch.observe(SimpleNamespace(guard=guard, closing=closing))
    watch.note(Ending(EndKind.FAULT, Reason.of(cause)), log)
    assert log.settle()
    scores = [read_picture(log.folder, key).traces["score"][0] for key in log.folder.picture_keys()]
    assert scores == ([0.25] if cause is Cause.STALL else [])


def test_no_pin_is_touched_before_the_outputs_are_off_and_none_is_driven(tmp_path):
    pins = PinHeader.create(tmp_path)
    gpio = {"backend": "emulated-gpiod", "emulated_folder": str(tmp_path)}
    config = parse_config({"gpio": gpio, "ergometer": {"drive": "relay"}}, "the test")
    assert Aftermath(config, lambda: False, time.monotonic() + 0.05).moments() == []
    assert list(tmp_path.glob("line-*")) == []
    aftermath = Aftermath(config, lambda: True, time.monotonic() + 30)
    until_s = time.monotonic() + 20
    while not aftermath._moments and time.monotonic() < until_s:
        time.sleep(0.01)
    aftermath.cancel()
    assert aftermath.moments()[0].pins == {"stop_open": True}
    assert (pins.changes(), time.monotonic() < until_s) == ([], True)
    pins.close()
