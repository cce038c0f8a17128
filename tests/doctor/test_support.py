"""The bundle for whoever supports a device."""

import zipfile

import pytest
from typer.testing import CliRunner

from edge_decoder.cli.main import app
from edge_decoder.doctor import support
from edge_decoder.patients.store import Patients
from tests.deploy.test_installer import put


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
