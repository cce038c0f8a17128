"""What every installer relies on in a release, so that an upgrade and a rollback both work."""

import contextlib
import json
import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from hw_tests.rig.bedside import ROOMY, Bedside
from tests.deploy.test_installer import DEPLOY, blank_card, dry_run, put, refusal
from tests.released.releases import SAMPLES, copy_storage, export_source, patient_folder

pytestmark = pytest.mark.real_time

ACCEPTANCE_PATTERN = "[g]uard_process"
"""The manual's acceptance test gives this to `pkill -f`."""


@pytest.fixture(scope="module")
def command_lines(rig_model, tmp_path_factory):
    """Of a real treatment: the guard's, and those of its other processes."""
    with contextlib.closing(Bedside(tmp_path_factory.mktemp("rig"), rig_model, ROOMY)) as bedside:
        bedside.launch()
        bedside.wait_until(lambda: bedside.rig.spans("powered"), "heartbeat")
        station = psutil.Process(bedside.pid("station"))
        pids = [station.pid, *(child.pid for child in station.children())]
        lines = {pid: Path(f"/proc/{pid}/cmdline").read_bytes() for pid in pids}
        guard_pid = int((bedside.rig.folder / "lock").read_text())
    return lines.pop(guard_pid), list(lines.values())


@pytest.fixture(params=["today", "released"])
def installer(request, tmp_path):
    return DEPLOY if request.param == "today" else export_source(tmp_path / "source") / "deploy"


def test_an_installer_knows_a_treatment_by_its_real_guard(installer, command_lines, tmp_path):
    card, (guard, others) = blank_card(tmp_path / "card"), command_lines
    put(card, {f"proc/{pid}/cmdline": line for pid, line in enumerate(others, 10)})
    assert dry_run(card, folder=installer).returncode == 0
    put(card, {"proc/7/cmdline": guard})
    assert "A treatment is running" in refusal(card, folder=installer)


def test_the_acceptance_tests_pattern_finds_the_guard_and_nothing_else(command_lines):
    guard, others = command_lines
    lines = [line.replace(b"\0", b" ").decode() for line in (guard, *others)]
    assert len(lines) > 2
    assert [line for line in lines if re.search(ACCEPTANCE_PATTERN, line)] == lines[:1]


def program(name, *arguments):
    """As an installer runs it."""
    command = [sys.executable, "-I", "-m", f"edge_decoder.service.{name}", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_preflight_gives_the_keys_that_released_installers_read(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    storage = copy_storage(SAMPLES, tmp_path / ".local/share/edge-decoder")
    released = {
        "outputs": [12, 17, 18, 20, 27],
        "inputs": [4, 23, 25],
        "pwm_pins": [12],
        "pwm_overlay": "dtoverlay=pwm,pin=12,func=4",
        "storage": str(storage),
        "port": 8080,
        "unreadable": [],
    }
    found = json.loads(program("preflight", SAMPLES / "config.toml").stdout)
    assert {key: found[key] for key in released} == released
    key = patient_folder(SAMPLES).name
    (storage / "patients" / key / "0001-model.json").write_text("{}")
    assert json.loads(program("preflight", SAMPLES / "config.toml").stdout)["unreadable"] == [key]


@pytest.mark.parametrize("words", ["bytecode", "warm_up --borrow"])
def test_the_other_two_programs_run_by_their_released_names(words):
    done = program(*words.split())
    assert (done.returncode, done.stderr) == (0, "")


def test_warm_up_still_takes_the_option_for_a_damaged_cache():
    """It is not run: it would empty the cache that the other tests share."""
    assert "--afresh" in program("warm_up", "--help").stdout
