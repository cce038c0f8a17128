"""One patient on two devices."""

import json
import random
import shutil

import pytest
from msgspec.structs import replace

from tests.support.power_cuts import state_of
from tests.support.stored_patients import LIMITS, Card

SLOWER, FASTER = replace(LIMITS, speed_rpm=15.0), replace(LIMITS, speed_rpm=40.0)


def edit(card, key, change):
    profile = card.patients.load(key)
    change(profile)
    card.patients.save(key, profile)


def references(card, key):
    """Gives the bytes of the models that each run names, by the run's time."""

    def model(number):
        return number and card.patients.files(key, number).model.read_bytes()

    return {e.began: (model(e.model), model(e.ran_with)) for e in card.patients.load(key).history}


@pytest.mark.parametrize("seed", range(3))
def test_any_treating_and_merging_shows_every_run_once_in_order(tmp_path, seed):
    rng, cards = random.Random(seed), [Card(tmp_path / name) for name in "abc"]
    key = cards[0].treated()
    archives, made, named = [cards[0].back_up()], set(), {}
    for card in cards[1:]:
        card.restore(archives[0])
    for day in range(1, 9):
        card = rng.choice(cards)
        card.run(key, rng.choice(["calibration", "check", "treatment", "treatment"]), day)
        made |= set(card.runs(key))
        named = references(card, key) | named
        archives.append(card.export(key, f"{day}.zip") if day % 3 else card.back_up())
        rng.choice(cards).restore(rng.choice(archives))
    for source in cards[1:]:
        cards[0].restore(source.back_up())
    whole = cards[0].back_up()
    for card in cards:
        card.restore(whole)
        assert (card.patients.ids(), card.runs(key)) == ([key], sorted(made))
        assert references(card, key) == named
        profile, before = card.patients.load(key), state_of(card.storage)
        latest = [e.number for e in profile.history if e.purpose == "calibration"][-1]
        assert (profile.model, profile.other_limits) == (latest, None)
        assert [card.restore(archive).changed for archive in archives] == [[]] * len(archives)
        assert state_of(card.storage) == before


def test_an_old_export_destroys_no_later_run(a):
    key = a.treated()
    export = a.export(key)
    for day in range(1, 5):
        a.run(key, "treatment", day)
    before = state_of(a.storage)
    assert "already has all" in a.restore(export).sentences[0]
    assert state_of(a.storage) == before


def test_each_learned_model_stays_with_its_run(a, b, key):
    a.run(key, "treatment", 1)
    b.run(key, "treatment", 2)
    a.restore(b.back_up())
    learned = a.patients.load(key).since_calibration()
    stored = [json.loads(a.patients.files(key, e.number).model.read_text()) for e in learned]
    assert [each["fingerprint"] for each in stored] == [e.learned.fingerprint for e in learned]
    assert [(e.number, e.ran_with) for e in learned] == [(2, 1), (3, 2), (4, 2)]


def test_a_run_that_gained_its_figures_elsewhere_is_the_same_run(a, b):
    key = a.treated()
    b.restore(a.back_up())
    edit(b, key, lambda profile: setattr(profile.history[1], "figures", None))
    b.patients.files(key, 2).report.unlink()
    b.restore(a.back_up())
    assert state_of(b.patients.root) == state_of(a.patients.root)


def test_two_runs_that_began_in_one_second_are_both_kept(a, b, key):
    a.run(key, "treatment", 1)
    b.run(key, "treatment", 1)
    wanted = {*a.runs(key), *b.runs(key)}
    for _ in range(2):
        a.restore(b.back_up())
        assert sorted(a.runs(key)) == sorted(wanted)
    assert len(wanted) == 4


def test_times_in_different_zones_are_compared_as_times(a, b, key):
    a.run(key, "treatment", 1)
    b.run(key, "treatment", 1)
    edit(b, key, lambda profile: setattr(profile.history[2], "began", "2026-03-02T10:00:00+05:00"))
    a.restore(b.back_up())
    assert [entry.number for entry in a.patients.load(key).history] == [1, 2, 4, 3]


def test_a_wrong_clock_does_not_reorder_one_devices_runs(a, b, key):
    b.run(key, "calibration", -300)
    a.restore(b.back_up())
    assert (a.runs(key), a.patients.load(key).model) == (b.runs(key), 3)


