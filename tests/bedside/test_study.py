"""An enrolled patient at the bedside: what they are offered, unblinding, and damaged files."""

import contextlib
import json
import threading
from unittest import mock

import pytest
from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import studying
from edge_decoder.bedside.start_button import ButtonWish, StartButton
from edge_decoder.console.app import make_app
from edge_decoder.console.pairing import Pairing
from edge_decoder.device_log.folder import LogFolder
from edge_decoder.device_log.reading import read_rows
from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.study.definition import LockedSettings
from tests.bedside.test_damaged_files import DAMAGE, fetch
from tests.support.power_cuts import lay_out, state_of
from tests.support.stand_in import HAND, LEGS, TABLES
from tests.support.stepped import SteppedStation
from tests.support.stored_patients import Card
from tests.support.studies import PASSPHRASE, arrange, join_study

OWN = replace(load_protocol(SHIPPED / "treatment.toml"), name="trial", title="The trial's")
LOCKED = LockedSettings(sensitivity=-1, limbs=("left",), minutes=10)


def enrols(bed, treatment="sham"):
    study = join_study(bed.folder, [OWN], locked=LOCKED)
    arrange(bed.folder, study, treatment)
    bed.do(c.Go, "patient").do(c.Enrol, study)
    return study


@pytest.fixture
def bed(tmp_path, cued_model, monkeypatch):
    """The start button is a stand-in from first to last, so that no pin is opened."""
    wishes, tables = [], TABLES | {"panel": {"start_pin": 4}}
    monkeypatch.setattr(StartButton, "poll", lambda *_: wishes.pop() if wishes else None)
    with SteppedStation(tmp_path / "card", cued_model, tables) as stepped:
        stepped.wishes, stepped.guard = wishes, mock.Mock()
        yield stepped.admit()


def get(bed, path):
    return fetch(make_app(bed.station, Pairing(bed.folder), bed.config.console), path)


def unblindings(bed):
    log = LogFolder(bed.folder)
    return [(row.entry.words, row.entry.who) for row in read_rows(log, log.keys("unblinding"))]


def test_only_the_studys_protocols_and_settings_are_offered(bed):
    assert (bed.view.patient.study, get(bed, "/api/studies").json()) == (None, [])
    enrols(bed)
    assert {offer.name for offer in bed.view.offers} == {"trial", "calibration", "check"}
    assert (bed.view.patient.cleared, bed.view.patient.sensitivity) == (True, -1)
    bed.do(c.Go, "treat")
    for name in ("treatment", "cue-timed", "passive"):
        assert "does not use that protocol" in bed.refusal(c.Start, name)
        assert "does not use that protocol" in bed.refusal(c.Assign, name, 1)
    for limits in (LEGS, replace(HAND, tasks=("feet", "left"))):
        assert "train the left hand, and nothing else" in bed.refusal(c.SetLimits, limits)
    assert "10 minutes at most" in bed.refusal(c.SetLimits, replace(HAND, minutes=15))

    bed.do(c.SetLimits, replace(HAND, range=0.3, minutes=5)).do(c.Start, "trial").step(3)
    assert "locked the sensitivity" in bed.refusal(c.SetSensitivity, 2)
    assert bed.station.controls.run.sensitivity == -1
    key = bed.do(c.Finish).settle().view.patient.id
    assert [entry.in_study for entry in bed.patients.load(key).history] == [False, True]


def test_limits_from_before_must_be_set_again_if_the_study_does_not_allow_them(bed):
    bed.do(c.SetLimits, replace(HAND, minutes=20))
    enrols(bed)
    assert (bed.view.patient.limits_set, bed.view.patient.limits.minutes) == (False, 10)
    assert "limits first" in bed.refusal(c.Go, "treat")
    assert "10 minutes at most" in bed.refusal(c.Assign, "trial", 1)


def test_no_place_is_spent_on_a_patient_who_does_not_fit(bed):
    bed.do(c.Go, "patient")
    right = join_study(bed.folder, locked=LockedSettings(limbs=("right",)))
    assert "moves no limb" in bed.refusal(c.Enrol, right)
    assert "not joined" in bed.refusal(c.Enrol, "../patients")
    injured = join_study(bed.folder, locked=LockedSettings(hemisphere="injured"))
    assert "the injured hemisphere" in bed.refusal(c.Enrol, injured)
    assert [each["enrolled_here"] for each in get(bed, "/api/studies").json()] == [0, 0]
    bed.do(c.SetParticulars, Particulars("left", "right", "injured")).do(c.Enrol, injured)
    assert "the injured hemisphere" in bed.refusal(c.SetParticulars, Particulars())


