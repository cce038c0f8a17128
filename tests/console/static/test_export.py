"""Exporting for research, with nothing but the page."""

import zipfile

import pytest

from edge_decoder.backups.sticks import STICKS_VARIABLE
from tests.export.datasets import TYPED, varied_course
from tests.support.power_cuts import state_of

pytestmark = pytest.mark.real_time


def test_the_tablet_and_a_stick_get_the_same_dataset(desk, inspect, tmp_path_factory, monkeypatch):
    (stick := tmp_path_factory.mktemp("media") / "USB").mkdir()
    monkeypatch.setenv(STICKS_VARIABLE, str(stick.parent))
    course = varied_course(desk.stand_in.folder)
    course.files_of(2).recording.unlink()
    me = desk.open()
    for button in ("Device", "Backups", "Research", "Shift the dates"):
        me.tap(button)
    inspect(me, "To the stick USB", "export")
    with me.page.expect_download() as download:
        me.tap("To this tablet")
    with zipfile.ZipFile(download.value.path()) as archive:
        sent = {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}
    me.shows("Its dates are shifted")
    me.tap("To the stick USB")
    me.shows("You can pull the stick out")
    inspect(me, "It has no recording", "export-made")
    (folder,) = stick.iterdir()
    assert sent == {name: data for name, data in state_of(folder).items() if data is not None}
    assert desk.view.storage.backup_age_s is None
    with me.page.expect_download() as download:
        me.page.get_by_text("list of labels").click()
    assert f"{course.label},Zoë {TYPED}," in download.value.path().read_text()