@pytest.mark.parametrize("passed_on_day", [0.5, 1.5, 3])
def test_a_check_passed_elsewhere_revives_no_retired_model(a, b, key, passed_on_day):
    for day in (1, 2):
        a.run(key, "check", day, good=False)
    b.run(key, "check", passed_on_day)
    from_a, from_b = a.back_up(), b.back_up()
    assert "needs a new calibration" in " ".join(b.restore(from_a).sentences)
    for card in (a, b):
        for archive in (from_b, from_a, from_b):
            card.restore(archive)
            profile = card.patients.load(key)
            assert profile.model is None or profile.failed_its_checks(profile.model)
    b.run(key, "calibration", 4)
    a.restore(b.back_up())
    assert a.patients.load(key).model == a.patients.load(key).history[-1].number


def test_sensitivity_goes_with_the_calibration(a, b, key):
    edit(a, key, lambda profile: setattr(profile, "sensitivity", 2))
    b.run(key, "treatment", 1)
    a.restore(b.back_up())
    assert a.patients.load(key).sensitivity == 2
    b.run(key, "calibration", 2)
    assert "must pass a check" in " ".join(a.restore(b.back_up()).sentences)
    assert a.patients.load(key).sensitivity == 0


def test_a_model_that_the_history_lacks_never_comes_to_name_another_run(a, b, key):
    a.run(key, "calibration", 1, good=False)
    edit(b, key, lambda profile: setattr(profile, "model", 3))
    a.restore(b.back_up())
    assert a.patients.load(key).model != 3


@pytest.mark.parametrize("treated", [False, True])
@pytest.mark.parametrize("answer", [LIMITS, SLOWER, FASTER])
def test_other_limits_are_asked_about_once(a, b, key, treated, answer):
    b.set_limits(key, FASTER)
    if treated:
        b.run(key, "treatment", 1)
    archive = b.back_up()
    assert "Set their limits again" in a.restore(archive).sentences[-1]
    profile, pending = a.patients.load(key), a.back_up()
    assert (profile.limits, profile.other_limits) == (LIMITS, FASTER)
    assert a.restore(archive).changed == []
    a.set_limits(key, answer)
    assert [a.restore(each).changed for each in (archive, pending)] == [[], []]
    assert a.patients.load(key).other_limits is None


def test_an_open_question_travels_with_the_patient(a, b, key, tmp_path):
    third = Card(tmp_path / "c")
    third.restore(a.back_up())
    b.set_limits(key, SLOWER)
    a.restore(b.back_up())
    third.restore(a.back_up())
    assert third.patients.load(key).other_limits == SLOWER


def test_a_backup_that_is_merely_older_asks_nothing(a):
    key = a.treated()
    archives = [a.back_up()]
    for limits in (SLOWER, FASTER):
        a.set_limits(key, limits)
        archives.append(a.back_up())
    a.run(key, "treatment", 1)
    a.set_limits(key, replace(LIMITS, minutes=9.0))
    assert [a.restore(archive).changed for archive in archives] == [[], [], []]


def test_going_back_to_earlier_limits_elsewhere_is_asked_about(a, b, key):
    a.set_limits(key, FASTER)
    a.run(key, "treatment", 1)
    b.restore(a.back_up())
    b.set_limits(key, LIMITS)
    a.restore(b.back_up())
    assert a.patients.load(key).other_limits == LIMITS


@pytest.mark.parametrize("name", ["Ann", "x" * 40])
def test_namesakes_stay_two_patients_with_two_names(a, b, name):
    own, other = a.treated(name.upper()), b.treated(name)  # their runs begin at the same times
    runs = a.runs(own)
    for archive in (b.export(other, "ann.zip"), b.back_up()):
        a.restore(archive)
        assert a.names() == [name.upper(), f"{name[:36]} (2)"]
    assert a.runs(own) == runs


@pytest.mark.parametrize("name", ["Ann", "Bob"])
def test_an_export_under_another_patients_file_name_does_not_join_them(a, b, name):
    own = a.treated("Ann")
    runs = a.runs(own)
    a.restore(b.export(b.treated(name, day=5), f"patient-{own}.zip"))
    assert (len(a.names()), a.runs(own)) == (2, runs)


def test_an_id_taken_from_a_misnamed_export_does_not_join_two_patients(a, b):
    ann, bob = b.treated("Ann"), b.treated("Bob", day=5)
    a.restore(b.export(ann, f"patient-{bob}.zip"))
    archive = b.back_up()
    for _ in range(2):
        a.restore(archive)
        assert sorted(map(a.runs, a.patients.ids())) == [b.runs(ann), b.runs(bob)]


def test_a_renamed_patient_is_found_by_their_runs_and_keeps_the_new_name(a, b):
    key = a.treated("Ann Real")
    b.restore(a.export(key))
    (other,) = b.patients.ids()
    edit(b, other, lambda profile: setattr(profile, "name", "P7"))
    a.run(key, "treatment", 1)
    b.restore(a.back_up())
    assert (other != key, b.names(), b.runs(other)) == (True, ["P7"], a.runs(key))