def test_the_start_button_gives_the_studys_treatment_and_no_earlier_one(bed):
    bed.do(c.Assign, "treatment", 3)
    enrols(bed)
    assert (bed.view.assigned, "joined or left a study" in bed.view.damage[0]) == (None, True)
    key = bed.do(c.Assign, "trial", 3).view.patient.id
    bed.restart()
    bed.wishes.append(ButtonWish.TREAT)
    assert bed.step(40).view.live.title == "The trial's"
    assert [entry.in_study for entry in bed.patients.load(key).history[1:]] == [True, True]


def test_who_withdraws_stays_blind_and_can_have_ordinary_treatment(bed):
    study, key = enrols(bed), bed.view.patient.id
    standing = bed.do(c.LeaveStudy, "withdrawn").view.patient.study
    assert (standing.takes_part, standing.why_left, standing.unblinded) == (
        False,
        "withdrawn",
        None,
    )
    assert get(bed, f"/api/patients/{key}/arm").status_code == 409
    assert "enrolled again" in bed.refusal(c.Enrol, study)
    assert "no study" in bed.refusal(c.LeaveStudy, "completed")
    bed.treat().do(c.SetSensitivity, 1).do(c.Finish).settle()
    assert not bed.patients.load(key).history[-1].in_study


def test_an_emergency_unblinds_one_patient_and_is_logged_twice(bed):
    enrols(bed, "real")
    other = bed.view.patient.id
    enrols(bed.admit("B"), "sham")
    key, code = bed.view.patient.id, bed.view.patient.study.code
    assert "who asks" in bed.refusal(c.Unblind, PASSPHRASE, " ")
    assert "not the passphrase" in bed.do(c.Unblind, "a guess", "Dr A").settle().view.notice
    assert (get(bed, f"/api/patients/{key}/arm").status_code, unblindings(bed)) == (409, [])

    standing = bed.do(c.Unblind, PASSPHRASE, "Dr A: a fit", by="tablet").settle().view.patient.study
    assert (standing.unblinding_note, standing.takes_part) == ("Dr A: a fit", True)
    assert get(bed, f"/api/patients/{key}/arm").json() == {"arm": "control", "treatment": "sham"}
    assert get(bed, f"/api/patients/{other}/arm").status_code == 409
    assert unblindings(bed) == [(f"Participant {code} of study PEDAL was unblinded.", "tablet")]
    assert not any(PASSPHRASE.encode() in data for data in state_of(bed.folder).values() if data)


def test_guesses_are_limited_but_never_for_more_than_a_minute(bed):
    enrols(bed)
    with mock.patch.object(studying, "open_study", side_effect=InputError("Wrong.")) as tried:
        for _ in range(studying.FREE_GUESSES):
            bed.do(c.Unblind, "a guess", "?").settle()
        for _ in range(3):
            assert "too many wrong" in bed.refusal(c.Unblind, PASSPHRASE, "Dr A")
            bed.clock.now_s += 60
            bed.do(c.Unblind, "a guess", "?").settle()
    assert tried.call_count == studying.FREE_GUESSES + 3
    bed.clock.now_s += 60
    assert bed.do(c.Unblind, PASSPHRASE, "Dr A").settle().view.patient.study.unblinded


def test_stop_and_a_held_hand_do_not_wait_for_the_passphrase(bed):
    enrols(bed)
    bed.closes_hand, slow = True, threading.Event()
    bed.do(c.Go, "treat").do(c.Start, "trial").step(3).station.controls.stop()
    assert bed.settle().view.held
    with mock.patch.object(studying, "open_study", side_effect=lambda *_: slow.wait(30)):
        bed.do(c.Go, "patient").do(c.Unblind, PASSPHRASE, "Dr A").do(c.OpenHands).step(12)
        assert (bed.view.held, bed.station.busy) == ({}, True)
        bed.station.controls.stop()
        assert (bed.step(2).station.busy, bed.view.patient.study.unblinded) == (False, None)
        slow.set()


def test_the_end_unblinds_everyone_ends_the_sham_and_enrols_nobody_more(bed, tmp_path):
    enrols(bed, "real")
    study = enrols(bed.admit("B"), "sham")
    key = bed.do(c.Assign, "trial", 3).view.patient.id
    blinded = Card(bed.folder).back_up(key)
    bed.do(c.EndStudy, study, PASSPHRASE, "The data are locked").settle()
    arms = [get(bed, f"/api/patients/{each}/arm").json()["arm"] for each in bed.patients.ids()]
    assert (sorted(arms), bed.view.assigned) == (["contingent", "control"], None)
    assert unblindings(bed) == [("The whole of study PEDAL was unblinded.", "")]
    assert "takes no more" in bed.do(c.AddPatient, "C").refusal(c.Enrol, study)
    for each in bed.patients.ids():
        bed.do(c.Delete, each)
    Card(bed.folder).restore(blinded)
    assert not bed.do(c.Choose, key).view.patient.study.takes_part


