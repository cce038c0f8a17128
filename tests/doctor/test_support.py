"""The bundle for whoever supports a device."""

import io
import json
import re
import zipfile
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from edge_decoder.acceptance.record import keep_record
from edge_decoder.causes import Cause, Reason
from edge_decoder.cli.main import app
from edge_decoder.device_log.events import EventLog
from edge_decoder.doctor import support
from edge_decoder.patients.store import Patients
from tests.acceptance.test_record import record
from tests.deploy.test_installer import put
from tests.device_log.test_picture import stopped_at_30_s


@pytest.mark.parametrize("slip", ["", "[limits]\ntop_speed_rpm = 900"])
def test_the_support_bundle_hides_what_an_error_has_quoted(tmp_path, monkeypatch, slip):
    key = Patients(tmp_path).add("Ann (2)", "Stroke in May\nweak left side")
    Patients(tmp_path).files(key, 1).recording.write_text("microvolts")
    log = f"Cannot write {key}/0001.bdf for ANN (2): weak left side, in /data/bob-lee.bdf today"
    put(
        tmp_path,
        {"fault.json": log, "c.toml": f'# Carol\n[storage]\nfolder = "{tmp_path}"\n{slip}'},
    )
    monkeypatch.setattr(support, "_COMMANDS", {"log": ("echo", log), "other": ("no-such-tool",)})
    command = f"support --config {tmp_path}/c.toml --out {tmp_path}/s.zip"
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    with zipfile.ZipFile(tmp_path / "s.zip") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    hidden = "Cannot write _/_ for _: _, in /data/_ today".replace("_", "[hidden]")
    assert parts["log"].strip() == parts["fault.json"] == hidden
    assert ("configuration-error.txt" in parts, "numba" in parts["versions.txt"]) == (
        slip > "",
        True,
    )
    assert not any(word in text for text in parts.values() for word in ("Carol", "microvolts", key))


def test_the_bundle_has_the_log_its_pictures_and_the_acceptances(tmp_path, monkeypatch):
    log, picture = EventLog(tmp_path), replace(stopped_at_30_s(), remarks=[(-1.0, "for Ines")])
    log.note_fault(Reason.of(Cause.STALL), True, lambda: picture)
    log.note_cleared(Reason.of(Cause.STALL), "terminal user ines")
    assert log.settle()
    keep_record(record(), tmp_path)
    for name in ("Ines Roth", "25"):  # both were added afterwards
        Patients(tmp_path).add(name, "")
    put(tmp_path, {"c.toml": f'[storage]\nfolder = "{tmp_path}"'})
    monkeypatch.setattr(support, "_COMMANDS", {})
    with zipfile.ZipFile(io.BytesIO(support.support_bundle(tmp_path / "c.toml"))) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    (key,) = log.folder.picture_keys()
    assert parts["log/log.txt"].count("The pedals stalled.") == 2
    assert json.loads(parts[f"log/{key}.json"])["traces"]["command_rpm"][0] == 25
    assert "-1.0 s: for [hidden]" in ElementTree.fromstring(parts[f"log/{key}.svg"]).itertext()
    assert "acceptance/0001.json" in parts
    assert [name for name, text in parts.items() if re.search(r"(?i)\bines\b", text)] == []
