"""Free space for a recording."""

import shutil

import pytest
from typer.testing import CliRunner

from edge_decoder.cli.main import app
from edge_decoder.errors import InputError


def test_run_refuses_a_card_too_full_for_its_recording(rig_model, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=60_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    command = f"run --emulate --model {rig_model} --out {tmp_path}/a.bdf"
    with pytest.raises(InputError, match="60 MB are free, and this run needs 77"):
        CliRunner().invoke(app, command, catch_exceptions=False)
    assert list(tmp_path.iterdir()) == []