def test_an_export_with_no_runs_is_added_once(a, b):
    export = a.export(a.add())
    assert [len(b.restore(export).changed) for _ in range(2)] == [1, 0]
    assert a.restore(export).changed == []


def test_a_profile_rebuilt_from_its_recordings_gains_no_second_copy_of_a_run(a, b, key):
    def rebuild(profile):
        profile.model, profile.limits = None, None
        for entry in profile.history:
            entry.began = entry.began.replace(":00+", ":07+")
            entry.verdict = entry.figures = entry.learned = entry.model = entry.ran_with = None

    edit(b, key, rebuild)
    b.restore(a.back_up())
    assert b.patients.load(key) == a.patients.load(key)


@pytest.mark.parametrize("left", [None, b"", b"{broken"])
@pytest.mark.parametrize("exported", [False, True])
def test_a_lost_profile_comes_back_and_later_files_stay(a, b, key, left, exported):
    later = b.run(key, "treatment", 2).recording
    kept, path = later.read_bytes(), b.patients.root / key / "profile.json"
    path.unlink()
    if left is not None:
        path.write_bytes(left)
    a.run(key, "treatment", 1)
    archive = a.export(key) if exported else a.back_up()
    assert "1 run that the archive does not know" in " ".join(b.restore(archive).sentences)
    assert (b.runs(key), later.read_bytes()) == (a.runs(key), kept)
    assert not left or left in state_of(b.storage).values()
    assert b.restore(archive).changed == []


def test_a_damaged_patient_travels_as_is_and_bars_nobody(a, b):
    broken, sound = a.treated("Ann"), a.treated("Bob", day=3)
    good = a.back_up()
    (a.patients.root / broken / "profile.json").write_text("{")
    archive = a.back_up()
    assert sorted(b.restore(archive).changed) == sorted([broken, sound])
    assert state_of(b.patients.root) == state_of(a.patients.root)
    b.restore(good)
    assert "Ann was skipped" in " ".join(b.restore(archive).sentences)
    assert b.names() == ["Ann", "Bob"]


def test_a_profile_of_a_newer_release_is_left_alone(a, b, key):
    a.run(key, "treatment", 1)
    path = b.patients.root / key / "profile.json"
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    before = state_of(b.storage)
    assert "newer release" in b.restore(a.back_up()).sentences[0]
    assert state_of(b.storage) == before
    shutil.rmtree(a.patients.root)
    assert "newer release" in a.restore(b.back_up()).sentences[0]


DAMAGES = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[:-1],
    "zeroed": lambda data: data[: len(data) * 3 // 4].ljust(len(data), b"\0"),
    "garbled": lambda data: random.Random(0).randbytes(len(data)),
}


@pytest.mark.parametrize("damage", [None, *DAMAGES])
def test_every_damaged_file_comes_back_and_never_replaces_a_sound_one(a, b, key, damage):
    archive, sound = a.back_up(), state_of(a.patients.root)
    for path in sorted((b.patients.root / key).glob("0*")):
        left = DAMAGES[damage](path.read_bytes()) if damage else b""
        path.write_bytes(left) if damage else path.unlink()
        damaged = b.back_up()
        assert "got back 1 file" in b.restore(archive).sentences[0]
        assert not left or left in state_of(b.storage).values()
        for card in (a, b):
            card.restore(damaged)
            assert sound.items() <= state_of(card.patients.root).items()
            assert card.restore(damaged).changed == []


def test_a_changed_sample_is_mended_only_where_the_ledger_proves_it(a, b, key):
    archive, sound = a.back_up(), a.patients.files(key, 2).recording.read_bytes()
    changed = sound[:1030] + bytes([sound[1030] ^ 1]) + sound[1031:]
    for card, in_use in ((a, sound), (b, changed)):
        path = card.patients.files(key, 2).recording
        path.write_bytes(changed)
        card.restore(archive)
        assert path.read_bytes() == in_use
        assert {sound, changed} <= set(state_of(card.storage).values())
        assert (len(card.runs(key)), card.restore(archive).changed) == (2, [])


def test_a_run_whose_eeg_was_removed_is_not_taken_for_another_of_the_same_second(a, b, key):
    a.run(key, "treatment", 1).recording.unlink()
    b.run(key, "treatment", 1)
    a.restore(b.back_up())
    assert len(a.patients.load(key).history) == 4
    assert not a.patients.files(key, 3).recording.exists()
