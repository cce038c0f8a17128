"""What the station allows, and what it says, with no process and no pin."""

import shutil

import pytest
from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.hands_and_faults import HandsAndFaults
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.preparing import prepare
from edge_decoder.bedside.state import StateStore
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from edge_decoder.model import save_model
from edge_decoder.patients.profiles import Limits, Verdict
from edge_decoder.run.specification import Ending, EndKind
from tests.support.virtual import Clock
from tests.support.ward import BRIDGE

CONFIG = parse_config({"panel": {"start_pin": 4}, "left_orthosis": BRIDGE}, "the test")
DEVICE = patient_limits.describe_device(CONFIG, emulated=True)
LEGS = Limits(("feet",), 20.0, 0.5, 0.3, 10.0)
GOOD, BAD = Verdict(True, "good", accuracy=0.9), Verdict(False, "bad", accuracy=0.5)


class Room:
    def __init__(self, folder, model=None):
        self.state, self.clock, self.model = StateStore(DEVICE), Clock(), model
        self.navigation = Navigation(CONFIG, folder, self.state, self.clock)
        self.controls = ConsoleControls(2.0, self.clock)
        self.controls.epoch = 7

    def do(self, *commands):
        for command in commands:
            self.navigation.obey(command)
        return self

    def prepare(self, name):
        return prepare(CONFIG, self.navigation, self.navigation.protocol(name), True).entry

    def passes(self, name, verdict):
        entry, visit = self.prepare(name), self.navigation.visit
        classes = {"rest": ["cue/rest"], "feet": ["cue/feet"]}
        path = self.navigation.patients.files(visit.key, entry.number).model
        save_model(replace(self.model, classes=classes), path)
        visit.await_verdict(self.navigation.protocol(name), entry, [], False)
        return visit.judged(verdict)


@pytest.fixture
def room(tmp_path, model):
    """With a patient who may be treated."""
    room = Room(tmp_path, model).do(c.AddPatient("A"), c.SetLimits(LEGS))
    room.passes("calibration", GOOD)
    return room


DOUBTS = {
    "a later calibration fails": lambda room: room.passes("calibration", BAD),
    "the check fails": lambda room: room.passes("check", BAD),
    "a new visit": lambda room: room.do(c.Choose(room.navigation.visit.key)),
    "the cap is put on again": lambda room: room.do(c.Go("patient"), c.Go("electrodes")),
    "the cap is refitted from any other screen": lambda room: room.do(
        c.Go("limits"), c.Go("electrodes")
    ),
    "another limb": lambda room: room.do(c.SetLimits(replace(LEGS, tasks=("left",)))),
    "two hours pass": lambda room: setattr(room.clock, "now_s", room.clock.now_s + 7200),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_only_a_model_that_has_just_passed_may_treat(room, doubt):
    assert room.prepare("treatment").model == 1
    DOUBTS[doubt](room)
    for act in (lambda: room.prepare("treatment"), lambda: room.do(c.Assign("treatment", 1))):
        with pytest.raises(InputError, match="needs a good calibration or check"):
            act()


def test_a_returning_patient_needs_only_the_check(room):
    room.do(c.Choose(room.navigation.visit.key)).passes("check", GOOD)
    assert room.prepare("treatment").model == 1


def test_a_model_that_has_failed_two_checks_running_may_not_try_a_third(room):
    for verdict in (BAD, GOOD, BAD, Verdict(False, "a loose electrode"), BAD):
        room.passes("check", verdict)
    with pytest.raises(InputError, match="needs a good calibration"):
        room.do(c.Choose(room.navigation.visit.key)).prepare("check")


def test_a_hand_that_the_guard_found_off_its_switch_stays_held_until_it_is_opened(room, tmp_path):
    config = replace(CONFIG, storage=replace(CONFIG.storage, folder=str(tmp_path)))
    actions = HandsAndFaults(config, room.state, room.controls)
    actions.take_ending(
        Ending(EndKind.FAULT, Reason.of(Cause.HAND_HELD, "left")), Cause.RUN_STOPPED
    )
    actions.read_latch()
    assert (room.state.now.held, room.state.now.notice) == ({"left": True}, None)
    actions.note_opened_by_hand("left")
    assert room.state.now.held == {}


def test_the_button_treats_only_the_assigned_patient_and_another_visit_ends_that(room):
    key = room.navigation.visit.key
    assert not room.do(c.Go("patient")).navigation.button_may_start()
    assert room.do(c.Assign("treatment", 3)).navigation.button_may_start()
    assert not room.do(c.Go("limits")).navigation.button_may_start()
    assert not room.do(c.AddPatient("B")).navigation.button_may_start()
    assert room.do(c.Go("patients")).navigation.button_may_start()
    assert not room.do(
        c.AddPatient("C"), c.Go("electrodes"), c.Choose(key)
    ).navigation.button_may_start()


def test_the_guard_gets_the_patients_limits_and_none_beyond_the_devices():
    fitted = patient_limits.limited(CONFIG, DEVICE, LEGS)
    assert (fitted.limits.top_speed_rpm, fitted.limits.longest_treatment_s) == (20, 600)
    assert fitted.left_orthosis.range == CONFIG.left_orthosis.range / 2
    for beyond in ({"speed_rpm": 41.0}, {"minutes": 480.0}, {"tasks": ("right",)}):
        with pytest.raises(InputError, match="outside what this device allows"):
            patient_limits.limited(CONFIG, DEVICE, replace(LEGS, **beyond))


def test_nothing_begins_that_the_storage_could_not_hold(room, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=52_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="nearly full"):
        room.prepare("treatment")
    assert len(room.navigation.visit.patient.history) == 1


@pytest.mark.parametrize(
    "between",
    [ConsoleControls.stop, lambda c: c.begin(7, True), lambda c: (c.attend(), c.abandon())],
)
def test_a_start_that_is_overtaken_or_repeated_is_refused(tmp_path, between):
    controls = Room(tmp_path).controls
    between(controls)
    with pytest.raises(InputError, match="out of date"):
        controls.begin(7, at_console=True)


@pytest.mark.parametrize("at_console", [True, False])
def test_a_silent_console_pauses_only_what_it_began_until_a_person_resumes(tmp_path, at_console):
    room = Room(tmp_path)
    controls, run = room.controls, room.controls.begin(7, at_console)

    def after(seconds, *signs):
        room.clock.now_s += seconds
        for sign in signs:
            sign()
        return run.holding()

    assert not after(0, controls.attend, controls.serve)
    assert not after(2.0, controls.serve)
    assert after(0.01, controls.serve) == after(0, controls.attend) == at_console
    assert run.paused == (Cause.UNATTENDED if at_console else None)
    epoch = controls.epoch
    controls.pause(Cause.PAUSED)
    with pytest.raises(InputError, match="out of date"):
        controls.resume(epoch)
    controls.resume(controls.epoch)
    assert not after(0)
    assert after(2.01, controls.attend)  # the server has hung, so no stop would be heard


def test_a_patients_screen_is_never_shown_without_them(tmp_path):
    """Pages are sent the view from another thread, so also in the middle of a command."""
    room = Room(tmp_path)
    for name in "AB":
        room.do(c.Go("patients"), c.AddPatient(name))
        assert (room.state.now.screen, room.state.now.patient.name) == ("patient", name)