@pytest.fixture(scope="module")
def stored(tmp_path_factory, cued_model):
    """A device with a patient of the sham arm, who has had a treatment."""
    with SteppedStation(tmp_path_factory.mktemp("card"), cued_model) as bed:
        enrols(bed.admit())
        bed.do(c.Go, "treat").do(c.Start, "trial").step(3).do(c.Finish).settle()
    return state_of(bed.folder, spares=True)


def one_digit(data):
    at = data.index(b'"checksum"') - 12
    return data[:at] + (b"A" if data[at : at + 1] != b"A" else b"B") + data[at + 1 :]


def spoiled(stored, folder, kinds, how):
    state, spoil = dict(stored), (DAMAGE | {"one digit": one_digit})[how]
    for kind in kinds:
        (name,) = [name for name in state if name.endswith(f"/{kind}")]
        sound = state.pop(name)
        state |= {name: spoil(sound)} if spoil else {}
    return lay_out(state, folder), state


@pytest.mark.parametrize("how", [*DAMAGE, "one digit"])
@pytest.mark.parametrize(
    ("kinds", "named"),
    [
        (["key.json"], "lacks the key of the study"),
        (["enrolment.json", "register.json"], "enrolment in a study is missing or damaged"),
    ],
)
def test_without_the_enrolment_or_the_key_there_is_only_passive_movement(
    stored, tmp_path, cued_model, kinds, named, how
):
    folder, state = spoiled(stored, tmp_path / "card", kinds, how)
    with SteppedStation(folder, cued_model) as bed:
        view = bed.do(c.Choose, *bed.patients.ids()).do(c.Go, "prepare").view
        assert (named if how != "newer" else "newer release") in " ".join(view.damage)
        assert [offer.name for offer in view.offers] == ["passive"]
        for name in ("treatment", "calibration", "check", "cue-timed"):
            assert "only passive movement" in bed.refusal(c.Start, name)
        assert bed.movements == []
    lost = {name for name, data in state.items() if data and not (folder / name).exists()}
    assert lost == set()


@pytest.mark.parametrize("how", [*DAMAGE, "one digit"])
@pytest.mark.parametrize(
    ("kind", "named", "has_model"),
    [
        ("enrolment.json", "has come back", True),
        ("register.json", "register", True),
        ("0001-sealed-model.json", "model of the last calibration", False),
    ],
)
def test_other_damage_leaves_them_in_their_arm(
    stored, tmp_path, cued_model, kind, named, has_model, how
):
    folder, state = spoiled(stored, tmp_path / "card", [kind], how)
    with SteppedStation(folder, cued_model) as bed:
        view = bed.do(c.Choose, *bed.patients.ids()).view
        assert view.patient.study.takes_part
        if how == "newer":
            assert "newer release" in " ".join(view.damage)
            with contextlib.suppress(InputError):
                join_study(folder, [OWN], locked=LOCKED)
            (name,) = [name for name in state if name.endswith(kind)]
            assert (folder / name).read_bytes() == state[name]
        else:
            assert (named in " ".join(view.damage), view.patient.has_model) == (True, has_model)


def test_joining_again_mends_the_key_while_the_service_runs(stored, tmp_path, cued_model):
    folder, _ = spoiled(stored, tmp_path / "card", ["key.json"], "zeroed")
    with SteppedStation(folder, cued_model) as bed:
        assert "study join" in bed.step().view.damage[0]
        join_study(folder, [OWN], locked=LOCKED)
        view = bed.step(50).do(c.Choose, *bed.patients.ids()).view
        assert (view.damage, view.patient.has_model) == ([], True)


def test_a_rebuilt_profile_stays_enrolled_with_its_model(stored, tmp_path, cued_model):
    folder, _ = spoiled(stored, tmp_path / "c", ["profile.json", ".spare-profile.json"], "removed")
    with SteppedStation(folder, cued_model) as bed:
        (key,) = bed.patients.ids()
        patient = bed.do(c.Choose, key).do(c.SetLimits, HAND).view.patient
        assert (patient.study.takes_part, patient.study.treated_outside) == (True, 0)
        assert bed.patients.load(key).history[-1].in_study
        written = json.loads((bed.patients.root / key / "profile.json").read_text())
        assert (written["model"], written["withheld_model"]) == (None, 1)
