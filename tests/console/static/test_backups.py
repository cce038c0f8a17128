"""Backing up, restoring and making room, with nothing but the page."""

import contextlib
import zipfile

import pytest
from playwright.sync_api import expect

from edge_decoder.backups.sticks import STICKS_VARIABLE
from edge_decoder.bedside import commands as c
from tests.console.static.desk import Desk
from tests.released.releases import SHARED, needs_shared
from tests.support.stored_patients import PASSPHRASE, Card

pytestmark = pytest.mark.real_time


def chooses_file(me, button, path):
    with me.page.expect_file_chooser() as chooser:
        me.tap(button)
    chooser.value.set_files(path)


def opens_backups(me):
    me.tap("Device")
    me.tap("Backups")


def saves_backup(me, folder):
    opens_backups(me)
    with me.page.expect_download() as download:
        me.tap("To this tablet")
    download.value.save_as(path := folder / download.value.suggested_filename)
    chooses_file(me, "Choose the saved file", path)
    me.shows("This device was backed up just now")
    return path


def restores(me, path):
    me.tap("Restore")
    chooses_file(me, "A file on this tablet", path)
    me.tap("Yes, restore it")


def has_restored(me, name):
    expect(me.page.locator("#outcome:not(.earlier):visible")).to_contain_text(name)


def recordings(desk, key):
    history = desk.patients.load(key).history
    return [desk.patients.files(key, run.number).recording.read_bytes() for run in history]


def test_a_patient_who_is_treated_on_two_devices_has_every_run_once(
    desk, model, browser, tmp_path_factory
):
    def treats(desk):
        desk.treats()
        desk.do(c.Finish())
        desk.at("report")

    here, key = desk.open(), desk.calibrates()
    treats(desk)
    backup = saves_backup(here, tmp_path_factory.mktemp("tablet"))
    treats(desk)
    made = recordings(desk, key)
    with contextlib.closing(Desk(tmp_path_factory.mktemp("blank"), model, browser)) as other:
        there = other.open()
        there.shows("This device has no backup yet")
        opens_backups(there)
        restores(there, backup)
        has_restored(there, "P-1")
        other.do(c.Choose(key))
        assert not other.view.patient.cleared
        other.runs("check")
        treats(other)
        assert recordings(other, key)[:2] == made[:2]
        made += recordings(other, key)[2:]
        backup = saves_backup(there, tmp_path_factory.mktemp("tablet"))
    opens_backups(here)
    restores(here, backup)
    has_restored(here, "P-1")
    for _ in range(2):
        here.tap("Back")
    here.tap("P-1")
    expect(here.page.locator("#history > *")).to_have_count(5)
    expect(here.button("min moved")).to_have_count(3)
    assert sorted(recordings(desk, key)) == sorted(set(made))


@needs_shared
def test_the_last_releases_export_restores_to_the_byte(desk):
    (export,) = SHARED.glob("patient-*.zip")
    me = desk.open()
    opens_backups(me)
    restores(me, export)
    desk.wait_until(lambda: desk.view.storage.outcome or desk.view.notice, "outcome")
    ((key, patient),) = desk.patients.everyone().items()
    has_restored(me, patient.name)
    with zipfile.ZipFile(export) as archive:
        exported = [archive.read(n) for n in sorted(archive.namelist()) if n.endswith(".bdf")]
    assert recordings(desk, key) == exported != []


def test_the_devices_own_screen_backs_up_to_a_stick_makes_room_and_restores(
    desk, inspect, tmp_path_factory, monkeypatch
):
    card, media = Card(desk.stand_in.folder), tmp_path_factory.mktemp("media")
    monkeypatch.setenv(STICKS_VARIABLE, str(media))
    card.add("Bob")
    key = card.add("Ann")
    for purpose, day in (("calibration", 0), ("check", 1), ("check", 3)):
        card.run(key, purpose, day)
    before, me = recordings(desk, key), desk.open("/?kiosk")
    me.tap("Ann")
    me.tap("Back up")
    me.shows("No USB stick is plugged in")
    expect(me.button("To this tablet")).to_be_hidden()
    (media / "USB").mkdir()
    me.tap("Remove old EEG")
    me.shows("No EEG can be removed yet")
    me.tap("With a passphrase")
    me.page.get_by_placeholder("Passphrase").locator("visible=true").fill(PASSPHRASE)
    me.tap("To the stick USB")
    me.shows("The two passphrases differ")
    me.page.get_by_placeholder("The same again").fill(PASSPHRASE)
    me.tap("OK")
    inspect(me, "Ann has no backup yet", "backup-passphrase")
    me.tap("To the stick USB")
    me.shows("You can pull the stick out")
    inspect(me, "Ann was backed up just now", "backup-made")
    me.shows("This device has no backup yet")

    me.tap("Remove old EEG")
    me.shows("Remove the EEG of 2 old runs?")
    me.tap("Yes, remove it")
    has_restored(me, "2 runs")
    desk.do(c.Choose(key))
    expect(me.page.locator("#card-words")).to_be_visible()
    me.tap("Back")
    expect(me.page.get_by_text("Its EEG was removed")).to_have_count(2)
    me.tap("Back up")
    expect(me.page.locator("#passphrase-again")).to_have_value("")
    me.tap("Restore")
    inspect(me, "Needs its passphrase", "restore")
    me.tap("One patient, on")
    me.shows("The visit of Ann ends")
    me.tap("Yes, restore it")
    me.page.get_by_label("The backup's passphrase").fill(PASSPHRASE)
    inspect(me, "Restore with this passphrase", "restore-passphrase")
    me.tap("Restore with this passphrase")
    has_restored(me, "Ann")
    assert recordings(desk, key) == before


def test_stop_ends_an_upload_and_a_damaged_backup_can_be_restored_in_part(desk, tmp_path_factory):
    card = Card(tmp_path_factory.mktemp("other") / "card")
    spoilt = card.patients.files(card.treated("Ann"), 2).report.read_bytes()
    with zipfile.ZipFile(card.back_up()) as sound:
        files = {name: sound.read(name) for name in sound.namelist()}
    with zipfile.ZipFile(path := card.storage / "damaged.zip", "w") as damaged:
        for name, data in files.items():
            damaged.writestr(name, data.upper() if data == spoilt else data)

    me = desk.open()
    me.page.route("**/api/backups/upload*", lambda _: None, times=1)
    opens_backups(me)
    restores(me, path)
    me.shows("Sending the file")
    me.tap("STOP")
    me.shows("because you stopped it")
    assert me.sent == []
    restores(me, path)
    me.shows("skip the damaged ones")
    assert desk.patients.ids() == []
    me.tap("skip the damaged ones")
    has_restored(me, "Ann")
    assert len(recordings(desk, *desk.patients.ids())) == 2
