"""Profiles, and whom the start button may treat."""

import io
import os
import zipfile

import pytest

from edge_decoder.errors import InputError
from edge_decoder.patients.assignment import Assignments
from edge_decoder.patients.store import Patients
from tests.support.virtual import Clock

HOUR_S = 3600


@pytest.fixture
def patients(tmp_path):
    return Patients(tmp_path)


def test_a_name_stays_text_and_is_no_path(patients, tmp_path):
    key = patients.add("../../x <b>", "=SUM(A1)")
    assert [p.relative_to(tmp_path).parts for p in tmp_path.rglob("[!.]*.json")] == [
        ("patients", key, "profile.json")
    ]
    assert (patients.load(key).name, patients.load(key).notes) == ("../../x <b>", "=SUM(A1)")


@pytest.mark.parametrize("name", ["", "  ", "a\0b", "a\u202eb", " p  1 "])
def test_a_name_that_could_be_mistaken_is_refused(patients, name):
    key = patients.add("P 1", "")
    with pytest.raises(InputError, match="name"):
        patients.add(name, "")
    assert patients.ids() == [key]


@pytest.mark.parametrize("key", ["..", "", ".", "0" * 12])
def test_only_a_patients_own_folder_can_be_deleted(patients, key):
    kept = patients.add("P", "")
    with pytest.raises(InputError, match="no such patient"):
        patients.delete(key)
    assert patients.ids() == [kept]


def test_a_damaged_profile_hides_nobody_else_and_can_still_be_exported(patients):
    good, bad = patients.add("A", ""), patients.add("B", "")
    (profile := patients.root / bad / "profile.json").write_text("{")
    os.utime(profile, (0, 0))  # as on a Pi that has never known the time
    found = patients.everyone()
    assert (found[good].name, type(found[bad])) == ("A", InputError)
    with zipfile.ZipFile(io.BytesIO(b"".join(patients.export(bad)))) as archive:
        assert archive.read("profile.json") == b"{"


def test_a_profile_from_a_newer_release_is_refused_as_that(patients):
    profile = patients.root / (key := patients.add("A", "")) / "profile.json"
    profile.write_text(profile.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="newer release"):
        patients.load(key)


class Device:
    def __init__(self, folder):
        self.folder, self.wall, self.steady = folder, Clock(1e9), Clock()
        self.restart().assign("key", "treatment", treatments=2, hours=12)

    def restart(self):
        self.assignments = Assignments(self.folder, self.wall, self.steady)
        return self.assignments

    def wait(self, wall_s, steady_s):
        self.wall.now_s += wall_s
        self.steady.now_s += steady_s


ENDS = {
    "its hours pass": lambda d: d.wait(6 * HOUR_S, 6 * HOUR_S),
    "its hours pass while the wall clock stands": lambda d: d.wait(0, 6 * HOUR_S),
    "its hours pass while it is off": lambda d: (d.wait(6 * HOUR_S, 0), d.restart()),
    "its treatments are used": lambda d: (d.assignments.use(), d.restart()),
}


@pytest.mark.parametrize("how", ENDS)
def test_an_assignment_ends_for_good(tmp_path, how):
    device = Device(tmp_path)
    ENDS[how](device)
    assert device.assignments.current().patient == "key"
    ENDS[how](device)
    assert device.assignments.current() is None
    device.wall.now_s = 1e9
    assert device.restart().current() is None


def test_a_device_with_no_clock_counts_its_restarts(tmp_path):
    device = Device(tmp_path)
    assert [bool(device.restart().current()) for _ in range(3)] == [True, True, False]


def test_a_restart_with_the_clock_a_little_earlier_keeps_it_and_adds_no_hours(tmp_path):
    device = Device(tmp_path)
    device.wait(-60, 1)
    assert (device.restart().current().patient, device.assignments.why_ended) == ("key", "")
    assert device.assignments.left_s() == 12 * HOUR_S


@pytest.mark.parametrize(
    ("happens", "words"),
    [
        (lambda d: d.wait(-2 * HOUR_S, 1), "clock has gone back"),
        (lambda d: d.wait(12 * HOUR_S, 1), "hours are over"),
        (lambda d: (d.restart(), d.restart()), "restarted too often"),
        (lambda d: (d.folder / "assignment.json").write_text('{"patient": "key"}'), "damaged"),
    ],
)
def test_an_end_that_nobody_asked_for_is_told(tmp_path, happens, words):
    happens(device := Device(tmp_path))
    assert device.restart().current() is None
    assert words in device.assignments.why_ended
    device.assignments.assign("key", "treatment", 1, 1)
    assert device.assignments.why_ended == ""


def test_a_newer_assignment_is_not_replaced(tmp_path):
    (path := tmp_path / "assignment.json").write_text('{"version": 2}')
    with pytest.raises(InputError, match="newer release"):
        Assignments(tmp_path).assign("key", "treatment", 1, 1)
    assert path.read_text() == '{"version": 2}'


def test_an_assignment_that_a_full_card_ended_does_not_come_back(tmp_path, monkeypatch):
    def full(*_):
        raise InputError("No space left on device.")

    Assignments(tmp_path).assign("a" * 12, "passive", 5, 12)
    with monkeypatch.context() as patch:
        patch.setattr("edge_decoder.patients.assignment.save_json", full)
        assert "has ended" in Assignments(tmp_path).why_ended
    assert Assignments(tmp_path).current() is None
